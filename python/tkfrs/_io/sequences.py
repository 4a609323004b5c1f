"""FASTA and FASTQ."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator

from .._errors import InputError
from .._limits import MEMORY
from .._sequences.record import Record
from .text import Gatherer, Source, line_blocks, source_name

#: What a record takes in memory beside its text.
BYTES_A_RECORD = 200

# Gaps, position numbers and white space, with the kinds that come from web pages and word processors.
_SPACES = [*filter(str.isspace, map(chr, range(0x3001))), "\u200b", "\u2060", "\xad"]
_NOT_RESIDUES = str.maketrans("", "", "-.~0123456789" + "".join(_SPACES))
_FIRST_HEADER = re.compile(r"^[^\S\n]*([>@])", re.MULTILINE)
_BARE_SEQUENCE = re.compile(
    r"^[^\S\n]*+(?=-*+\w)([ACGTUNacgtun-]{4,}|[A-Z*-]{10,}|[A-Za-z*-]{25,})[^\S\n]*$", re.MULTILINE
)
_COMMENT = re.compile(r";.*|^[^\S\n]*#.*", re.MULTILINE)
_COMMENT_OR_HEADER = re.compile(f"{_COMMENT.pattern}|(>.*)", re.MULTILINE)
_POSITIONS = re.compile(r"^[^\S\n]*\d+|(?<!\S)\d+[^\S\n]*$", re.MULTILINE)
_PIR_HEADER = re.compile(r">(P1|F1|DL|DC|RL|RC);")


def _record(header: str, sequence: str) -> Record:
    words = header.split(None, 1)
    return Record(words[0] if words else "", sequence, words[1].rstrip() if len(words) > 1 else "")


def _label(name: str, number: int, header: str) -> str:
    return f"{name}: record {number} ({_record(header[:80], '').id!r})"


def _residues(lines: str) -> str | None:
    """The letters on sequence lines, or None if they hold mostly numbers."""
    residues = lines.replace("\n", "")
    if residues.isalpha():
        return residues
    if ";" in lines or "#" in lines:
        lines = _COMMENT.sub("", lines)
    residues = lines.translate(_NOT_RESIDUES).rstrip("*")

    def mostly_digits(text: str) -> bool:
        return sum(map(text.count, "0123456789")) > len(residues)

    return None if mostly_digits(lines) and mostly_digits(_POSITIONS.sub("", lines)) else residues


def _fasta_texts(blocks: Iterator[str], name: str) -> Iterator[str]:
    """Each record's text after its ">"."""
    number, start = 0, ""
    record = Gatherer(lambda: _label(name, number, start))
    for block in blocks:
        rest, *starts = f"\n{block}".split("\n>")
        record.add(rest[1:])
        for text in starts:
            if number:
                yield record.take()
            number, start = number + 1, text
            record.add(text)
    yield record.take()


def _fasta_parts(text: str) -> list[tuple[str, str]]:
    """A header with its sequence lines; then any that were indented, or joined on without a line break."""
    header, _, lines = text.partition("\n")
    parts, start = [], 0
    if ">" in lines:
        for found in _COMMENT_OR_HEADER.finditer(lines):
            if found[1]:
                parts.append((header, lines[start : found.start()]))
                header, start = found[1][1:], found.end()
    parts.append((header, lines[start:]))
    return parts


def _fastq_parts(blocks: Iterator[str], name: str) -> Iterator[tuple[str, str]]:
    """Headers and sequences. A quality line may start with "@", so only its length tells where it ends."""
    lines = itertools.chain.from_iterable(filter(None, map(str.strip, each.split("\n"))) for each in blocks)
    number, header = 0, ""
    record = Gatherer(lambda: _label(name, number, header[1:]))
    for number, header in enumerate(lines, 1):
        if header[0] != "@":
            raise InputError(f"{name}: record {number} must start with '@', not {header[:20]!r}")
        while (line := next(lines, "@"))[0] not in "+@":
            record.add(line)
        if line[0] == "@":
            raise InputError(f"{_label(name, number, header[1:])} has no '+' line; is the file truncated?")
        sequence, qualities = record.take(), 0
        while qualities < len(sequence) and (line := next(lines, "")):
            qualities += len(line)
        if qualities != len(sequence):
            raise InputError(
                f"{_label(name, number, header[1:])} has {len(sequence)} letters but not as many quality "
                "scores; is the file truncated?"
            )
        yield header[1:], sequence


def _from_first_header(blocks: Iterator[str], name: str) -> str:
    """The block that holds the first header, from there on. A title above it is skipped."""
    title = Gatherer(lambda: f"{name}: the text before the first record")
    for block in blocks:
        found = _FIRST_HEADER.search(block)
        before = block[: found.start()] if found else block
        if bare := _BARE_SEQUENCE.search(before):
            raise InputError(f"{name}: is not FASTA or FASTQ: {bare[1][:20]!r} has no '>' line above it")
        if found:
            return block[found.start(1) :]
        title.add(before)
    if title.take().strip():
        raise InputError(f"{name}: is not FASTA or FASTQ: no line starts with '>' or '@'")
    raise InputError(f"{name}: is empty")


def iter_sequences(source: Source) -> Iterator[Record]:
    """The records of a FASTA or FASTQ file, one at a time. Their letters are not checked."""
    name, blocks = source_name(source), line_blocks(source)
    first = _from_first_header(blocks, name)
    if _PIR_HEADER.match(first):
        raise InputError(f"{name}: is in PIR format, whose title lines would be read as residues")
    blocks = itertools.chain([first], blocks)
    if first[0] == "@":
        parts = _fastq_parts(blocks, name)
    else:
        parts = itertools.chain.from_iterable(map(_fasta_parts, _fasta_texts(blocks, name)))
    for number, (header, lines) in enumerate(parts, 1):
        if (residues := _residues(lines)) is None:
            raise InputError(f"{_label(name, number, header)} holds numbers, not residues")
        yield _record(header, residues)


def warn_of_duplicates(ids: Iterable[str | None], name: str) -> bool:
    """Whether any id comes twice."""
    if repeated := [each for each, count in Counter(ids).items() if count > 1]:
        shown = ", ".join(map(repr, repeated[:3]))
        more = f" and {len(repeated) - 3} more" if len(repeated) > 3 else ""
        warnings.warn(f"{name}: duplicate ids, all kept: {shown}{more}", stacklevel=3)
    return bool(repeated)


def read_sequences(source: Source) -> list[Record]:
    """Read the records of a FASTA or FASTQ file.

    Sequences keep their case, and lose gaps, white space, position numbers and a final stop. Records that
    share an id are all kept, with a warning.

    Parameters
    ----------
    source : str, path or file
        A path, an open file, or "-" for standard input. It may be compressed with gzip, bzip2 or xz.

    Returns
    -------
    list of Record
        In the order of the file.

    Raises
    ------
    InputError
        If the file is missing, empty, damaged or in another format.
    LimitError
        If a record, or the whole file, is too large to hold.

    Examples
    --------
    >>> import io
    >>> tkfrs.read_sequences(io.StringIO(">a the first\\nGATT\\nACA\\n>b\\nGAT-ACA\\n"))
    [Record(id='a', sequence='GATTACA', description='the first'), Record(id='b', sequence='GATACA')]
    """
    name, records, size = source_name(source), [], 0
    limit = max(MEMORY.value(), MEMORY.trivial)
    for record in iter_sequences(source):
        records.append(record)
        size += len(record.sequence) + len(record.id) + len(record.description) + BYTES_A_RECORD
        if size > limit:
            raise MEMORY.error(size, limit, f"holding {name}, as far as it was read,")
    warn_of_duplicates((each.id for each in records), name)
    return records
