"""What a distance rests on: how much of the two sequences, and whether that is more than repeats."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._arrays import Flags, Integers
from .._errors import SHOWN, joined, quoted, warn
from .._pipeline.work import Arrays
from .._sequences.batch import Batch, Block
from .._sequences.complexity import counts_in, known_counts, low_complexity, masked
from .._sequences.encoding import Encoded
from .._sequences.pairs import Pairs
from .results import Fits
from .space import DISTANCE_CAP
from .summary import STATUSES, status_codes

#: A pair with less coverage than this shares only a sliver: a primer, say, or the tips of two fragments.
SLIVER = 1 / 3
#: A pair is fitted again if low-complexity sequence could be this share of its matched residues.
_REPEATS = 0.03
_SATURATED = STATUSES.index("saturated")


def _arrays(fits: Fits) -> Arrays:
    return {
        "distance": fits.estimates["distance"].copy(),
        "standard_error": fits.standard_errors["distance"].copy(),
        "status": status_codes(fits.status),
        "coverage": fits.coverage.copy(),
    }


def _each(pairs: Pairs, count: Callable[[Encoded], Integers]) -> Integers:
    """[side, pair]."""
    return np.stack([count(pairs.firsts)[pairs.first_places], count(pairs.seconds)[pairs.second_places]])


def _repeat_counts(pairs: Pairs, faint: bool) -> Integers:
    return _each(pairs, lambda side: counts_in(side, low_complexity(side, faint=faint)))


def _may_rest_on_repeats(pairs: Pairs, arrays: Arrays) -> Flags:
    least = _REPEATS * arrays["coverage"] * _each(pairs, known_counts).min(axis=0)
    doubtful: Flags = (_repeat_counts(pairs, False).max(axis=0) > least) | (arrays["coverage"] < SLIVER)
    doubtful &= arrays["status"] != _SATURATED
    if doubtful.any():
        # A long run in one sequence needs only a short one in the other.
        doubtful &= (_repeat_counts(pairs, True).min(axis=0) > least) & ~pairs.identical()
    return doubtful


def _masked(pairs: Pairs, faint: bool) -> Batch:
    sides = (pairs.firsts.take(pairs.first_places), pairs.seconds.take(pairs.second_places))
    first, second = (masked(side, low_complexity(side, faint=faint)) for side in sides)
    return Batch(first, second, "paired", checked=True)


def distance_arrays(fits: Fits, pairs: Pairs, refit: Callable[[Batch], Fits]) -> Arrays:
    """The distances of `fits`, or where it matters those of a fit with low-complexity sequence masked."""
    arrays = _arrays(fits)
    doubtful, slivers = _may_rest_on_repeats(pairs, arrays), arrays["coverage"] < SLIVER
    # A run that is harmless in a long alignment can be all of a sliver.
    for faint in (False, True):
        if len(rows := np.flatnonzero(doubtful & (slivers == faint))):
            again = _arrays(refit(_masked(pairs.take(rows), faint)))
            void = again["coverage"] == 0
            again["distance"][void], again["standard_error"][void] = DISTANCE_CAP, np.inf
            again["status"][void] = _SATURATED
            moved = np.abs(again["distance"] - arrays["distance"][rows]) > again["standard_error"] / 2
            moved |= (again["status"] == _SATURATED) | ((again["coverage"] < SLIVER) & ~slivers[rows])
            for name, values in again.items():
                arrays[name][rows[moved]] = values[moved]
    return arrays


def _warn_of_slivers(batch: Batch, slivers: list[tuple[int, int, float]], count: int) -> None:
    prefixes = ("a", "b") if batch.diagonal is None else ("seq", "seq")
    queries, targets = batch.queries.plain.names(prefixes[0]), batch.targets.plain.names(prefixes[1])
    pairs = [
        f"{quoted(queries[i])} with {quoted(targets[j])} (coverage {share:.2f})" for i, j, share in slivers
    ]
    subject = "1 distance rests" if count == 1 else f"{count:,} distances rest"
    warn(f"{subject} on a sliver of both sequences, such as a primer or an adapter: {joined(pairs, count)}")


def watched(batch: Batch, blocks: Iterable[tuple[Block, Arrays]]) -> Iterator[tuple[Block, Arrays]]:
    """Pass on blocks of fits, and at their end warn of the distances that rest on a sliver."""
    slivers: list[tuple[int, int, float]] = []
    count = 0
    for block, arrays in blocks:
        # Run directories of 241ab2c hold no coverage.
        coverage = arrays.setdefault("coverage", np.full(len(arrays["status"]), np.nan))
        # A coverage of 0 is that of a blank record, which the check of the input names.
        rows = np.flatnonzero((coverage > 0) & (coverage < SLIVER) & (arrays["status"] != _SATURATED))
        if len(rows) and count < SHOWN:
            slivers += zip(
                *(each[rows[:SHOWN]].tolist() for each in (*batch.pairs(block), coverage)), strict=True
            )
        count += len(rows)
        yield block, arrays
    if count:
        _warn_of_slivers(batch, slivers, count)
