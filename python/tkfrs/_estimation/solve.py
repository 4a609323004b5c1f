"""Fitting any number of pairs: in groups that fit in memory, and with parameters that all pairs share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Flags, Floats, Integers
from .._models.evolution import alphabet_of
from .._runtime import Runner
from .._sequences.batch import runs
from .._sequences.pairs import Pairs
from .grids import EVIDENCE
from .newton import FLAT, put, restricted
from .objective import Objective, Problem, space_of
from .peaks import Peaks, find_peaks
from .recipe import Recipe
from .space import LOG_RANGE

#: A group has at most this many numbers in one set of tables, and about a second's work for each thread.
_GROUP_VALUES = 2**16
_GROUP_CELLS = 4e8
#: Similar lengths alone are worth less than this, so a pair above it has evidence in its letters.
_CLEAR_LOG_ODDS = 30.0


class Solution(NamedTuple):
    peaks: Peaks
    #: Of the coordinates. It is 0 for those that are not at a smooth peak.
    covariance: Floats
    evaluations: Integers


def objectives(problem: Problem, runner: Runner) -> Iterator[tuple[Integers, Objective]]:
    """Groups of pairs.

    Table size does not depend on the batch, so a pair's fit is bit-identical in any batch.
    """
    pairs, alphabet = problem.pairs, alphabet_of(problem.recipe.model)
    plain, (n, m) = len(alphabet.residues), pairs.lengths
    ambiguous = pairs.firsts.has_codes_from(plain)[pairs.first_places]
    ambiguous |= pairs.seconds.has_codes_from(plain)[pairs.second_places]
    for letters, chosen in ((plain, ~ambiguous), (len(alphabet.letters), ambiguous)):
        rows = np.flatnonzero(chosen)
        work = np.minimum(n[rows] * m[rows].astype(float) / _GROUP_CELLS, 0.25) / runner.threads
        for start, stop in runs(np.maximum(work, max(letters**2, 64) / _GROUP_VALUES)):
            group = rows[start:stop]
            yield group, Objective(problem.take(group), letters, runner.unreported())


def all_peaks(
    problem: Problem,
    runner: Runner,
    *,
    held: Mapping[int, float | Floats] | None = None,
    start: Floats | None = None,
    errors: bool = True,
) -> tuple[Peaks, Integers]:
    """`find_peaks` of every group, and how many evaluations each pair took.

    A coordinate is `held` at one value for all pairs, or at one for each.
    """
    count, size = len(problem.pairs), len(space_of(problem.recipe, problem.pairs.take(slice(0))).coordinates)
    peaks, evaluations = Peaks.blank(count, size), np.zeros(count, np.int64)
    for group, objective in objectives(problem, runner):
        first = None if start is None else start[group]
        own = {place: np.broadcast_to(values, count)[group] for place, values in (held or {}).items()}
        put(peaks, group, find_peaks(objective, problem.method, own, first, errors=errors))
        evaluations[group] = objective.evaluations
        if runner.advance:
            runner.advance(len(group))
    return peaks, evaluations


def fitted_for_aligning(
    recipe: Recipe, pairs: Pairs, runner: Runner
) -> tuple[Peaks, list[_core.Region | None]]:
    """Rough optima, since a tenth of a standard error does not change an alignment, and each pair's band."""
    peaks = Peaks.blank(len(pairs), len(space_of(recipe, pairs.take(slice(0))).coordinates))
    bands = np.full(len(pairs), None)
    for group, objective in objectives(Problem(recipe, pairs, rough=True), runner):
        put(peaks, group, find_peaks(objective, "sum", {}, None, errors=False))
        bands[group] = objective.bands()
    return peaks, bands.tolist()


def _inverse(curvature: Floats, interior: Flags) -> Floats:
    """Over the `interior` coordinates.

    A direction without curvature gets a huge variance, not a negative one.
    """
    sizes, directions = np.linalg.eigh(restricted(curvature, interior))
    inverse = (directions / np.maximum(sizes, 1e-12)[..., None, :]) @ np.swapaxes(directions, -1, -2)
    result: Floats = inverse * (interior[..., :, None] & interior[..., None, :])
    return result


def _profile(peaks: Peaks, places: Sequence[int]) -> tuple[Floats, Floats]:
    """How each pair's peak moves with the shared coordinates, and the sum's curvature along those moves."""
    columns = peaks.curvature[..., places]
    moves = np.eye(peaks.point.shape[-1])[:, places] - _inverse(peaks.curvature, peaks.interior) @ columns
    return moves, (np.swapaxes(moves, -1, -2) @ columns).sum(0)


def _all_saturated(problem: Problem, peaks: Peaks, places: Sequence[int], runner: Runner) -> bool:
    """Whether a shared distance is at the cap, or all pairs together fit about as well there."""
    space = space_of(problem.recipe, problem.pairs)
    if space.at_cap(peaks.point).all():
        return True
    unrelated = space.log_unrelated(peaks.point, np.arange(len(problem.pairs)), problem.pairs.lengths)
    if unrelated is None or np.any(peaks.log_likelihood - unrelated >= _CLEAR_LOG_ODDS):
        return False
    held = {place: LOG_RANGE[1] if place == space.distance_at else peaks.point[0, place] for place in places}
    capped = all_peaks(problem, runner, held=held, errors=False)[0]
    return bool(np.sum(peaks.log_likelihood - capped.log_likelihood) < EVIDENCE)


def solve(problem: Problem, shared: Sequence[str], runner: Runner) -> Solution:
    """Fit each pair. The `shared` names get one value for all, by Newton's method on the sum of the peaks."""
    space = space_of(problem.recipe, problem.pairs.take(slice(1)))
    places = [place for place, each in enumerate(space.coordinates) if each.group in shared]
    if not places or not len(problem.pairs):
        peaks, evaluations = all_peaks(problem, runner)
        return Solution(peaks, _inverse(peaks.curvature, peaks.interior), evaluations)

    lower, upper, values = (space.column(name)[places] for name in ("lower", "upper", "start"))
    peaks, evaluations = all_peaks(problem, runner.unreported(), held=dict(zip(places, values, strict=True)))
    radius, searched, converged = 1.0, False, False
    for _ in range(100):
        gradient = peaks.gradient[:, places].sum(0)
        moving = ((values > lower) | (gradient > 0)) & ((values < upper) | (gradient < 0))
        sizes, directions = np.linalg.eigh(restricted(_profile(peaks, places)[1], moving))
        step = directions @ ((gradient * moving) @ directions / np.maximum(np.abs(sizes), 1e-9))
        converged = bool(step @ gradient < 1e-7)
        settled = converged or radius < 1e-6
        if settled and searched:
            break
        # Each pair follows its own peak until the end, when all look for a higher one again.
        trial = (
            values if settled else np.clip(values + step * min(1, radius / np.abs(step).max()), lower, upper)
        )
        held = dict(zip(places, trial, strict=True))
        found, spent = all_peaks(
            problem,
            runner if settled else runner.unreported(),
            held=held,
            start=None if settled else peaks.point,
        )
        evaluations, searched = evaluations + spent, searched or settled
        better = found.value.sum() >= peaks.value.sum() - 1e-7
        radius = radius if settled else min(2 * radius, 2) if better else 0.3 * np.abs(trial - values).max()
        if better:
            peaks, values = found, trial
    if space.distance_at in places and not problem.pairs.identical().all():
        peaks.saturated[:] = _all_saturated(problem, peaks, places, runner.unreported())
    moves, curvature = _profile(peaks, places)
    smooth = moving & (np.diagonal(curvature) > FLAT)
    covariance = _inverse(peaks.curvature, peaks.interior) + moves @ _inverse(
        curvature, smooth
    ) @ np.swapaxes(moves, -1, -2)
    peaks.interior[:, places], peaks.converged[:] = smooth, peaks.converged & converged
    return Solution(peaks, covariance, evaluations)
