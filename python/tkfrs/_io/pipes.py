"""Files that cannot be replaced or sought in: pipes, devices, and the descriptors that a shell has opened."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import re
import stat
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

_STANDARD = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_MOST_LINKS = 40
_SECONDS_BEFORE_WARNING = 2.0


def _descriptor_link(path: str) -> re.Match[str] | None:
    """Links are followed one at a time, since the last one leads on to the file behind the descriptor."""
    for _ in range(_MOST_LINKS):
        place = Path(os.path.realpath(Path(path).parent), Path(path).name)
        if (found := _DESCRIPTOR.fullmatch(str(place))) or not place.is_symlink():
            return found
        path = str(place.parent / place.readlink())
    return None


def descriptor_of(path: str) -> int | None:
    """The descriptor of this process that `path` names, as /dev/fd/3 does."""
    if path in _STANDARD:
        return _STANDARD[path]
    found = _descriptor_link(path)
    return int(found["number"]) if found and found["process"] in (None, str(os.getpid())) else None


def redirected_to(status: os.stat_result) -> int | None:
    """The descriptor of standard output or error, if it writes to this regular file."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if (
                stat.S_ISREG(status.st_mode)
                and status.st_ino
                and os.path.samestat(status, os.fstat(descriptor))
            ):
                return descriptor
    return None


def is_stream(path: str, status: os.stat_result) -> bool:
    """Whether `path` is a pipe, a device, or another process's descriptor, such as a container's log."""
    return not stat.S_ISREG(status.st_mode) or _descriptor_link(path) is not None


def open_patiently(path: Path, mode: str, buffering: int = -1) -> IO[Any]:
    """`path.open`, with a warning if it waits for the other end of a named pipe."""
    if not path.is_fifo():
        return path.open(mode, buffering)
    import threading

    message = f"{path}: is a named pipe; waiting for a program to open its other end"
    timer = threading.Timer(_SECONDS_BEFORE_WARNING, warnings.warn, [message])
    try:
        timer.start()
        return path.open(mode, buffering)
    finally:
        timer.cancel()


def _reader_has_gone(error: OSError) -> bool:
    # Windows reports a closed pipe as an invalid argument.
    return isinstance(error, BrokenPipeError) or (error.errno, sys.platform) == (errno.EINVAL, "win32")


class _Sink(io.RawIOBase):
    def __init__(self, file: IO[bytes], outlive_reader: bool) -> None:
        self._file, self._outlive_reader = file, outlive_reader

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        try:
            # Another program that shares the pipe may have made it non-blocking.
            while (count := self._file.write(data)) is None:
                import select

                select.select([], [self._file], [])
        except OSError as error:
            if not _reader_has_gone(error):
                raise
            if not self._outlive_reader:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            return len(data)
        return count


@contextlib.contextmanager
def appending(place: int | Path, outlive_reader: bool) -> Iterator[BinaryIO]:
    """Write to a descriptor or a stream. With `outlive_reader`, what nobody reads any more is dropped."""
    with contextlib.ExitStack() as stack:
        if isinstance(place, Path):
            file = stack.enter_context(open_patiently(place, "ab", 0))
        elif place == 1:
            sys.stdout.flush()
            file = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
        else:
            file = stack.enter_context(open(place, "wb", 0, closefd=False))
        stream = io.BufferedWriter(_Sink(file, outlive_reader), 2**16)
        try:
            yield stream
            stream.flush()
        finally:
            # A second failure must not hide the first.
            with contextlib.suppress(OSError):
                stream.close()
