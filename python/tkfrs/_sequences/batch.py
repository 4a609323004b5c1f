"""Batches of pairs, cut into blocks so that memory stays bounded and results can stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from typing import Literal

import numpy as np

from .._arrays import Floats, Integers
from .._errors import InputError
from .._limits import CELLS
from .encoding import Encoded


@dataclass(frozen=True)
class Block:
    """The pairs of a batch that have a query from `start` to `stop`, and a target from `first_target` on."""

    start: int
    stop: int
    first_target: int
    #: Where its targets end, if they do so before the queries' rows do.
    stop_target: int | None = None


@dataclass(frozen=True)
class Batch:
    """Which pairs to work on, in the order of their results."""

    queries: Encoded
    targets: Encoded
    #: "paired": record by record. "across": each against each. "within": i < j. "square": i ≤ j.
    kind: Literal["paired", "across", "within", "square"]
    #: Whether these pairs were held to the limit on cells as part of a larger batch.
    checked: InitVar[bool] = False

    def __post_init__(self, checked: bool) -> None:
        if self.kind == "paired" and len(self.queries) != len(self.targets):
            raise InputError(
                f"pairs need equally many sequences, but {self.queries.plain.source} has {len(self.queries)} "
                f"and {self.targets.plain.source} has {len(self.targets)}"
            )
        if not checked and len(self):
            query, target = self._largest()
            cells = float(self.queries.lengths[query]) * float(self.targets.lengths[target])
            CELLS.check(
                cells, f"{self.queries.plain.label(query)} against {self.targets.plain.label(target)}"
            )

    def _largest(self) -> tuple[int, int]:
        queries, targets = self.queries.lengths, self.targets.lengths
        if self.kind == "paired":
            return (int(np.argmax(queries * targets)),) * 2
        if self.kind == "within":
            first, second = sorted(np.argsort(queries)[-2:].tolist())
            return first, second
        return int(np.argmax(queries)), int(np.argmax(targets))

    @property
    def diagonal(self) -> int | None:
        """For a triangle, how far to the right of the diagonal its pairs begin."""
        return {"within": 1, "square": 0}.get(self.kind)

    @property
    def whole(self) -> Block:
        return Block(0, len(self.queries), self.diagonal or 0)

    def spans(self, block: Block) -> tuple[Integers, Integers]:
        """For each query of `block`, its first target and its number of targets."""
        rows = np.arange(block.start, block.stop)
        if self.kind == "paired":
            return rows, np.ones_like(rows)
        first = np.zeros_like(rows) if self.diagonal is None else rows + self.diagonal
        first = np.maximum(first, block.first_target)
        return first, self._stop_target(block) - first

    def _stop_target(self, block: Block) -> int:
        if self.kind == "paired":
            return block.stop
        return len(self.targets) if block.stop_target is None else block.stop_target

    def count(self, block: Block) -> int:
        return int(self.spans(block)[1].sum())

    def __len__(self) -> int:
        return self.count(self.whole)

    def row_sizes(self) -> tuple[Integers, Floats]:
        """The pairs and the cells of each query."""
        first, counts = self.spans(self.whole)
        bounds = self.targets.bounds
        return counts, self.queries.lengths * (bounds[first + counts] - bounds[first]).astype(float)

    def blocks(self, most_pairs: float, most_cells: float = np.inf) -> Iterator[Block]:
        """Runs of whole queries, each with about `most_pairs` pairs and `most_cells` cells at most."""
        counts, cells = self.row_sizes()
        return self.stripes(np.maximum(counts / most_pairs, cells / most_cells))

    def stripes(self, shares: Floats) -> Iterator[Block]:
        """Runs of whole queries whose `shares` sum to 1 at most. Queries without a pair are left out."""
        first, counts = self.spans(self.whole)
        for start, stop in runs(shares[: np.count_nonzero(counts)]):
            yield Block(start, stop, int(first[start]))

    def pairs(self, block: Block) -> tuple[Integers, Integers]:
        """The query and the target of each pair in `block`."""
        first, counts = self.spans(block)
        queries = np.repeat(np.arange(block.start, block.stop), counts)
        return queries, np.arange(len(queries)) + np.repeat(first - np.cumsum(counts) + counts, counts)

    def part(self, block: Block) -> Batch:
        """The pairs of `block`, in the same order, as a batch that holds no other sequences."""
        kind = self.kind
        if self.diagonal is not None:
            # A block starts on the diagonal, or else lies clear of it.
            kind = "square" if block.first_target == block.start + self.diagonal else "across"
        targets = self.targets.part(block.first_target, self._stop_target(block))
        return Batch(self.queries.part(block.start, block.stop), targets, kind, checked=True)


def runs(shares: Floats) -> Iterator[tuple[int, int]]:
    """Cut the places of `shares` into runs that sum to 1 at most, or else hold one item."""
    sums = np.cumsum(shares)
    start, used = 0, 0.0
    while start < len(sums):
        stop = max(start + 1, int(np.searchsorted(sums, used + 1, side="right")))
        yield start, stop
        start, used = stop, sums[stop - 1]
