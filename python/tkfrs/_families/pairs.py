"""Which pairs of a large family are compared: near neighbours, and a sample across each join."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Integers
from .._sequences.alphabet import DNA, PROTEIN
from .._sequences.encoding import Encoded
from .guide import Guide
from .layout import owners

#: Amino acids that often replace each other count as one letter of a k-mer.
_GROUPS = {DNA: tuple("ACGT"), PROTEIN: ("A", "C", "DN", "EQ", "FYW", "G", "H", "IV", "KR", "LM", "P", "ST")}
#: Where there are more possible k-mers, a sample of about this many is counted.
_MOST_KMERS = 4096
_NEIGHBOURS = 2
#: Rows are compared this many at a time, so that Ctrl-C is heard.
_ROWS = 128


def _kmer_table(sequences: Encoded) -> tuple[NDArray[np.float32], int]:
    """Whether each sequence holds each k-mer, and k."""
    groups, count = _GROUPS[sequences.alphabet], len(sequences.codes)
    group_of = {letter: place for place, group in enumerate(groups) for letter in group}
    letters = np.array([group_of.get(each, -1) for each in sequences.alphabet.letters])[sequences.codes]
    k = max(2, round(math.log(8 * np.median(sequences.lengths), len(groups))))
    rows, starts = owners(sequences), max(count - k + 1, 0)
    words, known = np.zeros(starts, np.int64), rows[:starts] == rows[k - 1 :]
    for shift in range(k):
        words = words * len(groups) + letters[shift : shift + starts]
        known &= letters[shift : shift + starts] >= 0
    # A prime factor shuffles the k-mers without merging any.
    words = words * 2_654_435_761 % len(groups) ** k
    known &= words < _MOST_KMERS
    table = np.zeros((len(sequences), min(len(groups) ** k, _MOST_KMERS)), np.float32)
    table[rows[:starts][known], words[known]] = 1
    return table, k


def kmer_distances(sequences: Encoded) -> NDArray[np.float32]:
    """A rough share of differing sites, from the k-mers of the shorter sequence that the other holds too."""
    table, k = _kmer_table(sequences)
    # These sums are whole numbers, and so do not depend on how the product is threaded.
    distances, sizes = np.empty((len(table), len(table)), np.float32), table.sum(1)
    for start in range(0, len(table), _ROWS):
        distances[start : start + _ROWS] = table[start : start + _ROWS] @ table.T
    for row, size in zip(distances, sizes, strict=True):
        fewer, chance = np.minimum(sizes, size), np.maximum(sizes, size) / (table.shape[1] + 1)
        row[:] = 1 - np.maximum((row - fewer * chance) / (fewer * (1 - chance) + 1), 0) ** (1 / k)
    return distances


def all_pairs(count: int) -> Integers:
    return np.column_stack(np.triu_indices(count, 1))


def near_pairs(distances: NDArray[np.float32], lengths: Integers) -> list[tuple[int, int]]:
    """Each sequence with its nearest, among those that are long enough to cover most of it."""
    pairs = []
    for x, row in enumerate(distances):
        apart = row + (lengths < 0.8 * lengths[x])
        apart[x] = np.inf
        for _ in range(_NEIGHBOURS):
            pairs.append((x, y := int(apart.argmin())))
            apart[y] = np.inf
    return pairs


def random_pairs(count: int) -> list[tuple[int, int]]:
    """Four partners for each sequence. They are as good as random, as a hash sorts the sequences."""
    return [(x, (x + shift) % count) for x in range(count) for shift in (1, 2)]


def sampled_pairs(guide: Guide, weights: Floats, lengths: Integers, size: int) -> list[tuple[int, int]]:
    """For each join, the pairs between a weighted sample of `size` sequences from either side.

    A group's sample is drawn from those of its two halves. So the sequences of both samples of a join have
    all been paired with each other, and can serve as each other's witnesses.
    """
    whole = np.minimum(lengths / np.median(lengths), 1)
    # The sequences are sorted by a hash, so their places stand in for random numbers.
    ranks = -np.log((np.arange(len(weights)) + 0.5) / len(weights)) / (weights * whole**4)
    samples = {start: [x] for start, x in enumerate(guide.order)}
    pairs: list[tuple[int, int]] = []
    for start, middle, _ in guide.joins:
        left, right = samples[start], samples.pop(middle)
        pairs += itertools.product(left, right)
        samples[start] = sorted(left + right, key=ranks.__getitem__)[:size]
    return pairs
