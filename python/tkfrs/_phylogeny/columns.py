"""What the methods on Hein's chain share: the letters of a column, and runs of columns that show nothing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree


def product(left: Floats, right: Floats, *, best: bool = False) -> Floats:
    """The matrix product, or with `best` the one that takes the largest term in place of the sum."""
    if not best:
        return left @ right
    result = np.zeros((*left.shape[:-1], right.shape[1]))
    for inner, row in enumerate(right):
        # The chain's matrices are mostly zeros.
        used = ... if left[..., inner].all() else left[..., inner] > 0
        result[used] = np.maximum(result[used], left[..., inner, None][used] * row)
    return result


def any_number_of(steps: Floats, *, best: bool = False) -> Floats:
    """I + T + T² + ..., by doubling. Unlike an inverse, this keeps the digits of its smallest entries."""
    total = np.eye(len(steps))
    for _ in range(100):
        longer = product(total, steps, best=best)
        longer = np.maximum(total, longer) if best else total + longer
        if np.array_equal(longer, total):
            break
        total, steps = longer, product(steps, steps, best=best)
    return total


def pruned(
    tree: Tree, nodes: list[int], shown: Mapping[int, Floats], changes: Floats, *, best: bool = False
) -> dict[int, Floats]:
    """Felsenstein's pruning over `nodes`, a connected set in preorder.

    `shown[leaf][..., x]` is the weight of residue x at a leaf, and `changes[node]` is f on the edge above
    a node. The result has, for each node, the probability of what lies below given each residue there.
    With `best`, ancestors take their best residues; a leaf's ambiguity is still summed over.
    """
    below = {node: shown.get(node, np.ones(changes.shape[-1])) for node in nodes}
    for node in nodes[:0:-1]:
        parent = tree.parents[node]
        below[parent] = below[parent] * product(below[node], changes[node].T, best=best and node not in shown)
    return below
