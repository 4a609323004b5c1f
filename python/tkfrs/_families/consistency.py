"""Multiple alignment by consistency: pair posteriors, a guide tree, and joins by expected accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Floats, Integers
from .._errors import LimitError
from .._limits import MEMORY
from .._runtime import Runner
from .._sequences.encoding import Encoded
from .confidence import confidence_of
from .decoding import Support, square
from .guide import Guide, clustered
from .layout import Layout
from .pairs import all_pairs, kmer_distances, near_pairs, sampled_pairs
from .trained import Numbers, field_tables, numbers_for, pair_grid

#: All pairs are compared if the square of the number of sequences, times their length, is at most this.
_ALL_PAIRS = 1.5e6
#: Otherwise each join has a sample from either side, of this many over the residues, within a range.
_SMALLEST, _LARGEST, _SAMPLED = 6, 16, 1.5e6
#: A match is kept from this probability up, and is a witness from the next.
_CUTOFF, _WITNESS = 0.004, 0.02
#: The alignment is refined across at most so many branches.
_REFINED = 64
#: What the core can index.
_LONGEST = 2**22
#: For each residue of a pair, and for each of the family.
_PAIR_BYTES, _RESIDUE_BYTES = 50, 300
_WAY_OUT = "Align a part of the family"


class Compared(NamedTuple):
    """A family's pair posteriors, before and after consistency, with its tree and weights."""

    direct: _core.Library
    relaxed: _core.Library
    guide: Guide
    weights: Floats


def _work(sequences: Encoded) -> str:
    return f"aligning {len(sequences):,} sequences of up to {sequences.longest:,} residues"


def _sample_size(sequences: Encoded) -> int:
    """For either side of a join. Half of the sequences or more means all pairs."""
    if len(sequences) * len(sequences.codes) <= _ALL_PAIRS:
        return len(sequences)
    return int(np.clip(_SAMPLED / len(sequences.codes), _SMALLEST, _LARGEST))


def check_size(sequences: Encoded) -> None:
    """Refuse a family whose alignment would pass a limit."""
    if sequences.longest > _LONGEST:
        raise LimitError(
            f"{_work(sequences)} is not possible, as the most is {_LONGEST:,}. Align them in pieces"
        )
    partners = min(len(sequences) / 2, 1.2 * _sample_size(sequences) + 3)
    needed = len(sequences.codes) * (_PAIR_BYTES * partners + _RESIDUE_BYTES) + 8 * len(sequences) ** 2
    MEMORY.check(needed, _work(sequences), _WAY_OUT)


def _library(sequences: Encoded, pairs: Integers, numbers: Numbers, runner: Runner) -> _core.Library:
    grids = [pair_grid(sequences, numbers, model) for model in numbers["models"]]
    advance, done = runner.advance, 0

    def pairs_done(count: int) -> None:
        nonlocal done
        before, after = (each * len(sequences) // len(pairs) for each in (done, done + count))
        done += count
        if advance:
            advance(after - before)

    return Runner(runner.threads, pairs_done)(
        lambda run: _core.Library(sequences.packed, pairs.tolist(), grids, _CUTOFF, run), _work(sequences)
    )


def compared(
    sequences: Encoded, guide: Guide | None, numbers: Numbers, runner: Runner, size: int | None = None
) -> Compared:
    """All pairs of a small family. In a large one, or given a `size`, a sample of that size at each join."""
    count, lengths, quiet = len(sequences), sequences.lengths, runner.unreported()
    size = size or _sample_size(sequences)
    if count <= 2 * size:
        pairs = all_pairs(count)
        direct = _library(sequences, pairs, numbers, runner)
        summaries = quiet(direct.summaries, _work(sequences)).reshape(-1, 2).T / lengths[pairs].min(1)
        accuracy, identity = (square(pairs, 1 - each, count) for each in summaries)
        guide, weights = guide or clustered(accuracy)[0], clustered(identity)[1]
    else:
        distances = kmer_distances(sequences)
        near = near_pairs(distances, lengths)
        own, weights = clustered(distances)
        guide = guide or own
        pairs = np.unique(np.sort(near + sampled_pairs(guide, weights, lengths, size)), axis=0)
        direct = _library(sequences, pairs, numbers, runner)
    relaxed = quiet(lambda run: direct.relaxed(weights, _WITNESS, run), _work(sequences))
    return Compared(direct, relaxed, guide, weights)


def joined_columns(sequences: Encoded, found: Compared, numbers: Numbers, runner: Runner) -> Integers:
    """Join the groups up the guide tree, and then again across the branches with the most on either side."""
    guide, count = found.guide, len(sequences)
    branches = guide.branches()
    sizes = [min(stop - start, count - stop + start) for start, stop, _ in branches]
    chosen = np.sort(np.argsort(sizes, kind="stable")[-_REFINED:]).tolist()
    joins = guide.joins + [branches[place] for place in chosen] * numbers["refinements"]
    weights, field = found.weights ** numbers["weighting"], field_tables(sequences, numbers)
    return runner(
        lambda run: found.relaxed.aligned(guide.order, joins, weights, field, run), _work(sequences)
    )


def supports(found: Compared, columns: Integers, runner: Runner) -> tuple[Support, Support]:
    ones = np.ones(len(found.weights))
    return Support.of(found.direct, columns, ones, runner), Support.of(found.relaxed, columns, ones, runner)


def consistent_layout(
    sequences: Encoded, guide: Guide | None, runner: Runner, size: int | None = None
) -> Layout:
    """The alignment of the `distinct` sequences of `Members`. Progress counts those."""
    if len(sequences) < 2:
        return Layout(np.arange(len(sequences.codes)), np.ones(len(sequences.codes)))
    numbers, quiet = numbers_for(sequences.alphabet), runner.unreported()
    found = compared(sequences, guide, numbers, runner, size)
    columns = joined_columns(sequences, found, numbers, quiet)
    return Layout(columns, confidence_of(sequences, columns, *supports(found, columns, quiet), numbers))
