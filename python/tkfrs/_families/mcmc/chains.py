"""Running chains in blocks of sweeps: here or on an executor, and with or without a run directory.

A block depends only on the state before it and on its own seed, so the way of running changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ... import _core
from ..._arrays import Codes, Seed
from ..._errors import whole_number
from ..._limits import CELLS, MEMORY
from ..._pipeline.directory import Store
from ..._pipeline.executors import check_version, each_on
from ..._pipeline.work import Arrays, Finished, maker
from ..._random import generator
from ..._runtime import Runner
from ..._sequences.compact import without_text
from .draws import Draws
from .start import first_state
from .target import Target

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: Residues times sweeps in a block, which then takes about a second.
_BLOCK = 400_000
#: Rounds that fit the rates and lengths to the first alignment, before that may change.
_SETTLING = 15
#: About the cells of the Forward matrices that a sweep fills for each residue.
_CELLS_A_RESIDUE = 100
#: The arrays of a block that are the state of its chain. The others are its draws.
_STATE = ("ends", "times", "steps", "bounds", "missing", "values")


def seed_number(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(generator(seed).integers(2**53))
    return whole_number("seed", seed)


class Block(NamedTuple):
    """As the core's `Schedule`."""

    settling: int
    sweeps: int
    thin: int


#: A state, a seed, and what to do from there.
Task: TypeAlias = tuple[Arrays, int, Block]


@dataclass(frozen=True)
class Plan:
    """How long the chains run. A run with more samples begins with the same ones."""

    samples: int
    chains: int
    thin: int
    warmup: int
    seed: int

    def kept(self, chain: int) -> int:
        return len(range(chain, self.samples, self.chains))

    @property
    def sweeps(self) -> int:
        return self.chains * self.warmup + self.samples * self.thin

    def blocks(self, chain: int, target: Target) -> list[Block]:
        most = _BLOCK // (len(target.leaves.codes) + 20 * target.nodes) + 1
        warming = [min(most, self.warmup - done) for done in range(0, self.warmup or 1, most)]
        step, kept = max(most // self.thin, 1), self.kept(chain)
        return [
            *(Block(0 if number else _SETTLING, sweeps, 0) for number, sweeps in enumerate(warming)),
            *(Block(0, self.thin * min(step, kept - done), self.thin) for done in range(0, kept, step)),
        ]

    def check(self, target: Target, threads: int, way_out: str = "") -> None:
        leaves = target.leaves
        family = f"{len(leaves):,} sequences of up to {leaves.longest:,} residues"
        work = f"sampling {self.samples:,} histories of {family}"
        residues = len(leaves.codes) + target.nodes
        CELLS.check(
            float(_CELLS_A_RESIDUE) * residues * self.sweeps,
            work,
            way_out or "Take fewer samples or a lower thin",
        )
        # Each branch keeps four arrays of partial likelihoods, and a history is held as codes and as text.
        partials = 4 * 16 * target.residues * (leaves.longest + 1) * min(threads, self.chains)
        history = 2 * leaves.longest * (1 + len(leaves) / 50) + 200
        needed = target.nodes * (partials + self.samples * history) + 40.0 * len(leaves) ** 2
        MEMORY.check(needed, work, way_out or "Take fewer samples, with a higher thin")


def _advance(target: Target, chains: list[Task], runner: Runner) -> list[Finished]:
    results = runner(lambda run: _core.advance_chains(target, chains, run), "sampling")
    return [Finished(arrays, maker()) for arrays in results]


def advance_on_worker(target: Target, chain: Task, version: str) -> Finished:
    check_version(version)
    return _advance(target, [chain], Runner(1))[0]


class _Chain:
    """One chain's latest state, and the arrays of the blocks that gave draws."""

    def __init__(self, number: int, target: Target, plan: Plan, store: Store | None) -> None:
        self._number, self._plan, self._store = number, plan, store
        #: The first block makes the starting state.
        self._blocks, self._done = [Block(0, 0, 0), *plan.blocks(number, target)], 0
        self._state: Arrays = {}
        self.draws: list[Arrays] = []

    @property
    def is_finished(self) -> bool:
        return self._done == len(self._blocks)

    @property
    def generator(self) -> np.random.Generator:
        """That of the next block."""
        return np.random.default_rng([self._plan.seed, self._number, self._done])

    @property
    def task(self) -> Task:
        return self._state, int(self.generator.integers(2**63)), self._blocks[self._done]

    @property
    def _place(self) -> int:
        return self._done * self._plan.chains + self._number

    def _take(self, arrays: Arrays) -> None:
        self._state = {name: arrays.pop(name) for name in _STATE}
        self.draws += [arrays] * bool(self._blocks[self._done].thin)
        self._done += 1

    def keep(self, result: Finished) -> None:
        if self._store:
            arrays = result.arrays | {"sweeps": np.array(self._blocks[self._done].sweeps)}
            self._store.save(self._place, Finished(arrays, result.maker), compressed=True)
        self._take(result.arrays)

    def resume(self) -> int:
        """Take the blocks that the run directory has next, and return their sweeps."""
        total = 0
        while self._store and not self.is_finished and self._store.has(self._place):
            found, sweeps = self._store.load(self._place), self._blocks[self._done].sweeps
            # The last block of a shorter run is computed again, and that of a longer one serves.
            if found is None or found.arrays["sweeps"] < sweeps:
                break
            self._take(found.arrays)
            total += sweeps
        return total


def run_chains(
    target: Target,
    plan: Plan,
    start: Callable[[], Codes],
    runner: Runner,
    executor: Executor | None = None,
    store: Store | None = None,
) -> Draws:
    """`start` aligns the leaves. It is not called if the run directory has the chains' first states."""
    chains = [_Chain(number, target, plan, store) for number in range(plan.chains)]
    advance, start = runner.advance or (lambda _: None), cache(start)
    light = replace(target, leaves=without_text(target.leaves))
    while True:
        advance(sum(chain.resume() for chain in chains))
        if not (waiting := [chain for chain in chains if not chain.is_finished]):
            return Draws.of(
                target, [chain.draws for chain in chains], list(map(plan.kept, range(plan.chains)))
            )
        if new := [chain for chain in waiting if not chain.task[0]]:
            states = (first_state(target, start(), chain is not chains[0], chain.generator) for chain in new)
            waiting, results = new, [Finished(state, maker()) for state in states]
        elif executor is None:
            results = _advance(target, [chain.task for chain in waiting], runner)
        else:
            calls = [(light, chain.task, _core.__version__) for chain in waiting]
            results = each_on(executor, advance_on_worker, calls)
            advance(sum(chain.task[2].sweeps for chain in waiting))
        for chain, result in zip(waiting, results, strict=True):
            chain.keep(result)
