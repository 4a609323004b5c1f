"""Multiple alignment by consistency: pair posteriors, a guide tree, and joins by expected accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Flags, Floats, Integers
from .._errors import LimitError
from .._limits import MEMORY
from .._runtime import Runner
from .._screening.checks import misfits
from .._sequences.alphabet import DNA, PROTEIN
from .._sequences.encoding import Encoded
from .confidence import Evidence, evidence_of
from .decoding import Support, square
from .folding import can_fold, folded_codes
from .guide import Guide, clustered
from .layout import Layout, owners
from .pairs import all_pairs, kmer_distances, near_pairs, random_pairs, sampled_pairs
from .trained import Numbers, field_tables, numbers_for, pair_grid

#: Up to this many sequences all pairs are compared. Beyond, a sample of this size from either side of each
#: join is as accurate.
_ALL_PAIRS, _SAMPLE, _QUICK_SAMPLE = 32, 8, 3
#: In the confidence, what a pair of near relatives counts beside a random one.
_NEAR = 0.1
#: A pair's posterior takes descent for granted. A record that shows none is aligned, but has next to no say.
_STRAY_WEIGHT = 1e-3
#: It keeps from all to a fifth of its confidence between these lengths, as a short homolog often shows none.
_STRAY_LENGTHS = {DNA: (60, 150), PROTEIN: (60, 130)}
#: A match is kept from this probability up, and is a witness from the next.
_CUTOFF, _WITNESS = 0.004, 0.02
#: The alignment is refined across at most so many branches.
_REFINED = 64
#: What the core can index.
_LONGEST = 2**22
#: For each residue of a pair, and for each of the family.
_PAIR_BYTES, _RESIDUE_BYTES = 30, 250
_WAY_OUT = "Align a part of the family"


class Compared(NamedTuple):
    """A family's pair posteriors, before and after consistency, with its tree and weights."""

    direct: _core.Library
    relaxed: _core.Library
    guide: Guide
    weights: Floats
    pairs: Integers
    #: With these, a sequence's pairs stand for those with all others.
    pair_weights: Floats
    strays: Flags


def _work(sequences: Encoded) -> str:
    return f"aligning {len(sequences):,} sequences of up to {sequences.longest:,} residues"


def check_size(sequences: Encoded) -> None:
    """Refuse a family whose alignment would pass a limit."""
    if sequences.longest > _LONGEST:
        raise LimitError(
            f"{_work(sequences)} is not possible, as the most is {_LONGEST:,}. Align them in pieces"
        )
    partners = min(len(sequences), _ALL_PAIRS) / 2
    needed = len(sequences.codes) * (_PAIR_BYTES * partners + _RESIDUE_BYTES) + 8 * len(sequences) ** 2
    MEMORY.check(needed, _work(sequences), _WAY_OUT)


def _folds(sequences: Encoded, numbers: Numbers) -> bool:
    return bool(numbers.get("folding")) and can_fold(sequences)


def _library(sequences: Encoded, pairs: Integers, numbers: Numbers, runner: Runner) -> _core.Library:
    grid = pair_grid(sequences, numbers, folded := _folds(sequences, numbers))
    packed = folded_codes(sequences) if folded else sequences.codes, sequences.bounds
    advance, done = runner.advance, 0

    def pairs_done(count: int) -> None:
        nonlocal done
        before, after = (each * len(sequences) // len(pairs) for each in (done, done + count))
        done += count
        if advance:
            advance(after - before)

    return Runner(runner.threads, pairs_done)(
        lambda run: _core.Library(packed, pairs.tolist(), grid, _CUTOFF, run), _work(sequences)
    )


def compared(
    sequences: Encoded, guide: Guide | None, numbers: Numbers, runner: Runner, size: int | None = None
) -> Compared:
    """All pairs of a small family. In a large one, or given a `size`, a sample of that size at each join."""
    count, lengths, quiet = len(sequences), sequences.lengths, runner.unreported()
    size = size or (count if count <= _ALL_PAIRS else _SAMPLE)
    if count <= 2 * size:
        pairs = all_pairs(count)
        pair_weights = np.ones(len(pairs))
        direct = _library(sequences, pairs, numbers, runner)
        summaries = quiet(direct.summaries, _work(sequences), 0).reshape(-1, 2).T / lengths[pairs].min(1)
        accuracy, identity = (square(pairs, 1 - each, count) for each in summaries)
        guide, weights = guide or clustered(accuracy)[0], clustered(identity)[1]
    else:
        distances = kmer_distances(sequences)
        near = near_pairs(distances, lengths)
        own, weights = clustered(distances)
        guide = guide or own
        fair = random_pairs(count)
        pairs, first = np.unique(
            np.sort(fair + near + sampled_pairs(guide, weights, lengths, size)), True, axis=0
        )
        pair_weights = np.where(first < len(fair), 1.0, _NEAR)
        direct = _library(sequences, pairs, numbers, runner)
    strays = misfits(sequences, runner.threads)
    weights = np.where(strays, _STRAY_WEIGHT, 1) * weights
    pair_weights *= np.where(strays[pairs].any(1), _STRAY_WEIGHT, 1)
    relaxed = quiet(lambda run: direct.relaxed(weights, _WITNESS, run), _work(sequences), 0)
    return Compared(direct, relaxed, guide, weights, pairs, pair_weights / pair_weights.max(), strays)


def joined_columns(sequences: Encoded, found: Compared, numbers: Numbers, runner: Runner) -> Integers:
    """Join the groups up the guide tree, and then again across the branches with the most on either side."""
    guide, count = found.guide, len(sequences)
    branches = guide.branches()
    sizes = [min(stop - start, count - stop + start) for start, stop, _ in branches]
    chosen = np.sort(np.argsort(sizes, kind="stable")[-_REFINED:]).tolist()
    joins = guide.joins + [branches[place] for place in chosen] * numbers["refinements"]
    weights, field = np.sqrt(found.weights), field_tables(sequences, numbers, _folds(sequences, numbers))
    return runner(
        lambda run: found.relaxed.aligned(guide.order, joins, weights, field, run), _work(sequences), 0
    )


def evidence(sequences: Encoded, found: Compared, columns: Integers, runner: Runner) -> Evidence:
    direct, relaxed = (Support.of(each, columns, found.pair_weights, runner) for each in found[:2])
    totals = np.bincount(found.pairs.ravel(), found.pair_weights.repeat(2)).astype(float)
    return evidence_of(sequences, columns, direct, relaxed, totals)


def consistent_layout(sequences: Encoded, guide: Guide | None, runner: Runner, quick: bool = False) -> Layout:
    """The alignment of the `distinct` sequences of `Members`. Progress counts those.

    A `quick` one has few pairs and no refinement, which is enough where only the sure columns are read.
    """
    if len(sequences) < 2:
        return Layout(np.arange(len(sequences.codes)), np.ones(len(sequences.codes)))
    quiet = runner.unreported()
    numbers = {**numbers_for(sequences, quiet), **({"refinements": 0, "folding": None} if quick else {})}
    found = compared(sequences, guide, numbers, runner, _QUICK_SAMPLE if quick else None)
    columns = joined_columns(sequences, found, numbers, quiet)
    confidence = evidence(sequences, found, columns, quiet).confidence(numbers, sequences.alphabet)
    kept = np.interp(found.strays * sequences.lengths, _STRAY_LENGTHS[sequences.alphabet], (1, 0.2))
    return Layout(columns, kept[owners(sequences)] * confidence)
