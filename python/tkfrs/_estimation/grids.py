"""Grids over the distance and the gap rate: to find rival optima, and to tell a saturated pair."""

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.evolution import alphabet_of
from .newton import Bounds
from .objective import Objective
from .recipe import is_routine
from .stencil import Settings

#: A pair is saturated unless its fit beats, by this much, the best in which no residue resembles its
#: ancestor. About one pair of random sequences in a hundred does.
EVIDENCE = 3.0
_DISTANCES = np.log([0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0])
_UNRELATED_GAP_RATES = np.log(np.geomspace(3e-5, 10, 12))
#: The logarithm of a distance at which nothing is left of any resemblance.
_FADED = 100.0


def _pattern(objective: Objective, distances: Floats, gap_rates: Floats) -> Floats:
    """Points [distance, gap rate, coordinate], with all else at its start."""
    space = objective.space
    shape = 1 if space.distance_at is None else len(distances), 1 if space.gaps_at is None else len(gap_rates)
    pattern = np.tile(space.column("start"), (*shape, 1))
    for place, values in ((space.distance_at, distances[:, None]), (space.gaps_at, gap_rates)):
        if place is not None:
            pattern[..., place] = values
    return pattern


def _resemblance(objective: Objective, point: Floats, log_likelihood: Floats) -> Floats:
    """By how much each fit beats, at least, any in which no residue resembles its ancestor.

    Such a fit has the letters' own probability, times that of the two lengths. That is at most the
    probability of the longer length, which under these models is less than one over it.
    """
    space, rows = objective.space, np.arange(len(point))
    fitted, start = (space.log_letters(each, rows) for each in (point, space.column("start")))
    if fitted is None or start is None:
        return np.full(len(point), -np.inf)
    longer = np.maximum(*objective.pairs.lengths).clip(1)
    result: Floats = log_likelihood - np.maximum(fitted, start) + np.log(longer)
    return result


def may_have_rivals(objective: Objective, point: Floats, log_likelihood: Floats) -> Flags:
    """Rival optima appear where the resemblance is weak. Elsewhere one towers over all."""
    nucleotides = len(alphabet_of(objective.recipe.model).residues) == 4
    if objective.rough and objective.recipe.name == "trained-1" and nucleotides:
        # On curated RNA its rivals change no figure of accuracy. On remote proteins they improve confidence.
        return np.zeros(len(point), dtype=bool)
    n, m = objective.pairs.lengths
    limit = 55 + 0.1 * (n + m)
    if is_routine(objective.recipe):
        # On thousands of curated pairs, rivals stayed below these. With a prior, proteins have the fewest.
        limit = (55 if nucleotides or objective.recipe.prior is None else 12) + 0.02 * (n + m)
    doubtful: Flags = (_resemblance(objective, point, log_likelihood) < limit) | objective.one_path
    return doubtful


def other_starts(
    objective: Objective, rows: Integers, point: Floats, value: Floats, bounds: Bounds
) -> tuple[Integers, Floats]:
    """The points of a coarse grid that may lie under a higher optimum than the one found, and their rows."""
    # At the last rate nothing survives, and one path would win only because so few alignments are left.
    gap_rates = np.log(objective.space.gap_grid)
    pattern = _pattern(objective, _DISTANCES, gap_rates[:-1] if objective.one_path else gap_rates)
    shape, flat = pattern.shape[:2], pattern.reshape(-1, pattern.shape[-1])
    points, settings = bounds.take(rows).clip(flat[:, None]), Settings.of(objective.space.coordinates, flat)
    values = objective.log_likelihoods(points, rows, settings, "whole", True) + objective.log_prior(
        points, rows
    )

    padded = np.full((shape[0] + 2, shape[1] + 2, len(rows)), -np.inf)
    grid = padded[1:-1, 1:-1] = values.reshape(*shape, -1)
    # Ties go to the first of equal points, as where a coordinate is held.
    highest = (grid > padded[:-2, 1:-1]) & (grid >= padded[2:, 1:-1])
    promising = (highest & (grid > padded[1:-1, :-2]) & (grid >= padded[1:-1, 2:])).reshape(values.shape)
    if objective.one_path:
        # This surface has a small optimum for each alignment, so its best points are all worth a try.
        promising |= values >= np.sort(values, 0)[-min(4, len(values))]
    else:
        if not is_routine(objective.recipe):
            # A narrow ridge can pass between the grid's points, so each distance offers its best.
            promising |= (grid == grid.max(1, keepdims=True)).reshape(values.shape)
        promising &= np.any(np.abs(points - point[rows]) > 0.6, -1)
    # Between the grid's points the surface rises by more, the more events there are.
    promising &= values > value[rows] - 5 - 0.02 * np.add(*objective.pairs.lengths)[rows]
    ranked = np.where(promising, values, -np.inf).T
    order = np.argsort(-ranked, -1, kind="stable")[:, :6]
    chosen, rank = np.nonzero(np.isfinite(np.take_along_axis(ranked, order, -1)))
    return rows[chosen], points[order[chosen, rank], chosen]


def is_saturated(objective: Objective, point: Floats, log_likelihood: Floats, bounds: Bounds) -> Flags:
    """Whether a fit is at the cap or, if the model has an equilibrium, has too little `EVIDENCE`."""
    place = objective.space.distance_at
    if place is None:
        return np.zeros(len(point), dtype=bool)
    free = bounds.lower[:, place] < bounds.upper[:, place]
    saturated: Flags = objective.space.at_cap(point) & free
    evidence = _resemblance(objective, point, log_likelihood)
    if len(rows := np.flatnonzero(np.isfinite(evidence) & (evidence < EVIDENCE) & ~saturated & free)):
        # The grid, and the fitted point itself.
        pattern = _pattern(objective, np.array([_FADED]), _UNRELATED_GAP_RATES)[0]
        points = np.concatenate([bounds.take(rows).clip(pattern[:, None]), point[None, rows]])
        points[..., place] = _FADED
        settings = Settings.of(objective.space.coordinates, np.vstack([pattern, pattern[0] - 1]))
        best = objective.log_likelihoods(points, rows, settings, "whole", True).max(0)
        saturated[rows] = log_likelihood[rows] < best + EVIDENCE
    return saturated
