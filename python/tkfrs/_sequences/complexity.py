"""Low-complexity sequence: runs of one residue, short tandem repeats, and stretches of very few letters.

Unrelated sequences share these, so they are no evidence of descent. All three show as letters that equal
another nearby, which NumPy counts for a whole batch at once.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Flags, Integers
from .alphabet import DNA, PROTEIN
from .batch import runs
from .encoding import Encoded

#: Residues are looked at this many at a time, so that the work stays in the cache.
_CHUNK = 2**15
#: Composition is judged by comparing each letter with this many after it.
_LAGS = 12


class _Rule(NamedTuple):
    #: The longest period, a window, and how many letters in it must equal the letter one period on.
    repeats: tuple[tuple[int, int, int], ...]
    #: A window, and the share of its comparisons over all `_LAGS` that must be equal.
    composition: tuple[int, float]


#: Random sequences next to never meet the first rule. The second also finds what chance often makes.
_RULES = {
    DNA: (
        _Rule(((6, 14, 14), (6, 24, 21), (6, 48, 38), (12, 48, 42)), (40, 0.48)),
        _Rule(((6, 7, 7), (6, 14, 12)), (16, 0.48)),
    ),
    PROTEIN: (_Rule(((5, 8, 8), (7, 16, 12)), (20, 0.27)), _Rule(((5, 4, 4), (5, 8, 6)), (8, 0.2))),
}


def window_sums(values: NDArray[Any], width: int) -> NDArray[Any]:
    """The sum of each `width` neighbouring values along the last axis, by doubling."""
    count = max(values.shape[-1] - width + 1, 0)
    sums, start, size = np.zeros((*values.shape[:-1], count), values.dtype), 0, 1
    while size <= width:
        if width & size:
            sums += values[..., start : start + count]
            start += size
        if 2 * size <= width:
            values = values[..., :-size] + values[..., size:]
        size *= 2
    return sums


def _windows(equal: NDArray[np.uint8], rule: _Rule) -> Iterator[tuple[Integers, Integers]]:
    """The starts and stops of the windows that meet `rule`. equal[lag − 1, i] compares letter i with i + lag.

    A window must meet the rule at both its ends too, or a long repeat would drag in the letters beside it.
    """
    for period, width, needed in rule.repeats:
        if (enough := window_sums(equal[:period], width) >= needed).any():
            rows, starts = np.nonzero(enough)
            kept = equal[rows, starts] & equal[rows, starts + width - 1] > 0
            yield starts[kept], (starts + width + rows + 1)[kept]
    (width, share), counts = rule.composition, equal.sum(axis=0, dtype=np.uint8).astype(np.uint16)
    if len(starts := np.flatnonzero(window_sums(counts, width) >= share * _LAGS * width)):
        ends = window_sums(counts, 4) >= share * _LAGS * 4
        starts = starts[ends[starts] & ends[starts + width - 4]]
        yield starts, starts + width + _LAGS


def low_complexity(sequences: Encoded, *, faint: bool = False) -> Flags:
    """For each residue, whether it is of low complexity. `faint` also finds short stretches."""
    found, bounds = np.zeros(len(sequences.codes), bool), sequences.bounds
    for first, last in runs(sequences.lengths / _CHUNK):
        begin, end = bounds[first], bounds[last]
        codes, size = sequences.codes[begin:end], end - begin
        # Unknown letters equal nothing.
        later = np.full(size + _LAGS, 255, np.uint8)
        np.copyto(later[:size], codes, where=codes < len(sequences.alphabet.residues))
        equal = (np.ndarray((_LAGS, size), np.uint8, later, 1, (1, 1)) == codes).view(np.uint8)
        rules = _RULES[sequences.alphabet][: 1 + faint]
        if windows := [each for rule in rules for each in _windows(equal, rule)]:
            starts, stops = map(np.concatenate, zip(*windows, strict=True))
            # A window that reaches into the next sequence does not count.
            kept = begin + stops <= bounds[np.searchsorted(bounds, begin + starts, "right")]
            opened, closed = (np.bincount(each[kept], minlength=size + 1) for each in (starts, stops))
            found[begin:end] = np.cumsum(opened - closed)[:-1] > 0
    return found


def counts_in(sequences: Encoded, flags: Flags) -> Integers:
    """How many of each sequence's residues are flagged."""
    return np.diff(np.searchsorted(np.flatnonzero(flags), sequences.bounds))


def masked(sequences: Encoded, flags: Flags) -> Encoded:
    """With the flagged residues unknown: N, or X. Their text stays."""
    unknown = np.uint8(len(sequences.alphabet.residues))
    return replace(sequences, codes=np.where(flags, unknown, sequences.codes))


def known_counts(sequences: Encoded) -> Integers:
    """How many of each sequence's letters are residues, and not ambiguity codes."""
    return sequences.lengths - counts_in(sequences, sequences.codes >= len(sequences.alphabet.residues))
