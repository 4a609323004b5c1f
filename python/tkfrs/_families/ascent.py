"""Newton's method for the few parameters that a family shares."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Floats

#: A log-likelihood, and a function that gives its gradient and minus its Hessian.
Height: TypeAlias = tuple[float, Callable[[], tuple[Floats, Floats]]]
_MOST_STEPS, _HALVINGS = 40, 4
#: The search ends when a step promises less than this.
_LEAST_GAIN = 0.05


class Prior(NamedTuple):
    """Independent normal distributions, cut off at bounds."""

    centre: Floats
    spread: Floats
    lower: Floats
    upper: Floats

    def log_density(self, point: Floats) -> float:
        return float(np.sum(((point - self.centre) / self.spread) ** 2) / -2)


def posterior_mode(height: Callable[[Floats], Height], prior: Prior, start: Floats) -> tuple[Floats, Floats]:
    """The mode, and the covariance there."""
    point, (value, derivatives) = start, height(start)
    for _ in range(_MOST_STEPS):
        gradient, curvature = derivatives()
        gradient = gradient - (point - prior.centre) / prior.spread**2
        sizes, directions = np.linalg.eigh(curvature)
        curvature = (directions * np.abs(sizes)) @ directions.T + np.diag(prior.spread**-2)
        free = ((point > prior.lower) | (gradient > 0)) & ((point < prior.upper) | (gradient < 0))
        # A steep slope adds to the curvature, which keeps each coordinate's step near 1 at most.
        damped, step = curvature + np.diag(np.abs(gradient)), np.zeros_like(point)
        step[free] = np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
        if step @ gradient < _LEAST_GAIN:
            point = np.clip(point + step, prior.lower, prior.upper)
            break
        for halvings in range(_HALVINGS):
            trial = np.clip(point + step / 2**halvings, prior.lower, prior.upper)
            there = height(trial)
            if there[0] + prior.log_density(trial) > value + prior.log_density(point):
                point, (value, derivatives) = trial, there
                break
        else:
            break
    return point, np.linalg.inv(curvature).astype(float)
