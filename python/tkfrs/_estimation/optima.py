"""Finding each pair's highest optimum, and judging what was found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.evolution import alphabet_of
from .grids import is_saturated, may_have_rivals, other_starts
from .interpolation import interpolated
from .newton import (
    FLAT,
    FOR_FAMILY,
    PRECISE,
    ROUGH,
    STRICT,
    WITH_PRIOR,
    Accuracy,
    Bounds,
    maximise,
    put,
    restricted,
)
from .objective import Expansion, Objective, Scope
from .recipe import FAMILY, Recipe, is_routine

Method: TypeAlias = Literal["sum", "direct", "indirect"]
METHODS = ("sum", "direct", "indirect")
#: As logits, for fragments of about 1, 2, 6, 35 and 300 residues.
_EXTENSIONS = (-2.0, 0.0, 1.6, 3.5, 5.7)


class Optima(NamedTuple):
    """For each pair."""

    point: Floats
    log_likelihood: Floats
    #: The fields of `Expansion`.
    value: Floats
    gradient: Floats
    curvature: Floats
    own_curvature: Floats
    matches: Floats
    #: The coordinates that sit at a smooth optimum: not held, not at a bound, and not flat.
    interior: Flags
    converged: Flags
    saturated: Flags

    @classmethod
    def blank(cls, count: int, size: int) -> Optima:
        numbers = (
            np.zeros((count, *shape)) for shape in ((size,), (), (), (size,), (size, size), (size,), ())
        )
        flags = (np.zeros((count, *shape), dtype=bool) for shape in ((size,), (), ()))
        return cls._make([*numbers, *flags])


def _accuracy(recipe: Recipe, rough: bool) -> Accuracy:
    if rough:
        return ROUGH
    if recipe.name == FAMILY:
        return FOR_FAMILY
    if not is_routine(recipe):
        return STRICT
    return PRECISE if recipe.prior is None else WITH_PRIOR


def _maximised(
    objective: Objective,
    rows: Integers,
    point: Floats,
    bounds: Bounds,
    rough: bool,
    scopes: tuple[Scope, Scope],
) -> tuple[Floats, Expansion]:
    """`scopes` are for the first expansion and for the others."""

    def expand(trial: Floats, some: Integers) -> Expansion:
        return objective.expand(trial, rows[some], rough, scopes[1])

    first = objective.expand(point, rows, rough, scopes[0])
    return maximise(expand, objective.space, point, bounds, first, _accuracy(objective.recipe, rough))


def _search(
    objective: Objective,
    method: str,
    rows: Integers,
    point: Floats,
    bounds: Bounds,
    rough: bool,
    near: bool = False,
) -> Optima:
    """The optima above `point`. They are converged if a check beyond the band or the path confirms them."""
    found, left = Optima.blank(*point.shape), np.arange(len(rows))
    found.point[:] = bounds.clip(point)
    if not len(rows):
        return found
    # With two coordinates a precise expansion costs as little as a rough one.
    if method == "sum" and not (rough or near) and point.shape[-1] > 2:
        found.point[:] = _maximised(objective, rows, found.point, bounds, True, ("kept", "kept"))[0]
    for attempt in range(100 if method == "indirect" else 8):
        first: Scope = "renewed" if attempt or method != "sum" else "kept"
        scopes: tuple[Scope, Scope] = first, "renewed" if method == "direct" else "kept"
        point, reached = _maximised(
            objective, rows[left], found.point[left], bounds.take(left), rough, scopes
        )
        exact = objective.checked(point, rows[left])
        value = exact + objective.log_prior(point, rows[left])
        put(found[:7], left, (point, exact, value, *reached[1:]))
        left = left[value > reached.value + _accuracy(objective.recipe, rough).missed + 1e-13 * np.abs(value)]
        if not len(left):
            break
    found.converged[:] = True
    found.converged[left] = False
    return found


def _settled(found: Optima, bounds: Bounds, recipe: Recipe) -> tuple[Flags, Flags]:
    """Whether gradient and curvature confirm each optimum, and which of its coordinates are `interior`."""
    curved = np.abs(found.curvature.diagonal(0, 1, 2)) > FLAT
    interior = bounds.movable(found.point, found.gradient) & curved
    sizes, directions = np.linalg.eigh(restricted(found.curvature, interior))
    along = (directions * (found.gradient * interior)[..., None]).sum(-2)
    most = max(1e-6, _accuracy(recipe, rough=False).shortfall / 2)
    confirmed = (sizes[:, 0] > -FLAT) & ((along**2 / np.maximum(sizes, FLAT)).sum(-1) < most)
    # Coordinates that can move together along a ridge are no more settled than a flat one.
    return confirmed, interior & ((directions**2 * (sizes < FLAT)[:, None]).sum(-1) < 0.01)


def _try_rivals(objective: Objective, method: str, rows: Integers, found: Optima, bounds: Bounds) -> None:
    """Search `rows` again from a grid, and put any higher optimum into `found`."""
    # Long and short fragments can each have an optimum, so a free extension gets a grid at several values.
    extension = objective.space.place("extension")
    layers = [bounds] if extension is None else [bounds.near(extension, value) for value in _EXTENSIONS]
    tries = [other_starts(objective, rows, found.point, found.value, layer) for layer in layers]
    others, starts = (np.concatenate(each) for each in zip(*tries, strict=True))
    if not len(others):
        return
    searches, some = objective.take(others), np.arange(len(others))
    if method == "sum":
        # Most starts lead back to the known optimum, or to a lower one, which a rough search shows.
        starts, reached = _maximised(searches, some, starts, bounds.take(others), True, ("kept", "kept"))
        apart = np.abs(starts - found.point[others]).max(-1) > 0.1
        some = some[apart & (reached.value > found.value[others] - 0.1)]
    rivals = _search(
        searches, method, some, starts[some], bounds.take(others[some]), objective.rough, near=True
    )
    np.add.at(objective.evaluations, others, searches.evaluations)
    others = others[some]
    order = np.lexsort((rivals.value, others))
    best = order[np.diff(others[order], append=-1) != 0]
    # A rival that is rough, or stuck on a plateau, must win by more than a trace.
    exact = _settled(rivals, bounds.take(others), objective.recipe)[0] & (not objective.rough)
    best = best[(rivals.value - np.where(exact, 1e-6, 1e-2))[best] > found.value[others[best]]]
    put(found, others[best], (each[best] for each in rivals))


def _bounds(objective: Objective, held: Mapping[int, Floats]) -> Bounds:
    space, pairs = objective.space, objective.pairs
    lower, upper = (np.tile(space.column(side), (len(pairs), 1)) for side in ("lower", "upper"))
    # Identical sequences are at distance 0 whatever a prior says, and so are two runs of one residue.
    counts, plain = np.add(*pairs.letter_counts), len(alphabet_of(objective.recipe.model).residues)
    one_letter = (counts[:, :plain].max(-1) == counts.sum(-1)) & (np.minimum(*pairs.lengths) > 0)
    identical = pairs.identical()
    for place, rows in ((space.distance_at, identical | one_letter), (space.gaps_at, identical)):
        if place is not None and objective.pin_identical:
            upper[rows, place] = lower[rows, place]
    for place, value in held.items():
        lower[:, place] = upper[:, place] = value
    return Bounds(lower, upper)


def _judge(objective: Objective, found: Optima, bounds: Bounds) -> None:
    converged, found.interior[:] = _settled(found, bounds, objective.recipe)
    found.converged[:] &= converged
    found.saturated[:] = is_saturated(objective, found.point, found.log_likelihood, bounds)


def find_optima(
    objective: Objective, method: str, held: Mapping[int, Floats], start: Floats | None, *, errors: bool
) -> Optima:
    """The highest optimum of each pair, with the coordinates in `held` at those values.

    From a given `start` it finds the nearest one. Without `errors` it does not judge it.
    """
    space, rows, bounds = objective.space, np.arange(len(objective.pairs)), _bounds(objective, held)
    first = bounds.clip(space.column("start"))
    found, left = Optima.blank(*first.shape), rows
    if (
        objective.recipe.name == FAMILY
        and method == "sum"
        and objective.pin_identical
        and not objective.rough
    ):
        done, point, reached = interpolated(objective, rows[bounds.lower[:, 0] < bounds.upper[:, 0]])
        put(found[:7], done, (point, reached.value, *reached))
        found.converged[done], left = True, np.setdiff1d(rows, done)
    first = (first if start is None else start)[left]
    put(found, left, _search(objective, method, left, first, bounds.take(left), objective.rough))
    if start is None and method != "indirect":
        doubtful = np.any(bounds.lower < bounds.upper, -1) & may_have_rivals(
            objective, found.point, found.log_likelihood
        )
        if doubtful.any():
            _try_rivals(objective, method, rows[doubtful], found, bounds)
    if errors:
        _judge(objective, found, bounds)
    return found
