"""Which sequences share k-mers, and on which strand, from one sort.

A k-mer votes only for each two sequences that hold it one after the other, so a family of n sequences gives
about n links and not n².
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Flags, Integers
from .._sequences.alphabet import DNA
from .._sequences.batch import runs
from .._sequences.encoding import Encoded

#: Larger input is sampled down to about this many k-mers, by their hash, and hashed so many at a time.
_MOST_KMERS, _CHUNK = 2**22, 2**15
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Links(NamedTuple):
    """Pairs of sequences that share more k-mers than chance explains, with the most votes first."""

    firsts: Integers
    seconds: Integers
    #: How many k-mers they share as they stand, and with one of them turned round.
    same: Integers
    opposite: Integers


def _packed(letters: NDArray[np.uint64], k: int, bits: int) -> NDArray[np.uint64]:
    """Each run of `k` letters as a number, by doubling."""
    count = max(len(letters) - k + 1, 0)
    words, start, size = np.zeros(count, np.uint64), 0, 1
    while size <= k:
        if k & size:
            words = words << np.uint64(bits * size) | letters[start : start + count]
            start += size
        if 2 * size <= k:
            letters = letters[:-size] << np.uint64(bits * size) | letters[size:]
        size *= 2
    return words


def _hashes(part: Encoded, k: int, share: float) -> tuple[NDArray[np.uint64], Integers, Flags]:
    """A `share` of the k-mers of known residues: a hash that both strands have, the sequence, the strand."""
    known, dna = part.codes < len(part.alphabet.residues), part.alphabet is DNA
    letters = (part.codes * known).astype(np.uint64)
    words = _packed(letters, k, 2 if dna else 5)
    other = _packed(np.uint64(3) - letters[::-1], k, 2)[::-1] if dna else words
    hashes = np.minimum(words, other) * _MIXER
    unknown = np.append(0, np.cumsum(~known))
    owners = np.repeat(np.arange(len(part)), part.lengths)
    kept = (unknown[k:] == unknown[: len(words)]) & (owners[k - 1 :] == owners[: len(words)])
    if dna:
        kept &= words != other
    if share < 1:
        kept &= hashes < np.uint64(share * 2**64)
    return hashes[kept], owners[: len(words)][kept], (words > other)[kept]


def kmer_links(sequences: Encoded, groups: Integers) -> Links:
    """The links between sequences that are in the same one of `groups`."""
    count, dna = len(sequences), sequences.alphabet is DNA
    # About how many equally common letters would match as rarely, with room for uneven composition.
    base = 4 if dna else 12
    mates = int(np.bincount(groups).max())
    cells = math.prod(np.sort(sequences.lengths)[-2:].clip(1).tolist())
    k = min(math.ceil(math.log(max(40 * cells, 4 * mates * cells**0.5), base)), 31 if dna else 12)
    share = min(1.0, _MOST_KMERS / max(len(sequences.codes), 1))
    # Short sequences must keep some k-mers, however many of them there are.
    share = max(share, min(1.0, 16 * count / max(len(sequences.codes), 1)))
    # A hash's low bits give way to its sequence and strand, so that a plain sort orders all three.
    bits, parts = np.uint64((2 * count).bit_length()), []
    for start, stop in runs(sequences.lengths / _CHUNK):
        hashes, owners, turned = _hashes(sequences.part(start, stop), k, share)
        owners += start
        hashes += groups[owners].astype(np.uint64) << bits
        parts.append(hashes >> bits << bits | (2 * owners + turned).astype(np.uint64))
    entries = np.sort(np.concatenate(parts))
    hashes, holders = entries >> bits, (entries ^ entries >> bits << bits).astype(np.int64)
    places = np.flatnonzero((hashes[1:] == hashes[:-1]) & (holders[1:] >> 1 != holders[:-1] >> 1))
    firsts, seconds = holders[places], holders[places + 1]
    keys, votes = np.unique(
        2 * (firsts // 2 * count + seconds // 2) + (firsts ^ seconds) % 2, return_counts=True
    )
    pairs, rows = np.unique(keys // 2, return_inverse=True)
    tally = np.zeros((len(pairs), 2), np.int64)
    tally[rows, keys % 2] = votes
    most = tally.max(axis=1, initial=0)
    # One chance match that is a letter longer gives one more vote.
    chosen = np.flatnonzero(most >= max(2, share * (2 + math.log(3 * mates, base))))
    chosen = chosen[np.argsort(-most[chosen], kind="stable")]
    return Links(pairs[chosen] // count, pairs[chosen] % count, tally[chosen, 0], tally[chosen, 1])
