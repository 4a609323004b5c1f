"""How likely each base of an RNA is to pair, by a plain form of McCaskill's (1990) partition function.

Stacked pairs have their free energies, and loops only a cost for closing them, for each base and for each
further helix. That predicts one structure poorly. But homologous bases tend to get the same answer.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Codes, Floats, Integers
from .._sequences.encoding import Encoded
from .layout import owners

#: The pairs CG, GC, GU, UG, AU and UA, by the codes of their two bases. The last row is for all others.
_KINDS = np.full((5, 5), 6)
_KINDS[[1, 2, 2, 3, 0, 3], [2, 1, 3, 2, 3, 0]] = range(6)
#: In kcal/mol, for a pair on the one inside it, which is read from its 3' base (after Turner's rules).
_STACKS = -np.array(
    [
        [2.4, 3.3, 2.1, 1.4, 2.1, 2.1],
        [3.3, 3.4, 2.5, 1.5, 2.2, 2.4],
        [2.1, 2.5, -1.3, 0.5, 1.4, 1.3],
        [1.4, 1.5, 0.5, -0.3, 0.6, 1.0],
        [2.1, 2.2, 1.4, 0.6, 1.1, 0.9],
        [2.1, 2.4, 1.3, 1.0, 0.9, 1.3],
    ]
)
#: For a hairpin of four bases; for closing any other loop, each of its bases and each helix after its first;
#: and for a helix that ends in a pair with U.
_HAIRPIN, _LOOP, _UNPAIRED, _BRANCH, _WEAK_END = 4.4, 2.4, 0.1, 0.0, 0.5
_RT = 0.7
#: Every base's weight is multiplied by this, which keeps the sums in range, from poly-A to pure GC.
_SCALE = 0.35
#: What a base may be: unpaired, or paired with a later or an earlier one, or half the time each of two.
STATES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 0.5, 0], [0.5, 0, 0.5], [0.1, 0.45, 0.45]])
#: The base and the state of each of `folded_codes`. The last is for all ambiguity codes.
_BASES, _STATES = np.divmod(np.arange(4 * len(STATES) + 1), len(STATES))
#: By how much each is more often unpaired than bases are.
UNPAIRED = np.append(STATES[_STATES[:-1], 0] - 0.4, 0)
#: A family is folded if no sequence is longer, and the cubes of the lengths sum to no more.
_LONGEST, _MOST_WORK = 450, 2e9
#: The tables of one call to `pairing` have about this many cells each.
_CELLS = 2e5


def _weight(energy: Floats | float) -> Floats:
    weight: Floats = np.exp(-np.asarray(energy) / _RT)
    return weight


def pairing(bases: Codes) -> tuple[Floats, Floats]:
    """For `bases` [sequence, place], in which 4 pairs with nothing: the probability of pairing with a later
    base, and with an earlier one. Tables run over [span, sequence, first place]."""
    count, size = bases.shape
    stacks, ends = np.pad(_weight(_STACKS), (0, 1)), _weight(np.array([0, 0, *[_WEAK_END] * 4, np.inf]))
    unpaired, loop, branch = _SCALE * _weight(_UNPAIRED), _weight(_LOOP), _weight(_BRANCH)
    # Closed by a pair; the same as a loop's helix, by its last place; with some helix; what may precede one.
    closed, helices, filled, before, stacked, closing = np.zeros((6, size + 1, count, size + 1))
    before += (unpaired ** np.arange(size + 1))[:, None, None]
    for span in range(5, size + 1):
        n = size - span + 1
        kind = _KINDS[bases[:, :n], bases[:, span - 1 :]]
        stacked[span, :, :n] = stacks[kind, _KINDS[bases[:, span - 2 : -1], bases[:, 1 : n + 1]]] * _SCALE**2
        closing[span, :, :n] = ends[kind]
        hairpin = _weight(_HAIRPIN) * _SCALE**span * ((span - 2) / 4) ** -1.5 * (0.2 if span == 5 else 1)
        closed[span, :, :n] = stacked[span, :, :n] * closed[span - 2, :, 1 : n + 1] + closing[span, :, :n] * (
            hairpin + loop * _SCALE**2 * filled[span - 2, :, 1 : n + 1]
        )
        helices[span, :, span:] = closed[span, :, :n] * closing[span, :, :n]
        last = np.einsum("kij,kij->ij", before[span - 5 :: -1, :, :n], helices[5 : span + 1, :, span:])
        filled[span, :, :n] = unpaired * filled[span - 1, :, :n] + last
        before[span, :, :n] += branch * filled[span, :, :n]

    # The outermost loop costs nothing. These are the weights of all before a place, and of all from it on.
    left, right = np.ones((2, size + 1, count))
    for span in range(1, size + 1):
        start = size - span
        left[span] = _SCALE * left[span - 1] + (left[span::-1] * helices[: span + 1, :, span]).sum(0)
        opened = closed[: span + 1, :, start] * closing[: span + 1, :, start]
        right[start] = _SCALE * right[start + 1] + (right[start:] * opened).sum(0)

    # The outside weights, as shares of the total.
    out_closed, out_helices, out_filled = np.zeros((3, size + 3, count, size + 1))
    opens, closes = np.zeros((2, count, size))
    for span in range(size, 4, -1):
        n = size - span + 1
        outside = out_filled[span, :, :n]
        out_filled[span - 1, :, :n] += unpaired * outside
        out_helices[5 : span + 1, :, span:] += before[span - 5 :: -1, :, :n] * outside
        out_filled[span - 5 :: -1, :, :n] += helices[5 : span + 1, :, span:] * (branch * outside)
        exposed = out_helices[span, :, span:] + (left[:n] * right[span:] / left[size]).T
        outside = out_closed[span, :, :n] + exposed * closing[span, :, :n]
        out_closed[span - 2, :, 1 : n + 1] += outside * stacked[span, :, :n]
        out_filled[span - 2, :, 1 : n + 1] += outside * closing[span, :, :n] * (loop * _SCALE**2)
        paired = outside * closed[span, :, :n]
        opens[:, :n] += paired
        closes[:, span - 1 :] += paired
    return opens, closes


def pairing_states(sequences: Encoded) -> Integers:
    """For each residue, the nearest of `STATES`."""
    bases = np.full((len(sequences), sequences.longest), 4, np.uint8)
    places = (
        owners(sequences),
        np.arange(len(sequences.codes)) - np.repeat(sequences.bounds[:-1], sequences.lengths),
    )
    bases[places], shares = np.minimum(sequences.codes, 4), np.zeros((3, *bases.shape))
    order, step = np.argsort(sequences.lengths, kind="stable"), 1 + int(_CELLS / sequences.longest**2)
    for rows in np.split(order, range(step, len(order), step)):
        size = sequences.lengths[rows[-1]]
        shares[1:, rows, :size] = pairing(bases[rows, :size])
    shares[0] = 1 - shares.sum(0)
    states: Integers = ((shares[:, *places].T[:, None] - STATES) ** 2).sum(-1).argmin(1)
    return states


def can_fold(sequences: Encoded) -> bool:
    return sequences.longest <= _LONGEST and (sequences.lengths**3.0).sum() <= _MOST_WORK


def folded_codes(sequences: Encoded) -> Codes:
    """A letter for each base in each state, so that kernels of letters can compare structures."""
    codes = sequences.codes.astype(np.int64) * len(STATES) + pairing_states(sequences)
    return np.asarray(np.minimum(codes, len(_BASES) - 1), np.uint8)


def folded_odds(odds: Floats, joint: ArrayLike, power: float) -> Floats:
    """From the odds [..., base, base] to those of `folded_codes`, given how often two states are homologs."""
    shares = np.sum(joint, 0)
    states = (np.asarray(joint) / np.outer(shares, shares)) ** power
    states = (states / (shares @ states @ shares))[np.ix_(_STATES, _STATES)]
    states[-1] = states[:, -1] = 1
    bases = np.minimum(_BASES, odds.shape[-1] - 1)
    result: Floats = odds[..., bases[:, None], bases] * states
    return result
