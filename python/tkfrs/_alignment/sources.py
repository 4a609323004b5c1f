"""Where each pair's model comes from: it is given, or fitted by a recipe."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._arrays import Floats
from .._errors import InputError, number
from .._estimation.objective import space_of
from .._estimation.recipe import (
    Recipe,
    check_alphabet,
    check_identified,
    encode_for,
    for_aligning,
    recipe_for,
)
from .._estimation.solve import fitted_for_aligning
from .._models.compiled import compile_model
from .._models.evolution import Model
from .._runtime import Runner
from .._sequences.encoding import Encoded, Sequences
from .._sequences.pairs import Pairs

ModelOrRecipe: TypeAlias = Model | Recipe | str


class PairTables(NamedTuple):
    #: For each pair, or one for all.
    chains: Floats
    odds: Floats
    #: What turns the logarithm of a weight into a log-likelihood.
    constants: Floats
    models: Sequence[Model]
    #: For fitted pairs: the band of the fit, and the logarithm of the summed weight.
    fitted: Sequence[tuple[_core.Region | None, float]] = ()


@dataclass(frozen=True)
class Source:
    """A model at a time, or a recipe and the model that it starts from."""

    model: Model
    t: float
    recipe: Recipe | None = None

    @classmethod
    def of(cls, model: ModelOrRecipe, t: float, alphabet: str | None, *inputs: Sequences) -> Source:
        if not isinstance(model, Recipe | str):
            check_alphabet(alphabet, compile_model(model, t).model)
            return cls(model, t)
        if number("t", t) != 1:
            raise InputError(f"a recipe fits the time along with the rates, so t must stay 1, not {t!r}")
        recipe = for_aligning(recipe_for(model, alphabet, *inputs))
        check_identified(recipe, ())
        return cls(recipe.model, 1.0, recipe)

    @property
    def name(self) -> str | None:
        return None if self.recipe is None else self.recipe.name or "custom"

    def encode(self, sequences: Sequences) -> Encoded:
        return (
            encode_for(self.recipe, sequences)
            if self.recipe
            else compile_model(self.model, self.t).encode(sequences)
        )

    def tables(self, pairs: Pairs, runner: Runner) -> PairTables:
        if self.recipe is None:
            compiled = compile_model(self.model, self.t)
            return PairTables(
                compiled.chain[None],
                compiled.odds[None],
                compiled.constants(pairs),
                [self.model] * len(pairs),
            )
        optima, bands = fitted_for_aligning(self.recipe, pairs, runner)
        space, rows = space_of(self.recipe, pairs), np.arange(len(pairs))
        transitions, emissions = space.transitions(optima.point, rows), space.emissions(optima.point, rows)
        constants = transitions.constant + emissions.constant
        fitted = list(zip(bands, (optima.log_likelihood - constants).tolist(), strict=True))
        return PairTables(
            transitions.weights, emissions.weights, constants, space.models(optima.point, rows), fitted
        )
