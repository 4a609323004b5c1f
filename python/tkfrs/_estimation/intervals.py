"""Profile-likelihood intervals."""

import dataclasses
from collections.abc import Callable, Mapping
from statistics import NormalDist

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._runtime import Runner, thread_count
from .objective import Problem, space_of
from .peaks import find_peaks
from .solve import objectives

_ROW = np.zeros(1, np.int64)
#: Estimates that are not coordinates, and the coordinates that they follow.
_FOLLOWS = {"st": "distance", "lambda_t": "mu_t", "distance": "q"}


#: For a position: the best value of the objective there, and the estimate.
Profile = Callable[[float], tuple[float, float]]


def _best_of(problem: Problem, name: str, start: Floats, held: Mapping[int, float]) -> tuple[float, float]:
    """The higher of the peak nearest to `start` and that of a fresh search, and its estimate of `name`."""
    # Alternating from another start would find another alignment, so the best one is used throughout.
    method, tries = "sum" if problem.method == "sum" else "direct", []
    for each in (start, None):
        _, objective = next(objectives(problem, Runner(thread_count(None)), hold_ratio=name == "w"))
        tries.append(find_peaks(objective, method, held=held, start=each, errors=False))
    best = max(tries, key=lambda peaks: peaks.value[0])
    return float(best.value[0]), float(objective.space.estimates(best.point, _ROW)[name][0])


def _by_spring(problem: Problem, name: str, start: Floats, shared: Mapping[int, float]) -> Profile:
    """For an estimate that several coordinates make up. A spring pulls its logarithm towards a position,
    and wherever it comes to rest is a point of its profile."""

    def profile(position: float) -> tuple[float, float]:
        def spring(estimate: Floats | float) -> Floats:
            return -50 * np.square(np.log(estimate) - position)

        def prior(estimates: Mapping[str, Floats]) -> Floats:
            return spring(estimates[name]) + (problem.recipe.prior(estimates) if problem.recipe.prior else 0)

        pulled = problem._replace(recipe=dataclasses.replace(problem.recipe, prior=prior))
        value, estimate = _best_of(pulled, name, start, shared)
        return value - float(spring(estimate)), estimate

    return profile


def profile_interval(
    problem: Problem, point: Floats, shared: Mapping[int, float], name: str, level: float
) -> tuple[float, float]:
    """The values of `name` whose best fit is within half a χ² quantile of the peak of one pair at `point`."""
    from scipy.optimize import brentq

    space, start = space_of(problem.recipe, problem.pairs, hold_ratio=name == "w"), point[None].copy()
    estimate = space_of(problem.recipe, problem.pairs).estimates(start, _ROW)[name][0]
    kind, free = name.partition("_")[0], problem.recipe.free
    leading = {"freq": f"freq_{problem.recipe.model._alphabet.residues[1]}", "weight": "weight_2"}.get(
        kind, name
    )
    place = next(
        (place for place in map(space.place, (leading, _FOLLOWS.get(name, name))) if place is not None), None
    )
    if place is None or place in shared:
        reason = "is not free" if place is None else "is shared by all pairs; use its standard error"
        raise InputError(f"{name} has no interval of its own, because it {reason}")

    bounds = space.coordinates[place].lower, space.coordinates[place].upper
    if (
        kind in ("freq", "weight")
        or (name == "st" and "freqs" in free)
        or (name == "lambda_t" and name in free)
    ):
        profile, peak, bounds = _by_spring(problem, name, start, shared), np.log(estimate), (-20.0, 5.0)
    else:
        start[0, place] = peak = np.log(estimate) if name == "w" else start[0, place]

        def profile(position: float) -> tuple[float, float]:
            return _best_of(problem, name, start, {**shared, place: position})

    least, ends = profile(peak)[0] - NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2, []
    for bound in bounds:
        inside, step = peak, 0.25
        while True:
            outside = bound if abs(bound - inside) <= step else inside + np.copysign(step, bound - peak)
            value, end = profile(outside)
            if value < least:
                ends.append(profile(brentq(lambda at: profile(at)[0] - least, inside, outside, xtol=1e-5))[1])
                break
            if outside == bound:
                ends.append(0.0 if end < 1e-6 else round(end, 9))
                break
            inside, step = outside, 2 * step
    return min(ends), max(ends)
