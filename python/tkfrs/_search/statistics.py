"""What unrelated pairs score, and so what a score means.

For a grid of lengths, the model's numbers hold quantiles of the scores of random pairs. A longer pair counts
as so many pairs of the grid's largest size.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._arrays import Floats, Integers
from .._sequences.alphabet import Alphabet
from .model import Numbers, numbers_for

#: The filter's scores saturate here.
_HIGHEST_BYTE = 255
#: Lengths are alike if the logarithm of their ratio is within about this.
_LIKE = 0.35
#: Ordinary pairs have up to this much information. With more, the first nats of a chance score grow as
#: this power of it.
_USUAL_INFORMATION, _FIRST_NATS, _POWER = 1.2, 8, 0.8


def _place(grid: Floats, lengths: Integers) -> tuple[Integers, Floats, Floats]:
    """For each length: the point of `grid` below it, its way to the next, and its multiple of the last."""
    place = np.interp(np.log(np.maximum(lengths, 1)), np.log(grid), np.arange(len(grid)))
    below = np.minimum(place.astype(np.int64), len(grid) - 2)
    return below, place - below, np.maximum(lengths / grid[-1], 1)


@dataclass(frozen=True)
class NullScores:
    """Lengths count only known residues. A pair's result does not depend on the others."""

    query_lengths: Floats
    target_lengths: Floats
    #: By both lengths, the filter's score that a set share of random pairs reaches.
    filter_cutoffs: Floats
    #: Its rise beyond the grid, as a length grows e-fold.
    filter_growth: Floats
    #: Rising bit scores, of which the first is the median's, and by both lengths the log-odds that earn each.
    bits: Floats
    quantiles: Floats
    #: The prior weights of a pair of very different lengths, and of equal ones.
    length_weights: Floats
    #: By residue and residue, what they add to the spread of chance scores. Its mean is 1 in random pairs.
    information: Floats

    @classmethod
    def of(cls, numbers: Numbers) -> "NullScores":
        return cls(**{name: np.array(value, float) for name, value in numbers["null"].items()})

    def least_filter_scores(self, queries: Integers, targets: Integers) -> Floats:
        """For each query against each target."""
        (i, down, taller), (j, along, wider) = (
            _place(self.query_lengths, queries),
            _place(self.target_lengths, targets),
        )
        rows = (1 - down[:, None]) * self.filter_cutoffs[i] + down[:, None] * self.filter_cutoffs[i + 1]
        rows += self.filter_growth * np.log(taller)[:, None]
        cutoffs: Floats = (
            (1 - along) * rows[:, j] + along * rows[:, j + 1] + self.filter_growth * np.log(wider)
        )
        return cutoffs.clip(1, _HIGHEST_BYTE)

    def tempered(self, log_odds: Floats, queries: Floats, targets: Floats) -> Floats:
        """Lower for pairs that are rich in rare residues, given each side's count of every residue."""
        information = np.zeros(len(log_odds))
        for counts, row in zip(queries.T, self.information, strict=True):
            information += counts * (targets * row).sum(1)
        excess = np.maximum(information / (queries.sum(1) * targets.sum(1)) / _USUAL_INFORMATION, 1)
        result: Floats = log_odds - log_odds.clip(0, _FIRST_NATS) * (1 - excess**-_POWER)
        return result

    def bit_scores(self, log_odds: Floats, queries: Integers, targets: Integers) -> Floats:
        """−log₂ of how many hits as good a random pair is expected to have, pair by pair."""
        (i, down, taller), (j, along, wider) = (
            _place(self.query_lengths, queries),
            _place(self.target_lengths, targets),
        )
        # Over triangles, since the table has a ridge where the lengths are equal.
        less, more = np.minimum(down, along)[:, None], np.maximum(down, along)[:, None]
        between = self.quantiles[i + (down > along), j + (down <= along)]
        quantiles = (
            (1 - more) * self.quantiles[i, j] + (more - less) * between + less * self.quantiles[i + 1, j + 1]
        )
        # A long pair's odds are the mean of its parts', of which all but one are taken to be typical.
        parts = taller * wider
        typical = np.exp(np.minimum(quantiles[:, 0] - log_odds, 0))
        log_odds = log_odds + np.log(parts - (parts - 1) * typical)

        within = log_odds.clip(quantiles[:, 0], quantiles[:, -1])
        step = (quantiles[:, 1:-1] < within[:, None]).sum(1)
        low, high = (quantiles[np.arange(len(step)), step + k] for k in (0, 1))
        bits = self.bits[step] + np.diff(self.bits)[step] * (within - low) / (high - low)
        likeness = np.exp(-0.5 * (np.log(targets / queries) / _LIKE) ** 2)
        bits += np.interp(likeness, (0, 1), np.log2(self.length_weights))
        # Beyond the quantiles, chance falls as the odds rise.
        result: Floats = bits + (log_odds - within - np.log(parts)) / np.log(2)
        return result


@cache
def null_scores_for(alphabet: Alphabet) -> NullScores:
    return NullScores.of(numbers_for(alphabet))
