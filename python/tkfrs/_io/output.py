"""Output files that are written whole or not at all, and are never discarded once they are whole."""

import contextlib
import errno
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .._errors import InputError
from .pipes import appending, descriptor_of, is_stream, redirected_to

#: A path, or None or "-" for standard output.
Destination: TypeAlias = str | os.PathLike[str] | None

#: How the name of an unfinished file ends.
PARTIAL = ".partial"
_NO_SPACE = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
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
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        # Some network and virtual file systems have no such call.
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


def _copy(stream: BinaryIO, path: Path) -> None:
    stream.seek(0)
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
        _flush(copy)


def _give_name(stream: BinaryIO, path: Path) -> None:
    try:
        # Without a descriptor, Python would not use the call that follows the link.
        os.link(f"/proc/self/fd/{stream.fileno()}", path, src_dir_fd=stream.fileno())
    except OSError:
        _copy(stream, path)


def _staging_file(target: Path, partial: Path) -> tuple[BinaryIO, bool]:
    """Where the result is written first, and whether that has the name `partial`."""
    if nameless := _nameless_file(target.parent):
        return nameless, False
    try:
        return partial.open("w+b"), True
    except OSError:
        # A file that is mounted into a container may be writable in a folder that is not.
        if not os.access(target, os.W_OK):
            raise
    import tempfile

    return tempfile.TemporaryFile(), False


def _rename(stream: BinaryIO, partial: Path, target: Path) -> None:
    if os.name == "nt":
        # Windows cannot rename an open file.
        stream.close()
    if target.exists() and target.stat().st_mode != partial.stat().st_mode:
        shutil.copymode(target, partial)
    partial.replace(target)
    sync_folder(target.parent)


def _set_aside(stream: BinaryIO, partial: Path | None, target: Path) -> Path | None:
    """Keep a finished result where no clean-up removes it: beside `target`, or else among temporary files."""
    import tempfile

    name = f"{target.name[:50]}.{os.urandom(4).hex()}.finished"
    if partial:
        del _unfinished[partial]
        with contextlib.suppress(OSError):
            partial = partial.rename(target.with_name(name))
        if partial.exists():
            return partial
    for folder in (lambda: target.parent, tempfile.gettempdir):
        with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
            (spare := Path(folder(), name)).touch(0o600, exist_ok=False)
            undo.callback(spare.unlink)
            _copy(stream, spare)
            undo.pop_all()
            return spare
    return None


def _write_in_place(stream: BinaryIO, partial: Path | None, target: Path, cause: OSError) -> None:
    """For a target that cannot be replaced: it is bind-mounted, open elsewhere, or another user's."""
    spare = _set_aside(stream, partial, target)
    try:
        if cause.errno in _NO_SPACE:
            # A copy would destroy the earlier result, and then fail too.
            raise cause
        with spare.open("rb") if spare and stream.closed else contextlib.nullcontext(stream) as source:
            _copy(source, target)
    except OSError as error:
        kept = f"; the finished result is kept as {spare}" if spare else ""
        raise OSError(error.errno, f"{error.strerror}{kept}", str(target)) from None
    if spare:
        with contextlib.suppress(OSError):
            spare.unlink()


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        _unfinished[partial] = None
        stream, named = _staging_file(target, partial)
        with stream:
            _unfinished[partial] = stream
            yield stream
            _flush(stream)
            try:
                if not named:
                    _give_name(stream, partial)
                    named = True
                _rename(stream, partial, target)
            except OSError as error:
                _write_in_place(stream, partial if named else None, target, error)
    finally:
        if partial in _unfinished:
            with contextlib.suppress(OSError):
                partial.unlink()
            del _unfinished[partial]


@contextlib.contextmanager
def _refusing(path: Destination) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _stream_of(path: Destination) -> int | Path | None:
    """The descriptor, pipe or device that `path` names, or None for a file that is to be replaced."""
    if path is None or path == "-":
        return 1
    # Path would drop a final slash, and so make a file of what was meant as a folder.
    if not (text := os.fspath(path)) or text.endswith(("/", os.sep)) or "\0" in text:
        raise InputError(f"{text!r} cannot be written: it is not the name of a file")
    if (descriptor := descriptor_of(text)) is not None:
        if descriptor != 1:
            # This fails unless it is open for writing.
            os.write(descriptor, b"")
        return descriptor
    with contextlib.suppress(FileNotFoundError):
        if stat.S_ISDIR((status := Path(text).stat()).st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if descriptor := redirected_to(status):
            return descriptor
        if is_stream(text, status):
            return Path(text)
    return None


class _TrialError(Exception):
    pass


def check_output(path: Destination) -> None:
    """Refuse, before the work, a file that could not be opened after it."""
    with _refusing(path), contextlib.suppress(_TrialError):
        # A pipe is not tried, since its reader would take that for the whole output.
        if _stream_of(path) is None:
            with open_output(path):
                raise _TrialError


@contextlib.contextmanager
def open_output(path: Destination, *, outlive_reader: bool = False) -> Iterator[BinaryIO]:
    """Write bytes to `path`.

    A file appears, or replaces an earlier one, only once all of it is on disk. A pipe, a device or a
    descriptor is appended to. If its reader goes, that is a BrokenPipeError unless `outlive_reader`.
    """
    try:
        with contextlib.ExitStack() as stack:
            with _refusing(path):
                if (place := _stream_of(path)) is None:
                    stream = stack.enter_context(_replacing(Path(path or "").resolve()))
                else:
                    stream = stack.enter_context(appending(place, outlive_reader))
            yield stream
    except OSError as error:
        if error.filename is None and error.errno in (*_NO_SPACE, errno.EIO):
            error.filename = "standard output" if path in (None, "-") else str(path)
        raise
