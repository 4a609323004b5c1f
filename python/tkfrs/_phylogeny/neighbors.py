"""Neighbour joining (Saitou and Nei 1987; Studier and Keppler 1988), and BIONJ (Gascuel 1997)."""

from __future__ import annotations

import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Flags, Floats, Integers
from .._data.tree import Tree, relabeled, tree_from_parents
from .._errors import SHOWN, InputError, listed, listed_pairs, warn
from .._estimation.evidence import on_slivers
from .._estimation.space import DISTANCE_CAP
from .._limits import MEMORY
from .missing import fill, grafted, linked_groups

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


def _beside(distances: Any, name: str, count: int) -> NDArray[Any] | None:
    """One of the square arrays that a `Distances` has beside its matrix."""
    if (given := getattr(distances, name, None)) is None:
        return None
    if (values := np.asarray(given)).shape != (count, count):
        raise InputError(f"{name} must have the shape of the matrix, not {values.shape}")
    return values


def _missing(distances: Any, count: int) -> Flags:
    """The pairs that are saturated, or whose distance rests on a sliver."""
    missing = np.zeros((count, count), bool)
    if (status := _beside(distances, "status", count)) is not None:
        missing |= status == "saturated"
    if (coverage := _beside(distances, "coverage", count)) is not None:
        errors = _beside(distances, "standard_errors", count)
        missing |= on_slivers(coverage, 0.0 if errors is None else errors)
    np.fill_diagonal(missing, False)
    return missing | missing.T


def _variances(distances: Any, matrix: Floats) -> Floats:
    """Without standard errors they are tiny, and in proportion to the distances, as BIONJ has them."""
    errors = _beside(distances, "standard_errors", len(matrix))
    variances = 1e-12 * matrix if errors is None else np.fmin(np.fmax(errors, errors.T), DISTANCE_CAP) ** 2
    # A distance of 0 has the error 0, but is known no better than the least of the others.
    floored: Floats = np.maximum(variances, variances.min(where=variances > 0, initial=1.0))
    # Nor is it known to better than one substitution. A variance is at least about the distance over the
    # number of sites, so a short read shows its length in its other distances.
    known = (variances > 0) & (variances < DISTANCE_CAP**2) & (matrix > 0)
    per_site = np.divide(variances, matrix, out=np.full_like(matrix, np.inf), where=known).min(axis=1)
    least = np.nan_to_num(per_site, posinf=0) ** 2
    floored = np.where(matrix > 0, floored, np.maximum(floored, np.maximum.outer(least, least)))
    np.fill_diagonal(floored, 0)
    return floored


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


def _weighted(matrix: Floats, variances: Floats, i: int, j: int) -> tuple[float, Floats, Floats]:
    """For a node that joins i and j: its distance from i, those to the others, and their variances."""
    others = np.ones(len(matrix), bool)
    others[[i, j]] = False
    apart, first, second = matrix[i, j], matrix[i, others], matrix[j, others]
    # Each of the others gives an estimate of the length, as in Gascuel's (2000) minimum variance reduction.
    length = (apart + np.average(first - second, weights=1 / (variances[i] + variances[j])[others])) / 2
    share = np.clip(0.5 + (variances[j] - variances[i])[others].mean() / (2 * variances[i, j]), 0, 1)
    joined = np.zeros(len(matrix))
    joined[others] = share * (first - length) + (1 - share) * (second - (apart - length))
    mixed = share * variances[i] + (1 - share) * variances[j]
    # Variances that no tree fits must not fall to 0.
    return float(length), joined, np.maximum(mixed - share * (1 - share) * variances[i, j], mixed / 100)


def _join(matrix: Floats, variances: Floats | None) -> tuple[list[int], list[float]]:
    """The parent of each node and the length above it, which may be negative. Leaves come first, and the
    root last. The arrays have at least three rows, and are used up."""
    count = len(matrix)
    parents, lengths = [-1] * (2 * count - 2), [0.0] * (2 * count - 2)
    nodes, sums = list(range(count)), matrix.sum(axis=1)
    floors, spreads = np.full(count, -np.inf), sums / (count - 2)
    np.fill_diagonal(matrix, np.inf)
    for size in range(count, 3, -1):
        active, new, last = matrix[:size, :size], 2 * count - size, size - 1
        i, j = _closest(active, spreads, floors)
        apart = float(active[i, j])
        # The new node takes row i, and the last row moves to j.
        if variances is None:
            length = float(apart + spreads[i] - spreads[j]) / 2
            joined = (active[i] + active[j] - apart) / 2
            joined[[i, j]] = 0
            sums -= joined + apart
        else:
            variances = variances[:size, :size]
            length, joined, variances[i] = _weighted(active, variances, i, j)
            variances[:, i] = variances[i].copy()
            variances[j] = variances[:, j] = variances[last].copy()
            sums -= np.nan_to_num(active[i] + active[j], posinf=0) - joined
        lengths[nodes[i]], lengths[nodes[j]] = length, apart - length
        parents[nodes[i]] = parents[nodes[j]] = new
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


def joined_tree(ids: list[str], matrix: Floats, variances: Floats | None = None) -> Tree:
    """The tree of a checked `matrix`, which is used up. Its lengths may be negative."""
    if len(ids) == 1:
        return tree_from_parents([-1], ids, [None])
    parents, lengths = _join(matrix, variances) if len(ids) > 2 else ([2, 2, -1], [matrix[0, 1] / 2] * 3)
    return tree_from_parents(parents, ids + [""] * (len(parents) - len(ids)), [*lengths[:-1], None])


def _warn_of_missing(ids: list[str], missing: Flags, groups: list[Integers]) -> None:
    labels = np.zeros(len(ids), np.int64)
    for label, group in enumerate(groups):
        labels[group] = label
    if count := len(pairs := np.argwhere(np.triu(missing) & (labels[:, None] == labels))):
        named = listed_pairs([(ids[i], ids[j]) for i, j in pairs[:SHOWN].tolist()], count)
        subject = "1 distance is" if count == 1 else f"{count:,} distances are"
        warn(f"{subject} missing (saturated, or on a sliver), and estimated through other sequences: {named}")
    if len(groups) > 1:
        apart = [ids[row] for group in groups[len(groups[0]) > 1 :] for row in group.tolist()]
        warn(
            f"every distance that could place {listed(apart)} is missing (saturated, or on a sliver). "
            f"The tree gives each the distance {DISTANCE_CAP:g}, from an arbitrary point"
        )


def _tree_by_groups(
    ids: list[str], matrix: Floats, variances: Floats, missing: Flags, weighted: bool
) -> Tree:
    """Groups that no distance links are joined apart, so that none can distort another."""
    groups, trees = linked_groups(missing), []
    _warn_of_missing(ids, missing, groups)
    fill(matrix, variances, missing)
    for group in groups:
        names, square = [ids[row] for row in group.tolist()], np.ix_(group, group)
        trees.append(joined_tree(names, matrix[square], variances[square] if weighted else None))
    return grafted(trees)


def neighbor_joining(distances: Any, *, keep_negative: bool = False, weighted: bool = False) -> Tree:
    """Build an unrooted tree from distances, by the method of Saitou and Nei (1987).

    A pair whose ``status`` is "saturated", or whose distance rests on a sliver, counts as missing. Its
    distance is estimated through other sequences, and an `InputWarning` names it.

    Parameters
    ----------
    distances : Distances
        Or a scikit-bio ``DistanceMatrix``, or any object with ``ids`` and a square ``matrix``.
    keep_negative : bool, default False
        Distances that no tree fits can give a branch a negative length. By default that length is set to 0,
        and the others are left as they are. True keeps it, with a warning.
    weighted : bool, default False
        Weigh distances by their ``standard_errors``, as BIONJ does (Gascuel 1997). ``tkfrs tree`` does so.
        Without that attribute, variances are taken to be in proportion to the distances.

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
    ids, matrix = _checked(distances)
    if (missing := _missing(distances, len(ids))).any() or weighted:
        MEMORY.check(80 * len(ids) ** 2, f"joining {len(ids):,} sequences")
        tree = _tree_by_groups(ids, matrix, _variances(distances, matrix), missing, weighted)
    else:
        tree = joined_tree(ids, matrix)
    if not keep_negative:
        lengths = [None if length is None else max(0.0, length) for length in tree.lengths]
        return relabeled(tree, lengths=lengths)
    if negative := sum(length is not None and length < 0 for length in tree.lengths):
        warnings.warn(f"the tree has {negative} negative branch length(s)", stacklevel=2)
    return tree
