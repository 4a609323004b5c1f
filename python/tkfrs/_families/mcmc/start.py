"""Where a chain starts: a tree and a history that fit a given alignment of the leaves."""

from __future__ import annotations

import itertools

import numpy as np

from ..._arrays import Codes, Flags, Floats
from ..._data.tree import Tree, branch_lengths, leaves_of, subtree_ends
from ..._phylogeny.neighbors import joined_tree
from ..._pipeline.work import Arrays
from ..layout import GAP
from .target import Target, chain_nodes

#: The core's step for a column, by whether the parent and the child have a residue in it.
_STEPS = np.array([[GAP, 2], [1, 0]], np.uint8)
#: A gap of so many columns at the end of a row starts as a missing end.
_SHORTEST_MISSING = 10
#: In substitutions per site.
_SHORTEST_BRANCH, _TYPICAL_BRANCH = 0.005, 0.05
#: The deviation of the noise on ln(distance) that gives later chains other trees to start from.
_SCATTER = 0.2


def _distances(codes: Codes, residues: int) -> Floats:
    """Those of Jukes and Cantor. A pair that shares few columns is drawn towards the mean."""
    shared, same = _products(codes < residues), sum(_products(codes == x) for x in range(residues))
    apart = (shared - same).sum() / max(shared.sum() - shared.trace(), 1)
    saturated = 1 - 1 / residues
    result: Floats = -saturated * np.log1p(
        -np.minimum((shared - same + apart) / (shared + 1) / saturated, 0.95)
    )
    np.fill_diagonal(result, 0)
    return result


def _products(flags: Flags) -> Floats:
    values = flags.astype(float)
    products: Floats = values @ values.T
    return products


def _presence(tree: Tree, present: Flags, may_lack_ends: bool) -> Flags:
    """[node, column]: the nodes between the leaves that have a residue, and those that no leaf speaks for."""
    inside = (present.cumsum(axis=1) > 0) & (present[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    padded = np.pad(inside, ((0, 0), (_SHORTEST_MISSING, _SHORTEST_MISSING)), constant_values=True)
    leading = ~padded[:, _SHORTEST_MISSING : 2 * _SHORTEST_MISSING].any(axis=1, keepdims=True)
    trailing = ~padded[:, -2 * _SHORTEST_MISSING : -_SHORTEST_MISSING].any(axis=1, keepdims=True)
    unknown = ~inside & np.where(present.cumsum(axis=1) == 0, leading, trailing) & may_lack_ends

    leaves, nodes = leaves_of(tree), len(tree.parents)
    totals = np.zeros((2, nodes + 1, present.shape[1]), np.int32)
    totals[:, 1:][:, leaves] = present, ~present & ~unknown
    totals = totals.cumsum(axis=1)
    having, lacking = totals[:, subtree_ends(tree)] - totals[:, :-1]
    crosses = (having > 0) & (having < having[0])
    result: Flags = crosses.copy()
    result[leaves] = present
    for node in range(nodes - 1, 0, -1):
        result[tree.parents[node]] |= crosses[node] | (result[node] & (lacking[node] == lacking[0]))
    for node in sorted(set(range(1, nodes)) - set(leaves)):
        result[node] |= result[tree.parents[node]] & (lacking[node] == 0)
    return result


def first_state(target: Target, codes: Codes, scattered: bool, rng: np.random.Generator) -> Arrays:
    """The core's state, from an alignment `codes[leaf, column]` of `target.leaves`."""
    count, distances = len(target.leaves), _distances(codes, target.residues)
    unit, rate = target.substitution_rate or 1.0, 1.0
    if (tree := target.tree) is None:
        noise = np.triu(rng.normal(0, _SCATTER * scattered, (count, count)), 1)
        tree = joined_tree(list(map(str, range(count))), distances * np.exp(noise + noise.T))
        order, inner = list(map(int, tree.leaf_names)), itertools.count(count)
        numbers = np.array([int(name) if name else next(inner) for name in tree.names])
        times = np.array([max(length or 0, _SHORTEST_BRANCH) for length in tree.lengths]) / unit
    else:
        order, numbers = list(range(count)), chain_nodes(tree)
        times = np.full(len(numbers), _TYPICAL_BRANCH / unit)
        if not target.free_lengths:
            times = np.array(branch_lengths(tree))
            # A tree is about as long as half a tour of its leaves.
            rate = (distances[order, np.roll(order, 1)].sum() / 2 + _SHORTEST_BRANCH) / (times.sum() or 1)

    present = np.zeros((numbers.max() + 1, codes.shape[1]), np.uint8)
    np.maximum.at(present, numbers, _presence(tree, codes[order] != GAP, target.may_lack_ends()))
    ends = np.column_stack([numbers[list(tree.parents)], numbers])[1:]
    kept = ends[:, 0] != ends[:, 1]
    steps = _STEPS[present[ends[kept, 0]], present[ends[kept, 1]]]
    return {
        "ends": ends[kept].ravel(),
        "times": times[1:][kept],
        "steps": steps[steps != GAP],
        "bounds": np.append(0, (steps != GAP).sum(axis=1).cumsum()),
        "missing": np.zeros(2 * count, np.uint8),
        "values": target.first_values(rate, rng),
    }
