"""Neighbour joining (Saitou and Nei 1987, in the form of Studier and Keppler 1988)."""

from __future__ import annotations

import warnings
from collections import Counter
from typing import Any

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree, relabeled, tree_from_parents
from .._errors import InputError
from .._limits import MEMORY

#: Rows are searched this many at a time, so that the work stays in the cache.
_ROWS = 32


def _checked(distances: Any) -> tuple[list[str], Floats]:
    values = getattr(distances, "matrix" if hasattr(distances, "matrix") else "data", None)
    if values is None or not hasattr(distances, "ids"):
        raise InputError(
            "distances must have ids and a matrix, as the result of tkfrs.distances and scikit-bio's "
            f"DistanceMatrix do, not be a {type(distances).__name__}"
        )
    ids = [str(name) for name in distances.ids]
    if not ids:
        raise InputError("a tree needs at least one sequence")
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"the id {repeated[0]!r} occurs more than once, and a tree needs unique names")
    MEMORY.check(24 * len(ids) ** 2, f"joining {len(ids):,} sequences")
    try:
        # scikit-bio may hold only the upper triangle.
        matrix = np.array(getattr(distances, "redundant_form", lambda: values)(), dtype=float)
    except (TypeError, ValueError):
        raise InputError("the distances must be a square matrix of numbers") from None
    if matrix.shape != (len(ids), len(ids)):
        raise InputError(f"{len(ids)} ids need a square matrix of that size, not one of shape {matrix.shape}")

    def refuse(faults: Any, cause: str) -> None:
        if faults.any():
            row, column = np.unravel_index(faults.argmax(), matrix.shape)
            value = float(matrix[row, column])
            raise InputError(f"the distance from {ids[row]!r} to {ids[column]!r} is {value!r}: {cause}")

    refuse(~((matrix >= 0) & (matrix < 1e100)), "it must be finite and not negative")
    refuse(np.diag(matrix.diagonal() != 0), "it must be 0")
    refuse(np.abs(matrix - matrix.T) > 1e-9 * matrix.max(), "it must be the same both ways")
    return ids, (matrix + matrix.T) / 2


def _closest(matrix: Floats, spreads: Floats, floors: Floats) -> tuple[int, int]:
    """The pair with the least d(i, j) − spreads[i] − spreads[j].

    `floors[i]` is at most the least d(i, j) − spreads[j] in row i, and is made exact for each row that
    is searched. The floors rule most rows out.
    """
    bounds = floors - spreads
    order = np.argsort(bounds, kind="stable")
    least, pair = np.inf, (0, 1)
    for start in range(0, len(order), _ROWS):
        rows = order[start : start + _ROWS]
        if bounds[rows[0]] >= least:
            break
        part = matrix[rows]
        part -= spreads
        columns = part.argmin(axis=1)
        floors[rows] = part[np.arange(len(rows)), columns]
        values = floors[rows] - spreads[rows]
        if values[best := values.argmin()] < least:
            least, pair = values[best], (int(rows[best]), int(columns[best]))
    return min(pair), max(pair)


def _join(matrix: Floats) -> tuple[list[int], list[float]]:
    """The parent of each node and the length above it, which may be negative. Leaves come first, and the
    root last. `matrix` has at least three rows, and is used up."""
    count = len(matrix)
    parents, lengths = [-1] * (2 * count - 2), [0.0] * (2 * count - 2)
    nodes, sums = list(range(count)), matrix.sum(axis=1)
    floors, spreads = np.full(count, -np.inf), sums / (count - 2)
    np.fill_diagonal(matrix, np.inf)
    for size in range(count, 3, -1):
        active, new, last = matrix[:size, :size], 2 * count - size, size - 1
        i, j = _closest(active, spreads, floors)
        apart = float(active[i, j])
        lengths[nodes[i]] = float(apart + spreads[i] - spreads[j]) / 2
        lengths[nodes[j]] = apart - lengths[nodes[i]]
        parents[nodes[i]] = parents[nodes[j]] = new

        # The new node takes row i, and the last row moves to j.
        joined = (active[i] + active[j] - apart) / 2
        joined[[i, j]] = 0
        sums -= joined + apart
        sums[i], nodes[i], joined[i] = joined.sum(), new, np.inf
        active[i] = active[:, i] = joined
        active[j] = active[:, j] = active[last].copy()
        active[j, j] = np.inf
        for each in (sums, spreads, floors, nodes):
            each[j] = each[last]
        sums, before, spreads = sums[:last], spreads[:last], sums[:last] / (size - 3)
        before[i] = np.inf
        floors = np.minimum(floors[:last] - (spreads - before).max(), active[i, :last] - spreads[i])
        floors[i] = -np.inf
    for index, node in enumerate(nodes[:3]):
        parents[node] = 2 * count - 3
        lengths[node] = float(sums[index] - matrix[(index + 1) % 3, (index + 2) % 3]) / 2
    return parents, lengths


def joined_tree(ids: list[str], matrix: Floats) -> Tree:
    """The tree of a checked `matrix`, which is used up. Its lengths may be negative."""
    if len(ids) == 1:
        return tree_from_parents([-1], ids, [None])
    parents, lengths = _join(matrix) if len(ids) > 2 else ([2, 2, -1], [matrix[0, 1] / 2] * 3)
    return tree_from_parents(parents, ids + [""] * (len(parents) - len(ids)), [*lengths[:-1], None])


def neighbor_joining(distances: Any, *, keep_negative: bool = False) -> Tree:
    """Build an unrooted tree from distances, by the method of Saitou and Nei (1987).

    Parameters
    ----------
    distances : Distances
        Or a scikit-bio ``DistanceMatrix``, or any object with ``ids`` and a square ``matrix``.
    keep_negative : bool, default False
        Distances that no tree fits can give a branch a negative length. By default that length is set to 0,
        and the others are left as they are. True keeps it, with a warning.

    Returns
    -------
    Tree
        With branch lengths in the units of the distances.

    Raises
    ------
    InputError
        If ids repeat, or the matrix is not symmetric, finite and 0 on its diagonal.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> given = SimpleNamespace(ids=["a", "b", "c"], matrix=[[0, 3, 4], [3, 0, 5], [4, 5, 0]])
    >>> tkfrs.neighbor_joining(given).to_newick()
    '(a:1.0,b:2.0,c:3.0);'
    """
    tree = joined_tree(*_checked(distances))
    if not keep_negative:
        lengths = [None if length is None else max(0.0, length) for length in tree.lengths]
        return relabeled(tree, lengths=lengths)
    if negative := sum(length is not None and length < 0 for length in tree.lengths):
        warnings.warn(f"the tree has {negative} negative branch length(s)", stacklevel=2)
    return tree
