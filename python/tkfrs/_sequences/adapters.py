"""Primers, adapters and tags: short stretches that unrelated sequences share at their ends."""

import math
import re
from typing import NamedTuple

import numpy as np

from .._arrays import Codes, Flags
from .alphabet import DNA, PROTEIN, Alphabet
from .complexity import window_sums
from .encoding import Encoded
from .pairs import Pairs

#: The starts of Illumina's adapters: TruSeq's two, Nextera's, and that for small RNA.
_ILLUMINA = ("AGATCGGAAGAGCACAC", "AGATCGGAAGAGCGTCG", "CTGTCTCTTATACACAT", "TGGAATTCTCGGGTGCC")
_ILLUMINA_CODES = [each.encode().translate(DNA.lookup) for each in _ILLUMINA]
#: Few primers are longer.
_PRIMER = 30


class _Rule(NamedTuple):
    #: How far from an end an adapter may start, as after a barcode; how far it may reach; how long it may be.
    margin: int
    reach: int
    longest: int
    #: A window, and how many letters in it must be equal.
    window: int
    equal: int
    #: So many residues of each sequence must face each other, and have no such window.
    insert: int


_RULES = {DNA: _Rule(16, 150, 100, 16, 14, 25), PROTEIN: _Rule(6, 60, 40, 7, 6, 20)}


def hold_known_adapters(sequences: Encoded) -> Flags:
    """Which sequences hold one of Illumina's adapters."""
    found = np.zeros(len(sequences), bool)
    if sequences.alphabet is DNA:
        codes = sequences.codes.tobytes()
        starts = [each.start() for word in _ILLUMINA_CODES for each in re.finditer(re.escape(word), codes)]
        found[np.searchsorted(sequences.bounds, starts, "right") - 1] = True
    return found


def _ends(sequences: Encoded, size: int) -> Codes:
    """[sequence, end, letter]. Those of a short sequence reach into its neighbours."""
    starts = np.stack([sequences.bounds[:-1], sequences.bounds[1:] - size], 1)
    ends: Codes = sequences.codes.take(starts[..., None] + np.arange(size), mode="clip")
    return ends


def _share_words(a: bytes, b: bytes) -> bool:
    """Whether they share more words than chance explains. It gives a quarter of one at most."""
    k = math.ceil(math.log(len(a) * len(b), 4)) + 1
    first, second = ({text[start : start + k] for start in range(len(text) - k + 1)} for text in (a, b))
    return len(first & second) > 5


def may_share_only_primers(pairs: Pairs, among: Flags) -> Flags:
    """Those `among` the pairs that start and end alike, with no plain likeness in between.

    Held at both ends, unrelated inserts are aligned from end to end, and pass for remote homologs.
    """
    rule, found = _RULES[DNA], np.zeros(len(pairs), bool)
    rows = np.flatnonzero(among & (np.minimum(*pairs.lengths) >= 2 * _PRIMER + rule.insert))
    if pairs.firsts.alphabet is not DNA or not len(rows):
        return found
    firsts, seconds = pairs.first_places, pairs.second_places
    equal = _ends(pairs.firsts, rule.window)[firsts[rows]] == _ends(pairs.seconds, rule.window)[seconds[rows]]
    # Primers have degenerate sites.
    for row in rows[equal.sum(axis=2).min(axis=1) >= rule.equal - 1].tolist():
        both = pairs.firsts[firsts[row]], pairs.seconds[seconds[row]]
        found[row] = not _share_words(*(each[_PRIMER:-_PRIMER].tobytes() for each in both))
    return found


def _window_starts(a: Codes, b: Codes, rule: _Rule, plain: int) -> tuple[Flags, Flags]:
    """Where in each a window starts that is nearly equal to one in the other."""
    # With rows one longer than b, each diagonal of the comparison is a column.
    equal = np.zeros((len(a) + 1, len(b) + 1), np.uint8)
    equal[:-1, :-1] = (a[:, None] == b) & (a < plain)[:, None]
    step = len(b) + 2
    skewed = np.append(equal, np.zeros(-equal.size % step, np.uint8)).reshape(-1, step)
    diagonals, places = np.nonzero(window_sums(skewed.T, rule.window) >= rule.equal)
    rows, columns = np.divmod(places * step + diagonals, len(b) + 1)
    inside = (rows + rule.window <= len(a)) & (columns + rule.window <= len(b))
    return np.bincount(rows[inside], minlength=len(a)) > 0, np.bincount(columns[inside], minlength=len(b)) > 0


def _stretches(starts: Flags, rule: _Rule) -> Flags | None:
    """The residues in windows, with short breaks closed. None if a stretch is too long for an adapter."""
    places, flags = np.flatnonzero(starts), np.zeros(len(starts), bool)
    for run in np.split(places, 1 + np.flatnonzero(np.diff(places) >= rule.window + rule.insert)):
        if run[-1] + rule.window - run[0] > rule.longest:
            return None
        flags[run[0] : run[-1] + rule.window] = True
    return flags


def _unshared(flags: Flags, known: Flags) -> tuple[int, int, int]:
    """How many known residues lie before, between and after the flagged stretches."""
    first, last = np.flatnonzero(flags)[[0, -1]].tolist()
    rest = known & ~flags
    return int(rest[:first].sum()), int(rest[first:last].sum()), int(rest[last:].sum())


def shared_ends(a: Codes, b: Codes, alphabet: Alphabet) -> tuple[Flags, Flags] | None:
    """The residues of each that look like an adapter of both, or None.

    An adapter is short, nearly exact, and at the same end of both. Beside it both go on, and differ. That
    tells it from the overlap of two fragments, where on each side one of them stops.
    """
    rule, starts = _RULES[alphabet], (np.zeros(len(a), bool), np.zeros(len(b), bool))
    plain = len(alphabet.residues)
    for end in (slice(rule.reach), slice(-rule.reach, None)):
        found = _window_starts(a[end], b[end], rule, plain)
        for whole, part in zip(starts, found, strict=True):
            whole[end] |= part
    if not starts[0].any():
        return None
    first, second = (_stretches(each, rule) for each in starts)
    if first is None or second is None:
        return None
    # [side, before or between or after]. A masked tail may follow an adapter.
    rest = np.array([_unshared(first, a < plain), _unshared(second, b < plain)])
    at_an_end, differ = rest[:, ::2].max(axis=0).min() <= rule.margin, rest.min(axis=0).max() >= rule.insert
    return (first, second) if at_an_end and differ else None
