"""Newton's method with a trust region and bounds, for many pairs in step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Flags, Floats, Integers
from .objective import Expansion
from .space import Space

_MOST_STEPS = 200
#: Below this curvature a coordinate counts as flat: its standard error would be over a hundred.
FLAT = 1e-4


class Accuracy(NamedTuple):
    """When a search ends. Its last step is taken on trust, since Newton's error is of second order."""

    #: The longest last step in any coordinate.
    reach: float
    #: A coordinate that promises less than this has settled, however far it would move.
    negligible: float
    #: The most for the last step's gain times its squared length. It falls short by about an eighth of that.
    shortfall: float
    #: The relative error of the curvature, and a trust radius that shows that the search is stuck.
    error: float
    least_radius: float
    #: How much of the log-likelihood a band may miss.
    missed: float


ROUGH = Accuracy(reach=0.3, negligible=5e-3, shortfall=0.02, error=0.1, least_radius=0.02, missed=0.2)
PRECISE = Accuracy(reach=0.02, negligible=1e-8, shortfall=1e-7, error=5e-4, least_radius=1e-7, missed=1e-5)
#: At a posterior mode the likelihood is not level, so its last digits mean little.
WITH_PRIOR = PRECISE._replace(shortfall=2e-6, missed=5e-4)
#: For a lone distance, whose error from the shared parameters dwarfs what this leaves.
FOR_FAMILY = PRECISE._replace(reach=0.05, shortfall=1e-3, missed=0.1)
#: It takes one step more, and so measures the curvature at the optimum itself.
STRICT = PRECISE._replace(reach=1e-4, missed=1e-4)


class Bounds(NamedTuple):
    """For each pair and coordinate. Equal bounds hold a coordinate still."""

    lower: Floats
    upper: Floats

    def take(self, rows: Integers) -> Bounds:
        return Bounds(self.lower[rows], self.upper[rows])

    def near(self, place: int, value: float) -> Bounds:
        """With one coordinate held as near to `value` as it may be."""
        held = self.clip(np.array(value))
        chosen = np.arange(held.shape[-1]) == place
        return Bounds(np.where(chosen, held, self.lower), np.where(chosen, held, self.upper))

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def movable(self, point: Floats, gradient: Floats) -> Flags:
        return (
            ((point > self.lower) | (gradient > 0))
            & ((point < self.upper) | (gradient < 0))
            & (self.lower < self.upper)
        )


def restricted(matrices: Floats, kept: Flags) -> Floats:
    """With the identity in the rows and columns that are not `kept`."""
    return np.where(kept[..., :, None] & kept[..., None, :], matrices, np.eye(kept.shape[-1]))


def put(whole: Sequence[NDArray[Any]], rows: Integers, part: Iterable[NDArray[Any]]) -> None:
    """Set `rows` of each array in `whole`."""
    for kept, new in zip(whole, part, strict=True):
        kept[rows] = new


def _regularised(system: Floats, slope: Floats, scale: Floats, radius: Floats) -> Floats:
    """Newton's step along each eigenvector, turned uphill and cut to the trust radius."""
    sizes, directions = np.linalg.eigh(system)
    along, moves = (directions * slope[..., None]).sum(-2), directions / scale[..., None]
    longest = radius[:, None] / np.abs(moves).max(-2)
    steps = np.abs(along) / np.maximum(np.where(sizes > 0, sizes, sizes / -2), 1e-12)
    # At a saddle there is no slope to follow.
    steps = np.where(sizes * longest**2 < -FLAT * radius[:, None] ** 2, np.maximum(steps, longest / 4), steps)
    result: Floats = (moves * np.copysign(np.minimum(steps, longest), along)[:, None]).sum(-1)
    return result


def _solved(system: Floats, slope: Floats) -> tuple[Floats, Flags]:
    """By elimination, which is far quicker than eigenvectors. The flags say where `system` is positive."""
    size, positive = slope.shape[-1], np.ones(len(slope), dtype=bool)
    rows = np.concatenate([system, slope[..., None]], -1).transpose(1, 2, 0).copy()
    for place in range(size):
        positive &= rows[place, place] > 0.02
        pivot = rows[place] / np.where(positive, rows[place, place], np.inf)
        rows -= rows[:, place, None] * pivot
        rows[place] = pivot
    return rows[:, size].T, positive


def _step(point: Floats, here: Expansion, bounds: Bounds, radius: Floats, rates: Floats) -> Floats:
    gradient, diagonal = here.gradient, here.curvature.diagonal(0, 1, 2)
    moving = bounds.movable(point, gradient) & ((gradient != 0) | (diagonal != 0))
    # A curvature that is lost in rounding is that of a rate near 0, which equals its slope.
    diagonal = np.where(moving, np.where(diagonal == 0, np.abs(gradient), diagonal), 1)
    scale = np.sqrt(np.maximum(np.abs(diagonal), 0.1 * np.abs(gradient * moving)))
    system = here.curvature * (moving[:, None] & moving[..., None])
    system[:, *np.diag_indices(point.shape[-1])] = diagonal
    system, slope = system / (scale[:, None] * scale[..., None]), gradient * moving / scale

    newton, plain = _solved(system, slope)
    newton = newton / scale
    if len(odd := np.flatnonzero(~plain | (np.abs(newton).max(-1) > 2 * radius))):
        newton[odd] = _regularised(system[odd], slope[odd], scale[odd], radius[odd])
    # For k events where c are expected, Newton's step in the logarithm of the rate is k/c − 1, and the
    # right one is ln(k/c). A prior and saturation both make the surface more nearly quadratic.
    bend = np.clip(here.own_curvature / diagonal, 0, 1) * (diagonal > 0) * rates / (1 + np.exp(point))
    bend = np.maximum(bend, 1e-9)
    step = np.log1p(np.maximum(bend * newton, np.expm1(-bend * radius[:, None]))) / bend
    step = np.where((step * gradient).sum(-1, keepdims=True) > 0, step, newton) * moving
    result: Floats = step / np.maximum(np.abs(step).max(-1) / radius, 1)[:, None]
    return result


def maximise(
    expand: Callable[[Floats, Integers], Expansion],
    space: Space,
    point: Floats,
    bounds: Bounds,
    here: Expansion,
    accuracy: Accuracy,
) -> tuple[Floats, Expansion]:
    """A local optimum above each row of `point`, whose expansion is `here`, and the expansion there.

    The last value and gradient are those that the quadratic predicts.
    """
    point, start, rates = point.copy(), space.column("start"), space.column("rate")
    active, radius, last = np.arange(len(point)), np.full(len(point), 2.0), np.zeros_like(point)
    for _ in range(_MOST_STEPS):
        now, limits, some = point[active], bounds.take(active), Expansion(*(each[active] for each in here))
        trial = limits.clip(now + _step(now, some, limits, radius[active], rates))
        step = trial - now
        gains, short = (
            step * some.gradient,
            np.abs(step) <= np.minimum(accuracy.reach, radius[active, None] / 2),
        )
        # Far from the start the surface is flat, so a small gain on the way back does not end the search.
        returning = (step * (start - now) > 0) & (np.abs(start - now) > 2) & (gains > 0)
        going = (~short & ((np.abs(gains) > accuracy.negligible) | returning)).any(-1)
        going |= (~short & (some.curvature.diagonal(0, 1, 2) < -100 * accuracy.negligible - FLAT)).any(-1)
        near = step * short
        going |= (
            np.abs((gains * short).sum(-1)) * ((near**2).max(-1) + accuracy.error**2) > accuracy.shortfall
        )
        last[active[~going]] = near[~going]
        going &= (radius[active] > accuracy.least_radius) & np.isfinite(some.value)
        if not going.any():
            break
        active, trial, step, gain = active[going], trial[going], step[going], gains[going].sum(-1)
        there = expand(trial, active)
        rise, length = there.value - here.value[active], np.abs(step).max(-1)
        better = rise >= np.maximum(1e-4 * gain, 0) - 1e-14 * np.abs(there.value) - 1e-11
        radius[active] = np.where(better, np.clip(3 * length, radius[active], 8), 0.3 * length)
        point[active[better]] = trial[better]
        put(here, active[better], (each[better] for each in there))
    fall = (here.curvature * last[:, None]).sum(-1)
    value = here.value + ((here.gradient - fall / 2) * last).sum(-1)
    return bounds.clip(point + last), here._replace(value=value, gradient=here.gradient - fall)
