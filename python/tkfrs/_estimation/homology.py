"""Whether two sequences are related at all."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Codes, Floats, Seed
from .._errors import InputError, whole_number
from .._models.compiled import compile_model
from .._models.evolution import BishopThompson, Model
from .._pickling import stored
from .._random import generator
from .._runtime import Progress, Runner, running
from .._sequences.pairs import Pairs
from .._sequences.record import SequenceLike
from .fitting import fit
from .objective import space_of
from .recipe import Recipe
from .results import Fit, pairs_of, points_of

#: The distances and gap rates over which the test's statistic averages.
_GRID = ([0.15, 0.4, 0.9, 2.0], [0.01, 0.05, 0.25])


@stored
@dataclass(frozen=True)
class Homology:
    """The evidence that two sequences are related, from `homology_test`.

    Attributes
    ----------
    log_odds : float
        ln P(a, b) − ln P(a) − ln P(b), under the fitted model.
    p_value : float
        The share of shuffles of b, counting b itself, that look at least as related to a as b does.
    shuffles : int
        How many shuffles were scored. The least p-value is 1/(`shuffles` + 1).
    fit : Fit
        The fit to the pair itself.

    Examples
    --------
    >>> found = tkfrs.homology_test("GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA", shuffles=99, seed=1)
    >>> found.log_odds > 0, found.fit.status
    (True, 'converged')
    """

    log_odds: float
    p_value: float
    shuffles: int
    fit: Fit


def _grid_models(recipe: Recipe, pairs: Pairs) -> list[Model]:
    """Models that depend on the pair only through what a shuffle keeps: its lengths and composition."""
    space = space_of(recipe, pairs)
    points = np.tile(space.column("start"), (len(_GRID[0]) * len(_GRID[1]), 1))
    for place, values in zip((space.distance_at, space.gaps_at), np.meshgrid(*_GRID), strict=True):
        if place is not None:
            points[:, place] = np.log(values.ravel())
    points = np.unique(points, axis=0)
    return space.models(points, np.zeros(len(points), np.int64))


def _evidence(models: list[Model], pairs: Pairs, targets: Codes, runner: Runner) -> Floats:
    """For each row of `targets`, the log-likelihood with a, averaged over `models`, up to a constant."""
    packed = targets.ravel(), np.arange(len(targets) + 1) * targets.shape[1]
    values = []
    for compiled in (compile_model(model, 1.0) for model in models):
        score = partial(compiled.kernel.score_matrix, pairs.firsts.packed, packed, False)
        weights = runner(score, "scoring shuffles")[0]
        values.append(weights + compiled.log_end)
    result: Floats = np.logaddexp.reduce(values)
    return result


def homology_test(
    a: SequenceLike,
    b: SequenceLike,
    recipe: Recipe | str = "trained-1",
    *,
    shuffles: int = 999,
    seed: Seed = None,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Homology:
    """Test whether two sequences are related, against shuffles of the second.

    The pair and its shuffles are ranked by one statistic, the likelihood averaged over a grid of distances
    and gap rates, so the p-value is exact and costs no fit for each shuffle.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    recipe : Recipe or str, default "trained-1"
        What to fit: a `Recipe`, or a name that `Recipe.named` takes.
    shuffles : int, default 999
        How many shuffles of b to score.
    seed : int or numpy.random.Generator, optional
        Fixes the result.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total).

    Returns
    -------
    Homology
        The log-odds, the p-value and the fit.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or the model is `BishopThompson`, which has no log-odds.
    LimitError
        If the pair would pass the limit on cells or memory.

    Examples
    --------
    >>> tkfrs.homology_test("GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA", shuffles=99, seed=1).p_value
    0.01
    """
    shuffles, random = whole_number("shuffles", shuffles, least=1), generator(seed)
    fitted = fit(a, b, recipe, alphabet=alphabet, threads=threads)
    if isinstance(fitted.model, BishopThompson):
        raise InputError("BishopThompson has no equilibrium, and so no log-odds: use a TKF recipe")
    pairs, row = pairs_of(fitted), np.zeros(1, np.int64)
    unrelated = space_of(fitted.recipe, pairs).log_unrelated(points_of(fitted), row, pairs.lengths)
    assert unrelated is not None
    models, second = _grid_models(fitted.recipe, pairs), pairs.seconds[0]
    with running(threads, progress, len(models) * (shuffles + 1)) as runner:
        observed, as_good = _evidence(models, pairs, second[None], runner)[0], 0
        at_once = 8 + 2**24 // (len(second) + 16)
        for done in range(0, shuffles, at_once):
            shuffled = random.permuted(np.tile(second, (min(at_once, shuffles - done), 1)), axis=1)
            as_good += int(np.sum(_evidence(models, pairs, shuffled, runner) >= observed - 1e-9))
    return Homology(
        float(fitted.log_likelihood - unrelated[0]), float((as_good + 1) / (shuffles + 1)), shuffles, fitted
    )
