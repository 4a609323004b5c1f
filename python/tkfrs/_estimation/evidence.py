"""What a distance rests on: how much of the two sequences, and whether it is only a repeat or an adapter."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._errors import SHOWN, joined, quoted, warn
from .._pipeline.work import Arrays
from .._sequences.adapters import may_share_only_primers, shared_ends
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
#: An adapter or a repeat makes a pair look closer than this, with less coverage than this.
_CLOSE, _PARTIAL = 0.3, 0.9
_SATURATED = STATUSES.index("saturated")
Refit: TypeAlias = Callable[[Batch], Fits]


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


def _refitted(batch: Batch, refit: Refit) -> Arrays:
    arrays = _arrays(refit(batch))
    void = arrays["coverage"] == 0
    arrays["distance"][void], arrays["standard_error"][void] = DISTANCE_CAP, np.inf
    arrays["status"][void] = _SATURATED
    return arrays


def _mask_repeats(arrays: Arrays, pairs: Pairs, refit: Refit) -> None:
    doubtful, slivers = _may_rest_on_repeats(pairs, arrays), arrays["coverage"] < SLIVER
    # A run that is harmless in a long alignment can be all of a sliver.
    for faint in (False, True):
        if len(rows := np.flatnonzero(doubtful & (slivers == faint))):
            again = _refitted(_masked(pairs.take(rows), faint), refit)
            moved = np.abs(again["distance"] - arrays["distance"][rows]) > again["standard_error"] / 2
            moved |= (again["status"] == _SATURATED) | ((again["coverage"] < SLIVER) & ~slivers[rows])
            for name, values in again.items():
                arrays[name][rows[moved]] = values[moved]


def _doubt_adapters(arrays: Arrays, pairs: Pairs, refit: Refit) -> None:
    """Give an infinite error to each distance that is short only through what looks like an adapter.

    The distance stays, since remote homologs with one conserved end look the same.
    """
    coverage = arrays["coverage"]
    partial = (arrays["distance"] < _CLOSE) & (coverage > 0) & (coverage < _PARTIAL)
    # Unrelated inserts that are aligned cannot look closer than this.
    aligned = (arrays["distance"] > 0.1) & (arrays["status"] != _SATURATED)
    primed = may_share_only_primers(pairs, aligned)
    rows = np.flatnonzero(partial | primed)
    if not len(rows):
        return
    batch = _masked(pairs.take(rows), False)
    sides = batch.queries, batch.targets
    shorter, shares, chosen = np.minimum(*map(known_counts, sides)), np.zeros(len(rows)), {}
    for place, row in enumerate(rows.tolist()):
        if flags := shared_ends(sides[0][place], sides[1][place], sides[0].alphabet):
            shares[place] = min(flags[0].sum(), flags[1].sum()) / shorter[place]
            # At the distance 0, gaps let chance matches make up much of the coverage.
            if primed[row] or shares[place] > coverage[row] / 8:
                chosen[place] = flags
    if not chosen:
        return
    places = np.array(list(chosen))
    masks = map(np.concatenate, zip(*chosen.values(), strict=True))
    first, second = (masked(side.take(places), mask) for side, mask in zip(sides, masks, strict=True))
    rows, again = rows[places], _refitted(Batch(first, second, "paired", checked=True), refit)
    # Without its most conserved stretch any pair is a little further apart.
    moved = again["distance"] > 2 * arrays["distance"][rows] + 0.1
    arrays["standard_error"][rows[moved]] = np.inf
    coverage[rows[moved]] = np.minimum(coverage[rows], shares[places])[moved]


def distance_arrays(fits: Fits, pairs: Pairs, refit: Refit) -> Arrays:
    """The distances of `fits`, or where it matters those of a fit with low-complexity sequence masked."""
    arrays = _arrays(fits)
    _mask_repeats(arrays, pairs, refit)
    _doubt_adapters(arrays, pairs, refit)
    return arrays


def on_slivers(coverage: Floats, errors: Floats | float) -> Flags:
    """Which distances, if they are not saturated, rest on a sliver."""
    return (coverage < SLIVER) | ((coverage < _PARTIAL) & np.isinf(errors))


def _slivers(batch: Batch, block: Block, arrays: Arrays, unmasked: bool) -> Flags:
    # Run directories of 241ab2c hold no coverage.
    coverage = arrays.setdefault("coverage", np.full(len(arrays["status"]), np.nan))
    # A coverage of 0 is that of a blank record, which the check of the input names.
    partial = (coverage > 0) & (coverage < _PARTIAL) & (arrays["status"] != _SATURATED)
    slivers: Flags = partial & on_slivers(coverage, 0.0 if unmasked else arrays["standard_error"])
    if unmasked and len(rows := np.flatnonzero(partial & (arrays["distance"] < _CLOSE))):
        pairs = Pairs.of(batch, block).take(rows)
        matches = coverage[rows] * _each(pairs, known_counts).min(axis=0)
        slivers[rows] |= _repeat_counts(pairs, False).min(axis=0) > matches / 4
    return slivers


def _name_slivers(batch: Batch, slivers: list[tuple[int, int, float]], count: int) -> None:
    prefixes = ("a", "b") if batch.diagonal is None else ("seq", "seq")
    queries, targets = batch.queries.plain.names(prefixes[0]), batch.targets.plain.names(prefixes[1])
    pairs = [
        f"{quoted(queries[i])} with {quoted(targets[j])} (coverage {share:.2f})" for i, j, share in slivers
    ]
    subject = "1 distance rests" if count == 1 else f"{count:,} distances rest"
    warn(f"{subject} on a sliver of both sequences, such as an adapter or a repeat: {joined(pairs, count)}")


def watched(
    batch: Batch, blocks: Iterable[tuple[Block, Arrays]], *, unmasked: bool = False
) -> Iterator[tuple[Block, Arrays]]:
    """Pass on blocks of fits, and at their end warn of the distances that rest on a sliver.

    In `unmasked` fits, shared repeats count as one too.
    """
    slivers: list[tuple[int, int, float]] = []
    count = 0
    for block, arrays in blocks:
        rows = np.flatnonzero(_slivers(batch, block, arrays, unmasked))
        if len(rows) and count < SHOWN:
            columns = *batch.pairs(block), arrays["coverage"]
            slivers += zip(*(each[rows[:SHOWN]].tolist() for each in columns), strict=True)
        count += len(rows)
        yield block, arrays
    if count:
        _name_slivers(batch, slivers, count)


def warn_of_slivers(batch: Batch, fits: Fits) -> None:
    """As `watched`, for the finished fits of a whole batch."""
    if (fits.coverage < _PARTIAL).any():
        list(watched(batch, [(batch.whole, _arrays(fits))], unmasked=True))
