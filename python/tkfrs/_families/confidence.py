"""How far each residue's place in an alignment can be trusted.

Pair posteriors rank residues well, but they are too cautious, since each pair ignores what the other
sequences show. A logistic regression on families with known alignments turns them into frequencies.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._estimation.space import logistic
from .._sequences.encoding import Encoded
from .decoding import Support
from .layout import local_means
from .trained import Numbers

_WINDOW = 7


def _logit(shares: Floats) -> Floats:
    return np.log((shares + 0.002) / (1.002 - np.minimum(shares, 1)))


def features(
    sequences: Encoded, columns: Integers, direct: Support, relaxed: Support
) -> tuple[Flags, Floats, Floats]:
    """Which residues are alone in their columns, and [residue, feature] for the others and for those."""
    sizes = np.bincount(columns)[columns]

    def pooled(values: Floats) -> Floats:
        return np.bincount(columns, values).astype(float)[columns]

    def shares(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
        """A residue's own, which leans on its column's where few of its pairs speak, and the column's."""
        usual = (pooled(part) + 5e-4) / (pooled(whole) + 1e-3)
        return (part + 0.1 * usual) / (whole + 0.1), usual

    own, column = shares(direct.agreeing, direct.mates)
    contested = shares(relaxed.agreeing, relaxed.agreeing + relaxed.opposing)
    around = local_means(sequences, own, _WINDOW)
    alone, ones = sizes == 1, np.ones(len(columns))
    mated = [ones, *map(_logit, (own, column, *contested, around)), sizes / len(sequences), 1 / sizes]
    lone = [
        ones,
        np.log(direct.missed + 0.002),
        np.log(relaxed.missed + 0.002),
        ones * np.log(len(sequences)),
    ]
    return alone, np.column_stack(mated)[~alone], np.column_stack(lone)[alone]


def confidence_of(
    sequences: Encoded, columns: Integers, direct: Support, relaxed: Support, numbers: Numbers
) -> Floats:
    alone, mated, lone = features(sequences, columns, direct, relaxed)
    confidence = np.empty(len(columns))
    for chosen, values, name in ((~alone, mated, "mated"), (alone, lone, "lone")):
        confidence[chosen] = logistic((values * numbers["confidence"][name]).sum(1))
    return confidence
