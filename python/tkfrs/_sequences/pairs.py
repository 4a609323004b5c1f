"""Chosen pairs of encoded sequences."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._arrays import Codes, Flags, Floats, Integers
from .._pickling import State
from .alphabet import Alphabet
from .batch import Batch, Block
from .encoding import Encoded, Sequences

#: What the core takes: transitions, emission odds, and each side's sequences and places.
CoreBatch: TypeAlias = tuple[
    Floats, Floats, tuple[Codes, Integers], Integers, tuple[Codes, Integers], Integers
]


@dataclass(frozen=True)
class Pairs:
    """Pair k is `firsts[first_places[k]]` and `seconds[second_places[k]]`."""

    firsts: Encoded
    seconds: Encoded
    first_places: Integers
    second_places: Integers

    @classmethod
    def of(cls, batch: Batch, block: Block | None = None) -> Pairs:
        return cls(batch.queries, batch.targets, *batch.pairs(block or batch.whole))

    def to_state(self) -> State:
        """As plain values, for a pickle."""
        firsts, seconds = (
            {"ids": list(each.ids), "texts": list(each.texts), "source": each.source, "skipped": each.skipped}
            for each in (self.firsts.plain, self.seconds.plain)
        )
        return {"firsts": firsts, "seconds": seconds, "places": (self.first_places, self.second_places)}

    @classmethod
    def from_state(cls, state: State, alphabet: Alphabet) -> Pairs:
        firsts, seconds = (Sequences(**state[side]).encode(alphabet) for side in ("firsts", "seconds"))
        return cls(firsts, seconds, *state["places"])

    def __len__(self) -> int:
        return len(self.first_places)

    def take(self, which: Integers | list[int] | slice) -> Pairs:
        return Pairs(self.firsts, self.seconds, self.first_places[which], self.second_places[which])

    def label(self, row: int) -> str:
        """How messages name one pair."""
        first, second = int(self.first_places[row]), int(self.second_places[row])
        return f"{self.firsts.plain.label(first)} against {self.seconds.plain.label(second)}"

    def alone(self, row: int) -> Pairs:
        """One pair, without the other sequences."""
        first, second = int(self.first_places[row]), int(self.second_places[row])
        zero = np.zeros(1, np.int64)
        return Pairs(self.firsts.part(first, first + 1), self.seconds.part(second, second + 1), zero, zero)

    @property
    def lengths(self) -> tuple[Integers, Integers]:
        return self.firsts.lengths[self.first_places], self.seconds.lengths[self.second_places]

    @property
    def letter_counts(self) -> tuple[Floats, Floats]:
        return self.firsts.letter_counts[self.first_places], self.seconds.letter_counts[self.second_places]

    def identical(self) -> Flags:
        same: Flags = np.all(np.equal(*self.letter_counts), -1)
        for row in np.flatnonzero(same):
            same[row] = np.array_equal(
                self.firsts[self.first_places[row]], self.seconds[self.second_places[row]]
            )
        return same

    def sides(self) -> list[tuple[tuple[Codes, Integers], Integers]]:
        """For the core: each side's sequences, and the place of each pair's among them."""
        both = (self.firsts, self.first_places), (self.seconds, self.second_places)
        return [(sequences.packed, np.ascontiguousarray(places)) for sequences, places in both]

    def for_core(self, transitions: Floats, odds: Floats) -> CoreBatch:
        """With tables that have a leading axis: one set for each pair, or one for all."""
        rows = [np.ascontiguousarray(each).reshape(len(each), -1) for each in (transitions, odds)]
        firsts, seconds = self.sides()
        return rows[0], rows[1], *firsts, *seconds

    def work(self, verb: str) -> tuple[str, float]:
        """For a memory check: how to name work on the largest pair, and an upper bound on its bytes."""
        n, m = self.lengths
        largest = int(np.argmax(n * m))
        return f"{verb} sequences of {n[largest]:,} and {m[largest]:,} residues", 400.0 * (n[largest] + 8) * (
            m[largest] + 8
        )
