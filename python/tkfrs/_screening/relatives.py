"""Groups of sequences that resemble each other, with the strand of each sequence within its group.

Shared k-mers link most. The Forward algorithm compares what is left, as far as a budget of cells allows.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._models.evolution import TKF92, Flanks
from .._models.substitution import HKY85, LG
from .._scoring.scores import score_pairs
from .._sequences.alphabet import DNA
from .._sequences.compact import Spelled
from .._sequences.encoding import Encoded
from .kmers import kmer_links
from .strands import other_strand

#: So many k-mers on one strand, and four times those on the other, need no confirming.
_CLEAR_VOTES = 30
#: In log-odds: some resemblance, and enough to link two sequences.
_FAINT, _RELATED = 1.0, 8.0
#: The other strand must have this log-odds, and this lead. Structural RNA half resembles its own complement.
_TURNED, _LEAD = 15.0, 10.0
#: Of the shorter of two sequences, no more than this much of the middle is scored.
_WINDOW = 1000
#: How many others a group is compared with in each round. Of the largest group, `_MEMBERS` at most take part.
_ROUNDS, _MEMBERS = (2, 8, None), 32


class Survey(NamedTuple):
    """For each sequence."""

    #: Whether it is on the other strand from most of its group. A tie goes to the group's first sequence.
    turned: Flags
    #: Whether it was compared with every group, and resembles none.
    unrelated: Flags


class _Groups:
    """A union-find structure that also knows whether each sequence is on the same strand as its root."""

    def __init__(self, count: int) -> None:
        self._parents, self._turned = list(range(count)), [False] * count

    def find(self, node: int) -> tuple[int, bool]:
        parents, turned, path = self._parents, self._turned, []
        while parents[node] != node:
            path.append(node)
            node = parents[node]
        strand = False
        for each in reversed(path):
            strand ^= turned[each]
            parents[each], turned[each] = node, strand
        return node, strand

    def link(self, first: int, second: int, opposite: bool) -> None:
        """Earlier links win, so the strongest must come first."""
        (low, one), (high, other) = sorted((self.find(first), self.find(second)))
        if low != high:
            self._parents[high], self._turned[high] = low, one ^ other ^ opposite

    def arrays(self) -> tuple[Integers, Flags]:
        roots, turned = zip(*map(self.find, range(len(self._parents))), strict=True)
        return np.array(roots), np.array(turned)


class _Scorer:
    """Log-odds of pairs on each strand, under one model of remote and partial homologs."""

    def __init__(self, sequences: Encoded, budget: float, threads: int | None) -> None:
        self._texts, self._lengths = Spelled(sequences.alphabet, *sequences.packed), sequences.lengths
        self._dna, self._budget, self._threads = sequences.alphabet is DNA, budget, threads
        self._known: dict[tuple[int, int], Sequence[float]] = {}
        self._codes = sequences.codes

    @cached_property
    def _model(self) -> TKF92:
        # Cores and flanks have the same mean length, so that lengths alone say little.
        goes_on = 1 - 1 / (float(np.median(self._lengths)) + 10)
        lengthens, flanks = 2 * goes_on - 1, Flanks(0.3, goes_on)
        if not self._dna:
            return TKF92(0.05 * lengthens, 0.05, 1.4, LG(gamma_shape=2), extension=0.5, flanks=flanks)
        counts = np.bincount(self._codes[:1_000_000], minlength=4)[:4] + 50
        # Both strands have these frequencies.
        substitution = HKY85(2.5, (counts + counts[::-1]) / (2 * counts.sum()))
        return TKF92(0.04 * lengthens, 0.04, 0.5, substitution, extension=0.5, flanks=flanks)

    def _cells(self, pairs: list[tuple[int, int]]) -> Floats:
        shorter, longer = np.sort(self._lengths[np.array(pairs, np.int64).reshape(-1, 2)], axis=1).T
        # Setting a pair up costs about as much as 5,000 cells.
        cells: Floats = (1.0 + self._dna) * (np.minimum(shorter, _WINDOW) * longer + 5000)
        return cells

    def __call__(self, pairs: list[tuple[int, int]]) -> Floats:
        """[pair, strand]. It is NaN for the pairs that the budget no longer covers."""
        keys = [(min(pair), max(pair)) for pair in pairs]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        spent = np.cumsum(self._cells(new))
        if new := new[: np.searchsorted(spent, self._budget, "right")]:
            self._budget -= spent[len(new) - 1]
            shorter, longer = zip(
                *(sorted((self._texts[a], self._texts[b]), key=len) for a, b in new), strict=True
            )
            windows = [text[max(len(text) - _WINDOW, 0) // 2 :][:_WINDOW] for text in shorter]
            strands = [windows, [*map(other_strand, windows)]] if self._dna else [windows]
            scores = np.full((2, len(new)), -np.inf)
            for row, texts in zip(scores, strands, strict=False):
                row[:] = score_pairs(texts, longer, self._model, statistic="log_odds", threads=self._threads)
            self._known.update(zip(new, scores.T.tolist(), strict=True))
        return np.array([self._known.get(key, (np.nan, np.nan)) for key in keys]).reshape(-1, 2)

    def affords(self, pairs: int) -> bool:
        """Whether the budget covers about so many pairs of typical length."""
        length = float(np.median(self._lengths))
        return pairs * (1.0 + self._dna) * (min(length, _WINDOW) * length + 5000) <= self._budget


def _is_turned(same: float, opposite: float) -> bool:
    return opposite >= max(_TURNED, same + _LEAD)


def _link_by_kmers(sequences: Encoded, mates: Integers, groups: _Groups, score: _Scorer) -> None:
    """A few shared k-mers may be chance, or an adapter, so such links are confirmed by their scores."""
    links, forest, doubtful = kmer_links(sequences, mates), _Groups(len(sequences)), []
    for first, second, same, opposite in zip(*(each.tolist() for each in links), strict=True):
        if max(same, opposite) >= max(_CLEAR_VOTES, 4 * min(same, opposite)):
            groups.link(first, second, opposite > same)
        elif forest.find(first)[0] != forest.find(second)[0]:
            doubtful.append((first, second, same >= opposite))
        forest.link(first, second, False)
    scores = score([link[:2] for link in doubtful])
    for place in np.argsort(-scores.max(axis=1), kind="stable").tolist():
        (first, second, seems_same), (same, opposite) = doubtful[place], scores[place]
        if _is_turned(same, opposite):
            groups.link(first, second, True)
        elif same >= max(_RELATED, opposite) or (np.isnan(same) and seems_same):
            groups.link(first, second, False)


def _link_by_scores(candidates: dict[int, list[int]], groups: _Groups, score: _Scorer) -> list[int]:
    """Link each key with the best of its candidates. Return the keys that resemble none of theirs."""
    scores = score([(query, other) for query, others in candidates.items() for other in others])
    roots, turned = groups.arrays()
    links, unrelated, start = [], [], 0
    for query, others in candidates.items():
        own, start = scores[start : start + len(others)], start + len(others)
        if not others or np.isnan(own).any():
            continue
        chance = np.log(len(others))
        best, opposite = divmod(int(own.argmax()), 2)
        # What speaks for the contrary, among the others whose strands are known relative to the best.
        strands = 1 ^ opposite ^ turned[others] ^ turned[others[best]]
        contrary = own[np.arange(len(others)), strands][roots[others] == roots[others[best]]].max()
        if _is_turned(contrary, own.max() - chance) if opposite else own.max() - chance >= _RELATED:
            links.append((-own.max(), query, others[best], bool(opposite)))
        if np.logaddexp.reduce(own.ravel()) - chance < _FAINT:
            unrelated.append(query)
    for _, *link in sorted(links):
        groups.link(link[0], link[1], bool(link[2]))
    return unrelated


def _candidates(roots: Integers, lengths: Integers, most: int | None, score: _Scorer) -> dict[int, list[int]]:
    """For the longest sequence of each group but the largest, `most` sequences of other groups."""
    order = np.argsort(-lengths, kind="stable")
    order = order[lengths[order] > 0]
    if not len(order):
        return {}
    _, firsts, sizes = np.unique(roots[order], return_index=True, return_counts=True)
    largest, *queries = order[firsts[np.argsort(-sizes, kind="stable")]].tolist()
    members = np.flatnonzero(roots == roots[largest])
    # In a fixed, scattered order, since neighbours in a file are often close relatives.
    members = members[np.argsort(np.arange(len(members)) * 0.618034 % 1)][:_MEMBERS]
    others = [*members.tolist(), *queries][: most and most + 1]
    if sizes.max() == 1 and most is None:
        queries.append(largest)
    if len(queries) > 8 and not score.affords(len(queries) * len(others) // (1 if most else 2)):
        return {}
    return {query: [other for other in others if other != query][:most] for query in queries}


def survey(
    sequences: Encoded, usable: Flags, budget: float, threads: int | None, *, paired: bool = False
) -> Survey:
    """Compare the `usable` sequences. If `paired`, the two halves meet only record by record."""
    count, lengths = len(sequences), sequences.lengths * usable
    groups, score = _Groups(count), _Scorer(sequences, budget, threads)
    mates = np.arange(count) % (count // 2) if paired else np.zeros(count, np.int64)
    _link_by_kmers(sequences, mates, groups, score)
    unrelated = np.zeros(count, bool)
    for most in (None,) if paired else _ROUNDS:
        roots, half = groups.arrays()[0], count // 2
        if paired:
            apart = np.flatnonzero((roots[:half] != roots[half:]) & usable[:half] & usable[half:])
            candidates = {half + first: [first] for first in apart.tolist()}
        else:
            candidates = _candidates(roots, lengths, most, score)
        if not candidates:
            break
        found = _link_by_scores(candidates, groups, score)
        unrelated[found] = most is None
    roots, turned = groups.arrays()
    sizes = np.bincount(roots, minlength=count)[roots]
    turned ^= 2 * np.bincount(roots, turned, count)[roots] > sizes
    return Survey(turned, unrelated & (sizes == 1))
