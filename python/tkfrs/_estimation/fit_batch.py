"""Fitting a batch of pairs in this process."""

from collections.abc import Iterable

import numpy as np

from .._arrays import Floats, FrozenDict
from .._errors import InputError, one_of
from .._limits import MEMORY
from .._models.evolution import alphabet_of
from .._runtime import Runner
from .objective import Problem, space_of
from .optima import METHODS
from .recipe import Recipe, check_identified, parameter_names
from .results import Fits
from .solve import solve
from .summary import status_names, summarize


def shared_names(recipe: Recipe, shared: Iterable[str]) -> tuple[str, ...]:
    """Check the user's `shared`, and that the recipe can be fitted with it."""
    names = parameter_names("shared", shared, recipe.model)
    if fixed := [name for name in names if name not in recipe.free]:
        raise InputError(
            f"{fixed[0]} cannot be shared, because the recipe frees only {', '.join(recipe.free)}"
        )
    if names == ("w",) and "q" in recipe.free:
        raise InputError("w cannot be shared without q, because it changes with the time between a pair")
    check_identified(recipe, names)
    return names


def _coverage(problem: Problem, matches: Floats) -> Floats:
    plain = len(alphabet_of(problem.recipe.model).residues)
    shorter = np.minimum(*(counts[:, :plain].sum(-1) for counts in problem.pairs.letter_counts))
    shares: Floats = np.clip(matches / np.maximum(shorter, 1), 0, 1)
    return shares


def fit_all(problem: Problem, shared: tuple[str, ...], runner: Runner) -> Fits:
    one_of("method", problem.method, METHODS)
    count = len(problem.pairs)
    size = len(space_of(problem.recipe, problem.pairs.take(slice(1))).coordinates)
    MEMORY.check(count * (2500 + 200 * size**2), f"fitting {count:,} pairs", "Stream them with `tkfrs fit`")
    space = space_of(problem.recipe, problem.pairs)
    solution = solve(problem, shared, runner)
    summary, optima = summarize(space, solution), solution.optima
    estimates, errors = (
        FrozenDict(zip(summary.names, each.T.copy(), strict=True))
        for each in (summary.estimates, summary.standard_errors)
    )
    places = tuple(place for place, each in enumerate(space.coordinates) if each.group in shared)
    status = status_names(summary.status)
    return Fits(
        optima.log_likelihood,
        estimates,
        errors,
        summary.covariance,
        status,
        solution.evaluations,
        _coverage(problem, optima.matches),
        problem,
        optima.point,
        places,
    )
