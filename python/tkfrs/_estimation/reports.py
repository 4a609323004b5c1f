"""What `tkfrs fit` makes of the blocks of a `FitWork`: columns, one model for all, a likelihood surface."""

import warnings

import numpy as np

from .._arrays import Floats
from .._models.evolution import Model, alphabet_of
from .._pipeline.work import Arrays
from .._plots.surface import Surface
from .._runtime import Runner, thread_count
from .._sequences.batch import Batch, Block
from .._sequences.pairs import Pairs
from .objective import Objective, Problem, space_of, typical_model
from .recipe import Recipe
from .schedule import FitWork
from .space import Space
from .stencil import Settings
from .summary import STATUSES

#: A surface has this many points along each axis.
_POINTS = 41


def _without_pairs(recipe: Recipe, batch: Batch) -> Space:
    return space_of(recipe, Pairs(batch.queries, batch.targets, *np.zeros((2, 0), np.int64)))


def free_count(recipe: Recipe, batch: Batch) -> int:
    """How many numbers are fitted to each pair."""
    return len(_without_pairs(recipe, batch).coordinates)


def estimate_names(recipe: Recipe, batch: Batch) -> list[str]:
    """The keys of each fit's `estimates`."""
    space = _without_pairs(recipe, batch)
    return list(space.estimates(np.zeros((0, len(space.coordinates))), np.zeros(0, np.int64)))


class TypicalModel:
    """The model at the median of the fits that are not saturated, or a lone pair's own."""

    def __init__(self, recipe: Recipe, batch: Batch) -> None:
        self._recipe, self._batch = recipe, batch
        self._related: list[Floats] = []

    def add(self, block: Block, arrays: Arrays) -> None:
        self._related.append(arrays["point"][arrays["status"] != STATUSES.index("saturated")])
        self._last = block, arrays["point"]

    def model(self) -> Model:
        if not len(related := np.concatenate(self._related)):
            warnings.warn("every pair is saturated, so the saved model says little", stacklevel=1)
        elif len(self._batch) > 1:
            return typical_model(self._recipe, self._batch, related)
        block, points = self._last
        pairs = Pairs.of(self._batch, block).take([0])
        return space_of(self._recipe, pairs).models(points[:1], np.zeros(1, np.int64))[0]


def likelihood_surface(work: FitWork, batch: Batch, arrays: Arrays) -> Surface:
    """Around the fit of a lone pair: over the first two free parameters, with others at their estimates."""
    fit = {name: values[0] for name, values in arrays.items()}
    pairs = Pairs.of(batch).alone(0)
    problem = Problem(work.recipe, pairs, work.method, work.tolerance)
    objective = Objective(problem, len(alphabet_of(work.recipe.model).letters), Runner(thread_count(None)))
    space, rows = objective.space, np.zeros(_POINTS**2, np.int64)
    names = [each.name for each in space.coordinates[:2]]
    points = np.tile(fit["point"], (_POINTS, _POINTS, 1))
    for place, (name, coordinate) in enumerate(zip(names, space.coordinates, strict=False)):
        estimate, error = fit[name], fit[f"{name}_se"]
        # At a bound there is no error to go by, so show the usual range.
        centre, reach = (
            (fit["point"][place], min(5 * error / estimate, 3)) if 0 < error < np.inf else (-3.5, 5)
        )
        values = np.linspace(
            max(centre - reach, coordinate.lower), min(centre + reach, coordinate.upper), _POINTS
        )
        points[..., place] = values[:, None] if place else values
    flat = points.reshape(len(rows), -1)
    values = objective.log_likelihoods(
        flat[:, None], rows[:1], Settings.of(space.coordinates, flat), "whole", False
    )
    falls = fit["log_likelihood"] - values.reshape(_POINTS, _POINTS)
    grids = {name: space.estimates(flat, rows)[name].reshape(falls.shape) for name in names}
    interior = all(0 < fit[f"{name}_se"] < np.inf for name in names)
    title = " and ".join(each.plain.names()[0] for each in (pairs.firsts, pairs.seconds))
    return Surface(title, grids, falls, [fit[name] for name in names] if interior else None)
