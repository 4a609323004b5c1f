"""The pieces of targets that may still give a hit, while the number of targets is not yet known."""

import math

import numpy as np

from .._arrays import Floats, Integers
from .._limits import MEMORY
from .._pipeline.work import Arrays
from .._scoring.rows import concatenated, selected
from .._sequences.encoding import Sequences
from .pieces import Pieces

#: After its best hit, a target's others need an E-value this small.
FURTHER_EVALUE = 0.01
#: What a candidate takes beside its text, with the copies that sorting makes.
_BYTES_A_ROW = 300


def _starts_of_runs(*keys: Integers) -> Integers:
    """For each row, the first row of its run of equal `keys`."""
    changes = np.append(True, np.any([each[1:] != each[:-1] for each in keys], axis=0))
    return np.maximum.accumulate(np.where(changes, np.arange(len(changes)), 0))


class Candidates:
    """Rows of "query", "target", "name", "start", "text", "reverse", "bits" and "penalty".

    The text is that of a window's forward strand. The penalty has been taken off the bits.
    """

    def __init__(self, evalue: float, top: int | None, database_size: float | None) -> None:
        self.evalue, self.top, self._given_size = evalue, top, database_size
        #: How many targets have been met.
        self.targets = 0
        self._parts: list[Arrays] = []
        self._bytes = self._bytes_after_pruning = 0
        self._limit = MEMORY.value()

    @property
    def database_size(self) -> float:
        return self._given_size or self.targets

    def least_bits(self, *, further: bool = False) -> float:
        """What a hit needs. More targets can only raise it."""
        evalue = min(self.evalue, FURTHER_EVALUE) if further else self.evalue
        # The margin leaves the last word to the E-value as it is rounded.
        return math.log2(max(self.database_size, 1e-300)) - math.log2(evalue) - 1e-9

    def add(self, queries: Integers, bits: Floats, pieces: Pieces, chunk: Sequences) -> None:
        """Take the `bits` of `queries` against all of `pieces`, which were cut from `chunk`."""
        bits = bits.reshape(len(queries), -1) - pieces.penalties
        rows, columns = np.nonzero(bits > self.least_bits())
        if not len(rows):
            return
        some, repeated = np.unique(columns, return_inverse=True)
        spans = list(
            zip(*(each[some].tolist() for each in (pieces.places, pieces.starts, pieces.stops)), strict=True)
        )
        texts = np.array([chunk.texts[place][start:stop] for place, start, stop in spans], object)
        names = np.array(
            [chunk.ids[place] or f"seq{chunk.skipped + place + 1}" for place, _, _ in spans], object
        )
        self._parts.append(
            {
                "query": queries[rows],
                "target": chunk.skipped + pieces.places[columns],
                "name": names[repeated],
                "start": pieces.starts[columns],
                "text": texts[repeated],
                "reverse": pieces.reverse[columns],
                "bits": bits[rows, columns],
                "penalty": pieces.penalties[columns],
            }
        )
        self._bytes += _BYTES_A_ROW * len(rows) + sum(map(len, texts))
        if self._bytes > min(max(1.5 * self._bytes_after_pruning, 1e6), self._limit):
            self.pruned()

    def pruned(self) -> Arrays | None:
        """The rows that are left, if any: by query, then target by target from the best down."""
        if not self._parts:
            return None
        rows = concatenated(self._parts)
        rows = selected(
            rows, np.lexsort((rows["reverse"], rows["start"], -rows["bits"], rows["target"], rows["query"]))
        )
        leaders = _starts_of_runs(rows["query"], rows["target"])
        leads = leaders == np.arange(len(leaders))
        wanted = rows["bits"] > np.where(leads, self.least_bits(), self.least_bits(further=True))
        order = np.lexsort((rows["target"], -rows["bits"][leaders], rows["query"]))
        order = order[wanted[order]]
        if self.top is not None and len(order):
            counts = np.cumsum(leads[order])
            order = order[counts - counts[_starts_of_runs(rows["query"][order])] < self.top]
        rows = selected(rows, order)
        self._parts = [rows] if len(order) else []
        texts = {id(text): len(text) for text in rows["text"]}
        self._bytes = self._bytes_after_pruning = _BYTES_A_ROW * len(order) + sum(texts.values())
        if self._bytes > self._limit:
            raise MEMORY.error(
                self._bytes, self._limit, f"holding {len(order):,} hits", "Keep fewer with top or evalue"
            )
        return rows if len(order) else None
