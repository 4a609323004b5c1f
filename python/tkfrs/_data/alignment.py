"""An alignment of two or more sequences, with what is known of its probability."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Flags, Floats, Integers, frozen
from .._errors import InputError, number, one_of
from .._models.evolution import Model, checked_model
from .._pickling import stored
from .._sequences.record import SequencesLike, unpack_all
from .alignment_formats import FORMATS
from .sam import sam_file

_KINDS: dict[str, Literal["insertion", "deletion"]] = {"I": "insertion", "D": "deletion"}
_RUNS = re.compile("M+|I+|D+")


class Gap(NamedTuple):
    """A run of columns in which only one sequence of a pair has residues, from `Alignment.gaps`.

    Attributes
    ----------
    kind : {"insertion", "deletion"}
        An insertion has residues of b alone, and a deletion those of a alone.
    position : int
        How many residues of a come before it.
    length : int
        Its number of columns.
    position_in_b : int
        How many residues of b come before it.
    column : int
        Its first column, from 0.

    Examples
    --------
    >>> tkfrs.Alignment(["GATTACA", "GA--ACA"]).gaps()[0]
    Gap(kind='deletion', position=2, length=2, position_in_b=2, column=2)
    """

    kind: Literal["insertion", "deletion"]
    position: int
    length: int
    position_in_b: int
    column: int


def _checked_ids(ids: Iterable[str], count: int) -> tuple[str, ...]:
    result = tuple(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else ()
    if len(result) != count or not all(isinstance(name, str) for name in result):
        raise InputError(f"ids must be {count} strings, one for each row")
    return result


def _checked_confidence(confidence: ArrayLike, columns: int, wanted: str = "") -> Floats:
    wanted = wanted or f"confidence must be {columns} probabilities, one for each column"
    try:
        values = np.array(confidence, dtype=float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if values.shape != (columns,):
        raise InputError(wanted)
    if columns and not (values.min() >= 0 and values.max() <= 1):
        # Rounding may carry a sum of probabilities just out of range.
        if not np.all(np.abs(values - 0.5) < 0.5 + 1e-6):
            raise InputError(wanted)
        values = values.clip(0, 1)
    return frozen(values)


def _checked_residue_confidence(
    confidence: Iterable[ArrayLike] | None, rows: list[str]
) -> tuple[Floats, ...] | None:
    if confidence is None:
        return None
    wanted = "residue_confidence must hold, for each row, a probability for each of its residues"
    if not isinstance(confidence, Iterable) or len(given := list(confidence)) != len(rows):
        raise InputError(wanted)
    sizes = (len(row) - row.count("-") for row in rows)
    return tuple(_checked_confidence(each, size, wanted) for each, size in zip(given, sizes, strict=True))


def checked_level(name: str, level: object) -> float:
    if (value := number(name, level)) > 1:
        raise InputError(f"{name} must be a probability, from 0 to 1, not {value!r}")
    return value


def _checked_logarithm(name: str, value: float | None) -> float | None:
    if value is not None and (not isinstance(value, float | numbers.Real) or math.isnan(value)):
        raise InputError(f"{name} must be a number or None, not {value!r}")
    return None if value is None else float(value)


def _without_gaps(row: str) -> str:
    # str.replace slows down with each gap, and the rows of a large family are mostly gaps.
    return row.encode().translate(None, b"-").decode() if row.isascii() else row.replace("-", "")


@stored
@dataclass(frozen=True, slots=True, init=False, repr=False, eq=False)
class Alignment:
    """Rows of equal length, in which "-" is a gap. In a pair, the first row is a, the reference.

    Each argument is also an attribute, with `rows` and `ids` as tuples of str.

    Parameters
    ----------
    rows : sequences
        Gapped sequences, a mapping from id to those, or a Biopython or scikit-bio alignment. "." and "~"
        are also read as gaps.
    ids : iterable of str, optional
        By default a row keeps its own id, or else is named seq1, seq2 and so on.
    confidence : array_like, optional
        The posterior probability of each column.
    log_likelihood : float, optional
        ln P(sequences, this alignment).
    log_posterior : float, optional
        ln P(this alignment | sequences).
    model : Model, optional
        The model that made the alignment.
    recipe : str, optional
        The name of the recipe that fitted that model.
    residue_confidence : sequence of array_like, optional
        For each row, a probability for each of its residues. Stockholm's PP lines then hold these.

    Raises
    ------
    InputError
        If there is no row, rows differ in length, or `ids` or a confidence do not fit them.

    Examples
    --------
    >>> alignment = tkfrs.Alignment({"a": "GATTACA", "b": "GA--ACA"})
    >>> alignment.sequences, alignment.cigar
    (('GATTACA', 'GAACA'), '2M2D3M')
    """

    rows: tuple[str, ...]
    ids: tuple[str, ...]
    confidence: Floats | None
    log_likelihood: float | None
    log_posterior: float | None
    model: Model | None
    recipe: str | None
    residue_confidence: tuple[Floats, ...] | None

    def __init__(
        self,
        rows: SequencesLike,
        ids: Iterable[str] | None = None,
        *,
        confidence: ArrayLike | None = None,
        log_likelihood: float | None = None,
        log_posterior: float | None = None,
        model: Model | None = None,
        recipe: str | None = None,
        residue_confidence: Iterable[ArrayLike] | None = None,
    ) -> None:
        if type(rows) in (tuple, list) and not isinstance(rows, Mapping) and set(map(type, rows)) == {str}:
            texts = list(rows)
            names: list[str | None] = [None] * len(texts)
        else:
            names, texts = unpack_all(rows, "rows")
        if not texts:
            raise InputError("an alignment needs at least one row")
        if ids is None:
            ids = [f"seq{number}" if name is None else name for number, name in enumerate(names, 1)]
        ids, columns = _checked_ids(ids, len(texts)), len(texts[0])
        for index, text in enumerate(texts):
            if len(text) != columns:
                raise InputError(
                    f"row {index + 1} ({ids[index]!r}) has {len(text)} columns, and row 1 has {columns}"
                )
            if "." in text or "~" in text:
                texts[index] = text.replace(".", "-").replace("~", "-")
        assign = object.__setattr__
        assign(self, "rows", tuple(texts))
        assign(self, "ids", ids)
        assign(self, "confidence", None if confidence is None else _checked_confidence(confidence, columns))
        assign(self, "log_likelihood", _checked_logarithm("log_likelihood", log_likelihood))
        assign(self, "log_posterior", _checked_logarithm("log_posterior", log_posterior))
        assign(self, "model", None if model is None else checked_model(model))
        assign(self, "recipe", recipe)
        assign(self, "residue_confidence", _checked_residue_confidence(residue_confidence, texts))

    @property
    def sequences(self) -> tuple[str, ...]:
        """The rows without their gaps."""
        return tuple(map(_without_gaps, self.rows))

    @property
    def cigar(self) -> str:
        """A pair as runs of M (both), I (b only) and D (a only). Columns of two gaps are left out."""
        moves = pair_moves(self, "cigar").replace("-", "")
        return "".join(f"{len(run)}{run[0]}" for run in _RUNS.findall(moves))

    @property
    def coordinates(self) -> Integers:
        """As Biopython's: for each row, its residues so far wherever the pattern of gaps changes."""
        changes = np.zeros(len(self.rows[0]) + 1, dtype=bool)
        for present in map(_present, self.rows):
            changes[1:-1] |= present[1:] != present[:-1]
        changes[[0, -1]] = True
        counts = np.array([np.append(0, _present(row).cumsum())[changes] for row in self.rows], np.int64)
        # A column of gaps alone makes no step.
        result: Integers = counts[:, np.append(True, np.diff(counts).any(axis=0))]
        return result

    def gaps(self) -> list[Gap]:
        """The insertions and deletions of a pair.

        Returns
        -------
        list of Gap
            From left to right.

        Raises
        ------
        InputError
            If the alignment does not have two rows.

        Examples
        --------
        >>> [(gap.kind, gap.length) for gap in tkfrs.Alignment(["GATTAC-", "GA--ACA"]).gaps()]
        [('deletion', 2), ('insertion', 1)]
        """
        gaps, in_a, in_b = [], 0, 0
        for run in _RUNS.finditer(pair_moves(self, "gaps")):
            move, length = run[0][0], len(run[0])
            if move != "M":
                gaps.append(Gap(_KINDS[move], in_a, length, in_b, run.start()))
            in_a += length * (move != "I")
            in_b += length * (move != "D")
        return gaps

    def trimmed(self, level: float) -> Alignment:
        """Drop the columns whose confidence is below a level.

        Parameters
        ----------
        level : float
            From 0 to 1.

        Returns
        -------
        Alignment
            The columns that are left, with their confidence. It has no likelihood.

        Raises
        ------
        InputError
            If the level is out of range, or the alignment has no confidence.

        Examples
        --------
        >>> tkfrs.Alignment(["GATC", "G-TC"], confidence=[1, 0.4, 0.6, 0.9]).trimmed(0.5).rows
        ('GTC', 'GTC')
        """
        level = checked_level("level", level)
        if self.confidence is None:
            raise InputError("this alignment has no confidence to be trimmed by")
        kept, residues = self.confidence >= level, self.residue_confidence
        return Alignment(
            ["".join(itertools.compress(row, kept.tolist())) for row in self.rows],
            self.ids,
            confidence=self.confidence[kept],
            model=self.model,
            recipe=self.recipe,
            residue_confidence=residues
            and [each[kept[_present(row)]] for each, row in zip(residues, self.rows, strict=True)],
        )

    def format(self, name: str) -> str:
        """The alignment as the text of a file.

        Parameters
        ----------
        name : {"fasta", "stockholm", "clustal", "phylip", "sam", "view"}
            Stockholm holds the confidence too. PHYLIP is relaxed: it has the full ids, and a line for each
            row. SAM holds a pair of nucleotide sequences, with the first as the query and the second as the
            reference. "view" is for people, and is what `print` shows.

        Returns
        -------
        str
            The whole file.

        Raises
        ------
        InputError
            If the name is unknown, or the format cannot hold an id, a letter or so many rows.

        Examples
        --------
        >>> tkfrs.Alignment({"a": "GATTACA", "b": "GA--ACA"}).format("fasta").split()
        ['>a', 'GATTACA', '>b', 'GA--ACA']
        """
        if one_of("format", name, (*FORMATS, "sam")) == "sam":
            return sam_file(self)
        return "".join(FORMATS[name].write(self))

    def to_biopython(self) -> Any:
        """The same alignment as Biopython's.

        Returns
        -------
        Bio.Align.Alignment
            Its sequences are ``SeqRecord`` objects with the rows' ids.

        Raises
        ------
        ImportError
            If Biopython is not installed.

        Examples
        --------
        >>> tkfrs.Alignment(["GATTACA", "GA--ACA"]).to_biopython().shape
        (2, 7)
        """
        try:
            from Bio import Align, Seq, SeqRecord
        except ImportError as error:
            raise ImportError("to_biopython needs Biopython: pip install biopython") from error
        pairs = zip(self.ids, self.sequences, strict=True)
        records = [SeqRecord.SeqRecord(Seq.Seq(text), name, description="") for name, text in pairs]
        return Align.Alignment(records, self.coordinates)

    def _known(self) -> dict[str, Any]:
        names = ("log_likelihood", "log_posterior", "model", "recipe")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Alignment):
            return NotImplemented
        if (self.rows, self.ids, self._known()) != (other.rows, other.ids, other._known()):
            return False
        ours: list[Any] = [self.confidence, *(self.residue_confidence or ())]
        theirs: list[Any] = [other.confidence, *(other.residue_confidence or ())]
        return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash((self.rows, self.ids))

    def __str__(self) -> str:
        return self.format("view")

    def __repr__(self) -> str:
        columns = len(self.rows[0])
        small = len(self.rows) <= 4 and columns <= 80
        rows = repr(self.rows) if small else f"<{len(self.rows)} rows of {columns} columns>"
        ids = repr(self.ids) if len(self.ids) <= 4 else f"({self.ids[0]!r}, ..., {self.ids[-1]!r})"
        known = "".join(f", {name}={value!r}" for name, value in self._known().items() if name != "model")
        return f"Alignment({rows}, ids={ids}{known})"


def _present(row: str) -> Flags:
    present: Flags = np.frombuffer(row.encode("ascii", "replace"), np.uint8) != ord("-")
    return present


def pair_moves(alignment: Alignment, purpose: str) -> str:
    """One letter a column of a pair: M, I, D, or "-" for two gaps."""
    if len(alignment.rows) != 2:
        raise InputError(f"{purpose} needs an alignment of two rows, not {len(alignment.rows)}")
    a, b = map(_present, alignment.rows)
    return bytes(np.frombuffer(b"-IDM", np.uint8)[2 * a + b]).decode()
