"""Files of sequences: FASTA and FASTQ, and the calls that read every format."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator

from .._data.alignment import Alignment
from .._errors import SHOWN, InputError, listed, warn
from .._limits import MEMORY
from .._sequences.lookalikes import is_message
from .._sequences.record import Record
from .sequence_formats import SEQUENCE_FORMATS, recognized
from .text import Gatherer, Source, line_blocks, source_name

#: For `str.translate`.
Table = dict[int, int | None]

#: What a record takes in memory beside its text.
BYTES_A_RECORD = 200

# Position numbers and white space, with the kinds that come from web pages and word processors.
_SPACES = [*filter(str.isspace, map(chr, range(0x3001))), "\u200b", "\u2060", "\xad"]
_NOT_COLUMNS = str.maketrans("", "", "0123456789" + "".join(_SPACES))
_NOT_RESIDUES = _NOT_COLUMNS | str.maketrans("", "", "-.~")
_COMMENT = re.compile(r";.*|^[^\S\n]*#.*", re.MULTILINE)
_COMMENT_OR_HEADER = re.compile(f"{_COMMENT.pattern}|(>.*)", re.MULTILINE)
_POSITIONS = re.compile(r"^[^\S\n]*\d+|(?<!\S)\d+[^\S\n]*$", re.MULTILINE)
_PIR_HEADER = re.compile(r">(P1|F1|DL|DC|RL|RC);")


def _record(header: str, sequence: str) -> Record:
    words = header.split(None, 1)
    return Record(words[0] if words else "", sequence, words[1].rstrip() if len(words) > 1 else "")


def _label(name: str, number: int, header: str) -> str:
    return f"{name}: record {number} ({_record(header[:80], '').id!r})"


def _residues(lines: str, dropped: Table) -> str | None:
    """The letters on sequence lines, or None if they hold mostly numbers."""
    residues = lines.replace("\n", "")
    if residues.isalpha():
        return residues
    if ";" in lines or "#" in lines:
        lines = _COMMENT.sub("", lines)
    residues = lines.translate(dropped)
    # In an alignment a stop takes up a column.
    residues = residues.rstrip("*") if dropped is _NOT_RESIDUES else residues

    def mostly_digits(text: str) -> bool:
        return sum(map(text.count, "0123456789")) > len(residues)

    return None if mostly_digits(lines) and mostly_digits(_POSITIONS.sub("", lines)) else residues


def _holds_message(lines: str) -> bool:
    return is_message(lines) and is_message(_COMMENT.sub("", lines))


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
        # A dot has a quality, so it is a base that was not called.
        yield header[1:], sequence.replace(".", "N")


def _text_parts(kind: str, blocks: Iterator[str], name: str) -> Iterator[tuple[str, str]]:
    """The header and the sequence lines of each record of FASTA or FASTQ."""
    first = next(blocks)
    if _PIR_HEADER.match(first):
        raise InputError(f"{name}: is in PIR format, whose title lines would be read as residues")
    blocks = itertools.chain([first], blocks)
    if kind == "FASTQ":
        return _fastq_parts(blocks, name)
    return itertools.chain.from_iterable(map(_fasta_parts, _fasta_texts(blocks, name)))


def _text_records(kind: str, blocks: Iterator[str], name: str, dropped: Table) -> Iterator[Record]:
    messages, count, example = [], 0, ""
    for number, (header, lines) in enumerate(_text_parts(kind, blocks, name), 1):
        if (residues := _residues(lines, dropped)) is None:
            raise InputError(f"{_label(name, number, header)} holds numbers, not residues")
        if kind == "FASTA" and _holds_message(lines):
            messages += [_record(header, "").id] * (count < SHOWN)
            residues, count, example = "", count + 1, example or " ".join(lines.split())[:60]
        yield _record(header, residues)
    if count:
        warn(
            f"{name}: read as empty, for holding a message ({example!r}) and no sequence: "
            + listed(messages, count)
        )


def iter_sequences(source: Source) -> Iterator[Record]:
    """The records of a file in any format, one at a time. Their letters are not checked."""
    name = source_name(source)
    kind, blocks = recognized(line_blocks(source), name)
    if kind not in SEQUENCE_FORMATS:
        yield from _text_records(kind, blocks, name, _NOT_RESIDUES)
        return
    for each in itertools.chain.from_iterable(SEQUENCE_FORMATS[kind].read(blocks, name)):
        yield Record(each.id, each.sequence.translate(_NOT_RESIDUES).rstrip("*"), each.description)


def warn_of_duplicates(ids: Iterable[str | None], name: str) -> bool:
    """Whether any id comes twice."""
    if repeated := [each for each, count in Counter(ids).items() if count > 1]:
        shown = ", ".join(map(repr, repeated[:3]))
        more = f" and {len(repeated) - 3} more" if len(repeated) > 3 else ""
        warnings.warn(f"{name}: duplicate ids, all kept: {shown}{more}", stacklevel=3)
    return bool(repeated)


def _held(records: Iterator[Record], name: str) -> list[Record]:
    held, size, limit = [], 0, max(MEMORY.value(), MEMORY.trivial)
    for record in records:
        held.append(record)
        size += len(record.sequence) + len(record.id) + len(record.description) + BYTES_A_RECORD
        if size > limit:
            raise MEMORY.error(size, limit, f"holding {name}, as far as it was read,")
    return held


def read_sequences(source: Source) -> list[Record]:
    """Read the records of a FASTA, FASTQ, GenBank, EMBL, Clustal, Stockholm, PHYLIP or NEXUS file.

    The format is told by the content. Sequences keep their case, and lose gaps, white space, position
    numbers and a final stop. Records that share an id are all kept, with a warning. One that holds a message
    such as "Sequence unavailable" is read as empty, with a warning.

    Parameters
    ----------
    source : str, path or file
        A path, an open file, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zstd.

    Returns
    -------
    list of Record
        In the order of the file.

    Raises
    ------
    InputError
        If the file is missing, empty, damaged or in another format, or needs the extra "formats".
    LimitError
        If a record, or the whole file, is too large to hold.

    Examples
    --------
    >>> import io
    >>> tkfrs.read_sequences(io.StringIO(">a the first\\nGATT\\nACA\\n>b\\nGAT-ACA\\n"))
    [Record(id='a', sequence='GATTACA', description='the first'), Record(id='b', sequence='GATACA')]
    """
    name = source_name(source)
    records = _held(iter_sequences(source), name)
    warn_of_duplicates((each.id for each in records), name)
    return records


def read_alignment(source: Source) -> Alignment:
    """Read the one alignment in an aligned FASTA, Clustal, Stockholm, PHYLIP or NEXUS file.

    The format is told by the content. Rows keep their case, and every kind of gap becomes "-". Annotation
    is not kept.

    Parameters
    ----------
    source : str, path or file
        A path, an open file, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zstd.

    Returns
    -------
    Alignment
        With its rows in the order of the file.

    Raises
    ------
    InputError
        If the file cannot be read, its rows differ in length, or it holds several alignments.
    LimitError
        If it is too large to hold.

    Examples
    --------
    >>> import io
    >>> tkfrs.read_alignment(io.StringIO("2 7\\nhuman GATTACA\\nmouse GA--ACA\\n"))
    Alignment(('GATTACA', 'GA--ACA'), ids=('human', 'mouse'))
    """
    name = source_name(source)
    kind, blocks = recognized(line_blocks(source), name)
    if kind == "FASTA":
        records = _held(_text_records(kind, blocks, name, _NOT_COLUMNS), name)
    elif kind == "FASTQ" or not SEQUENCE_FORMATS[kind].aligned:
        raise InputError(f"{name}: is {kind}, which holds no alignment; read_sequences reads it")
    else:
        alignments = SEQUENCE_FORMATS[kind].read(blocks, name)
        records = next(alignments, [])
        if more := sum(1 for _ in alignments):
            raise InputError(f"{name}: holds {more + 1:,} alignments, and read_alignment reads a file of one")
    warn_of_duplicates((each.id for each in records), name)
    try:
        return Alignment(records)
    except InputError as error:
        raise InputError(f"{name}: is not an alignment: {error}") from None
