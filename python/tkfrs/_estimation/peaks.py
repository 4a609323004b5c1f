"""Finding each pair's highest peak, and judging what was found."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.evolution import alphabet_of
from .climb import Bounds, climb, put, restricted
from .objective import Evaluation, Objective

Method: TypeAlias = Literal["sum", "direct", "indirect"]
METHODS = ("sum", "direct", "indirect")

#: A pair is saturated unless its fit beats, by this much, the best in which no residue resembles its
#: ancestor.
#: About one pair of random sequences in a hundred does.
EVIDENCE = 3.0
#: Similar lengths alone are worth less than this, so a pair above it has evidence in its letters.
CLEAR_LOG_ODDS = 30.0
#: Below this curvature a coordinate counts as flat: its standard error would be over a hundred.
FLAT = 1e-4
_DISTANCES = np.log([0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0])
_GAP_RATES = np.log([0.002, 0.01, 0.03, 0.09, 0.25, 0.7, 2.0, 10.0])
_UNRELATED_GAP_RATES = np.log(np.geomspace(3e-5, 10, 12))


class Peaks(NamedTuple):
    """For each pair."""

    point: Floats
    value: Floats
    log_likelihood: Floats
    gradient: Floats
    #: The observed information, if it was asked for.
    curvature: Floats
    #: The coordinates that sit at a smooth peak: not held, not at a bound, and not flat.
    interior: Flags
    converged: Flags
    saturated: Flags

    @classmethod
    def blank(cls, count: int, size: int) -> Peaks:
        numbers = (np.zeros((count, *shape)) for shape in ((size,), (), (), (size,), (size, size)))
        flags = (np.zeros((count, *shape), dtype=bool) for shape in ((size,), (), ()))
        return cls._make([*numbers, *flags])


def _ascend(
    objective: Objective, method: str, rows: Integers, point: Floats, bounds: Bounds
) -> tuple[Floats, Evaluation, Flags]:
    """Climb to peaks that a pass over the whole matrix confirms. The flags say where none was confirmed."""
    centre, point, left = objective.space.column("start"), bounds.clip(point), np.arange(len(rows))
    found = objective.evaluate(point, rows, renew=True)
    for _ in range(100 if method == "indirect" else 8):

        def evaluate(trial: Floats, some: Integers, rows: Integers = rows[left]) -> Evaluation:
            return objective.evaluate(trial, rows[some], renew=method == "direct")

        first = Evaluation(*(each[left] for each in found))
        point[left], reached = climb(evaluate, point[left], bounds.take(left), centre, first, objective.gain)
        put(found, left, reached)
        if method == "sum":
            # The envelope was found at other parameters, and may have cut off alignments that now matter.
            exact = objective.log_likelihood(point[left], rows[left])
            missed = exact - reached.log_likelihood
            found.log_likelihood[left], found.value[left] = exact, reached.value + missed
            left = left[missed > max(objective.gain, 1e-6) + 1e-13 * np.abs(exact)]
        if len(left):
            renewed = objective.evaluate(point[left], rows[left], renew=True)
            put(found, left, renewed)
            # A new path that only ties with the old one would never let the alternation end.
            left = left if method == "sum" else left[renewed.value > reached.value + 1e-9]
        if not len(left):
            break
    return point, found, np.isin(np.arange(len(rows)), left)


def _grid(
    objective: Objective, rows: Integers, bounds: Bounds, distances: Floats, gap_rates: Floats
) -> tuple[Floats, Floats]:
    """Points [row, distance, gap rate, coordinate] with all else at its start, and their log-likelihoods."""
    space = objective.space
    shape = (
        len(rows),
        1 if space.distance_at is None else len(distances),
        1 if space.gaps_at is None else len(gap_rates),
    )
    points = np.tile(space.column("start"), (*shape, 1))
    for place, values in ((space.distance_at, distances[:, None]), (space.gaps_at, gap_rates)):
        if place is not None:
            points[..., place] = values
    points = np.clip(points, bounds.lower[rows, None, None], bounds.upper[rows, None, None])
    values = objective.log_likelihood(
        points.reshape(-1, points.shape[-1]), np.repeat(rows, shape[1] * shape[2])
    )
    return points, values.reshape(shape)


def _other_starts(
    objective: Objective, rows: Integers, point: Floats, value: Floats, bounds: Bounds
) -> tuple[Integers, Floats]:
    """The points of a coarse grid that may lie under a higher peak than the one found, and their rows."""
    # At the last rate nothing survives, and one path would win only because so few alignments are left.
    gap_rates = _GAP_RATES[:-1] if objective.one_path else _GAP_RATES
    points, values = _grid(objective, rows, bounds, _DISTANCES, gap_rates)
    values += objective.log_prior(
        points.reshape(-1, points.shape[-1]), np.repeat(rows, values[0].size)
    ).reshape(values.shape)
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)), constant_values=-np.inf)
    around = [
        padded[:, i : i + values.shape[1], j : j + values.shape[2]]
        for i, j in ((0, 1), (2, 1), (1, 0), (1, 2))
    ]
    # Ties go to the first of equal points, as where a coordinate is held.
    promising = (values > around[0]) & (values >= around[1]) & (values > around[2]) & (values >= around[3])
    flat_values = values.reshape(len(rows), -1)
    if objective.one_path:
        # This surface has a small peak for each alignment, so its best points are all worth a try.
        promising |= values >= np.sort(flat_values, -1)[:, -min(4, values[0].size), None, None]
    else:
        promising &= np.any(np.abs(points - point[rows, None, None]) > 0.6, -1)
    # Between the grid's points the surface rises by more, the more events there are.
    slack = 5 + 0.02 * np.add(*objective.pairs.lengths)[rows]
    promising &= values > (value[rows] - slack)[:, None, None]
    ranked = np.where(promising.reshape(len(rows), -1), flat_values, -np.inf)
    order = np.argsort(-ranked, -1, kind="stable")[:, :6]
    chosen, rank = np.nonzero(np.isfinite(np.take_along_axis(ranked, order, -1)))
    return rows[chosen], points.reshape(len(rows), -1, points.shape[-1])[chosen, order[chosen, rank]]


def _saturated(
    objective: Objective,
    point: Floats,
    log_likelihood: Floats,
    log_odds: Floats | None,
    bounds: Bounds,
    held: Flags,
) -> Flags:
    place = objective.space.distance_at
    if place is None:
        return np.zeros(len(point), dtype=bool)
    saturated = objective.space.at_cap(point) & ~held
    doubtful = (
        np.zeros(0, np.int64)
        if log_odds is None
        else np.flatnonzero((log_odds < CLEAR_LOG_ODDS) & ~saturated & ~held)
    )
    if len(doubtful):
        upper = bounds.upper.copy()
        upper[:, place] = np.inf
        unrelated = _grid(
            objective, doubtful, Bounds(bounds.lower, upper), np.array([100.0]), _UNRELATED_GAP_RATES
        )[1]
        faded = np.where(np.arange(point.shape[-1]) == place, 100.0, point[doubtful])
        best = np.maximum(unrelated.max((1, 2)), objective.log_likelihood(faded, doubtful))
        saturated[doubtful] = log_likelihood[doubtful] < best + EVIDENCE
    return saturated


def _bounds(objective: Objective, held: Mapping[int, Floats]) -> Bounds:
    space, pairs = objective.space, objective.pairs
    lower, upper = (np.tile(space.column(side), (len(pairs), 1)) for side in ("lower", "upper"))
    # Identical sequences are at distance 0 whatever a prior says, and so are two runs of one residue.
    counts, plain = np.add(*pairs.letter_counts), len(alphabet_of(objective.recipe.model).residues)
    one_letter = (counts[:, :plain].max(-1) == counts.sum(-1)) & (np.minimum(*pairs.lengths) > 0)
    identical = pairs.identical()
    for place, rows in ((space.distance_at, identical | one_letter), (space.gaps_at, identical)):
        if place is not None and objective.pin_identical:
            upper[rows, place] = lower[rows, place]
    for place, value in held.items():
        lower[:, place] = upper[:, place] = value
    return Bounds(lower, upper)


def find_peaks(
    objective: Objective,
    method: str,
    held: Mapping[int, Floats],
    start: Floats | None,
    *,
    errors: bool,
) -> Peaks:
    """The highest peak of each pair, with the coordinates in `held` at those values.

    From a given `start` it finds the nearest peak. Without `errors` it does not judge the peak.
    """
    space, rows, bounds = objective.space, np.arange(len(objective.pairs)), _bounds(objective, held)
    first = np.tile(space.column("start"), (len(rows), 1))
    point, found, unsettled = _ascend(objective, method, rows, first if start is None else start, bounds)
    unrelated = space.log_unrelated(bounds.clip(first), rows, objective.pairs.lengths)

    # Rival peaks appear where similarity is weak or much of a pair is gaps. Elsewhere one towers over all.
    doubtful = np.any(bounds.lower < bounds.upper, -1) & (start is None and method != "indirect")
    if method == "sum" and unrelated is not None:
        doubtful &= found.log_likelihood - unrelated < 60 + 0.1 * np.add(*objective.pairs.lengths)
    if doubtful.any():
        # Long and short fragments can each have a peak, so a free extension gets a grid at three values.
        extension = space.place("extension")
        layers = (
            [bounds] if extension is None else [bounds.near(extension, value) for value in (-2.0, 0.0, 1.6)]
        )
        tries = [_other_starts(objective, rows[doubtful], point, found.value, layer) for layer in layers]
        others, starts = (np.concatenate(each) for each in zip(*tries, strict=True))
    if doubtful.any() and len(others):
        searches = objective.take(others)
        rivals, values, _ = _ascend(searches, method, np.arange(len(others)), starts, bounds.take(others))
        np.add.at(objective.evaluations, others, searches.evaluations)
        order = np.lexsort((values.value, others))
        best = order[np.append(np.diff(others[order]) != 0, True)]
        best = best[values.value[best] > found.value[others[best]] + max(objective.gain, 1e-7)]
        point[others[best]], unsettled[others[best]] = rivals[best], True

    curvature, interior = np.zeros((*point.shape, point.shape[-1])), np.zeros(point.shape, dtype=bool)
    converged, pending = np.zeros(len(rows), dtype=bool), rows
    for attempt in itertools.count():
        again = np.flatnonzero(unsettled)
        if len(again):
            point[again], reached, unsettled[again] = _ascend(
                objective, method, again, point[again], bounds.take(again)
            )
            put(found, again, reached)
        if not errors:
            break
        curvature[pending] = objective.curvature(point[pending], pending, found.gradient[pending])
        interior = bounds.movable(point, found.gradient) & (np.abs(np.diagonal(curvature, 0, 1, 2)) > FLAT)
        sizes, directions = np.linalg.eigh(restricted(curvature, interior))
        along = (directions * (found.gradient * interior)[..., None]).sum(-2)
        converged = (sizes[:, 0] > -FLAT) & ((along**2 / np.maximum(sizes, FLAT)).sum(-1) < 1e-6) & ~unsettled
        pending = np.flatnonzero(~converged)
        if attempt == 2 or not len(pending):
            break
        # Newton's step with the true curvature, which also leaves a saddle.
        steps = np.where(
            sizes > FLAT, along / np.maximum(sizes, FLAT), np.copysign(0.5, along) * (sizes < -FLAT)
        )
        trial = bounds.clip(point + np.clip((directions * steps[:, None]).sum(-1), -1, 1))[pending]
        better = objective.evaluate(trial, pending).value > found.value[pending]
        point[pending[better]], unsettled[pending] = trial[better], True

    saturated = np.zeros(len(rows), dtype=bool)
    if errors:
        # Coordinates that can move together along a ridge are no more settled than a flat one.
        interior &= (directions**2 * (sizes < FLAT)[:, None]).sum(-1) < 0.01
        place = space.distance_at or 0
        log_odds = None if unrelated is None else found.log_likelihood - unrelated
        saturated = _saturated(
            objective,
            point,
            found.log_likelihood,
            log_odds,
            bounds,
            bounds.lower[:, place] == bounds.upper[:, place],
        )
    return Peaks(
        point, found.value, found.log_likelihood, found.gradient, curvature, interior, converged, saturated
    )
