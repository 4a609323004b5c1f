"""Guide trees: the order in which sequences are joined, and how much each counts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._data.tree import Tree, children_of, postorder
from .members import Members


class Guide(NamedTuple):
    """A rooted binary tree, as runs of its leaves."""

    #: The sequences from left to right.
    order: list[int]
    #: (a, b, c) joins `order[a:b]` with `order[b:c]`. Children come before their parent.
    joins: list[tuple[int, int, int]]

    @classmethod
    def of_merges(cls, count: int, merges: Iterable[tuple[int, int]]) -> Guide:
        """Nodes under `count` are the sequences, and each merge of two nodes makes the next."""
        merges, sizes = list(merges), [1] * count
        for left, right in merges:
            sizes.append(sizes[left] + sizes[right])
        starts, joins = [0] * len(sizes), []
        for node, (left, right) in reversed(list(enumerate(merges, count))):
            starts[left], starts[right] = starts[node], starts[node] + sizes[left]
            joins.append((starts[left], starts[right], starts[node] + sizes[node]))
        return cls(np.argsort(starts[:count]).tolist(), joins[::-1])

    @classmethod
    def of_tree(cls, tree: Tree, members: Members) -> Guide:
        """Of equal sequences, the leftmost stands for all."""
        places = dict(zip(members.given.plain.names(), members.places.tolist(), strict=True))
        count, seen = len(members.distinct), {-1}
        merges: list[tuple[int, int]] = []
        nodes: dict[int, int] = {}
        for node in postorder(tree):
            if not (children := children_of(tree)[node]) and (place := places[tree.names[node]]) not in seen:
                seen.add(place)
                nodes[node] = place
            for child in filter(nodes.__contains__, children):
                if node in nodes:
                    merges.append((nodes[node], nodes[child]))
                nodes[node] = count + len(merges) - 1 if node in nodes else nodes[child]
        return cls.of_merges(count, merges)

    def branches(self) -> list[tuple[int, int, int]]:
        """As joins, each subtree with all the rest, which wrap round the end of `order`."""
        count = len(self.order)
        runs = [run for a, b, c in self.joins for run in ((a, b), (b, c))]
        return [(start, stop, start + count) for start, stop in runs[:-1]]


def clustered(distances: NDArray[Any]) -> tuple[Guide, Floats]:
    """The tree of average linkage (UPGMA), and a weight for each sequence. The matrix is used up.

    Each branch is shared out among the leaves below it (Thompson, Higgins and Gibson 1994), so a crowd of
    close relatives counts for little more than one of them.
    """
    count = len(distances)
    np.fill_diagonal(distances, np.inf)
    nodes, sizes, heights = list(range(count)), [1] * count, [0.0] * count
    merges: list[tuple[int, int]] = []
    # Each row in the chain is the nearest to the one before. Two that are each other's nearest can merge.
    chain = [0]
    while len(merges) < count - 1:
        row = distances[chain[-1]]
        nearest = int(row.argmin())
        if len(chain) < 2 or row[nearest] < row[chain[-2]]:
            chain.append(nearest)
            continue
        kept, gone = sorted(chain[-2:])
        heights.append(float(row[chain[-2]]))
        chain[-2:] = []
        chain = chain or [kept]
        merges.append((nodes[kept], nodes[gone]))
        first, second = (sizes[node] for node in merges[-1])
        distances[kept] = distances[:, kept] = (first * distances[kept] + second * distances[gone]) / (
            first + second
        )
        distances[:, gone] = np.inf
        nodes[kept] = len(sizes)
        sizes.append(first + second)
    weights = [0.0] * len(sizes)
    for node, children in reversed(list(enumerate(merges, count))):
        for child in children:
            weights[child] = weights[node] + (max(heights[node] - heights[child], 0) + 1e-3) / sizes[child]
    leaves = np.array(weights[:count]) + (count == 1)
    return Guide.of_merges(count, merges), leaves / leaves.mean()
