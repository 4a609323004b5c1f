"""Profile-likelihood intervals."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._runtime import Runner, thread_count
from .objective import Problem, space_of
from .peaks import find_peaks
from .solve import objectives
from .space import DISTANCE_CAP

#: Estimates that are not coordinates, and the coordinates that they follow.
_FOLLOWS = {"st": "distance", "lambda_t": "mu_t", "distance": "q"}


def profile_interval(
    problem: Problem, point: Floats, shared: Mapping[int, float], name: str, level: float
) -> tuple[float, float]:
    """The values of `name` whose best fit is within half a χ² quantile of the peak of one pair at `point`."""
    from scipy.optimize import brentq

    _, objective = next(objectives(problem, Runner(thread_count(None)), hold_ratio=name == "w"))
    space, row = objective.space, np.zeros(1, np.int64)
    leading = [_FOLLOWS.get(name, name), name] if name == "lambda_t" else [name, _FOLLOWS.get(name, name)]
    place = next((place for place in map(space.place, leading) if place is not None), None)
    if place is None or place in shared:
        reason = "is not free" if place is None else "is shared by all pairs; use its standard error"
        raise InputError(f"{name} has no interval of its own, because it {reason}")
    start = point[None].copy()
    if name == "w":
        start[0, place] = np.log(space_of(problem.recipe, problem.pairs).estimates(start, row)["w"][0])
    peak = float(start[0, place])
    # Alternating from another start would find another alignment, so the best one is used throughout.
    method = "sum" if problem.method == "sum" else "direct"

    def profile(value: float) -> tuple[float, float]:
        held = {**shared, place: value}
        tries = [
            find_peaks(objective.take(row), method, held=held, start=each, errors=False)
            for each in (start, None)
        ]
        best = max(tries, key=lambda peaks: peaks.value[0])
        return float(best.value[0]), float(space.estimates(best.point, row)[name][0])

    least = profile(peak)[0] - NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    coordinate, ends = space.coordinates[place], []
    for bound in (coordinate.lower, coordinate.upper):
        inside, step = peak, 0.25
        while True:
            outside = bound if abs(bound - inside) <= step else inside + np.copysign(step, bound - peak)
            value, estimate = profile(outside)
            if value < least:
                ends.append(profile(brentq(lambda at: profile(at)[0] - least, inside, outside, xtol=1e-5))[1])
                break
            if outside == bound:
                capped = name == "distance" and bound == coordinate.upper
                ends.append(DISTANCE_CAP if capped else 0.0 if estimate < 1e-6 else estimate)
                break
            inside, step = outside, 2 * step
    return min(ends), max(ends)
