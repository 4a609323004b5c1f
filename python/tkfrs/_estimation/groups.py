"""Cutting pairs into groups that are fitted in step, and sharing the groups out among threads."""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Integers
from .._models.evolution import alphabet_of
from .._runtime import Runner
from .._sequences.batch import runs
from .objective import Objective, Problem
from .recipe import is_routine

#: A group has at most this many numbers in one set of tables, and about a second's work for each thread.
_GROUP_VALUES = 2**16
_GROUP_CELLS = 4e8
#: Two groups run at once if there are this many pairs, and none has so many cells that memory matters.
_FEWEST_PAIRS = 200
_MOST_CELLS = 4e6


def _groups(problem: Problem, threads: int, fewest: int = 1) -> Iterator[tuple[Integers, int]]:
    """The rows of each group, and how many letters its tables have.

    Table size does not depend on the batch, so a pair's fit is bit-identical in any batch.
    """
    pairs, alphabet = problem.pairs, alphabet_of(problem.recipe.model)
    plain, (n, m) = len(alphabet.residues), pairs.lengths
    ambiguous = pairs.firsts.has_codes_from(plain)[pairs.first_places]
    ambiguous |= pairs.seconds.has_codes_from(plain)[pairs.second_places]
    for letters, chosen in ((plain, ~ambiguous), (len(alphabet.letters), ambiguous)):
        if len(rows := np.flatnonzero(chosen)):
            work = np.minimum(n[rows] * m[rows].astype(float) / _GROUP_CELLS, 0.25) / threads
            shares = np.maximum(work, max(letters**2, 64) / _GROUP_VALUES)
            # Groups of one size, and a multiple of `fewest` of them, keep all threads busy to the end.
            count = fewest * np.ceil(shares.sum() / fewest)
            for start, stop in runs(shares * count / (shares.sum() + count * shares.max())):
                yield rows[start:stop], letters


def for_each_group(problem: Problem, runner: Runner, work: Callable[[Integers, Objective], None]) -> None:
    """Call `work` with the rows and the objective of each group, perhaps from other threads."""
    cells = np.multiply(*problem.pairs.lengths)
    # A user's prior is only ever called from the user's thread.
    if (
        runner.threads > 1
        and is_routine(problem.recipe)
        and len(cells) >= _FEWEST_PAIRS
        and cells.max() <= _MOST_CELLS
    ):
        _two_at_once(problem, runner, work)
        return
    for rows, letters in _groups(problem, runner.threads):
        work(rows, Objective(problem.take(rows), letters, runner.unreported()))
        if runner.advance:
            runner.advance(len(rows))


def _two_at_once(problem: Problem, runner: Runner, work: Callable[[Integers, Objective], None]) -> None:
    """With half of the threads each, so that one group's steps in Python overlap the other's in the core."""
    from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

    stopped = False

    def watch(_: int) -> None:
        if stopped:
            raise CancelledError

    def run(rows: Integers, letters: int) -> int:
        work(rows, Objective(problem.take(rows), letters, half))
        return len(rows)

    half, pool = Runner(runner.threads // 2, watch), ThreadPoolExecutor(2)
    try:
        for done in as_completed([pool.submit(run, *each) for each in _groups(problem, half.threads, 2)]):
            count = done.result()
            if runner.advance:
                runner.advance(count)
    finally:
        stopped = True
        pool.shutdown(cancel_futures=True)
