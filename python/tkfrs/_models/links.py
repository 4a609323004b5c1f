"""What becomes of one link in time t (Thorne, Kishino and Felsenstein 1991, equations 9 and 10).

The paper's forms cancel when μt is small or large, or λ is near μ. These are sums of positive terms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats


def exp_remainder(x: Floats) -> Floats:
    """(eˣ − 1 − x) / x², for x up to about 700."""
    small = np.abs(x) < 0.1
    near, far = np.where(small, x, 0.0), np.where(small, 1.0, x)
    series = np.ones_like(near)
    for order in range(12, 2, -1):
        series = 1 + series * near / order
    return np.where(small, series / 2, (np.expm1(far) - far) / far**2)


class Links(NamedTuple):
    """Probabilities for one link, in the shape of the rates that they came from."""

    #: κ = λ/μ: at equilibrium the sequence has one more link.
    lengthens: Floats
    #: 1 − κ.
    ends: Floats
    #: B = λβ: there is one more descendant.
    births: Floats
    #: 1 − B.
    stops: Floats
    #: e^(−μt): the link itself survives.
    survives: Floats
    #: E = μβ = p′₀: it leaves nothing.
    extinct: Floats
    #: κR/B²: the weight of an insertion that follows a deletion, against one that follows anything else.
    replacement: Floats

    @property
    def survives_alone(self) -> Floats:
        """H = p₁."""
        return self.survives * self.stops

    @property
    def replaced(self) -> Floats:
        """R = p′₁: it dies and leaves one descendant."""
        return self.replacement * self.births * self.extinct


def links(insertion_rate: ArrayLike, deletion_rate: ArrayLike, t: ArrayLike = 1.0) -> Links:
    """The fate of a link, for 0 < λ < μ and t ≥ 0. The arguments broadcast."""
    insertion, deletion = np.asarray(insertion_rate, dtype=float), np.asarray(deletion_rate, dtype=float)
    lengthens, ends = insertion / deletion, (deletion - insertion) / deletion
    with np.errstate(over="ignore"):
        # Nothing changes beyond this time, and its square stays finite.
        deaths = np.minimum(deletion * np.asarray(t, dtype=float), 1e30)
    births, excess = lengthens * deaths, ends * deaths
    survives = np.exp(-deaths)
    excess_remainder, small_birth_remainder = exp_remainder(np.array([-excess, np.minimum(births, 1)]))
    # (1 − e^−x)/x at x = (μ − λ)t.
    damping = np.where(excess < 1, 1 - excess * excess_remainder, -np.expm1(-excess) / np.maximum(excess, 1))
    # e^−μt times the remainder at λt, which alone would overflow.
    birth_remainder = np.where(
        births < 1,
        survives * small_birth_remainder,
        (np.exp(-excess) - survives * (1 + births)) / np.maximum(births, 1) ** 2,
    )
    stops = 1 / (1 + births * damping)
    extinct = deaths * damping * stops
    replacement = (lengthens * birth_remainder + ends * survives * excess_remainder) / damping**2
    return Links(lengthens, ends, lengthens * extinct, stops, survives, extinct, replacement)
