"""Profile-likelihood intervals, for both ends of all pairs in step."""

from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from .._arrays import Floats, Integers
from .._errors import InputError
from .._runtime import Runner
from .objective import Penalty, Problem, space_of
from .solve import all_optima
from .space import Space

#: For positions and the pairs that they belong to: the best value of the objective there, and the estimate.
Profile = Callable[[Floats, Integers], tuple[Floats, Floats]]


def _places_of(name: str, space: Space, shared: Sequence[int]) -> list[int]:
    """The coordinates of a pair's own that move the estimate `name`."""
    size = len(space.coordinates)
    # Any point would do that is clear of the bounds.
    values = space.estimates(np.eye(size + 1, size)[:, None] - 3, np.zeros(1, np.int64))[name][:, 0]
    moving = np.flatnonzero(~np.isclose(values[:-1], values[-1], rtol=1e-12, atol=0)).tolist()
    if own := [place for place in moving if place not in shared]:
        return own
    reason = "is shared by all pairs; use its standard error" if moving else "is not free"
    raise InputError(f"{name} has no interval of its own, because it {reason}")


def _profile(
    problem: Problem, name: str, starts: Floats, shared: Sequence[int], place: int | None, runner: Runner
) -> Profile:
    """With the coordinate `place` held at each position, or without one, a penalty that pulls towards it."""

    def profile(positions: Floats, rows: Integers) -> tuple[Floats, Floats]:
        some, held = problem.take(rows), {each: starts[rows, each] for each in shared}
        if place is None:
            some = some._replace(penalty=Penalty(name, positions))
        else:
            held[place] = positions
        near, fresh = (
            all_optima(some, runner, held=held, start=each, errors=False)[0] for each in (starts[rows], None)
        )
        points = np.where((near.value >= fresh.value)[:, None], near.point, fresh.point)
        space, places = space_of(some.recipe, some.pairs, hold_ratio=some.hold_ratio), np.arange(len(rows))
        estimates = space.estimates(points, places)
        pull = some.penalty.log_density(estimates, places) if some.penalty else 0
        return np.maximum(near.value, fresh.value) - pull, estimates[name]

    return profile


def _ends(profile: Profile, optima: Floats, bounds: tuple[float, float], deviations: float) -> Floats:
    """The estimates where each pair's profile has fallen by `deviations`, or else those at the `bounds`."""
    from scipy.optimize.elementwise import find_root

    tops = profile(optima, np.arange(len(optima)))[0]

    def excess(positions: Floats, rows: Integers) -> Floats:
        """In standard deviations, which are nearly linear in the position."""
        fall: Floats = np.maximum(tops[rows] - profile(positions, rows)[0], 0)
        return np.sqrt(2 * fall) - deviations

    rows, limits = np.repeat(np.arange(len(optima)), 2), np.tile(bounds, len(optima))
    inside, outside, crossed = optima[rows], optima[rows], np.zeros(len(rows), dtype=bool)
    going, step = np.arange(len(rows)), 0.25
    while len(going):
        inside[going], left = outside[going], limits[going] - outside[going]
        outside[going] = np.where(
            np.abs(left) <= step, limits[going], inside[going] + np.copysign(step, left)
        )
        crossed[going] = excess(outside[going], rows[going]) > 0
        going, step = going[~crossed[going] & (outside[going] != limits[going])], 2 * step
    if crossed.any():
        low, high = np.sort([inside[crossed], outside[crossed]], axis=0)
        root = find_root(
            excess, (low, high), args=(rows[crossed],), tolerances={"xatol": 1e-5, "fatol": 1e-5}
        )
        # Where the profile jumps, the end is on the side that is still inside.
        outside[crossed] = np.where(root.f_x < 1e-3, root.x, np.where(root.f_bracket[0] < 0, *root.bracket))
    ends = profile(outside, rows)[1]
    ends = np.where(ends < np.where(crossed, 1e-8, 1e-6), 0, np.where(crossed, ends, ends.round(9)))
    return np.sort(ends.reshape(-1, 2))


def profile_intervals(
    problem: Problem, points: Floats, shared: Sequence[int], name: str, level: float, runner: Runner
) -> Floats:
    """For each pair, the values of `name` whose best fit is within half a χ² quantile of its optimum."""
    if not len(points):
        return np.zeros((0, 2))
    space, starts = space_of(problem.recipe, problem.pairs), points.copy()
    places = _places_of(name, space, shared)
    place: int | None = places[-1]
    optima = np.log(space.estimates(points, np.arange(len(points)))[name])
    # Alternating from another start would find another alignment, so the best one is used throughout.
    problem = problem._replace(method="sum" if problem.method == "sum" else "direct")
    if len(places) == 1:
        optima = points[:, place]
    elif name == "w":
        problem, starts[:, place] = problem._replace(hold_ratio=True), optima
    else:
        place = None
    bounds = -20.0, 5.0
    if place is not None:
        coordinate = space_of(problem.recipe, problem.pairs, hold_ratio=problem.hold_ratio).coordinates[place]
        bounds = coordinate.lower, coordinate.upper
    profile = _profile(problem, name, starts, shared, place, runner)
    return _ends(profile, optima, bounds, -NormalDist().inv_cdf((1 - level) / 2))
