"""The coordinates that the optimiser moves in, and what a kind of model must say about them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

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
    #: Whether it changes the odds.
    substitutes: bool = False
    #: The least information to assume, where expected counts give no measure of it.
    floor: float = 1e-10


class Factors(NamedTuple):
    """The tables of some pairs but for the odds, and the likelihood's factors that the core leaves out."""

    chains: Floats
    #: Probabilities along the last axis, and how often each occurs.
    outside: Floats
    counts: Floats

    @property
    def constants(self) -> Floats:
        result: Floats = np.sum(self.counts * np.log(np.where(self.counts > 0, self.outside, 1)), axis=-1)
        return result


class Space(ABC):
    """The models that a recipe allows for each of some pairs.

    A `point` is an array [..., pair, coordinate], for the pairs in `rows`. Tables cover the first
    `letters` letters of the alphabet.
    """

    coordinates: Sequence[Coordinate]
    #: The coordinates that set the distance and the rate of gaps, if they are free.
    distance_at: int | None
    gaps_at: int | None

    def column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.coordinates], dtype=float)

    def place(self, name: str) -> int | None:
        return next((place for place, each in enumerate(self.coordinates) if each.name == name), None)

    @abstractmethod
    def factors(self, point: Floats, rows: Integers) -> Factors: ...

    @abstractmethod
    def odds(self, point: Floats, rows: Integers) -> Floats:
        """[..., pair, class, letter, letter]."""

    @abstractmethod
    def estimates(self, point: Floats, rows: Integers) -> dict[str, Floats]:
        """The parameters by the names that users know."""

    @abstractmethod
    def models(self, point: Floats, rows: Integers) -> list[Model]: ...

    def at_cap(self, point: Floats) -> Flags:
        """Whether a point lies where the model has given up on homology."""
        return np.greater(point[:, self.distance_at or 0], LOG_RANGE[1] - 1e-9)

    def log_unrelated(
        self, point: Floats, rows: Integers, lengths: tuple[Integers, Integers]
    ) -> Floats | None:
        """ln P(a) + ln P(b), if the model has an equilibrium."""
        return None


def logit(probability: float) -> float:
    bounded = min(max(probability, 1e-12), 1 - 1e-12)
    return float(np.log(bounded / (1 - bounded)))


def logistic(values: Floats) -> Floats:
    result: Floats = 1 / (1 + np.exp(-values))
    return result


def logarithm(value: float) -> float:
    return float(np.log(max(value, SMALLEST)))
