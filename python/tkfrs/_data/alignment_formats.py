"""Alignments as text. Each writer yields a file in pieces, and refuses first what would not read back."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays import Floats
from .._errors import InputError, warn
from .._models.evolution import alphabet_of
from .._sequences.alphabet import DNA

if TYPE_CHECKING:
    from .alignment import Alignment

_WIDTH = 60
_VERSUS = "_vs_"
_CONSENSUS = "#=GC PP_cons"
_ROW_LETTERS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-*?"
# Readers take a line that starts with one of these for the header of another alignment.
_CLUSTAL_HEADERS = "CLUSTAL|PROBCONS|MUSCLE|MSAPROBS|Kalign|Biopython"


class Format(NamedTuple):
    """An entry of `FORMATS`, the one list of the formats that hold any number of rows."""

    write: Callable[[Alignment], Iterator[str]]
    #: Its name in messages, or "" if it is for people and so takes any id and letter.
    label: str = ""
    #: A pattern for the ids that readers would take for markup.
    reserved: str = ""
    #: Whether readers find rows by their ids, which must then be unique.
    keys: bool = False
    shows_confidence: bool = False
    #: What stands between two alignments in one file.
    separator: str = ""
    #: Whether a file is meant to hold only one.
    single: bool = False
    #: Writes one under a name, by which readers tell it from others in the file.
    write_named: Callable[[Alignment, str], Iterator[str]] | None = None


def check_ids(ids: Iterable[str], form: str, reserved: str = "", *, keys: bool = False) -> None:
    """Refuse ids that `form` cannot hold. As `keys` they must be unique and not empty."""
    seen = set()
    for name in ids:
        if " " in name or not name.isprintable():
            cause = "it holds white space or a control character"
        elif reserved and re.match(reserved, name):
            cause = "readers would take its line for markup"
        elif keys and (not name or name in seen):
            cause = "it is a duplicate" if name else "it is empty"
        else:
            seen.add(name)
            continue
        raise InputError(f"the id {name!r} cannot be written as {form}: {cause}")


def check_row_ids(ids: Iterable[str], name: str) -> None:
    """Refuse the ids of one alignment, if the format called `name` cannot hold them."""
    if (form := FORMATS[name]).label:
        check_ids(ids, form.label, form.reserved, keys=form.keys)


def _check(alignment: Alignment, format_name: str) -> None:
    check_row_ids(alignment.ids, format_name)
    form = FORMATS[format_name].label
    for name, row in zip(alignment.ids, alignment.rows, strict=True):
        if row.encode("ascii", "backslashreplace").translate(None, _ROW_LETTERS):
            column, letter = next(each for each in enumerate(row, 1) if each[1] not in _ROW_LETTERS.decode())
            raise InputError(f"row {name!r}, column {column}: {letter!r} cannot be written as {form}")


def _at_least_one_column(alignment: Alignment) -> list[str]:
    """Most formats have no line without letters, so empty sequences get a column of gaps."""
    return [row or "-" for row in alignment.rows]


def _digits(confidence: Floats) -> str:
    """HMMER's code for probabilities: tenths, rounded, and "*" from 0.95."""
    tenths = np.where(confidence >= 0.95, 10, np.minimum(10 * confidence + 0.5, 9)).astype(int)
    return bytes(np.frombuffer(b"0123456789*", np.uint8)[tenths]).decode()


def _agreement(alignment: Alignment, pieces: list[str], mark: str) -> str:
    """`mark` under each column that holds one residue throughout."""
    letters = np.array([np.frombuffer(each.encode("ascii", "replace").upper(), np.uint8) for each in pieces])
    if alignment.model is not None and alphabet_of(alignment.model) is DNA:
        letters[letters == ord("U")] = ord("T")
    same = (letters == letters[0]).all(axis=0) & (letters[0] != ord("-"))
    return bytes(np.where(same, ord(mark), ord(" ")).astype(np.uint8)).decode()


def fasta_record(name: str, text: str) -> str:
    """One record, wrapped. `name` has been through `check_ids`."""
    lines = (text[start : start + _WIDTH] for start in range(0, len(text), _WIDTH))
    return "\n".join([f">{name}", *lines, ""])


def _fasta(alignment: Alignment) -> Iterator[str]:
    _check(alignment, "fasta")
    return map(fasta_record, alignment.ids, alignment.rows)


def _title(alignment: Alignment) -> str:
    first, *others = alignment.ids
    return f"{first}{_VERSUS}{others[0]}" if len(others) == 1 else f"{first}_and_{len(others)}_more"


def _stockholm(alignment: Alignment, title: str = "") -> Iterator[str]:
    _check(alignment, "stockholm")
    digits = "" if alignment.confidence is None else _digits(alignment.confidence)
    residues = alignment.residue_confidence if alignment.rows[0] else None
    width = max(map(len, alignment.ids)) + (len("#=GR  PP") if digits or residues else 0)
    width = max(width, len(_CONSENSUS)) if residues else width
    # HMMER refuses "?". Without a model, the alphabet's own letter for it is not known.
    unknown = "?" if alignment.model is None else alphabet_of(alignment.model).synonyms["?"]
    yield "# STOCKHOLM 1.0\n"
    # HMMER names a lone family after its file, but pairs are often joined into one file.
    if title or len(alignment.rows) == 2:
        yield f"#=GF ID {title or _title(alignment)}\n"
    for place, (name, row) in enumerate(zip(alignment.ids, _at_least_one_column(alignment), strict=True)):
        yield f"{name:{width}} {row.replace('?', unknown)}\n"
        if digits or residues:
            present = np.frombuffer(row.encode(), np.uint8) != ord("-")
            marks = np.full(len(row), ord("."), np.uint8)
            own = np.frombuffer((_digits(residues[place]) if residues else digits).encode(), np.uint8)
            marks[present] = own if residues else own[present]
            yield f"{f'#=GR {name} PP':{width}} {marks.tobytes().decode()}\n"
    if digits and residues:
        yield f"{_CONSENSUS:{width}} {digits}\n"
    yield "//\n"


def _clustal(alignment: Alignment) -> Iterator[str]:
    _check(alignment, "clustal")
    rows, width = _at_least_one_column(alignment), max(15, *map(len, alignment.ids))
    yield "CLUSTAL multiple sequence alignment by tkfrs\n\n"
    for start in range(0, len(rows[0]), _WIDTH):
        pieces = [row[start : start + _WIDTH] for row in rows]
        lines = zip([*alignment.ids, ""], [*pieces, _agreement(alignment, pieces, "*")], strict=True)
        yield "\n" + "".join(f"{name:{width}} {piece}\n" for name, piece in lines)


def _phylip(alignment: Alignment) -> Iterator[str]:
    _check(alignment, "phylip")
    # With names of up to ten letters, this is strict PHYLIP too.
    rows, width = _at_least_one_column(alignment), max(10, *map(len, alignment.ids))
    yield f"{len(rows)} {len(rows[0])}\n"
    for name, row in zip(alignment.ids, rows, strict=True):
        yield f"{name:{width}} {row}\n"


def shortened(name: str) -> str:
    """`name` as a label for people."""
    return name if len(name) <= 30 else f"{name[:13]}...{name[-14:]}"


def _view(alignment: Alignment) -> Iterator[str]:
    rows, columns = alignment.rows, len(alignment.rows[0])
    names = [name if name.isprintable() else repr(name) for name in alignment.ids]
    title = " and ".join(names) if len(rows) == 2 else f"{len(rows)} sequences"
    facts = {"log-likelihood": alignment.log_likelihood, "log posterior": alignment.log_posterior}
    known = "".join(f", {label} {value:z.4f}" for label, value in facts.items() if value is not None)
    yield f"# {title}: {columns} columns{known}\n"

    digits = "" if alignment.confidence is None else _digits(alignment.confidence)
    names = [shortened(name) for name in names]
    width, places = max(len("confidence") if digits else 0, *map(len, names)), len(str(columns))
    margin, passed = width + places + 2, [0] * len(rows)
    for start in range(0, columns, _WIDTH):
        pieces, lines = [row[start : start + _WIDTH] for row in rows], []
        for index, piece in enumerate(pieces):
            count = len(piece) - piece.count("-")
            first, passed[index] = passed[index] + (count > 0), passed[index] + count
            lines.append(f"{names[index]:{width}} {first:{places}} {piece} {passed[index]}")
        if len(rows) == 2:
            lines.insert(1, " " * margin + _agreement(alignment, pieces, "|"))
        else:
            lines.append(" " * margin + _agreement(alignment, pieces, "*"))
        if digits:
            lines.append(f"{'confidence':{margin}}{digits[start : start + _WIDTH]}")
        yield "\n" + "".join(f"{line.rstrip()}\n" for line in lines)


FORMATS = {
    "fasta": Format(_fasta, "FASTA"),
    "stockholm": Format(
        _stockholm, "Stockholm", "#|//", keys=True, shows_confidence=True, write_named=_stockholm
    ),
    "clustal": Format(
        _clustal, "Clustal", f"CLUSTAL|({_CLUSTAL_HEADERS})$", keys=True, separator="\n", single=True
    ),
    "phylip": Format(_phylip, "PHYLIP", keys=True),
    "view": Format(_view, shows_confidence=True, separator="\n"),
}


class AlignmentFile:
    """The text of `count` alignments in one file, one at a time. Their rows take ids from `id_sets`."""

    def __init__(self, name: str, count: int, id_sets: Iterable[Sequence[str]] = ()) -> None:
        self._form, self._count, self._written = FORMATS[name], count, 0
        # hmmpress and hmmfetch refuse two profiles of one name.
        self._numbered = any(len(set(ids)) < len(ids) or _VERSUS in " ".join(ids) for ids in id_sets)

    def text(self, alignment: Alignment) -> Iterator[str]:
        form, self._written = self._form, self._written + 1
        if self._written > 1:
            yield form.separator
        if self._count > 1 and form.write_named:
            yield from form.write_named(alignment, _title(alignment) + f".{self._written}" * self._numbered)
        else:
            yield from form.write(alignment)
        if self._count > 1 and form.single and self._written == 1:
            warn(
                f"a {form.label} file holds one alignment, and most readers will stop at the second of these "
                f"{self._count:,}; Stockholm holds any number"
            )
