"""A quasi-Newton ascent within bounds, for many pairs in step.

The curvature is modelled as D·A·D. D is the root of the information that a known alignment would
give, which each evaluation supplies. A starts as the identity, which makes the first steps those of
EM, and learns by BFGS how much of that information is missing. Since D shrinks with the expected
number of events, a rate that the data do not want reaches its bound in a few steps.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Flags, Floats, Integers
from .objective import Evaluation

_MOST_STEPS = 300


class Bounds(NamedTuple):
    """For each pair and coordinate. Equal bounds hold a coordinate still."""

    lower: Floats
    upper: Floats

    def take(self, rows: Integers) -> "Bounds":
        return Bounds(self.lower[rows], self.upper[rows])

    def near(self, place: int, value: float) -> "Bounds":
        """With one coordinate held as near to `value` as it may be."""
        held = self.clip(np.array(value))
        chosen = np.arange(held.shape[-1]) == place
        return Bounds(np.where(chosen, held, self.lower), np.where(chosen, held, self.upper))

    def clip(self, point: Floats) -> Floats:
        return np.clip(point, self.lower, self.upper)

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


def _learned(model: Floats, step: Floats, fall: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep `model` positive."""
    expected = (model * step[:, None]).sum(-1)
    predicted, seen = (step * expected).sum(-1), (step * fall).sum(-1)
    weak = seen < 0.2 * predicted
    share = np.where(weak, 0.8 * predicted / np.where(weak, predicted - seen, 1), 1)[:, None]
    fall = share * fall + (1 - share) * expected
    gained = fall[:, :, None] * fall[:, None] / (step * fall).sum(-1)[:, None, None]
    result: Floats = model + gained - expected[:, :, None] * expected[:, None] / predicted[:, None, None]
    return result


def climb(
    evaluate: Callable[[Floats, Integers], Evaluation],
    point: Floats,
    bounds: Bounds,
    centre: Floats,
    here: Evaluation,
    gain: float,
) -> tuple[Floats, Evaluation]:
    """A local peak above each row of `point`, whose evaluation is `here`, and the evaluation there.

    A search ends when a step promises less than `gain`.
    Far from `centre` the surface is flat in these coordinates, so a small gain does not end a search that
    is heading back towards it.
    """
    point, (count, size) = bounds.clip(point), point.shape
    active = np.arange(count)
    model, radius = np.tile(np.eye(size), (count, 1, 1)), np.full(count, 2.5)
    for _ in range(_MOST_STEPS):
        start, gradient, scale, limits = (
            point[active],
            here.gradient[active],
            np.sqrt(here.information[active]),
            bounds.take(active),
        )
        moving = limits.movable(start, gradient)
        system = restricted(model[active], moving)
        # Along a kink the model grows without limit, and would round a fixed ridge away.
        system += np.maximum(1e-10, 1e-14 * system.max((1, 2), keepdims=True)) * np.eye(size)
        newton = np.linalg.solve(system, (gradient / scale * moving)[..., None])[..., 0] / scale
        # For a rate with k events and expectation c, the step to the peak is ln(k/c), and Newton's is 1
        # − c/k.
        step = np.sign(newton) * np.log1p(np.abs(newton))
        step = np.where((step * gradient).sum(-1, keepdims=True) > 0, step, newton)
        returning = (
            (step * np.sign(centre - start) > 0.02) & (np.abs(centre - start) > 2) & (np.abs(gradient) > 1e-8)
        )
        going = ((step * gradient).sum(-1) > gain) | returning.any(-1)
        going &= (radius[active] > 1e-7) & np.isfinite(here.value[active])
        if not going.any():
            break
        step *= np.minimum(1, radius[active] / np.maximum(np.abs(step).max(-1), 1e-100))[:, None]
        trial = limits.clip(start + step)[going]
        active, step, gradient, scale = active[going], trial - start[going], gradient[going], scale[going]
        there = evaluate(trial, active)

        length = np.abs(step).max(-1)
        rounding = 1e-14 * np.abs(here.value[active]) + 1e-10
        better = (
            there.value - here.value[active] >= np.maximum(1e-4 * (step * gradient).sum(-1), 0) - rounding
        ) & (length > 0)
        radius[active] = np.where(better, np.clip(3 * length, radius[active], 8), 0.3 * length)
        # Across a step that changes the information itself, the gradients say little about the curvature.
        new_scale = np.sqrt(there.information)
        steady = (
            np.all((np.abs(np.log(new_scale / scale)) < 0.4) | (step == 0), -1)
            & (length > 0)
            & np.isfinite(there.value)
        )
        mean_scale = np.sqrt(scale * new_scale)
        steady &= np.abs(step * mean_scale).max(-1) > 1e-9
        fall = (gradient - there.gradient) / mean_scale * (step != 0)
        model[active[steady]] = _learned(model[active[steady]], (step * mean_scale)[steady], fall[steady])
        point[active[better]] = trial[better]
        put(here, active[better], (each[better] for each in there))
    return point, here
