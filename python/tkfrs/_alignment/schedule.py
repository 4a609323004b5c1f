"""Aligning a batch, some pairs at a time, here or on an executor."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._data.alignment import Alignment
from .._errors import InputError, one_of
from .._models.evolution import BishopThompson
from .._pipeline.run import run_blocks
from .._pipeline.work import Arrays, Work
from .._runtime import Progress, Runner, running
from .._sequences.batch import Batch
from .._sequences.pairs import Pairs
from .pair import Labels
from .paths import PairPath, best_paths
from .sources import Source

if TYPE_CHECKING:
    from concurrent.futures import Executor

METHODS = ("mea", "viterbi", "bishop-thompson")
_PAIRS_A_THREAD = 256


@dataclass(frozen=True)
class AlignWork(Work):
    """Gives "path", an array of `PairPath` objects, which a run directory cannot hold."""

    source: Source
    method: str
    confidence: bool

    block_pairs = 2**11
    block_cells = 4e8

    def __post_init__(self) -> None:
        method = one_of("method", self.method, METHODS)
        if method == "bishop-thompson" and not isinstance(self.source.model, BishopThompson):
            raise InputError(
                "the method 'bishop-thompson' is that paper's traceback, and "
                "needs its model, or the recipe 'bishop-thompson'"
            )

    def groups(self, batch: Batch, runner: Runner) -> Iterator[tuple[Pairs, list[PairPath]]]:
        at_once = _PAIRS_A_THREAD * runner.threads
        for block in batch.blocks(at_once):
            pairs = Pairs.of(batch, block)
            for start in range(0, len(pairs), at_once):
                some = pairs.take(slice(start, start + at_once))
                yield some, best_paths(self.source, some, self.method, self.confidence, runner)

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        paths = (path for _, some in self.groups(batch, runner) for path in some)
        return {"path": np.fromiter(paths, object, len(batch))}


@contextlib.contextmanager
def aligned_groups(
    work: AlignWork, batch: Batch, threads: int | None, progress: Progress, executor: Executor | None
) -> Iterator[Iterator[list[Alignment]]]:
    """The alignments of `batch` in order, some at a time."""
    queries, targets = batch.queries.plain, batch.targets.plain
    query_ids, target_ids = queries.names("a"), targets.names("b")

    def labelled(pairs: Pairs, paths: list[PairPath]) -> list[Alignment]:
        alignments = []
        for first, second, (((moves, weight), total, columns), constant, model) in zip(
            pairs.first_places.tolist(), pairs.second_places.tolist(), paths, strict=True
        ):
            texts, ids = (queries.texts[first], targets.texts[second]), (query_ids[first], target_ids[second])
            labels = Labels(texts, ids, model, work.source.name, constant, total)
            alignments.append(labels.alignment(moves, weight, columns))
        return alignments

    if executor is None:
        with running(threads, progress, len(batch)) as runner:
            yield (labelled(*group) for group in work.groups(batch, runner))
    else:
        with run_blocks(work, batch, threads=threads, progress=progress, executor=executor) as blocks:
            yield (labelled(Pairs.of(batch, block), arrays["path"].tolist()) for block, arrays in blocks)
