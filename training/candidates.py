"""The recipes that training chooses among: from free real numbers to the numbers of trained-1.json."""

from functools import cache

import numpy as np
from scipy.linalg import logm
from scipy.optimize import brentq
from scipy.special import expit, logit

import tkfrs
from tkfrs._models.substitution import exchangeabilities
from tkfrs._sequences.alphabet import PROTEIN

_START = {
    "slow_weight": logit(0.2),
    "fast_extension": logit(0.6),
    "slow_extension": logit(0.9),
    "slow_rate": np.log(0.15),
    "gamma_shape": np.log(3),
    "flank_probability": logit(0.15),
    "gap_rate": np.log(0.04),
}
#: Rates are relative to that of CG.
_BASE_PAIRS = {"AC": 0.0, "AG": np.log(2.5), "AT": 0.0, "CT": np.log(2.5), "GT": 0.0}
_PRIOR = {"power": np.log(0.5), "far": np.log(2), "gap_spread": np.log(0.5)}
#: Where training starts.
GUESSES = {
    "rna": _START | _BASE_PAIRS | _PRIOR | {"power": np.log(2), "far": np.log(1.3), "gap_growth": 0.0},
    "protein": _START | {"flank_extension": logit(0.98), "gap_growth": 0.2, "blend": 0.3},
}
#: What a guess lacks is held at these. Reads need longer flanks than the training pairs have.
_HELD = _PRIOR | {"flank_extension": logit(0.99)}


@cache
def _pfasum_rates() -> np.ndarray:
    """Exchangeabilities that would give the scores of PFASUM43 (Keul, Hess, Goesele and Hamacher 2017)."""
    from scoring_matrices import ScoringMatrix

    matrix, freqs = ScoringMatrix.from_name("PFASUM43"), np.array(tkfrs.LG().freqs)
    scores = np.array([[matrix[x, y] for y in PROTEIN.residues] for x in PROTEIN.residues])
    odds = np.exp(scores * brentq(lambda unit: freqs @ np.exp(unit * scores) @ freqs - 1, 0.05, 2))
    for _ in range(50):  # Until each residue's changes sum to 1 under LG's frequencies.
        odds /= np.sqrt(np.outer(odds @ freqs, odds @ freqs))
    rates = (logm(odds * freqs).real / freqs)[np.tril_indices(20, -1)]
    # Rounded scores leave some rates below 0.
    return np.maximum(rates / rates.mean(), 0.03)


def numbers_of(free: dict[str, float]) -> dict:
    """Short fast fragments and long slow ones, with a mean rate of 1 over residues."""
    free = _HELD | free
    weights = expit(np.array([-1, 1]) * free["slow_weight"])
    extensions = expit([free["fast_extension"], free["slow_extension"]])
    rates = np.exp([0, free["slow_rate"]])
    rates /= np.average(rates, weights=weights / (1 - extensions))
    numbers = {
        "classes": np.column_stack([weights, extensions, rates]).tolist(),
        "gamma_shape": np.exp(free["gamma_shape"]),
        "flanks": expit([free["flank_probability"], free["flank_extension"]]).tolist(),
        "prior": {name: np.exp(free[name]) for name in (*_PRIOR, "gap_rate")}
        | {"gap_growth": free["gap_growth"]},
    }
    if "blend" not in free:
        pairs = ("AC", "AG", "AT", "CG", "CT", "GT")
        return numbers | {"start": 0.4, "rates": [np.exp(free.get(pair, 0)) for pair in pairs]}
    blended = exchangeabilities(tkfrs.LG()) ** (1 - free["blend"]) * _pfasum_rates() ** free["blend"]
    return numbers | {"start": 1.2, "rates": blended.tolist(), "freqs": list(tkfrs.LG().freqs)}
