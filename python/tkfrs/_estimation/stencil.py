"""Gradients and Hessians by finite differences.

The core puts one setting of the parameters in each vector lane, so the values around a point cost little
more than one does.
"""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from .space import Coordinate

#: A rough stencil is cut to whole vectors of this many lanes.
_LANES = 8


class Settings(NamedTuple):
    """Several points for each pair. Many share their transitions or their emissions, which are built once."""

    #: The first setting with each distinct table.
    transitions: Integers
    emissions: Integers
    #: [setting, 2]: each one's place in either list.
    places: Integers

    @classmethod
    def of(cls, coordinates: tuple[Coordinate, ...], pattern: Floats) -> Settings:
        """Two settings agree in a coordinate if their rows of `pattern` do."""
        return _settings(coordinates, np.ascontiguousarray(pattern, float).tobytes())


@lru_cache(maxsize=64)
def _settings(coordinates: tuple[Coordinate, ...], pattern: bytes) -> Settings:
    rows = np.frombuffer(pattern).reshape(-1, len(coordinates))
    (_, transitions, first), (_, emissions, second) = (
        np.unique(rows * [getattr(each, table) for each in coordinates] + 0.0, True, True, axis=0)
        for table in ("transitions", "emissions")
    )
    return Settings(transitions, emissions, np.column_stack([first.ravel(), second.ravel()]))


class Stencil:
    """A point, a step up and a step down each coordinate, and a step up each two of them.

    A `rough` one takes long steps, as single precision needs, and measures only the first `measured` points.
    """

    def __init__(self, coordinates: tuple[Coordinate, ...], rough: bool) -> None:
        self.rough, self.step = rough, 0.1 if rough else 5e-4
        size, weak = len(coordinates), [rough and each.weak for each in coordinates]
        unit, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
        offsets = np.array([np.zeros(size), *unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
        optional = np.array([False] * (1 + size) + weak + [weak[i] or weak[j] for i, j in pairs])
        order = np.argsort(optional, kind="stable")
        self.measured = min(len(order), -(-np.count_nonzero(~optional) // _LANES) * _LANES)
        self.offsets = self.step * offsets[order, None]
        self.settings = Settings.of(coordinates, offsets[order[: self.measured]])

        places = np.argsort(order)
        self._up, self._down, self._both = (
            places[1 : 1 + size],
            places[1 + size : 1 + 2 * size],
            places[1 + 2 * size :],
        )
        self._first, self._second = np.array(pairs, np.int64).reshape(-1, 2).T

    def _completed(self, measured: Floats) -> Floats:
        """Guess the values that were not measured: no coupling, and the curvature of an exponential."""
        values = np.concatenate([measured, np.zeros((len(self.offsets) - len(measured), measured.shape[1]))])
        rises = values[self._up] - values[0]
        down, both = self._down >= len(measured), self._both >= len(measured)
        values[self._down[down]] = values[0] - rises[down] - self.step * np.abs(rises[down])
        values[self._both[both]] = values[0] + rises[self._first[both]] + rises[self._second[both]]
        return values

    def derivatives(self, log_likelihoods: Floats, log_priors: Floats) -> tuple[Floats, Floats, Floats]:
        """From values [point, pair]: the gradient of their sum, minus its Hessian, and the likelihood's part
        of that diagonal. Whatever rounding alone could give is 0."""
        noise = (1e-7 if self.rough else 1e-15) * (np.abs(log_likelihoods[0]) + 30)
        own = log_likelihoods - log_likelihoods[0]
        own = own if len(own) == len(log_priors) else self._completed(own)
        rises = own + (log_priors - log_priors[0])
        up, down = rises[self._up], rises[self._down]
        falls = np.empty((len(up), *up.shape))
        falls[self._first, self._second] = falls[self._second, self._first] = (
            up[self._first] + up[self._second] - rises[self._both]
        )
        falls[np.diag_indices(len(up))] = -up - down
        gradient = np.where(np.abs(up - down) > noise, up - down, 0) / (2 * self.step)
        curvature = np.where(np.abs(falls) > 2 * noise, falls, 0) / self.step**2
        return gradient.T, curvature.T, (own[self._up] + own[self._down]).T / -(self.step**2)


stencil_of = lru_cache(maxsize=64)(Stencil)
