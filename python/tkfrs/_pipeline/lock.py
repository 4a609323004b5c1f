"""One writer at a time. The system lets go of the lock when its process ends, however it ends."""

import contextlib
import errno
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from .._errors import InputError

#: The folders that this process holds. A POSIX lock does not keep out the threads of its own process.
_held: dict[tuple[int, int, int], object] = {}


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Forked workers would inherit a lock from flock, and keep it after their parent was killed.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, or refuse at once."""
    refusal = InputError(f"{path.parent}: another run is writing to this run directory")
    folder, token = path.parent.stat(), object()
    key = (os.getpid(), folder.st_dev, folder.st_ino)
    try:
        if _held.setdefault(key, token) is not token:
            raise refusal
        with path.open("ab") as file:
            try:
                _lock(file.fileno())
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise refusal from None
                warnings.warn(
                    f"{path.parent}: cannot be locked ({error.strerror}), so a second writer is not refused",
                    stacklevel=1,
                )
            yield
    finally:
        # Ctrl-C is raised at calls, so there is none here.
        if key in _held and _held[key] is token:
            del _held[key]
