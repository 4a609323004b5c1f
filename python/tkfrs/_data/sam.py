"""Pairs of nucleotide sequences as SAM. The first row is the query, and the second the reference."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arrays import Flags
from .._errors import InputError, listed, quoted, warn
from .._models.evolution import Model, alphabet_of
from .._sequences.alphabet import DNA, INVALID
from .alignment_formats import check_ids

if TYPE_CHECKING:
    from .alignment import Alignment

_UNMAPPED, _REVERSE, _SECONDARY, _NO_QUALITY = 4, 16, 256, 255
_LONGEST_QUERY_ID = 254
#: What the specification allows. samtools reads more.
_QUERY_ID = re.compile(r"[!-?A-~]+")
_REFERENCE_ID = re.compile(r"(?![*=])[0-9A-Za-z!#$%&*+./:;=?@^_|~-]+")
#: BAM has no U, and samtools would store it as N.
_TO_SAM = str.maketrans("UuXx?", "TtNnN")
_GAP = ord("-")


class _Record(NamedTuple):
    query: str
    #: Identical columns less the edit distance, or -inf if the query is unmapped.
    score: float
    flag: int
    rest: str


def check_sam_model(model: Model | None) -> None:
    if model is not None and alphabet_of(model) is not DNA:
        raise InputError("SAM holds only nucleotides, and these sequences are aligned as protein")


def _check_ids(queries: Sequence[str], references: Sequence[str]) -> None:
    check_ids(dict.fromkeys(queries), "a SAM query", r"@|\*$", keys=True)
    check_ids(dict.fromkeys(references), "a SAM reference", r"[*=]$", keys=True)
    if long := next((name for name in queries if len(name.encode()) > _LONGEST_QUERY_ID), None):
        raise InputError(
            f"the id {quoted(long)} cannot be written as a SAM query: it has over {_LONGEST_QUERY_ID} bytes"
        )
    odd = [name for name in queries if not _QUERY_ID.fullmatch(name)]
    odd += [name for name in references if not _REFERENCE_ID.fullmatch(name)]
    if odd:
        warn(
            f"samtools reads these ids, but SAM's specification forbids them: {listed([*dict.fromkeys(odd)])}"
        )


def sam_header(queries: Sequence[str], references: Sequence[str], texts: Sequence[str]) -> str:
    """The header for references with these ids and `texts`. It refuses the ids that SAM cannot hold."""
    _check_ids(queries, references)
    known: dict[str, str] = {}
    for name, text in zip(references, texts, strict=True):
        if known.setdefault(name, text).upper() != text.upper():
            raise InputError(
                f"the id {quoted(name)} cannot be written as a SAM reference: two sequences have it"
            )
    # A reference cannot have length 0.
    lines = [f"@SQ\tSN:{name}\tLN:{len(text)}\n" for name, text in known.items() if text]
    return f"@HD\tVN:1.6\tSO:unsorted\n{''.join(lines)}@PG\tID:tkfrs\tPN:tkfrs\tVN:{_core.__version__}\n"


def _codes(name: str, row: str) -> tuple[NDArray[np.uint8], Flags]:
    """Each column's code in the DNA alphabet, and whether it has a residue."""
    text = row.encode("ascii", "backslashreplace")
    codes, present = (
        np.frombuffer(text.translate(DNA.lookup), np.uint8),
        np.frombuffer(text, np.uint8) != _GAP,
    )
    if (wrong := np.flatnonzero(present & (codes == INVALID))).size:
        column = int(wrong[0])
        raise InputError(
            f"row {name!r}, column {column + 1}: {row[column]!r} cannot be written as SAM, "
            "which holds only nucleotides"
        )
    return codes, present


def _record(alignment: Alignment, reverse: bool) -> _Record:
    (query, in_query), (reference, in_reference) = map(_codes, alignment.ids, alignment.rows)
    known = {"ZL": alignment.log_likelihood, "ZP": alignment.log_posterior}
    tags = [f"{tag}:f:{value!r}" for tag, value in known.items() if value is not None and np.isfinite(value)]
    flag, score, place = _UNMAPPED, -np.inf, ["*", 0, 0, "*"]
    if (matches := np.flatnonzero(in_query & in_reference)).size:
        # Beyond the outermost matches the query is clipped, and the reference is not covered.
        start, stop = matches[0], matches[-1] + 1
        moves = np.frombuffer(b"-DIM", np.uint8)[2 * in_query + in_reference]
        for end in (moves[:start], moves[stop:]):
            end[:] = np.where(end == ord("I"), ord("S"), _GAP)
        runs = re.findall("M+|I+|D+|S+", bytes(moves[moves != _GAP]).decode())
        # An ambiguity code is a difference, even from itself.
        identical = np.count_nonzero((query == reference) & (query < len(DNA.residues)))
        edits = np.count_nonzero(moves[start:stop] != _GAP) - identical
        position = np.count_nonzero(in_reference[:start]) + 1
        flag, score = 0, float(identical - edits)
        place = [alignment.ids[1], position, _NO_QUALITY, "".join(f"{len(run)}{run[0]}" for run in runs)]
        tags.insert(0, f"NM:i:{edits}")
    letters = alignment.rows[0].replace("-", "").translate(_TO_SAM)
    fields = [*place, "*", 0, 0, letters or "*", "*", *tags]
    return _Record(alignment.ids[0], score, flag | _REVERSE * reverse, "\t".join(map(str, fields)))


def sam_records(pairs: Iterable[tuple[Alignment, bool]]) -> Iterator[str]:
    """A line for each alignment, which comes with whether its query is reverse-complemented.

    SAM wants one primary line for each query. That is the best of the first run of pairs with its id.
    """
    seen = set()
    for query, group in itertools.groupby(itertools.starmap(_record, pairs), lambda record: record.query):
        records = list(group)
        primary = None if query in seen else max(records, key=lambda record: record.score)
        seen.add(query)
        for record in records:
            yield f"{query}\t{record.flag | _SECONDARY * (record is not primary)}\t{record.rest}\n"


def sam_file(alignment: Alignment) -> str:
    if len(alignment.rows) != 2:
        raise InputError(f"SAM needs an alignment of two rows, not {len(alignment.rows)}")
    check_sam_model(alignment.model)
    header = sam_header(alignment.ids[:1], alignment.ids[1:], alignment.sequences[1:])
    return header + "".join(sam_records([(alignment, False)]))
