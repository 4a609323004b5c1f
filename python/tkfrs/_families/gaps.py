"""A family's rate and lengths of gaps, from the likelihood of some pairs, summed over their alignments."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._arrays import Floats
from .._estimation.objective import Objective, Problem
from .._estimation.recipe import Recipe
from .._estimation.space import Coordinate, logistic, logit
from .._estimation.stencil import Settings, Stencil
from .._models.evolution import TKF92, FragmentClass, classes_of
from .._runtime import Runner
from .._sequences.pairs import Pairs
from .ascent import Height, Prior, posterior_mode

#: The prior's spread for the logarithm of the rate, and the logits of both extensions and the second weight.
_SPREADS = np.array([1.0, 0.8, 0.6, 0.8])
#: Their upper bounds. Longer fragments would stand for conserved blocks rather than for gaps.
_UPPER = np.array([0.0, logit(0.8), logit(0.93), 0.0])


def fitted_gaps(usual: TKF92, pairs: Pairs, distances: Floats, runner: Runner) -> TKF92:
    """`usual` with the deletion rate and the two fragment classes that suit `pairs` at these distances.

    The pairs are neighbours on a walk round a tree, so each branch lies between two of them, and each
    counts half. The prior is centred on `usual`, whose substitution rate is 1.
    """
    if not len(pairs):
        return usual
    short, long = classes_of(usual)
    centre = np.array(
        [np.log(usual.deletion_rate), *map(logit, (short.extension, long.extension, long.weight))]
    )
    recipe = Recipe(usual, ("distance", "mu_t", "classes"), tied=("lambda_t",))
    letters = int(pairs.firsts.codes.max(initial=len(usual.substitution.freqs) - 1)) + 1
    objective, rows = Objective(Problem(recipe, pairs), letters, runner), np.arange(len(pairs))
    stencil = Stencil((Coordinate("", "", 0, 0, 0),) * len(centre), rough=True)
    # The objective's coordinates are the distance, the four that are fitted, and the second class's rate.
    offsets, own = np.pad(stencil.offsets, ((0, 0), (0, 0), (1, 1))), np.zeros((len(pairs), 6))
    own[:, :2] = np.log(distances)[:, None]
    settings = Settings.of(objective.space.coordinates, offsets[:, 0])

    def height(point: Floats) -> Height:
        values = objective.log_likelihoods(own + np.pad(point, 1) + offsets, rows, settings, "kept", True)
        total = values.sum(1, keepdims=True) / 2
        gradient, curvature, _ = stencil.derivatives(total, np.zeros_like(total))
        return float(total[0, 0]), lambda: (gradient[0], curvature[0])

    point = posterior_mode(height, Prior(centre, _SPREADS, centre - 6, _UPPER), centre)[0]
    rate, (first, second, weight) = float(np.exp(point[0])), logistic(point[1:]).tolist()
    classes = [FragmentClass(1 - weight, first, 1.0), FragmentClass(weight, second, 1.0)]
    return dataclasses.replace(usual, insertion_rate=0.99 * rate, deletion_rate=rate, classes=classes)
