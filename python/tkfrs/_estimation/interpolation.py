"""A pair's distance from one pass, where nothing else is free.

The lanes of a vector hold a grid of distances, and a polynomial through their likelihoods has the optimum.
The pass covers the whole corridor of the seeds, so no band needs finding or checking.
"""

import numpy as np

from .._arrays import Floats, Integers
from .._models.evolution import alphabet_of
from .objective import Expansion, Objective
from .stencil import Settings

#: In the logarithm of the distance. With one more lane for counting matches, they fill a vector.
_GRID = 0.35 * np.array([0, -1, 1, -2, 2, -3, 3])
#: The polynomial is trusted this far from the grid's centre, and is searched at these points.
_REACH, _FINE = 0.8, np.linspace(-1.05, 1.05, 43)
#: Single precision needs a far larger tilt than `Objective.expand` takes.
_TILT = 0.02
#: The matches are counted at the grid's centre, which is near enough only if most residues have a partner.
_LEAST_COVERAGE = 0.8
_MOST_GRIDS, _LONGEST_MOVE = 3, 2.5
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_GRID, increasing=True))


def _at(coefficients: Floats, places: Floats, derivative: int = 0) -> Floats:
    from numpy.polynomial import polynomial

    return np.asarray(polynomial.polyval(places, polynomial.polyder(coefficients, derivative), False), float)


def interpolated(objective: Objective, rows: Integers) -> tuple[Integers, Floats, Expansion]:
    """Those of `rows` that are long and clearly related, with their optima and the expansions there."""
    settings, plain = Settings.of(objective.space.coordinates, _GRID), alphabet_of(objective.recipe.model)
    known = np.minimum(*(each[:, : len(plain.residues)].sum(-1) for each in objective.pairs.letter_counts))
    centres, found = (
        np.full(len(rows), objective.space.coordinates[0].start),
        np.full((4, len(known)), np.nan),
    )
    for _ in range(_MOST_GRIDS):
        if not len(rows):
            break
        points = (centres + _GRID[:, None])[..., None]
        values = objective.log_likelihoods(points, rows, settings, "corridor", True, _TILT)
        served = np.isfinite(values).all(0)
        rows, centres, values = rows[served], centres[served], values[:, served]
        # Term by term, since the rounding of a matrix product would depend on the number of pairs.
        coefficients = sum(
            map(np.outer, _TO_COEFFICIENTS.T, values[:-1] - values[0]), np.zeros_like(values[1:])
        )
        best = _FINE[_at(coefficients, _FINE[:, None]).argmax(0)]
        near = np.abs(best) < _REACH
        for _ in range(2):
            step = _at(coefficients, best, 1) / np.maximum(-_at(coefficients, best, 2), 0.1)
            best = best + near * np.clip(step, -0.05, 0.05)
        curvature, matches = -_at(coefficients, best, 2), (values[-1] - values[0]) / _TILT
        done = near & (curvature > 1) & (matches > _LEAST_COVERAGE * known[rows])
        found[:, rows[done]] = np.array(
            [centres + best, values[0] + _at(coefficients, best), curvature, matches]
        )[:, done]
        # For k changes where c are expected, the slope is k − c and the curvature c.
        ratio = 1 + _at(coefficients, best, 1) / np.maximum(curvature, 0.1)
        move = np.clip(best + np.log(np.maximum(ratio, 1e-9)), -_LONGEST_MOVE, _LONGEST_MOVE)
        rows, centres = rows[~near], np.minimum(centres + move, 1.0)[~near]
    rows = np.flatnonzero(np.isfinite(found[0]))
    point, value, curvature, matches = found[:, rows, None]
    return rows, point, Expansion(value[:, 0], 0 * point, curvature[..., None], curvature, matches[:, 0])
