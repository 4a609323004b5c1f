"""The coordinates that the optimiser moves in, and what a kind of model must say about them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple, SupportsFloat

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.evolution import Model

#: The largest distance, in substitutions a site. It is what a saturated pair is given.
DISTANCE_CAP = 10.0
#: Distances and rates stop here on their way to 0.
SMALLEST = 1e-10
LOG_RANGE = (float(np.log(SMALLEST)), float(np.log(DISTANCE_CAP)))


class Coordinate(NamedTuple):
    """A logarithm or a logit of one parameter."""

    #: The estimate that it governs, and the name in the recipe that frees it.
    name: str
    group: str
    start: float
    lower: float
    upper: float
    #: Which of the two tables it changes.
    transitions: bool = False
    emissions: bool = False
    #: Whether it is the logarithm of an expected number of events.
    rate: bool = False
    #: Whether a pair says so little of it that a rough search need not measure its curvature.
    weak: bool = False


class Table(NamedTuple):
    """Weights for the core, and the logarithm of the factors that all alignments share."""

    weights: Floats
    constant: Floats


class Space(ABC):
    """The models that a recipe allows for each of some pairs.

    A `point` is an array [..., pair, coordinate], for the pairs in `rows`. Tables cover the first
    `letters` letters of the alphabet.
    """

    coordinates: tuple[Coordinate, ...]
    #: The coordinates that set the distance and the rate of gaps, if they are free.
    distance_at: int | None
    gaps_at: int | None
    #: The rates of gaps at which a grid looks for rival optima.
    gap_grid: tuple[float, ...] = (0.002, 0.01, 0.03, 0.09, 0.25, 0.7, 2.0, 10.0)

    def column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.coordinates], dtype=float)

    def place(self, name: str) -> int | None:
        return next((place for place, each in enumerate(self.coordinates) if each.name == name), None)

    @abstractmethod
    def transitions(self, point: Floats, rows: Integers) -> Table:
        """[..., pair, 1 + classes, 3]. rust/core/src/tables.rs defines them."""

    @abstractmethod
    def emissions(self, point: Floats, rows: Integers) -> Table:
        """The odds of each match, [..., pair, class, letter, letter]."""

    @abstractmethod
    def estimates(self, point: Floats, rows: Integers) -> dict[str, Floats]:
        """The parameters by the names that users know."""

    @abstractmethod
    def models(self, point: Floats, rows: Integers) -> list[Model]: ...

    def at_cap(self, point: Floats) -> Flags:
        """Whether a point lies where the model has given up on homology."""
        return np.greater(point[:, self.distance_at or 0], LOG_RANGE[1] - 1e-9)

    def log_letters(self, point: Floats, rows: Integers) -> Floats | None:
        """The log-probability of both sequences' letters at equilibrium, if the model has one."""
        return None

    def log_unrelated(
        self, point: Floats, rows: Integers, lengths: tuple[Integers, Integers]
    ) -> Floats | None:
        """ln P(a) + ln P(b), if the model has an equilibrium."""
        return None


def logit(probability: SupportsFloat) -> float:
    bounded = min(max(float(probability), 1e-12), 1 - 1e-12)
    return float(np.log(bounded / (1 - bounded)))


def logistic(values: Floats) -> Floats:
    result: Floats = 1 / (1 + np.exp(-values))
    return result


def logarithm(value: SupportsFloat) -> float:
    return float(np.log(max(float(value), SMALLEST)))
