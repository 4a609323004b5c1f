"""From a path or an open file to text, however it was compressed or encoded. All readers start here.

Every stage takes and gives blocks of bounded size and never seeks, so pipes and huge files work alike.
"""

import codecs
import contextlib
import importlib
import itertools
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias

from .._errors import InputError
from .._limits import MEMORY, RECORD
from . import zstd
from .pipes import open_patiently

#: A path, "-" for standard input, or a file that is open for text or bytes.
Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_BLOCK = 1 << 18
#: How each starts, and what makes a decompressor for a file of a given name.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[str], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda _: zlib.decompressobj(wbits=31)),
    "bzip2": (rb"BZh[1-9](1AY|\x17rE)", lambda name: _optional("bz2", name).BZ2Decompressor()),
    "xz": (rb"\xfd7zXZ\0", lambda name: _optional("lzma", name).LZMADecompressor()),
    "zstd": (zstd.MAGIC, zstd.Decompressor),
}
_BGZIP = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
# MMseqs2, and so ColabFold, ends each entry with one NUL byte.
_ENTRY_END = re.compile(r"(?<!\0)\0(?=[>#\r\n])")
# A byte-order mark, or else the zeros that pad an ASCII first character.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"(\xff\xfe|[^\0]\0)\0\0",
    "utf-32-be": rb"\0\0(\xfe\xff|\0[^\0])",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("tkfrs-windows-1252", _as_windows_1252)


def _optional(module: str, name: str) -> Any:
    """A part of the standard library that is missing where Python was built without its C library."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{name}: is compressed, and this Python was built without the {module} module that reads it; "
            "decompress it, or use gzip"
        ) from None


def _damage_or(*others: type[Exception]) -> tuple[type[Exception], ...]:
    """The errors of files and decompressors, and `others`."""
    return OSError, zlib.error, getattr(sys.modules.get("lzma"), "LZMAError", OSError), *others


def source_name(source: Source) -> str:
    """What messages call `source`."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the open file"
    if name in ("-", "<stdin>"):
        return "standard input"
    name = os.fsdecode(name)
    # Someone may pass a file's whole content in place of its path.
    return name if name and name.isprintable() and len(name) < 1000 else repr(name[:60])


def _opened(source: Source) -> contextlib.AbstractContextManager[Any]:
    if isinstance(source, str | os.PathLike) and source != "-":
        return open_patiently(Path(source), "rb")
    stream = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
    if not hasattr(stream, "read"):
        raise InputError(f"a source must be a path or an open file, not {type(stream).__name__}")
    return contextlib.nullcontext(stream)


def _blocks(source: Source) -> Iterator[Any]:
    """Blocks of bytes, or of text from a file that is open for text."""
    try:
        with _opened(source) as stream:
            # read1 hands over what a pipe holds now, without waiting for a whole block.
            read = getattr(stream, "read1", stream.read)
            while block := read(_BLOCK):
                yield block
    except InputError:
        raise
    except _damage_or(ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if isinstance(error, UnicodeDecodeError):
            cause = f"it is not {error.encoding} text; give its path, or open it with 'rb'"
        raise InputError(f"{source_name(source)}: cannot be read: {cause}") from None


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell the format, and all the blocks again."""
    head = b""
    while len(head) < 16 and (block := next(blocks, None)) is not None:
        head += block
    return head, itertools.chain([head], blocks)


def _decompressed(blocks: Iterator[bytes], kind: str, name: str) -> Iterator[bytes]:
    """All members, one after another. BZ2File and LZMAFile would drop a damaged later one in silence."""
    head, blocks = _peek(blocks)
    member, empty = None, True
    for block in blocks:
        while member or (block := block.lstrip(b"\0")):
            if not member:
                member, empty = _COMPRESSIONS[kind][1](name), True
            try:
                plain = member.decompress(block, _BLOCK)
            except _damage_or(MemoryError) as error:
                raise InputError(f"{name}: the {kind} data is corrupt ({error})") from None
            if plain:
                empty = False
                yield plain
            block = member.unused_data if member.eof else getattr(member, "unconsumed_tail", b"")
            if member.eof:
                member = None
            elif not plain and not block:
                break
    if member:
        raise InputError(f"{name}: the {kind} data ends early; the file is truncated")
    # bgzip ends a file with an empty member, since a cut between members would not show otherwise.
    if _BGZIP.match(head) and not empty:
        warnings.warn(f"{name}: lacks bgzip's end marker; it may be truncated", stacklevel=1)


def _decoded(blocks: Iterator[bytes], name: str) -> Iterator[str]:
    head, blocks = _peek(blocks)
    # Downloads are sometimes compressed twice.
    for _ in range(2):
        for kind, (magic, _new) in _COMPRESSIONS.items():
            if re.match(magic, head):
                head, blocks = _peek(_decompressed(blocks, kind, name))
                break
    if head.startswith(b"PK\x03\x04"):
        raise InputError(f"{name}: is a zip archive; unpack it, or use gzip, bzip2, xz or zstd")
    wide = next((encoding for encoding, start in _WIDE_ENCODINGS.items() if re.match(start, head)), None)
    try:
        yield from codecs.iterdecode(blocks, wide or "utf-8", "strict" if wide else "tkfrs-windows-1252")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: is binary, or damaged {wide} text ({error.reason})") from None


def text_blocks(source: Source) -> Iterator[str]:
    """The text of `source` in blocks, with its own line endings and without byte-order marks."""
    name, blocks = source_name(source), _blocks(source)
    first = next(blocks, "")
    blocks, held = itertools.chain([first], blocks), ""
    for text in blocks if isinstance(first, str) else _decoded(blocks, name):
        if "\0" in (text := held + text):
            # What follows a NUL at the block's end is not known yet.
            text, held = (text[:-1], "\0") if text.endswith("\0") else (text, "")
            text = _ENTRY_END.sub("\n", text)
        if "\0" in text or "\ufffe" in text:
            raise InputError(f"{name}: is not text: it is binary, damaged, or a mixture of encodings")
        # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
        yield text.replace("\ufeff", "").replace("\x1a", "")


class Gatherer:
    """Collects the pieces of one record at a time, and refuses a record past the limit."""

    def __init__(self, describe: Callable[[], str]) -> None:
        self.limit = RECORD.value()
        self._describe = describe
        self._pieces: list[str] = []
        self._size = 0

    def add(self, piece: str) -> None:
        before, self._size = self._size, self._size + len(piece)
        if self._size > self.limit:
            raise RECORD.error(self._size, self.limit, f"{self._describe()}, as far as it was read,")
        if self._size >> 24 != before >> 24:
            # Joining and cleaning the record will copy it.
            MEMORY.check(3 * self._size, self._describe())
        if piece:
            self._pieces.append(piece)

    def take(self) -> str:
        text = "".join(self._pieces)
        self._pieces, self._size = [], 0
        return text


def line_blocks(source: Source) -> Iterator[str]:
    """Blocks of whole lines, each of which ends in a line feed whatever the file had."""
    line = Gatherer(lambda: f"{source_name(source)}: one line")
    after_return = False
    for block in filter(None, text_blocks(source)):
        text = block.removeprefix("\n") if after_return else block
        after_return = block.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n")
        for ending in "\r\x85\u2028\u2029":
            text = text.replace(ending, "\n")
        if end := text.rfind("\n") + 1:
            yield line.take() + text[:end]
        line.add(text[end:])
    if last := line.take():
        yield last + "\n"


def read_text(source: Source) -> str:
    """All of `source`, which counts as one record."""
    whole = Gatherer(lambda: source_name(source))
    for text in text_blocks(source):
        whole.add(text)
    return whole.take()
