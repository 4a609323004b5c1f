"""Unrooted trees as sets of splits. A split is the set of leaves, one bit each, on the side without leaf 0.

TKF91 is reversible, so the likelihood depends on the splits and their lengths alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree, branch_lengths, leaves_of, tree_from_parents


def node_splits(tree: Tree, names: Sequence[str]) -> list[int]:
    """The split of the edge above each node, over the leaves `names`. It is 0 if it divides nothing."""
    below, numbers = [0] * len(tree.parents), {name: leaf for leaf, name in enumerate(names)}
    for node in leaves_of(tree):
        below[node] = 1 << numbers[tree.names[node]]
    for node in range(len(below) - 1, 0, -1):
        below[tree.parents[node]] |= below[node]
    return [below[0] ^ leaves if leaves & 1 else leaves for leaves in below]


def _nested(clusters: Sequence[int]) -> dict[int, list[int]]:
    """The largest of `clusters` inside each one. Smaller clusters come first."""
    parts: dict[int, list[int]] = {}
    outermost: list[int] = []
    for cluster in sorted(clusters, key=lambda each: (each.bit_count(), each)):
        parts[cluster] = [each for each in outermost if each & cluster]
        outermost = [each for each in outermost if not each & cluster] + [cluster]
    return parts


@dataclass(frozen=True)
class Topology:
    """The splits of a tree of at least two leaves. Arrays of branch lengths follow their order."""

    leaves: int
    splits: tuple[int, ...]

    @classmethod
    def of(cls, tree: Tree, names: Sequence[str]) -> Topology:
        return cls(len(names), tuple(sorted(set(node_splits(tree, names)) - {0})))

    def lengths_in(self, tree: Tree, names: Sequence[str]) -> Floats:
        """The length of each split in `tree`, where several edges may share one."""
        lengths = dict.fromkeys((0, *self.splits), 0.0)
        for split, length in zip(node_splits(tree, names), branch_lengths(tree), strict=True):
            lengths[split] += length
        return np.array([lengths[split] for split in self.splits])

    @cached_property
    def paths(self) -> Floats:
        """paths[pair, split] is 1 if the split lies between the pair, in the order of `combinations`."""
        pairs = itertools.combinations(range(self.leaves), 2)
        return np.array([[(split >> a ^ split >> b) & 1 for split in self.splits] for a, b in pairs], float)

    @cached_property
    def pair_shares(self) -> Floats:
        """How often each pair are neighbours in a circular order of the leaves (Semple and Steel 2004),
        halved. Weighted so, the paths of all pairs cover each edge once."""
        nodes = _nested(self.splits).values()
        ways = [
            math.prod(len(parts) for parts in nodes if any((part >> a ^ part >> b) & 1 for part in parts))
            for a, b in itertools.combinations(range(self.leaves), 2)
        ]
        return np.array([1 / each for each in ways])

    @cached_property
    def binary(self) -> tuple[list[tuple[int, int]], list[int]]:
        """The tree for the core: its joins, and for each node the number of the split above it, or -1
        for an edge of no length. The root is central, since a subtree's patterns grow with its leaves."""
        clusters = set(self.splits)
        for parts in _nested(self.splits).values():
            while len(parts) > 2:
                parts.sort(key=int.bit_count)
                clusters.add(joined := parts[0] | parts[1])
                parts[:2] = [joined]
        everything = (1 << self.leaves) - 1
        middle = min(sorted(clusters), key=lambda each: abs(2 * each.bit_count() - self.leaves))
        rooted = [everything ^ each if each & middle == middle else each for each in clusters]
        nested = _nested([*rooted, middle, everything])
        number = {cluster: node for node, cluster in enumerate(nested)}
        edges = {each: edge for edge, split in enumerate(self.splits) for each in (split, everything ^ split)}
        edges.pop(middle, None)
        joins = [(number[parts[0]], number[parts[1]]) for parts in nested.values() if parts]
        return joins, [edges.get(cluster, -1) for cluster in nested]

    def interchanges(self) -> Iterator[Topology]:
        """The nearest-neighbour interchanges of a binary tree. The new split takes the old one's place."""
        nested = _nested(self.splits)
        for outer, clusters in nested.items():
            for cluster in clusters:
                for part in nested[cluster]:
                    swapped = (outer ^ part if each == cluster else each for each in self.splits)
                    yield Topology(self.leaves, tuple(swapped))

    def tree(self, names: Sequence[str], lengths: Floats) -> Tree:
        """With its root beside leaf 0, or between a lone pair."""
        if self.leaves == 2:
            return tree_from_parents([-1, 0, 0], ["", *names], [None, lengths[0] / 2, lengths[0] / 2])
        nested = _nested(self.splits)
        *clusters, top = nested
        nodes = sorted([1, *clusters], key=lambda cluster: cluster & -cluster)
        number = {cluster: node for node, cluster in enumerate([top, *nodes])}
        parent = {1: 0} | {part: number[cluster] for cluster, parts in nested.items() for part in parts}
        length = dict(zip(self.splits, lengths.tolist(), strict=True))
        return tree_from_parents(
            [-1, *(parent[cluster] for cluster in nodes)],
            ["", *("" if nested.get(cluster) else names[cluster.bit_length() - 1] for cluster in nodes)],
            [None, *(length.get(cluster, length[top]) for cluster in nodes)],
        )
