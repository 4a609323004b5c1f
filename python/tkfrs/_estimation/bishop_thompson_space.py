"""Coordinates for Bishop and Thompson's model."""

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.compiled import BISHOP_THOMPSON_TERMS, bishop_thompson_tables
from .._models.evolution import BishopThompson, Model
from .recipe import Recipe
from .space import DISTANCE_CAP, LOG_RANGE, SMALLEST, Coordinate, Space, Table, logarithm


class BishopThompsonSpace(Space):
    """q is reached through the distance, 3rτ/4, and w through p = q/w, which the data show directly.

    With `hold_ratio` the second coordinate is w itself, so that it can be held, and the first spans the
    values of q which that w allows. `counts` are b's letters.
    """

    # Unequal lengths put a sharp optimum at a large p, close to the edge of the model.
    gap_grid = (0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)

    def __init__(
        self, recipe: Recipe, model: BishopThompson, counts: Floats, letters: int, hold_ratio: bool
    ) -> None:
        self._model, self._counts, self._letters, self._hold_ratio = (
            model,
            counts[:, :letters],
            letters,
            hold_ratio,
        )
        distance = -0.75 * np.log1p(-min(4 * model.q, 0.99))
        second = (
            (logarithm(model.w), LOG_RANGE[0], -LOG_RANGE[0])
            if hold_ratio
            else (logarithm(model.q / model.w), LOG_RANGE[0], logarithm(0.5))
        )
        both = (
            Coordinate("q", "q", logarithm(distance), *LOG_RANGE, True, True, rate=True),
            Coordinate("w", "w", *second, True, True, rate=not hold_ratio),
        )
        self.coordinates = tuple(each for each in both if each.group in recipe.free)
        self.distance_at, self.gaps_at = self.place("q"), None if hold_ratio else self.place("w")

    def _q_and_p(self, point: Floats) -> tuple[Floats, Floats]:
        if self.distance_at is None:
            q = np.full(point.shape[:-1], max(self._model.q, SMALLEST))
        else:
            q = -np.expm1(-np.exp(point[..., self.distance_at]) / 0.75) / 4
        second = self._model.w if (place := self.place("w")) is None else np.exp(point[..., place])
        if self._hold_ratio:
            q = q * np.minimum(4 * second / (2 + 3 * second), 1)
        p = q / second if self.gaps_at is None else second
        return q, np.minimum(p, np.maximum(1 - 3 * q, SMALLEST) / 2 * (1 - 1e-9))

    def at_cap(self, point: Floats) -> Flags:
        # Also where an unchanged base is no likelier than a changed one.
        q, p = self._q_and_p(point)
        return np.logical_or(super().at_cap(point), 1 - 3 * q - 2 * p <= q + 1e-6)

    def transitions(self, point: Floats, rows: Integers) -> Table:
        return Table(bishop_thompson_tables(*self._q_and_p(point))[0], np.zeros(point.shape[:-1]))

    def emissions(self, point: Floats, rows: Integers) -> Table:
        odds = bishop_thompson_tables(*self._q_and_p(point))[1][..., : self._letters, : self._letters]
        letters = (self._counts[rows] * BISHOP_THOMPSON_TERMS[1][: self._letters]).sum(-1)
        return Table(odds, letters + np.zeros(point.shape[:-1]))

    def estimates(self, point: Floats, rows: Integers) -> dict[str, Floats]:
        q, p = self._q_and_p(point)
        return {
            "distance": -0.75 * np.log1p(-np.minimum(4 * q, -np.expm1(-DISTANCE_CAP / 0.75))),
            "q": q,
            "w": q / p,
        }

    def models(self, point: Floats, rows: Integers) -> list[Model]:
        found = self.estimates(point, rows)
        return list(map(BishopThompson, found["q"].tolist(), found["w"].tolist()))
