"""How far each residue's place in an alignment can be trusted.

Pair posteriors rank residues well, but they are too cautious, since each pair ignores what the other
sequences show. A logistic regression on families with known alignments turns them into frequencies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._estimation.space import logistic
from .._sequences.alphabet import Alphabet
from .._sequences.encoding import Encoded
from .decoding import Support
from .layout import local_means, owners
from .trained import Numbers, regimes

_WINDOW = 7


def _logit(shares: Floats) -> Floats:
    return np.log((shares + 0.002) / (1.002 - np.minimum(shares, 1)))


class Evidence(NamedTuple):
    """Which residues are alone in their columns, and [residue, feature] for the others and for those."""

    alone: Flags
    mated: Floats
    lone: Floats

    def confidence(self, numbers: Numbers, alphabet: Alphabet) -> Floats:
        found = np.empty(len(self.alone))
        found[~self.alone] = logistic((self.mated * numbers["confidence"]["mated"]).sum(1))
        # Only a simulation knows that a residue has no homolog, so both regimes learn that from one.
        found[self.alone] = logistic((self.lone * regimes(alphabet)["neutral"]["confidence"]["lone"]).sum(1))
        return found


def evidence_of(
    sequences: Encoded, columns: Integers, direct: Support, relaxed: Support, totals: Floats
) -> Evidence:
    """From the support before and after consistency. `totals` holds the weight of each sequence's pairs."""

    def pooled(values: Floats) -> Floats:
        return np.bincount(columns, values).astype(float)[columns]

    def shares(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
        """A residue's own, which leans on its column's where few of its pairs speak, and the column's."""
        usual = (pooled(part) + 5e-4) / (pooled(whole) + 1e-3)
        return (part + 0.1 * usual) / (whole + 0.1), usual

    own, column = shares(direct.agreeing, direct.mates)
    contested = shares(relaxed.agreeing, relaxed.agreeing + relaxed.opposing)
    missed, around = direct.missed / totals[owners(sequences)], local_means(sequences, own, _WINDOW)
    alone, ones = np.bincount(columns)[columns] == 1, np.ones(len(columns))
    mated = np.column_stack([ones, *map(_logit, (own, column, *contested, around, missed))])
    return Evidence(alone, mated[~alone], np.column_stack([ones[alone], _logit(missed[alone])]))
