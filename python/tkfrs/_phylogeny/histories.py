"""Histories from Hein's chain over all the nodes of a tree: the most probable one, or posterior samples.

The core follows only the emitting states: the columns in which some leaf has a residue. Runs of silent
states are folded into the transitions, and drawn afterwards, as are the ancestors' residues.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._arrays import Codes, Floats, Integers
from .._data.alignment import Alignment
from .._data.history import spelling
from .._data.tree import Tree, branch_lengths, children_of, leaves_of, node_ids
from .._limits import MEMORY
from .._models.evolution import TKF91
from .._sequences.alphabet import INVALID
from .._simulation.chain import Chain, birth_of
from .._simulation.residues import choose
from .columns import any_number_of, product, pruned
from .family import Family, changes

#: About this many columns are pruned at once.
_COLUMNS = 1 << 14


def _groups(labels: Integers) -> Iterator[tuple[int, Integers]]:
    """Each label, with the places that have it."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]), strict=False)


class Histories:
    """The paths through `graph`. With `best`, every choice is the most probable one."""

    def __init__(
        self, tree: Tree, family: Family, model: TKF91, chain: Chain, graph: _core.Graph, *, best: bool
    ) -> None:
        self._tree, self._family, self._best = tree, family, best
        self._changes = changes(model, np.array(branch_lengths(tree)))
        self._freqs = np.array(model.substitution.freqs)
        present = np.array([[mark == "#" for mark in state.column] for state in chain.states])
        #: The distinct columns, and that of each state.
        self._columns, column_of = np.unique(present, axis=0, return_inverse=True)
        self._column_of = column_of.ravel()
        shows = present[:, leaves_of(tree)] @ (1 << np.arange(len(family)))
        self._silent = np.flatnonzero(shows[1:-1] == 0) + 1
        emitting = np.argsort(shows, kind="stable")[len(self._silent) + 2 :]
        # The core's state 0 is Start as a source, and End as a target.
        self._sources, self._targets = np.append(0, emitting), np.append(len(present) - 1, emitting)

        nothing = np.full((1, len(family)), INVALID, np.uint8)
        emitted = [self._emission(self._column_of[state], nothing)[0] for state in self._silent]
        self._direct = chain.transitions[:, self._targets]
        self._into_silence = chain.transitions[:, self._silent] * emitted
        self._folded = self._through_silent_states(
            [birth_of(chain.states[state], tree) for state in self._silent]
        )
        self._out_of_silence = self._folded[self._silent]

        tables = (self._folded[self._sources].T.ravel(), *self._emissions(graph, shows[self._sources]))
        self._paths = family.run(lambda run: graph.paths(tables, best, run), "the reconstruction")
        #: ln of the probability of the sequences, with the best history or with any.
        self.log_probability = self._paths.log_weight() + family.log_units

    def _through_silent_states(self, births: list[tuple[int, str]]) -> Floats:
        """The transitions to the targets, directly or through any run of silent states.

        A step into silence is the chance of a birth times that of a fate, and there are few births.
        """
        best, numbers = self._best, {birth: number for number, birth in enumerate(dict.fromkeys(births))}
        to_birth, to_fate = np.zeros((len(self._direct), len(numbers))), np.zeros((len(numbers), len(births)))
        for birth, states in _groups(np.array([numbers[each] for each in births])):
            steps = self._into_silence[:, states]
            to_birth[:, birth] = steps.max(axis=1)
            to_fate[birth, states] = steps.max(axis=0) / (steps.max() or 1)
        runs = any_number_of(product(to_fate, to_birth[self._silent], best=best), best=best)
        leaving = product(runs, product(to_fate, self._direct[self._silent], best=best), best=best)
        detours = product(to_birth, leaving, best=best)
        return np.maximum(self._direct, detours) if best else self._direct + detours

    def _pruned(self, column: int, codes: Codes) -> dict[int, Floats]:
        """For columns of one kind, in which the leaves show `codes[column, leaf]`."""
        present, letters = self._columns[column], self._family.letters
        shown = {
            node: letters[codes[:, leaf]] for leaf, node in enumerate(leaves_of(self._tree)) if present[node]
        }
        below = pruned(self._tree, np.flatnonzero(present).tolist(), shown, self._changes, best=self._best)
        return {node: np.broadcast_to(each, (len(codes), len(self._freqs))) for node, each in below.items()}

    def _emission(self, column: int, codes: Codes) -> Floats:
        top, below = next(iter(self._pruned(column, codes).items()))
        best = self._best and bool(children_of(self._tree)[top])
        return product(below, self._freqs[:, None], best=best)[:, 0]

    def _emissions(self, graph: _core.Graph, shows: Integers) -> tuple[Integers, Floats]:
        """For each pattern: its first state, how many it has, and where their emissions begin; and those."""
        codes = graph.patterns().reshape(-1, len(self._family))
        leaves = (codes != INVALID) @ (1 << np.arange(len(self._family)))
        firsts = np.searchsorted(shows, leaves)
        counts = np.searchsorted(shows, leaves, side="right") - firsts
        starts = counts.cumsum() - counts
        MEMORY.check(16 * int(counts.sum()), f"the reconstruction of {self._family.described}")
        emissions = np.zeros(counts.sum())
        for first, all_patterns in _groups(firsts):
            columns = self._column_of[self._sources[first : first + counts[all_patterns[0]]]]
            for patterns in np.array_split(all_patterns, len(all_patterns) // _COLUMNS + 1) if first else ():
                for column, offsets in _groups(columns):
                    emissions[starts[patterns, None] + offsets] = self._emission(column, codes[patterns])[
                        :, None
                    ]
        return np.column_stack([firsts, counts, starts]).ravel(), emissions

    def _choose(self, weights: Floats, rng: np.random.Generator) -> Integers:
        """An index along the last axis."""
        if self._best:
            return np.asarray(weights.argmax(axis=-1))
        return choose(weights, rng.random(weights.shape[:-1]))

    def _path(self, rng: np.random.Generator) -> Integers:
        """The chain's states from Start to End, without those two."""
        emitting = self._paths.trace(rng.random(len(self._family.sequences.codes) + 1))
        sources, targets = self._sources[np.append(0, emitting)], np.append(emitting, 0)
        direct, folded = self._direct[sources, targets], self._folded[sources, targets]
        places, silent = [], []
        for place in np.flatnonzero(direct < folded * (1 if self._best else rng.random(len(direct)))):
            state, target, leaving = sources[place], targets[place], 0.0
            while choice := self._choose(
                np.append(leaving, self._into_silence[state] * self._out_of_silence[:, target]), rng
            ):
                state = self._silent[choice - 1]
                leaving = self._direct[state, target]
                places.append(place)
                silent.append(state)
        return np.insert(sources[1:], places, silent)

    def _spelled(self, paths: list[Integers], rng: np.random.Generator) -> Codes:
        """letters[column, node] of the alignments of `paths`, end to end."""
        sequences, tree = self._family.sequences, self._tree
        kinds = self._column_of[np.concatenate(paths)]
        letters = np.full((len(kinds), len(tree.parents)), ord("-"), np.uint8)
        codes = np.zeros((len(kinds), len(sequences)), np.uint8)
        for leaf, node in enumerate(leaves_of(tree)):
            present = self._columns[kinds, node]
            codes[present, leaf] = np.tile(sequences[leaf], len(paths))
            letters[present, node] = np.frombuffer(
                sequences.plain.texts[leaf].encode() * len(paths), np.uint8
            )
        residue_letters = spelling(sequences.alphabet, "".join(sequences.plain.texts))
        for kind, columns in _groups(kinds):
            residues: dict[int, Integers] = {}
            for node, below in self._pruned(kind, codes[columns]).items():
                if children_of(tree)[node]:
                    prior = self._changes[node][residues[tree.parents[node]]] if residues else self._freqs
                    residues[node] = self._choose(prior * below, rng)
                    letters[columns, node] = residue_letters[residues[node]]
        return letters

    def alignments(self, count: int, rng: np.random.Generator) -> Iterator[Alignment]:
        batch = _COLUMNS // (self._family.sequences.longest + 1) + 1
        for start in range(0, count, batch):
            paths = [self._path(rng) for _ in range(min(batch, count - start))]
            for letters in np.split(self._spelled(paths, rng), np.cumsum(list(map(len, paths)))[:-1]):
                yield Alignment([row.tobytes().decode() for row in letters.T], node_ids(self._tree))
