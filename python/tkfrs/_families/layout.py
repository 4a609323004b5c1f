"""A multiple alignment as numbers."""

from typing import NamedTuple

import numpy as np

from .._arrays import Codes, Floats, Integers
from .._data.alignment import Alignment
from .._limits import MEMORY
from .._models.evolution import Model
from .._sequences.encoding import Encoded

#: In a `grid`.
GAP = 255


class Layout(NamedTuple):
    """One entry for each residue, end to end as in `Encoded.codes`."""

    #: They rise within a sequence.
    columns: Integers
    #: The expected share of the residues in its column that are its homologs. For a residue that is alone
    #: there, the probability that it has none.
    confidence: Floats


def owners(sequences: Encoded) -> Integers:
    """The sequence of each residue."""
    return np.repeat(np.arange(len(sequences)), sequences.lengths)


def residues(sequences: Encoded, places: Integers) -> Integers:
    """Where the residues of `sequences.take(places)` stand among all."""
    lengths = sequences.lengths[places]
    shifts = sequences.bounds[places] - (np.cumsum(lengths) - lengths)
    result: Integers = np.arange(lengths.sum()) + np.repeat(shifts, lengths)
    return result


def local_means(sequences: Encoded, values: Floats, window: int) -> Floats:
    """For each residue, the mean of the `values` of the `window` around it in its own sequence."""
    sums, places, rows = np.append(0, np.cumsum(values)), np.arange(len(values)), owners(sequences)
    starts = np.maximum(places - window // 2, sequences.bounds[rows])
    stops = np.minimum(places + window // 2 + 1, sequences.bounds[rows + 1])
    means: Floats = (sums[stops] - sums[starts]) / (stops - starts)
    return means


def grid(sequences: Encoded, columns: Integers) -> Codes:
    """The codes by row and column."""
    codes = np.full((len(sequences), columns.max(initial=-1) + 1), GAP, np.uint8)
    codes[owners(sequences), columns] = sequences.codes
    return codes


def layout_of(sequences: Encoded, alignment: Alignment) -> Layout:
    """The reverse of `alignment_of`."""
    columns = [np.flatnonzero(np.frombuffer(row.encode(), np.uint8) != ord("-")) for row in alignment.rows]
    given = alignment.residue_confidence
    return Layout(np.concatenate(columns), np.concatenate(given) if given else np.ones(len(sequences.codes)))


def alignment_of(sequences: Encoded, layout: Layout, model: Model | None = None) -> Alignment:
    """With the user's ids and letters. A column's confidence is the mean of its residues'."""
    columns, confidence = layout
    sizes, cuts = np.bincount(columns), sequences.bounds[1:-1]
    MEMORY.check(
        3.0 * len(sequences) * len(sizes),
        f"an alignment of {len(sequences):,} rows and {len(sizes):,} columns",
        "Align fewer sequences at a time",
    )
    rows = []
    for text, places in zip(sequences.plain.texts, np.split(columns, cuts), strict=True):
        row = np.full(len(sizes), ord("-"), np.uint8)
        row[places] = np.frombuffer(text.encode(), np.uint8)
        rows.append(row.tobytes().decode())
    return Alignment(
        rows,
        sequences.plain.names(),
        confidence=np.bincount(columns, confidence) / np.maximum(sizes, 1),
        residue_confidence=np.split(confidence, cuts),
        model=model,
    )
