"""Running chains in blocks of sweeps: here or on an executor, and with or without a run directory.

A block depends only on the state before it and on its own seed, so the way of running changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import _core
from ..._arrays import Codes, Floats, Integers, Seed
from ..._data.tree import Tree, leaves_of, relabeled, tree_from_preorder
from ..._errors import whole_number
from ..._limits import CELLS, MEMORY
from ..._pipeline.directory import Store
from ..._pipeline.executors import check_version, each_on
from ..._pipeline.work import Arrays, Finished, maker
from ..._random import generator
from ..._runtime import Runner
from ..._sequences.compact import without_text
from ..layout import GAP
from .start import first_state
from .target import Target, chain_nodes

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: Residues times sweeps in a block, which then takes about a second.
_BLOCK = 400_000
#: Rounds that fit the rates and lengths to the first alignment, before that may change.
_SETTLING = 15
#: About the cells of the Forward matrices that a sweep fills for each residue.
_CELLS_A_RESIDUE = 100


def seed_number(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(generator(seed).integers(2**53))
    return whole_number("seed", seed)


class Block(NamedTuple):
    """As the core's `Schedule`."""

    settling: int
    sweeps: int
    thin: int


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

    def generator(self, chain: int, block: int) -> np.random.Generator:
        """Block 0 is the start."""
        return np.random.default_rng([self.seed, chain, block])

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


def _advance(target: Target, chains: list[tuple[Arrays, int, Block]], runner: Runner) -> list[Finished]:
    results = runner(lambda run: _core.advance_chains(target, chains, run), "sampling")
    return [Finished(arrays, maker()) for arrays in results]


def advance_on_worker(target: Target, chain: tuple[Arrays, int, Block], version: str) -> Finished:
    check_version(version)
    return _advance(target, [chain], Runner(1))[0]


def _state(arrays: Arrays) -> Arrays:
    return {name: arrays[name] for name in ("ends", "times", "steps", "bounds", "missing", "values")}


def run_chains(
    target: Target,
    plan: Plan,
    start: Callable[[], Codes],
    runner: Runner,
    executor: Executor | None = None,
    store: Store | None = None,
) -> Draws:
    """`start` aligns the leaves. It is not called if the run directory has the chains' first states."""
    chains = range(plan.chains)
    blocks = [plan.blocks(chain, target) for chain in chains]
    advance = runner.advance or (lambda _: None)

    def stored(chain: int, number: int, sweeps: int) -> Arrays | None:
        place = number * plan.chains + chain
        found = store.load(place) if store and store.has(place) else None
        # The last block of a shorter run is computed again, and that of a longer one serves.
        return found.arrays if found and found.arrays["sweeps"] >= sweeps else None

    def keep(chain: int, number: int, sweeps: int, result: Finished) -> Arrays:
        if store:
            arrays = result.arrays | {"sweeps": np.array(sweeps)}
            store.save(number * plan.chains + chain, Finished(arrays, result.maker), compressed=True)
        return result.arrays

    firsts = [stored(chain, 0, 0) for chain in chains]
    codes = start() if None in firsts else np.zeros((0, 0), np.uint8)
    results = [
        [first or keep(k, 0, 0, Finished(first_state(target, codes, k > 0, plan.generator(k, 0)), maker()))]
        for k, first in enumerate(firsts)
    ]
    for number in range(1, len(blocks[0]) + 1):
        waiting = {}
        for chain in (each for each in chains if number <= len(blocks[each])):
            block = blocks[chain][number - 1]
            if found := stored(chain, number, block.sweeps):
                results[chain].append(found)
                advance(block.sweeps)
            else:
                seed = int(plan.generator(chain, number).integers(2**63))
                waiting[chain] = _state(results[chain][-1]), seed, block
        if executor is None:
            fresh = _advance(target, list(waiting.values()), runner)
        else:
            light = replace(target, leaves=without_text(target.leaves))
            fresh = each_on(
                executor, advance_on_worker, [(light, each, _core.__version__) for each in waiting.values()]
            )
            advance(sum(each[2].sweeps for each in waiting.values()))
        for (chain, (_, _, block)), result in zip(waiting.items(), fresh, strict=True):
            results[chain].append(keep(chain, number, block.sweeps, result))
    return Draws.of(target, plan, [each[1:] for each in results])


def _histories(target: Target, arrays: Arrays) -> Iterator[tuple[Tree, Codes]]:
    """The tree and `codes[node, column]` of each draw of a block."""
    count, names = len(arrays["times"]) + 1, target.leaves.plain.names()
    nodes, parents, lengths = (arrays[name].reshape(-1, count) for name in ("nodes", "parents", "lengths"))
    given = None if target.tree is None else chain_nodes(target.tree)
    for draw, codes in enumerate(np.split(arrays["codes"], count * arrays["widths"].cumsum())[:-1]):
        codes, times = codes.reshape(count, arrays["widths"][draw]), [None, *lengths[draw, 1:].tolist()]
        if target.tree is None:
            labels = [names[node] if node < len(names) else "" for node in nodes[draw].tolist()]
            yield tree_from_preorder([-1, *parents[draw, 1:].tolist()], labels, times), codes
        elif target.free_lengths:
            yield relabeled(target.tree, lengths=times), codes
        else:
            yield target.tree, codes if count == target.nodes else codes[np.argsort(nodes[draw])[given]]


class Draws(NamedTuple):
    """The kept samples, chain after chain."""

    trees: list[Tree]
    #: [node, column]
    codes: list[Codes]
    #: The chain of each.
    chains: Integers
    traces: dict[str, Floats]

    @classmethod
    def of(cls, target: Target, plan: Plan, results: list[list[Arrays]]) -> Draws:
        blocks = [arrays for chain in results for arrays in chain]
        made = [sum(len(arrays["widths"]) for arrays in chain) for chain in results]
        wanted = np.concatenate([np.arange(count) < plan.kept(chain) for chain, count in enumerate(made)])

        def column(name: str) -> Floats:
            values = np.concatenate([arrays[name] for arrays in blocks]).astype(float)
            return values.reshape(len(wanted), -1)[wanted]

        histories = list(compress((each for arrays in blocks for each in _histories(target, arrays)), wanted))
        trees, codes = [each[0] for each in histories], [each[1] for each in histories]
        seen = [(each[leaves_of(tree)] != GAP).any(axis=0).sum() for tree, each in histories]
        traces = {
            "log_posterior": (column("log_likelihood") + column("log_prior"))[:, 0],
            "log_likelihood": column("log_likelihood")[:, 0],
            "tree_length": column("lengths").sum(axis=1),
            "alignment_length": np.array(seen, float),
            "indels": column("indels")[:, 0],
        }
        chains = np.repeat(np.arange(plan.chains), [plan.kept(chain) for chain in range(plan.chains)])
        return cls(trees, codes, chains, traces | target.named(column("parameters")))
