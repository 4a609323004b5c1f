"""Fitting any number of pairs: each for itself, or with parameters that all pairs share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Flags, Floats, Integers
from .._runtime import Runner
from .._sequences.pairs import Pairs
from .grids import EVIDENCE
from .groups import for_each_group
from .newton import FLAT, put, restricted
from .objective import Objective, Problem, space_of
from .optima import Optima, find_optima
from .recipe import Recipe
from .space import LOG_RANGE

#: Similar lengths alone are worth less than this, so a pair above it has evidence in its letters.
_CLEAR_LOG_ODDS = 30.0


class Solution(NamedTuple):
    optima: Optima
    #: Of the coordinates. It is 0 for those that are not at a smooth optimum.
    covariance: Floats
    evaluations: Integers


def all_optima(
    problem: Problem,
    runner: Runner,
    *,
    held: Mapping[int, float | Floats] | None = None,
    start: Floats | None = None,
    errors: bool = True,
) -> tuple[Optima, Integers]:
    """`find_optima` of every group, and how many evaluations each pair took.

    A coordinate is `held` at one value for all pairs, or at one for each.
    """
    count = len(problem.pairs)
    optima, evaluations = _blank(problem), np.zeros(count, np.int64)

    def search(group: Integers, objective: Objective) -> None:
        first = None if start is None else start[group]
        own = {place: np.broadcast_to(values, count)[group] for place, values in (held or {}).items()}
        put(optima, group, find_optima(objective, problem.method, own, first, errors=errors))
        evaluations[group] = objective.evaluations

    for_each_group(problem, runner, search)
    return optima, evaluations


def fitted_for_aligning(
    recipe: Recipe, pairs: Pairs, runner: Runner
) -> tuple[Optima, list[_core.Region | None]]:
    """Rough optima, since a tenth of a standard error does not change an alignment, and each pair's band."""
    problem = Problem(recipe, pairs, rough=True)
    optima, bands = _blank(problem), np.full(len(pairs), None)

    def search(group: Integers, objective: Objective) -> None:
        put(optima, group, find_optima(objective, "sum", {}, None, errors=False))
        bands[group] = objective.bands()

    for_each_group(problem, runner, search)
    return optima, bands.tolist()


def _blank(problem: Problem) -> Optima:
    return Optima.blank(
        len(problem.pairs), len(space_of(problem.recipe, problem.pairs.take(slice(0))).coordinates)
    )


def _inverse(curvature: Floats, interior: Flags) -> Floats:
    """Over the `interior` coordinates.

    A direction without curvature gets a huge variance, not a negative one.
    """
    sizes, directions = np.linalg.eigh(restricted(curvature, interior))
    inverse = (directions / np.maximum(sizes, 1e-12)[..., None, :]) @ np.swapaxes(directions, -1, -2)
    result: Floats = inverse * (interior[..., :, None] & interior[..., None, :])
    return result


def _profile(optima: Optima, places: Sequence[int]) -> tuple[Floats, Floats]:
    """How each optimum moves with the shared coordinates, and the sum's curvature along those moves."""
    columns = optima.curvature[..., places]
    moves = np.eye(optima.point.shape[-1])[:, places] - _inverse(optima.curvature, optima.interior) @ columns
    return moves, (np.swapaxes(moves, -1, -2) @ columns).sum(0)


def _all_saturated(problem: Problem, optima: Optima, places: Sequence[int], runner: Runner) -> bool:
    """Whether a shared distance is at the cap, or all pairs together fit about as well there."""
    space = space_of(problem.recipe, problem.pairs)
    if space.at_cap(optima.point).all():
        return True
    unrelated = space.log_unrelated(optima.point, np.arange(len(problem.pairs)), problem.pairs.lengths)
    if unrelated is None or np.any(optima.log_likelihood - unrelated >= _CLEAR_LOG_ODDS):
        return False
    held = {place: LOG_RANGE[1] if place == space.distance_at else optima.point[0, place] for place in places}
    capped = all_optima(problem, runner, held=held, errors=False)[0]
    return bool(np.sum(optima.log_likelihood - capped.log_likelihood) < EVIDENCE)


def solve(problem: Problem, shared: Sequence[str], runner: Runner) -> Solution:
    """Fit each pair. The `shared` names get one value for all, by Newton's method on the summed optima."""
    space = space_of(problem.recipe, problem.pairs.take(slice(1)))
    places = [place for place, each in enumerate(space.coordinates) if each.group in shared]
    if not places or not len(problem.pairs):
        optima, evaluations = all_optima(problem, runner)
        return Solution(optima, _inverse(optima.curvature, optima.interior), evaluations)

    lower, upper, values = (space.column(name)[places] for name in ("lower", "upper", "start"))
    optima, evaluations = all_optima(
        problem, runner.unreported(), held=dict(zip(places, values, strict=True))
    )
    radius, searched, converged = 1.0, False, False
    for _ in range(100):
        gradient = optima.gradient[:, places].sum(0)
        moving = ((values > lower) | (gradient > 0)) & ((values < upper) | (gradient < 0))
        sizes, directions = np.linalg.eigh(restricted(_profile(optima, places)[1], moving))
        step = directions @ ((gradient * moving) @ directions / np.maximum(np.abs(sizes), 1e-9))
        converged = bool(step @ gradient < 1e-7)
        settled = converged or radius < 1e-6
        if settled and searched:
            break
        # Each pair follows its own optimum until the end, when all look for a higher one again.
        trial = (
            values if settled else np.clip(values + step * min(1, radius / np.abs(step).max()), lower, upper)
        )
        held = dict(zip(places, trial, strict=True))
        found, spent = all_optima(
            problem,
            runner if settled else runner.unreported(),
            held=held,
            start=None if settled else optima.point,
        )
        evaluations, searched = evaluations + spent, searched or settled
        better = found.value.sum() >= optima.value.sum() - 1e-7
        radius = radius if settled else min(2 * radius, 2) if better else 0.3 * np.abs(trial - values).max()
        if better:
            optima, values = found, trial
    if space.distance_at in places and not problem.pairs.identical().all():
        optima.saturated[:] = _all_saturated(problem, optima, places, runner.unreported())
    moves, curvature = _profile(optima, places)
    smooth = moving & (np.diagonal(curvature) > FLAT)
    covariance = _inverse(optima.curvature, optima.interior) + moves @ _inverse(
        curvature, smooth
    ) @ np.swapaxes(moves, -1, -2)
    optima.interior[:, places], optima.converged[:] = smooth, optima.converged & converged
    return Solution(optima, covariance, evaluations)
