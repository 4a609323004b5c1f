"""The log-likelihood of many pairs, each at its own point, with its derivatives.

The core gives the exact derivative by every table entry. The tables are smooth, cheap functions of
the coordinates, and central differences carry the derivatives through them to about 1e-9.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Floats, Integers
from .._errors import InputError
from .._models.evolution import BishopThompson, Model, alphabet_of
from .._runtime import Runner
from .._sequences.batch import Batch
from .._sequences.pairs import Pairs
from .bishop_thompson_space import BishopThompsonSpace
from .link_space import LinkSpace
from .recipe import Recipe
from .space import Space

_STEP = 1e-4
_HESSIAN_STEP = 1e-3
#: Tables are built for about this many numbers at a time.
_TABLE_VALUES = 2**20


def space_of(recipe: Recipe, pairs: Pairs, letters: int | None = None, *, hold_ratio: bool = False) -> Space:
    """The space of `pairs`, with tables for the first `letters` letters or for all."""
    return _space(recipe, *pairs.letter_counts, letters, hold_ratio)


def _space(recipe: Recipe, first: Floats, second: Floats, letters: int | None, hold_ratio: bool) -> Space:
    model = recipe.model
    letters = letters or len(alphabet_of(model).letters)
    if isinstance(model, BishopThompson):
        return BishopThompsonSpace(recipe, model, second, letters, hold_ratio)
    return LinkSpace(recipe, model, first + second, letters)


def typical_model(recipe: Recipe, batch: Batch, points: Floats) -> Model:
    """The model at the median of each coordinate, with what is tied read off an average pair."""
    first, second = (each.letter_counts.mean(0)[None] for each in (batch.queries, batch.targets))
    space = _space(recipe, first, second, None, False)
    return space.models(np.median(points, 0)[None], np.zeros(1, np.int64))[0]


def neighbours(point: Floats, places: Integers, step: float = _STEP) -> Floats:
    """`point`, then one step up each of the coordinates `places`, then one step down each."""
    steps = step * np.eye(point.shape[-1])[places, None]
    return np.concatenate([point[None], point + steps, point - steps])


def slopes(values: Floats) -> Floats:
    """Derivatives [coordinate, ...] from values at the `neighbours`."""
    count = len(values) // 2
    return (values[1 : 1 + count] - values[1 + count :]) / (2 * _STEP)


class Spring(NamedTuple):
    """Pulls the logarithm of an estimate towards a position for each pair.

    Wherever a search then comes to rest is a point of that estimate's profile.
    """

    name: str
    positions: Floats

    def log_density(self, estimates: Mapping[str, Floats], rows: Integers) -> Floats:
        return -50 * np.square(np.log(estimates[self.name]) - self.positions[rows])


class Problem(NamedTuple):
    """Pairs, and how to fit them."""

    recipe: Recipe
    pairs: Pairs
    method: str = "sum"
    tolerance: float | None = None
    #: Within this of a peak's log-likelihood is near enough.
    gain: float = 1e-8
    #: For profiles. See `BishopThompsonSpace` for the first.
    hold_ratio: bool = False
    spring: Spring | None = None

    def take(self, rows: Integers) -> Problem:
        spring = self.spring and self.spring._replace(positions=self.spring.positions[rows])
        return self._replace(pairs=self.pairs.take(rows), spring=spring)


class Evaluation(NamedTuple):
    #: With the prior, and without.
    value: Floats
    log_likelihood: Floats
    gradient: Floats
    #: The diagonal of the information that there would be if the alignment were known.
    information: Floats


class Objective:
    """Pairs that are fitted together. With `one_path` only each pair's best path counts."""

    def __init__(self, problem: Problem, letters: int, runner: Runner) -> None:
        self.recipe, self.pairs, self.one_path = problem.recipe, problem.pairs, problem.method != "sum"
        self.space = space_of(self.recipe, self.pairs, letters, hold_ratio=problem.hold_ratio)
        #: These two profiles move an estimate only through the rates, so an identical pair's must be free.
        self.pin_identical = not (problem.hold_ratio or problem.spring)
        self._problem, self._letters, self._runner = problem, letters, runner
        pairs, self.gain = problem.pairs, problem.gain
        self._searches, self._work = _core.Searches(len(pairs), problem.gain), pairs.work("fitting")
        #: For each pair, with those of the searches that were taken from it.
        self.evaluations = np.zeros(len(pairs), np.int64)

    def take(self, rows: Integers) -> Objective:
        """Fresh searches for `rows`, which may repeat."""
        return Objective(self._problem.take(rows), self._letters, self._runner)

    def log_prior(self, point: Floats, rows: Integers) -> Floats:
        spring = self._problem.spring
        pull = (
            spring.log_density(self.space.estimates(point, rows), rows)
            if spring
            else np.zeros(point.shape[:-1])
        )
        if self.recipe.prior is None:
            return pull
        estimates = {name: values.ravel() for name, values in self.space.estimates(point, rows).items()}
        try:
            density = np.asarray(self.recipe.prior(estimates), dtype=float)
        except KeyError as error:
            raise InputError(
                f"the prior asks for {error}, but the estimates are {', '.join(estimates)}"
            ) from None
        if density.shape not in ((), estimates["distance"].shape) or not np.all(np.isfinite(density)):
            raise InputError("the prior must return one finite log-density for each set of estimates")
        result: Floats = pull + np.broadcast_to(density, pull.size).reshape(pull.shape)
        return result

    def log_likelihood(self, point: Floats, rows: Integers) -> Floats:
        """The exact value over the whole matrix, for any number of rows, repeated or not."""
        values, at_once = [np.zeros(0)], max(64, _TABLE_VALUES // self._letters**2)
        for start in range(0, len(rows), at_once):
            part = slice(start, start + at_once)
            values.append(self._whole(point[part], rows[part]))
        return np.concatenate(values)

    def _whole(self, point: Floats, rows: Integers) -> Floats:
        np.add.at(self.evaluations, rows, 1)
        factors = self.space.factors(point, rows)
        batch = self.pairs.take(rows).for_core(factors.chains, self.space.odds(point, rows))
        return (
            self._runner(
                lambda run: _core.log_weights(batch, self.one_path, self._problem.tolerance, run),
                *self._work,
                pieces=len(rows),
            )
            + factors.constants
        )

    def evaluate(self, point: Floats, rows: Integers, renew: bool = False) -> Evaluation:
        """Within each pair's remembered envelope, or along its remembered path. `renew` finds them afresh."""
        space = self.space
        self.evaluations[rows] += 1
        everything, substituting = np.arange(point.shape[-1]), np.flatnonzero(space.column("substitutes"))
        around = neighbours(point, everything)
        factors, odds = space.factors(around, rows), space.odds(neighbours(point, substituting), rows)
        batch = self.pairs.take(rows).for_core(factors.chains[0], odds[0])
        weights, by_chain, by_odds = self._runner(
            lambda run: self._searches.gradients(
                batch, rows.tolist(), self.one_path, renew, self._problem.tolerance, run
            ),
            *self._work,
            pieces=len(rows),
        )

        prior = self.log_prior(around, rows)
        curvature = (2 * prior[0] - prior[1 : 1 + len(everything)] - prior[1 + len(everything) :]) / _STEP**2
        gradient, information = (
            slopes(prior),
            space.column("floor")[:, None] + np.where(curvature > 1e-4, curvature, 0),
        )
        for tables, counts, places in (
            (factors.chains, by_chain, everything),
            (factors.outside, factors.counts, everything),
            (odds, by_odds, substituting),
        ):
            tables, counts = tables.reshape(len(tables), len(rows), -1), counts.reshape(len(rows), -1)
            by_log = slopes(tables) / np.where(tables[0] > 0, tables[0], np.inf)
            shares = counts * by_log
            gradient[places] += shares.sum(-1)
            information[places] += np.abs((shares * by_log).sum(-1))
        log_likelihood = weights + factors.constants[0]
        return Evaluation(log_likelihood + prior[0], log_likelihood, gradient.T, information.T)

    def curvature(self, point: Floats, rows: Integers, gradient: Floats) -> Floats:
        """The observed information: minus the Hessian, from differences of the gradient at `point`."""
        columns = [
            gradient - self.evaluate(point + step, rows).gradient
            for step in _HESSIAN_STEP * np.eye(point.shape[-1])
        ]
        matrix = np.stack(columns, -1) / _HESSIAN_STEP
        return (matrix + np.swapaxes(matrix, -1, -2)) / 2
