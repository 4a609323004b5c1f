"""The log-posterior of many pairs, each at its own point, with its derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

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
from .stencil import Settings, stencil_of

#: Which alignments count. rust/core/src/fit/mod.rs explains them.
Scope: TypeAlias = Literal["kept", "renewed", "checked", "whole", "corridor"]
#: Raising the logarithms of all odds by this raises the log-likelihood by as much for each expected match.
_TILT = 1e-5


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


class Penalty(NamedTuple):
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
    #: Whether a tenth of a standard error is near enough.
    rough: bool = False
    #: For profiles. See `BishopThompsonSpace` for the first.
    hold_ratio: bool = False
    penalty: Penalty | None = None

    def take(self, rows: Integers) -> Problem:
        penalty = self.penalty and self.penalty._replace(positions=self.penalty.positions[rows])
        return self._replace(pairs=self.pairs.take(rows), penalty=penalty)


class Expansion(NamedTuple):
    """The log-posterior to second order."""

    value: Floats
    gradient: Floats
    #: Minus the Hessian, and the part of its diagonal that is the likelihood's.
    curvature: Floats
    own_curvature: Floats
    #: The expected number of matches between plain residues. It is 0 in a rough expansion.
    matches: Floats


class Objective:
    """Pairs that are fitted together. With `one_path` only each pair's best path counts."""

    def __init__(self, problem: Problem, letters: int, runner: Runner) -> None:
        self.recipe, self.pairs, self.one_path = problem.recipe, problem.pairs, problem.method != "sum"
        self.space = space_of(self.recipe, self.pairs, letters, hold_ratio=problem.hold_ratio)
        #: These two profiles move an estimate only through the rates, so an identical pair's must be free.
        self.pin_identical = not (problem.hold_ratio or problem.penalty)
        self._problem, self._letters, self._runner, self.rough = problem, letters, runner, problem.rough
        self._core = _core.Likelihoods(self.pairs.sides(), letters, self.one_path, problem.tolerance)
        self._work = self.pairs.work("fitting")
        #: For each pair, with those of the searches that were taken from it.
        self.evaluations = np.zeros(len(self.pairs), np.int64)

    def take(self, rows: Integers) -> Objective:
        """Fresh searches for `rows`, which may repeat."""
        return Objective(self._problem.take(rows), self._letters, self._runner)

    def log_prior(self, point: Floats, rows: Integers) -> Floats:
        penalty = self._problem.penalty
        pull = (
            penalty.log_density(self.space.estimates(point, rows), rows)
            if penalty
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

    def log_likelihoods(
        self,
        points: Floats,
        rows: Integers,
        settings: Settings,
        scope: Scope,
        rough: bool,
        tilt: float = 0.0,
    ) -> Floats:
        """[setting, row], for `points` [setting, row, coordinate]. A `tilt` adds one for counting matches."""
        self.evaluations[rows] += 1
        transitions = self.space.transitions(points[settings.transitions], rows)
        odds, letters = self.space.emissions(points[settings.emissions], rows)
        places, (first, second) = settings.places.tolist(), settings.places.T
        if tilt:
            plain = len(alphabet_of(self.recipe.model).residues)
            odds = np.concatenate([odds, odds[second[:1]]])
            odds[-1, ..., :plain, :plain] *= np.exp(tilt)
            places.append([first[0], len(odds) - 1])
            first, second = np.append(first, first[0]), np.append(second, second[0])
        chains, odds = (
            np.ascontiguousarray(each).reshape(*each.shape[:2], -1) for each in (transitions.weights, odds)
        )
        weights = self._runner(
            lambda run: self._core.log_weights(rows, (chains, odds, places), scope, rough, run),
            *self._work,
            pieces=len(rows) * len(places),
        )
        values: Floats = weights.reshape(len(rows), -1).T + transitions.constant[first] + letters[second]
        return values

    def checked(self, point: Floats, rows: Integers) -> Floats:
        """The log-likelihood with whatever each pair's band may have missed."""
        settings = Settings.of(self.space.coordinates, np.zeros_like(point[:1]))
        values: Floats = self.log_likelihoods(point[None], rows, settings, "checked", False)[0]
        return values

    def expand(self, point: Floats, rows: Integers, rough: bool, scope: Scope = "kept") -> Expansion:
        """Within each pair's band, or along its one path."""
        stencil = stencil_of(self.space.coordinates, rough)
        points = point + stencil.offsets
        values = self.log_likelihoods(points, rows, stencil.settings, scope, rough, 0.0 if rough else _TILT)
        impossible = ~np.isfinite(values).all(0)
        values[:, impossible], prior = 0, self.log_prior(points, rows)
        matches = np.zeros(len(rows)) if rough else (values[-1] - values[0]) / _TILT
        derivatives = stencil.derivatives(values[: stencil.measured], prior)
        return Expansion(np.where(impossible, -np.inf, values[0] + prior[0]), *derivatives, matches)

    def bands(self) -> list[_core.Region | None]:
        """Each pair's band, to align it in. This ends the fit."""
        return self._core.regions()
