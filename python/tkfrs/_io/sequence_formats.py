"""Files of sequences other than FASTA and FASTQ. Biopython parses most, from text that tkfrs has decoded."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from .._errors import InputError, LimitError
from .._sequences.alphabet import DNA
from .._sequences.record import Record
from . import nexus, phylip
from .extras import library
from .text import Gatherer

_END = re.compile(r"^[^\S\n]*//[^\S\n]*\n", re.MULTILINE)
_GENBANK = re.compile(r"^LOCUS\b.*\s(?:bp|aa)\b|^LOCUS {2,}\S", re.MULTILINE)
_EMBL = re.compile(r"^ID {3}\S.*(?:;|\b(?:BP|AA)\.)", re.MULTILINE)
_STOCKHOLM = re.compile(r"^[^\S\n]*# ?STOCKHOLM\b.*", re.MULTILINE)
_CLUSTAL = re.compile(
    r"^(?:CLUSTAL.*|(?:MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython)\b.*\balignment\b.*)", re.MULTILINE
)
_NEXUS = re.compile(r"^[^\S\n]*#NEXUS\b", re.MULTILINE | re.IGNORECASE)
_CONSERVATION = re.compile(r"^(?:[^\S\n][ \t*:.]*)$", re.MULTILINE)
_NO_ACCESSION = ("XXX", "unknown", ".", "")
# MrBayes lists the type of each partition.
_ALL_OF_ONE_TYPE = re.compile(r"mixed\s*\(\s*(\w+)\s*:[^,)]*(?:,\s*\1\s*:[^,)]*)*\)", re.IGNORECASE)
_BASES = re.compile(r"[{(]([ACGT][ACGT, ]{1,8})[})]", re.IGNORECASE)
_CODES = {frozenset(bases): code for code, bases in DNA.ambiguities.items()}
_FIRST_WORD = re.compile(r"""^[^\S\n]*([^\s'"]+)(?=[^\S\n]+\S)""", re.MULTILINE)


class SequenceFormat(NamedTuple):
    """An entry of `SEQUENCE_FORMATS`."""

    #: Finds the line with which such a file starts.
    start: re.Pattern[str]
    #: From the text and the file's name to the records of each entry or alignment, with their gaps.
    read: Callable[[Iterator[str], str], Iterator[list[Record]]]
    #: Whether an entry is a whole alignment, and not one record.
    aligned: bool = True


@contextlib.contextmanager
def _parsing(where: str, kind: str) -> Iterator[None]:
    """Biopython's parsers fail with errors of any type, and warn of annotation that is not used here."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, LimitError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or "its lines are not laid out as the format demands"
        raise InputError(f"{where} is not valid {kind}: {cause}") from None


def _whole(blocks: Iterator[str], name: str) -> Iterator[str]:
    """The blocks of a file that counts as one record."""
    text = Gatherer(lambda: name)
    for block in blocks:
        text.add(block)
    yield text.take()


def _entries(
    blocks: Iterator[str], name: str, kind: str, start: re.Pattern[str]
) -> Iterator[tuple[str, str]]:
    """How messages name each entry, and its text from its `start` up to its "//"."""
    number = 1
    entry = Gatherer(lambda: f"{name}: entry {number}")
    for block in blocks:
        *ends, rest = _END.split(block)
        for end in ends:
            entry.add(end)
            text = entry.take()
            starts = [found.start() for found in start.finditer(text)]
            if len(starts) > 1:
                raise InputError(f"{name}: {kind} entry {number} does not end in '//'; is it truncated?")
            if starts:
                yield f"{name}: entry {number}", text[starts[0] :]
                number += 1
            elif text.strip():
                raise InputError(
                    f"{name}: entry {number} does not start as {kind} does: {text.strip()[:20]!r}"
                )
        entry.add(rest)
    if rest := entry.take().strip():
        if start.search(rest):
            raise InputError(f"{name}: {kind} entry {number} does not end in '//'; is the file truncated?")
        raise InputError(
            f"{name}: {rest[:20]!r} follows the last {kind} entry; is the file truncated, or mixed?"
        )


def _with_plain_start(text: str, kind: str) -> str:
    """An entry with only its name and length on its first line, and without its features.

    Plasmid editors, Prokka and IMGT lay that line out in ways that Biopython refuses.
    """
    first, _, rest = text.partition("\n")
    rest = re.sub(r"^FEATURES.*\n(?:[^\S\n].*\n)*|^F[HT]\b.*\n", "", rest, flags=re.MULTILINE)
    if kind == "EMBL":
        return (
            f"ID   {first.split()[1].rstrip(';')} standard; DNA; UNC; {first.split(';')[-1].strip()}\n{rest}"
        )
    # A long name may run into the length, which is then that of the residues.
    size = len(re.findall("[A-Za-z]", text.partition("\nORIGIN")[2].partition("\n")[2]))
    name = re.split(rf"(?:\s+\d+|{size}) +(?:bp|aa)\b", first[5:].strip())[0]
    return f"LOCUS       {'_'.join(name.split())}\n{rest}"


def _flat_file(blocks: Iterator[str], name: str, kind: str) -> Iterator[list[Record]]:
    parser = library("Bio.SeqIO", name, kind)
    # Text that is copied from a web page has no-break spaces.
    blocks = (block.replace("\xa0", " ") for block in blocks)
    for where, text in _entries(blocks, name, kind, SEQUENCE_FORMATS[kind].start):
        # UniProt's text files start as EMBL's do.
        dialect = "swiss" if re.match(r"ID .*(eviewed|PRT); +\d+ AA\.", text) else kind.lower()
        with _parsing(where, kind):
            try:
                found = parser.read(io.StringIO(text + "//\n"), dialect)
            except (ValueError, AssertionError):
                found = parser.read(io.StringIO(_with_plain_start(text, kind) + "//\n"), dialect)
            if not found.seq.defined:
                raise InputError(
                    f"{where} ({found.id!r}) holds no residues, as when it only lists the parts of a contig; "
                    "fetch it with its sequence"
                )
        title = "" if found.description in (".", "<unknown description>") else found.description
        yield [Record(found.name if found.id in _NO_ACCESSION else found.id, str(found.seq), title)]


def _records(alignment: Any) -> list[Record]:
    titles = (
        "" if each.description in (each.id, "<unknown description>") else each.description
        for each in alignment
    )
    return [Record(each.id, str(each.seq), title) for each, title in zip(alignment, titles, strict=True)]


def _stockholm(blocks: Iterator[str], name: str) -> Iterator[list[Record]]:
    parser = library("Bio.AlignIO", name, "Stockholm")
    for where, text in _entries(blocks, name, "Stockholm", _STOCKHOLM):
        lines = (line.strip().replace("\t", " ") for line in text.split("\n")[1:])
        kept = [line for line in lines if line[:1] != "#" or re.match(r"#=GS +\S+ +DE +\S", line)]
        with _parsing(where, "Stockholm"):
            found = parser.read(io.StringIO("\n".join(["# STOCKHOLM 1.0", *kept, "//\n"])), "stockholm")
        yield _records(found)


def _clustal(blocks: Iterator[str], name: str) -> Iterator[list[Record]]:
    parser = library("Bio.AlignIO", name, "Clustal")
    for number, body in enumerate(_CLUSTAL.split(next(_whole(blocks, name)))[1:], 1):
        # Editors strip the lines of marks of their blanks, and Biopython needs those.
        text = re.sub(r"\n{3,}", "\n\n", f"CLUSTAL\n\n{_CONSERVATION.sub('', body)}\n")
        with _parsing(f"{name}: alignment {number}", "Clustal"):
            found = parser.read(io.StringIO(text.replace("\t", " ")), "clustal")
        yield _records(found)


def _code(found: re.Match[str]) -> str:
    """The ambiguity code for a set of bases such as {AG}, as Mesquite writes it."""
    return _CODES.get(frozenset(found[1].upper()) - set(", "), found[0])


def _nexus_matrix(parser: Any, settings: list[str], rows: str, name: str) -> list[Record]:
    start = _ALL_OF_ONE_TYPE.sub(r"\1", ";\n".join(["#NEXUS\nbegin data", *settings, "matrix\n"]))
    if re.search(r"datatype\s*=\s*(dna|nucleotide)", start, re.IGNORECASE):
        rows = _BASES.sub(_code, rows)
    with _parsing(f"{name}: the matrix", "NEXUS"):
        try:
            found = parser.Nexus(io.StringIO(f"{start}{rows}\n;\nend;\n"))
        except parser.NexusError:
            # The standard wants quotes around a name such as HIV-1, and many programs leave them out.
            rows = _FIRST_WORD.sub(r"'\1'", rows)
            found = parser.Nexus(io.StringIO(f"{start}{rows}\n;\nend;\n"))
        if found.datatype not in ("dna", "rna", "nucleotide", "protein"):
            raise InputError(f"{name}: the NEXUS matrix holds {found.datatype} characters, not residues")
        symbols = str.maketrans(
            {found.gap or "-": "-"} | ({found.missing: "?"} if found.missing not in "NnXx" else {})
        )
        labels = zip(found.unaltered_taxlabels, found.taxlabels, strict=True)
        return [
            Record(label.replace("''", "'"), str(found.matrix[key]).translate(symbols))
            for label, key in labels
        ]


def _nexus(blocks: Iterator[str], name: str) -> Iterator[list[Record]]:
    """Biopython sees one matrix at a time: it would keep only the last, and fail on many blocks of trees."""
    parser, settings, count = library("Bio.Nexus.Nexus", name, "NEXUS"), list[str](), 0
    for block, word, rest in nexus.commands(next(_whole(blocks, name)), name):
        if block not in ("taxa", "data", "characters"):
            continue
        if word == "begin":
            settings = [each for each in settings if each.startswith("dimensions")]
        elif word in ("dimensions", "format"):
            settings.append(f"{word} {rest}")
        elif word == "matrix":
            count += 1
            yield _nexus_matrix(parser, settings, rest, name)
    if not count:
        raise InputError(f"{name}: is NEXUS, but holds no matrix of sequences")


SEQUENCE_FORMATS = {
    "GenBank": SequenceFormat(_GENBANK, partial(_flat_file, kind="GenBank"), aligned=False),
    "EMBL": SequenceFormat(_EMBL, partial(_flat_file, kind="EMBL"), aligned=False),
    "Clustal": SequenceFormat(_CLUSTAL, _clustal),
    "Stockholm": SequenceFormat(_STOCKHOLM, _stockholm),
    "PHYLIP": SequenceFormat(
        phylip.HEADER, lambda blocks, name: phylip.phylip_alignments(_whole(blocks, name), name)
    ),
    "NEXUS": SequenceFormat(_NEXUS, _nexus),
}
_HEADER = re.compile(r"^[^\S\n]*([>@])", re.MULTILINE)
_BARE_SEQUENCE = re.compile(
    r"^[^\S\n]*+(?=-*+\w)([ACGTUNacgtun-]{4,}|[A-Z*-]{10,}|[A-Za-z*-]{25,})[^\S\n]*$", re.MULTILINE
)


def _first_start(block: str) -> tuple[int, str]:
    """Where the first record or alignment starts, and its format; or the block's end, and ""."""
    header = _HEADER.search(block)
    end = header.start(1) if header else len(block)
    starts = [(end, {">": "FASTA", "@": "FASTQ"}[header[1]] if header else "")]
    for kind, each in SEQUENCE_FORMATS.items():
        found = each.start.search(block, 0, end)
        # Straight above a FASTA header, such a line is only a title.
        if found and (starts[0][1] != "FASTA" or "\n" in block[found.start() : end].strip()):
            starts.append((found.start(), kind))
    return min(starts)


def recognized(blocks: Iterator[str], name: str) -> tuple[str, Iterator[str]]:
    """The format of the lines in `blocks`, and those lines again, without any title above them."""
    title, any_text = Gatherer(lambda: f"{name}: the text before the first record"), False
    for block in blocks:
        start, kind = _first_start(block)
        # The line after a format's first decides whether that was a title, and may be in the next block.
        while kind in SEQUENCE_FORMATS and "\n" not in block[start:].strip() and (more := next(blocks, "")):
            title.add(more)
            start, kind = _first_start(block := block.rstrip() + "\n" + more)
        if bare := _BARE_SEQUENCE.search(block, 0, start):
            raise InputError(f"{name}: is not FASTA or FASTQ: {bare[1][:20]!r} has no '>' line above it")
        if kind:
            return kind, itertools.chain([block[start:]], blocks)
        title.add(block)
        any_text = any_text or not block.isspace()
    if any_text:
        raise InputError(
            f"{name}: is not FASTA or FASTQ (no line starts with '>' or '@'), nor "
            + ", ".join(SEQUENCE_FORMATS)
        )
    raise InputError(f"{name}: is empty")
