"""Distance matrices with missing pairs: estimates through other sequences, and groups that nothing links."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._data.tree import Tree, tree_from_parents
from .._estimation.space import DISTANCE_CAP

#: Paths are compared with this many standard errors added, or the luckiest of many would be taken.
_CAUTION = 2.0


def linked_groups(missing: Flags) -> list[Integers]:
    """The sets of rows that known distances link, largest first."""
    groups, left = [], np.ones(len(missing), bool)
    while left.any():
        reached = [np.flatnonzero(left)[:1]]
        while len(reached[-1]):
            left[reached[-1]] = False
            reached.append(np.flatnonzero(left & ~missing[reached[-1]].all(axis=0)))
        groups.append(np.sort(np.concatenate(reached)))
    return sorted(groups, key=len, reverse=True)


def fill(matrix: Floats, variances: Floats, missing: Flags) -> None:
    """Estimate in place the `missing` pairs that known distances link, by the four-point condition.

    On a tree, d(i, j) ≤ max(d(i, k) + d(j, m), d(i, m) + d(j, k)) − d(k, m). The two sides are equal if k
    and m branch off the path from i to j at different points, so any one k will do, with the best m.
    With m = k it is the triangle inequality.
    """
    before = None
    while 0 < (count := np.count_nonzero(missing)) != before:
        before = count
        margins = _CAUTION * np.sqrt(variances)
        longest = np.where(missing, np.inf, matrix + margins)
        shortest = np.where(missing, -np.inf, matrix - margins)
        for i in np.flatnonzero(missing.any(axis=1)).tolist():
            j = i + np.flatnonzero(missing[i, i:])
            k = (longest[i] + longest[j]).argmin(axis=1)
            # Pairs with no sequence in common wait for the next pass.
            linked = np.isfinite(longest[i, k] + longest[j, k])
            j, k = j[linked], k[linked]
            bounds = np.maximum(longest[i, k, None] + longest[j], longest[i] + longest[j, k, None])
            m = (bounds - shortest[k]).argmin(axis=1)
            lead = matrix[i, k] + matrix[j, m] - matrix[i, m] - matrix[j, k]
            # Two that branch off at one point, as far as the errors tell, are most likely sisters.
            sisters = lead**2 < variances[k, m]
            k, m = np.where((lead >= 0) ^ sisters, (k, m), (m, k))
            matrix[i, j] = matrix[j, i] = np.maximum(matrix[i, k] + matrix[j, m] - matrix[k, m], 0)
            variances[i, j] = variances[j, i] = variances[i, k] + variances[j, m] + variances[k, m]
            missing[i, j] = missing[j, i] = False


def grafted(trees: Sequence[Tree]) -> Tree:
    """One binary tree, in which the others hang from the root of the first, as far as a saturated pair."""
    # If the first is a lone leaf, so are all, and they form a star.
    star = len(trees[0].parents) == 1
    parents, names, lengths = ([-1], [""], [0.0]) if star else ([], [], [])
    for tree in trees:
        shift = len(parents)
        parents += [0 if shift else -1, *(parent + shift for parent in tree.parents[1:])]
        names += tree.names
        lengths += [DISTANCE_CAP / (1 + star), *(length or 0.0 for length in tree.lengths[1:])]
    for node in {0, *(node for node, parent in enumerate(parents) if parent == 0)}:
        children = [child for child, parent in enumerate(parents) if parent == node]
        while len(children) > (2 if node else 3):
            parents[children.pop()] = parents[children.pop()] = len(parents)
            children.append(len(parents))
            parents, names, lengths = [*parents, node], [*names, ""], [*lengths, 0.0]
    return tree_from_parents(parents, names, [None, *lengths[1:]])
