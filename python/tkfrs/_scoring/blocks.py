"""Batches of pairs, cut into blocks so that memory stays bounded and results can stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._arrays import Floats, Integers
from .._errors import InputError
from .._limits import CELLS, MEMORY
from .._models.compiled import Compiled
from .._runtime import Runner
from .._sequences.encoding import Encoded

#: The most memory that scoring takes for one residue of a pair, in bytes.
BYTES_A_RESIDUE = 400


@dataclass(frozen=True)
class Block:
    """Some queries against the targets from `first_target` on."""

    start: int
    stop: int
    first_target: int


@dataclass(frozen=True)
class Batch:
    """Which pairs to work on, in the order of their results."""

    queries: Encoded
    targets: Encoded
    #: "paired": record by record. "across": each against each. "within": i < j. "square": i ≤ j.
    kind: Literal["paired", "across", "within", "square"]

    def __post_init__(self) -> None:
        if self.kind == "paired" and len(self.queries) != len(self.targets):
            raise InputError(
                f"pairs need equally many sequences, but {self.queries.plain.source} has {len(self.queries)} "
                f"and {self.targets.plain.source} has {len(self.targets)}"
            )
        if len(self):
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

    def _spans(self, start: int, stop: int) -> tuple[Integers, Integers]:
        """For each query from `start` to `stop`, its first target and its number of targets."""
        rows = np.arange(start, stop)
        if self.kind == "paired":
            return rows, np.ones_like(rows)
        first = np.zeros_like(rows) if self.diagonal is None else rows + self.diagonal
        return first, len(self.targets) - first

    def __len__(self) -> int:
        return int(self._spans(0, len(self.queries))[1].sum())

    def blocks(self, most_pairs: float, most_cells: float = np.inf) -> Iterator[Block]:
        """Runs of whole queries, each with about `most_pairs` pairs and `most_cells` cells at most."""
        first, counts = self._spans(0, len(self.queries))
        bounds = self.targets.bounds
        cells = self.queries.lengths * (bounds[first + counts] - bounds[first]).astype(float)
        share = np.cumsum(np.maximum(counts / most_pairs, cells / most_cells))
        start, used = 0, 0.0
        while start < len(share) and counts[start]:
            stop = max(start + 1, int(np.searchsorted(share, used + 1, side="right")))
            yield Block(start, stop, int(first[start]))
            start, used = stop, share[stop - 1]

    def pairs(self, block: Block) -> tuple[Integers, Integers]:
        """The query and the target of each pair in `block`."""
        first, counts = self._spans(block.start, block.stop)
        queries = np.repeat(np.arange(block.start, block.stop), counts)
        return queries, np.arange(len(queries)) + np.repeat(first - np.cumsum(counts) + counts, counts)


def log_weights(compiled: Compiled, batch: Batch, block: Block, runner: Runner) -> Floats:
    """The kernel's result for each pair of `block`, in the order of `batch.pairs`."""
    queries = batch.queries.packed_part(block.start, block.stop)
    paired = batch.kind == "paired"
    targets = batch.targets.packed_part(block.first_target, block.stop if paired else len(batch.targets))
    longest = batch.queries.longest + batch.targets.longest
    work = f"scoring sequences of {longest:,} residues in all"
    MEMORY.check(BYTES_A_RESIDUE / 4 * longest, work)
    kernel, most_bytes = compiled.kernel, BYTES_A_RESIDUE * longest
    if paired:
        return runner(lambda run: kernel.score_pairs(queries, targets, run), work, most_bytes)
    # The block's targets start at its first query's first pair.
    triangle = batch.diagonal is not None
    return runner(lambda run: kernel.score_matrix(queries, targets, triangle, run), work, most_bytes)


def scored_blocks(compiled: Compiled, batch: Batch, runner: Runner) -> Iterator[tuple[Block, Floats]]:
    """Every block of `batch` in order, with its log-weights. A block takes about a second."""
    for block in batch.blocks(2**19, 1e10 * runner.threads):
        yield block, log_weights(compiled, batch, block, runner)
