"""The short run that `align_family` makes of the sampler."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._arrays import Seed
from ..._data.tree import Tree, tree_from_parents
from ..._runtime import Progress, running, thread_count
from ..._sequences.encoding import Encoded, Sequences
from ..consistency import consistent_layout
from ..guide import Guide
from ..layout import Layout, grid, residues
from .alignment import decoded_layout
from .chains import Plan, run_chains, seed_number
from .target import Target

SHORT_RUN = {"samples": 40, "chains": 2, "thin": 1, "warmup": 4}


def _topology(guide: Guide) -> Tree:
    """Its leaves are named by their numbers."""
    count = len(guide.order)
    nodes, parents = {(place, place + 1): place for place in range(count)}, [-1] * (2 * count - 1)
    for node, (start, middle, stop) in enumerate(guide.joins, count):
        parents[nodes[start, middle]] = parents[nodes[middle, stop]] = nodes[start, stop] = node
    return tree_from_parents(parents, [*map(str, guide.order), *[""] * (count - 1)], [None] * len(parents))


class ShortRun:
    """For at least two `distinct` sequences of `Members`. Making one refuses work past a limit."""

    def __init__(self, sequences: Encoded, guide: Guide | None, seed: Seed, threads: int | None) -> None:
        numbered = Sequences(list(map(str, range(len(sequences)))), sequences.plain.texts)
        self._sequences, self._guide, self._threads = replace(sequences, plain=numbered), guide, threads
        self._target = Target.of(self._sequences, guide and _topology(guide), None)
        self._plan = Plan(**SHORT_RUN, seed=seed_number(seed))
        self._plan.check(
            self._target, thread_count(threads), 'Use method="consistency" (--method consistency)'
        )

    def layout(self, progress: Progress) -> Layout:
        sequences, leaves = self._sequences, self._target.leaves
        with running(self._threads, progress, self._plan.sweeps, "sweep") as runner:
            columns = consistent_layout(sequences, self._guide, runner.unreported()).columns
            start = grid(leaves, columns[residues(sequences, np.array(leaves.plain.ids, np.int64))])
            draws = run_chains(self._target, self._plan, lambda: start, runner)
            return decoded_layout(sequences, draws.trees, draws.codes, runner)
