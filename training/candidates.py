"""The recipes that training chooses among: from free real numbers to the numbers of trained-1.json."""

from functools import cache

import numpy as np
from scipy.linalg import logm
from scipy.optimize import brentq
from scipy.special import expit, logit

import tkfrs
from tkfrs._sequences.alphabet import PROTEIN

_START = {
    "slow_weight": logit(0.2),
    "fast_extension": logit(0.6),
    "flank_probability": logit(0.15),
    "gap_rate": np.log(0.04),
}
#: Where training starts.
GUESSES = {
    "rna": _START | {"kappa": np.log(2.5)},
    "protein": _START
    | {
        "slow_extension": logit(0.9),
        "slow_rate": np.log(0.15),
        "gamma_shape": np.log(3),
        "flank_extension": logit(0.98),
        "gap_growth": 0.2,
        "blend": 0.3,
    },
}
#: Held for nucleotides. Slower or longer slow fragments align RNA a little better, but a protein-coding gene
#: then fits as well with all its sites slow as with half, and its distance is lost. Reads need long flanks.
_HELD = {
    "slow_extension": logit(0.88),
    "slow_rate": np.log(0.14),
    "gamma_shape": np.log(4),
    "flank_extension": logit(0.99),
    "gap_growth": 0.0,
}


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
        "prior": {
            # Training would narrow the prior, for a little accuracy at the cost of biased distances.
            "far": 1.3 if "kappa" in free else 2.0,
            "gap_rate": np.exp(free["gap_rate"]),
            "gap_growth": free["gap_growth"],
            "gap_spread": 0.5,
        },
    }
    if "kappa" in free:
        return numbers | {"start": 0.4, "kappa": np.exp(free["kappa"])}
    blended = tkfrs.LG()._pair_rates() ** (1 - free["blend"]) * _pfasum_rates() ** free["blend"]
    return numbers | {"start": 1.2, "rates": blended.tolist(), "freqs": list(tkfrs.LG().freqs)}
