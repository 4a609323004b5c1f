"""Scored pairs as the rows of a table, and the choice of each query's best."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._arrays import Flags, Integers
from .._limits import MEMORY
from .._models.compiled import Compiled
from .._pipeline.work import Arrays
from .._sequences.batch import Batch, Block
from .statistics import terms
from .strands import Strand, reverse_complement

#: What a kept row takes, with its target's id and the copies that sorting makes.
_BYTES_A_ROW = 300


def scored_rows(
    compiled: Compiled,
    batch: Batch,
    blocks: Iterable[tuple[Block, Arrays]],
    statistics: Sequence[str],
    strand: Strand,
) -> Iterator[Arrays]:
    """For each block of `Scoring`: "query" and "target" (places in `batch`), "reverse", the statistics."""
    strands = [batch.targets] if strand == "forward" else [batch.targets, reverse_complement(batch.targets)]
    firsts = {name: terms(compiled, name, batch.queries, second=False) for name in statistics}
    seconds = {
        name: np.concatenate([terms(compiled, name, each, second=True) for each in strands])
        for name in statistics
    }
    del strands
    for block, arrays in blocks:
        queries, targets = batch.pairs(block)
        rows: Arrays = {"query": queries, "target": targets}
        if strand != "forward":
            rows["reverse"] = arrays["reverse"]
            targets = targets + len(batch.targets) * arrays["reverse"]
        yield rows | {
            name: firsts[name][queries] + seconds[name][targets] + arrays["log_weight"] for name in statistics
        }


def selected(rows: Arrays, places: Flags | Integers | slice) -> Arrays:
    return {name: column[places] for name, column in rows.items()}


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Best:
    """Keeps each query's `top` rows by log-odds. Of equal ones, the earlier target wins."""

    def __init__(self, queries: int, top: int | None, threshold: float | None) -> None:
        self._top = top
        #: The least log-odds that each query could still keep.
        self._floors = np.full(queries, -np.inf if threshold is None else np.nextafter(threshold, np.inf))
        self._parts: list[Arrays] = []
        self._held = self._held_after_sorting = 0
        self._limit = MEMORY.value()

    def add(self, rows: Arrays, batch: Batch, names: Sequence[str], *, skip_self: bool = False) -> None:
        """Take a block of `batch`, whose targets are one chunk of a stream and have these `names`."""
        log_odds, width = rows["log_odds"], len(batch.targets)
        wanted = log_odds >= self._floors[rows["query"]]
        if skip_self:
            wanted &= rows["query"] != rows["target"]
        if self._top is not None and self._top < width and wanted.any():
            grid = np.where(wanted, log_odds, -np.inf).reshape(-1, width)
            wanted &= (grid >= np.partition(grid, -self._top)[:, [-self._top]]).ravel()
        rows = selected(rows, wanted)
        if not (count := len(rows["target"])):
            return
        self._held += count
        if (needed := _BYTES_A_ROW * self._held) > self._limit:
            way_out = "Keep fewer with top or threshold"
            raise MEMORY.error(needed, self._limit, f"holding {self._held:,} hits", way_out)
        rows["name"] = np.array([names[place] for place in rows["target"].tolist()], object)
        rows["target"] += batch.targets.plain.skipped
        self._parts.append(rows)
        if self._top is not None and self._held > 1.5 * self._held_after_sorting:
            self._rank()

    def take(self) -> Arrays | None:
        """Hand over the rows so far, if there are any, by query and then from the best down."""
        if not self._parts:
            return None
        self._rank()
        self._held = self._held_after_sorting = 0
        return self._parts.pop()

    def _rank(self) -> None:
        rows = concatenated(self._parts)
        order = np.lexsort((rows["target"], -rows["log_odds"], rows["query"]))
        if self._top is not None:
            queries = rows["query"][order]
            ranks = np.arange(len(order)) - np.searchsorted(queries, queries)
            last = order[ranks == self._top - 1]
            self._floors[rows["query"][last]] = rows["log_odds"][last]
            order = order[ranks < self._top]
        self._parts = [selected(rows, order)]
        self._held = self._held_after_sorting = len(order)
