"""Output files that are written whole or not at all."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._errors import InputError


@contextlib.contextmanager
def open_output(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """Write bytes to `path`, or to standard output for None or "-".

    The file appears, or replaces an earlier one, only once all of it is on disk.
    """
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    given = Path(path)
    # A device or a pipe cannot be replaced.
    in_place = given.exists() and not given.is_file()
    target = given if in_place else given.resolve()
    partial = target if in_place else target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.partial")
    try:
        stream = partial.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if in_place:
        with stream:
            yield stream
        return
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
