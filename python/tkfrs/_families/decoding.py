"""From the probabilities that two residues are homologous to one alignment of all sequences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._arrays import Floats, Integers
from .._runtime import Runner
from .._sequences.encoding import Encoded
from .guide import clustered
from .layout import Layout
from .pairs import all_pairs


class Support(NamedTuple):
    """For each residue, sums over the sequences that its own is paired with, by those pairs' weights."""

    #: Those that have a residue in its column.
    mates: Floats
    #: The same, times the probability of the match with that residue, and of a match with any other.
    agreeing: Floats
    opposing: Floats
    #: Those that have a gap there, times the probability of a match with any residue.
    missed: Floats

    @classmethod
    def of(cls, library: _core.Library, columns: Integers, weights: Floats, runner: Runner) -> Support:
        sums = runner(lambda run: library.support(columns.astype(np.uint32), weights, run), "a family", 0)
        return cls(*sums.reshape(-1, 4).T)


def square(pairs: Integers, values: Floats, count: int) -> Floats:
    matrix = np.zeros((count, count))
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = values
    return matrix


def decoded(sequences: Encoded, samples: Integers, runner: Runner) -> Layout:
    """The alignment with the most right pairs expected, among `samples` [sample, residue] of columns.

    No sequence may be empty. The confidence is how often the samples agree with it.
    """
    count, pairs, runner = len(sequences), all_pairs(len(sequences)), runner.unreported()
    given, ones = list(np.ascontiguousarray(samples, np.uint32)), np.ones(len(sequences))
    library = runner(
        lambda run: _core.Library.sampled(sequences.packed, pairs.tolist(), given, run), "a family"
    )
    accuracies = runner(library.summaries, "a family", 0)[::2] / sequences.lengths[pairs].min(1)
    guide = clustered(square(pairs, 1 - accuracies, count))[0]
    joins = guide.joins + guide.branches()
    columns = runner(lambda run: library.aligned(guide.order, joins, ones, None, run), "a family", 0)
    support = Support.of(library, columns, np.ones(len(pairs)), runner)
    # For a residue that is alone in its column, how often it is so in the samples.
    alone = np.mean([np.bincount(sample)[sample] == 1 for sample in given], axis=0)
    shares = np.where(support.mates > 0, support.agreeing / np.maximum(support.mates, 1), alone)
    return Layout(columns, shares.clip(0, 1))
