"""How wrong a recipe's posteriors are on curated pairs, and the gradient of that by the recipe's numbers.

The loss is Brier's: the squared error of each judged match's probability, for each core pair. It rewards
both accuracy and honest confidence. Each pair is fitted first, as `align` would. The gradient is by
differences, with a new fit at each step, and so follows the fit as it moves.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from candidates import numbers_of

import tkfrs
from accuracy_cases import UNKNOWN, Case
from tkfrs._estimation.objective import Problem, space_of
from tkfrs._estimation.recipe import encode_for
from tkfrs._estimation.solve import all_optima
from tkfrs._estimation.trained import recipe_parts
from tkfrs._runtime import Runner, thread_count
from tkfrs._sequences.batch import Batch
from tkfrs._sequences.encoding import Sequences
from tkfrs._sequences.pairs import Pairs

STEP = 0.01


def recipe_of(free: dict[str, float]) -> tkfrs.Recipe:
    """Flanks are held, for speed: on overhangs as short as these their prior all but holds them anyway."""
    recipe = tkfrs.Recipe(**recipe_parts(numbers_of(free)))
    return dataclasses.replace(recipe, free=[name for name in recipe.free if name != "flanks"])


def brier(case: Case, model: tkfrs.Model) -> float:
    match = tkfrs.posterior(case.a, case.b, model, threads=1).match.tocoo()
    (first, second), core = case.partners, np.count_nonzero(case.partners[0] >= 0)
    judged = (first[match.row] != UNKNOWN) | (second[match.col] != UNKNOWN)
    right = match.data[first[match.row] == match.col]
    return (np.square(match.data[judged]).sum() - 2 * right.sum() + core) / core


def losses(
    cases: Sequence[Case], free: dict[str, float], start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each case's loss and fitted point. From a `start`, each fit stays with the nearest optimum."""
    recipe = recipe_of(free)
    sides = (
        encode_for(recipe, Sequences.many([getattr(each, side) for each in cases], side)) for side in "ab"
    )
    pairs = Pairs.of(Batch(*sides, "paired"))
    points = all_optima(Problem(recipe, pairs), Runner(thread_count(None)), start=start, errors=False)[
        0
    ].point
    models = space_of(recipe, pairs).models(points, np.arange(len(cases)))
    return np.array(list(map(brier, cases, models))), points


def gradients(cases: Sequence[Case], free: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Each case's loss, and its derivative by each free number."""
    here, points = losses(cases, free)
    moved = [losses(cases, free | {name: value + STEP}, points)[0] for name, value in free.items()]
    return here, (np.array(moved) - here).T / STEP
