"""Output files that are written whole or not at all."""

import contextlib
import errno
import io
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._errors import InputError

#: How the name of an unfinished file ends.
PARTIAL = ".partial"
#: The unfinished files of this process. Each is entered before it exists, and gets its stream afterwards.
_unfinished: dict[Path, BinaryIO | None] = {}


def remove_unfinished() -> None:
    """Clean up for a process that ends now, wherever it was, without unwinding."""
    for partial, stream in list(_unfinished.items()):
        with contextlib.suppress(OSError):
            if stream and not stream.closed:
                # Windows cannot remove an open file.
                os.close(stream.fileno())
            partial.unlink()


def sync_folder(folder: Path) -> None:
    """Put the names in `folder` on disk, where the system can do that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _nameless_file(folder: Path) -> BinaryIO | None:
    """A file that vanishes if the process is killed. Only Linux has them, and not on every file system."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def _flush(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _give_name(stream: BinaryIO, path: Path) -> None:
    try:
        # Without a descriptor, Python would not use the call that follows the link.
        os.link(f"/proc/self/fd/{stream.fileno()}", path, src_dir_fd=stream.fileno())
    except OSError:
        stream.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
            _flush(copy)


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        _unfinished[partial] = None
        nameless = _nameless_file(target.parent)
        with nameless or partial.open("wb") as stream:
            _unfinished[partial] = stream
            yield stream
            _flush(stream)
            if nameless:
                _give_name(stream, partial)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
        sync_folder(target.parent)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        _unfinished.pop(partial, None)


def _standard_output() -> contextlib.AbstractContextManager[BinaryIO]:
    if isinstance(sys.stdout.buffer, io.FileIO):
        # So it is under PYTHONUNBUFFERED, and a write to it may stop short without an error.
        return open(sys.stdout.fileno(), "wb", closefd=False)
    return contextlib.nullcontext(sys.stdout.buffer)


@contextlib.contextmanager
def open_output(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """Write bytes to `path`, or to standard output for None or "-".

    The file appears, or replaces an earlier one, only once all of it is on disk.
    """
    if path is None or path in ("-", "/dev/stdout"):
        with _standard_output() as stream:
            yield stream
            stream.flush()
        return
    # Path would drop a final slash, and so make a file of what was meant as a folder.
    if not (text := os.fspath(path)) or text.endswith(("/", os.sep)) or "\0" in text:
        raise InputError(f"{text!r} cannot be written: it is not the name of a file")
    given = Path(path)
    try:
        with contextlib.ExitStack() as stack:
            try:
                # A device or a pipe cannot be replaced.
                in_place = given.exists() and not given.is_file()
                stream = stack.enter_context(given.open("wb") if in_place else _replacing(given.resolve()))
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None
            yield stream
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO):
            error.filename = os.fspath(path)
        raise
