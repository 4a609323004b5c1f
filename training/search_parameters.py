"""The free parameters of a search model: where they start, and how they become its numbers."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

import tkfrs
from search_cases import RESIDUES
from tkfrs._models.substitution import spectrum_of
from tkfrs._search.model import Numbers


class Free(NamedTuple):
    start: float
    #: One step of size s costs `stiffness` s²/2, in queries fully found.
    stiffness: float


#: Positive numbers go by their logarithms, and probabilities by their log-odds.
_SHARED = {
    "ends": Free(logit(0.006), 10),
    "flank_bonus": Free(2.3, 3),
    "flank_extension": Free(logit(0.85), 10),
    "end_bonus": Free(3.7, 3),
    "fading": Free(np.log(100), 10),
}
#: Rings of neighbours whose hydrophobicity has a say in a place's sharpness, and in its mean.
_RINGS = ([0], [1], [2], [3, 4], [5, 6, 7, 8])
_AXES = 4
#: The properties in which a residue's partner may take after its neighbours.
_TILTS = ("hydrophobicity", "helix")
FREE = {
    "protein": {
        "distance": Free(np.log(2.5), 100),
        "mu_t": Free(np.log(0.18), 30),
        "extension": Free(logit(0.6), 30),
    }
    | _SHARED
    | {"pfasum": Free(0.4, 30), "identity": Free(0, 300)}
    | {f"axes {k} {other}": Free(0, 10000) for k in range(_AXES) for other in range(k + 1)}
    | {f"{effect} ring {k}": Free(0, 1500) for effect in ("sharpness", "mean") for k in range(len(_RINGS))}
    | {
        f"{effect} {letters}": Free(0, 100)
        for effect in ("sharpness", "mean")
        for letters in ("G", "P", "C", "FWY")
    }
    | {f"{name} ring {k}": Free(0, 3000) for name in _TILTS for k in range(1, len(_RINGS))},
    "dna": {
        "distance": Free(np.log(0.5), 30),
        "mu_t": Free(np.log(0.06), 10),
        "extension": Free(logit(0.65), 10),
    }
    | _SHARED
    | {"transitions": Free(np.log(2.5), 10)},
}
#: What ranking cannot choose, since the training data hold few repeats and little bias. The filter's
#: numbers are the scale and shift of its scores and its two gap costs, in nats.
FIXED = {
    "protein": {
        "neighbourhoods": [[600, 20], [48, 10], [24, 12]],
        "tolerated_bias": 4.5,
        "least_bias_length": 80,
        "repeat_threshold": [11, 0.7],
        "filter": [1.2, 0, 4.25, 0.375],
        "aligning_distances": [0.15, 0.5, 1, 1.6],
    },
    "dna": {
        "neighbourhoods": [[600, 3], [72, 3], [24, 3]],
        "tolerated_bias": 1,
        "least_bias_length": 60,
        "repeat_threshold": [9, 0.7],
        "filter": [1, 0, 3.625, 0.5],
        "aligning_distances": [0.03, 0.12, 0.3, 0.6],
    },
}


def _balanced(log_odds: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """With the mean odds 1 in every row and column."""
    for _ in range(40):
        excess = np.log(np.exp(log_odds) @ frequencies) / 2
        log_odds = log_odds - excess - excess[:, None]
    return log_odds


def _protein(free: dict[str, float]) -> dict[str, np.ndarray]:
    """The matrix of "trained-1", blended with PFASUM31 (Keul et al. 2017) and bent along its main axes."""
    from scoring_matrices import ScoringMatrix

    letters = RESIDUES["protein"]
    spectrum = spectrum_of(tkfrs.Recipe.named("trained-1", "protein").model.substitution)
    frequencies = spectrum.frequencies
    # The slowest modes of the rate matrix, of which the first is hydrophobicity.
    axes = spectrum.vectors[:, -2 : -2 - _AXES : -1]
    axes = axes * np.sign(axes[letters.index("W")])
    log_odds = np.log(spectrum.odds(np.exp(free["distance"]), 7))
    pfasum = _balanced(np.array(ScoringMatrix.from_name("PFASUM31").shuffle(letters)) / 5, frequencies)
    pfasum *= np.sqrt(frequencies @ log_odds**2 @ frequencies / (frequencies @ pfasum**2 @ frequencies))
    log_odds += free["pfasum"] * (pfasum - log_odds) + free["identity"] * np.eye(20)
    bends = np.array(
        [[free[f"axes {max(k, other)} {min(k, other)}"] for k in range(_AXES)] for other in range(_AXES)]
    )

    context = np.zeros((_RINGS[-1][-1] + 1, 20, 4))
    for place, effect in enumerate(("sharpness", "mean")):
        for k, ring in enumerate(_RINGS):
            context[ring, :, place] = free[f"{effect} ring {k}"] * axes[:, 0] / np.sqrt(len(ring))
        for some in ("G", "P", "C", "FWY"):
            members = np.isin(list(letters), list(some))
            context[0, :, place] += free[f"{effect} {some}"] * (members - frequencies @ members)
    helix = np.isin(list(letters), list("AEKLMQR")) * 1.0 - np.isin(list(letters), list("DGNPST"))
    properties = np.stack([axes[:, 0], helix - frequencies @ helix], axis=1)
    for place, name in enumerate(_TILTS):
        for k, ring in enumerate(_RINGS[1:], 1):
            context[ring, :, 2 + place] = free[f"{name} ring {k}"] * properties[:, place] / np.sqrt(len(ring))
    # A residue takes from its neighbours the mean that it gains, so no long stretch can outweigh the others.
    sides = 2 * (len(context) - 1)
    context[1:, :, 1] -= (context[0, :, 1] + 2 * context[1:, :, 1].sum(0)) / sides
    return {
        "freqs": frequencies,
        "log_odds": _balanced(log_odds + axes @ bends @ axes.T, frequencies),
        "context": context,
        "axes": properties,
        "repeat_log_odds": np.log(spectrum.odds(0.8, 7)),
    }


def _dna(free: dict[str, float]) -> dict[str, np.ndarray]:
    """K80, which treats both strands alike."""
    spectrum = spectrum_of(tkfrs.K80(np.exp(free["transitions"])))
    return {
        "freqs": spectrum.frequencies,
        "log_odds": np.log(spectrum.odds(np.exp(free["distance"]))),
        "context": np.zeros((0, 4, 4)),
        "axes": np.zeros((4, 2)),
        "repeat_log_odds": np.log(spectrum_of(tkfrs.JC69()).odds(0.15)),
    }


def numbers_of(alphabet: str, point: np.ndarray) -> Numbers:
    free = dict(zip(FREE[alphabet], point, strict=True))
    tables = {"protein": _protein, "dna": _dna}[alphabet](free)
    return (
        {name: float(np.exp(free[name])) for name in ("mu_t", "flank_bonus", "end_bonus", "fading")}
        | {name: float(expit(free[name])) for name in ("extension", "flank_extension")}
        | {"lengthens": float(expit(-free["ends"]))}
        | FIXED[alphabet]
        | {name: table.tolist() for name, table in tables.items()}
    )
