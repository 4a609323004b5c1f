"""The search model "search-1", and the core's tables for it.

training/search_model.py chose the numbers, and wrote them to search-1.json.
"""

import itertools
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats
from .._estimation.trained import trained_recipe_parts
from .._models.chain import Indels
from .._models.compiled import compile_model
from .._models.evolution import TKF92, Flanks
from .._sequences.alphabet import PROTEIN, Alphabet

NAME = "search-1"
NUMBERS = Path(__file__).with_name(f"{NAME}.json")
#: Scores in bytes count in eighths of a nat.
_UNITS_A_NAT = 8
_PERIODS = np.arange(32, 0, -1)

Numbers = Mapping[str, Any]


@cache
def numbers_for(alphabet: Alphabet) -> Numbers:
    numbers: Numbers = json.loads(NUMBERS.read_text(encoding="utf-8"))[alphabet.name]
    return numbers


def indels_of(numbers: Numbers) -> Indels:
    mu_t = numbers["mu_t"]
    return Indels.of(TKF92(numbers["lengthens"] * mu_t, mu_t, extension=numbers["extension"]), 1.0)


def flank_bonuses(numbers: Numbers) -> Floats:
    """For lengths 0, 1, 2, ..., until they are negligible."""
    bonus, extension = numbers["flank_bonus"], numbers["flank_extension"]
    bonuses: Floats = bonus * extension ** np.arange(max(1, int(np.log(1e-3 / bonus) / np.log(extension))))
    bonuses[0] += numbers["end_bonus"]
    return bonuses


def _in_bytes(nats: ArrayLike) -> list[int]:
    units: list[int] = np.rint(_UNITS_A_NAT * np.ravel(nats)).clip(-127, 126).astype(int).tolist()
    return units


def _score_table(log_odds: Floats, unknown: float) -> list[int]:
    return _in_bytes(np.pad(log_odds, (0, 1), constant_values=unknown))


def _aligning_models(numbers: Numbers, alphabet: Alphabet) -> list[tuple[float, list[float], list[float]]]:
    """The model of "trained-1" at a few distances, each after the least score a residue that calls for it."""
    # For nucleotides, the variant that treats both strands alike.
    parts, size = trained_recipe_parts(alphabet, aligning=alphabet is PROTEIN), len(alphabet.residues)
    pairs = np.outer(numbers["freqs"], numbers["freqs"])
    tables, densities = [], []
    for distance in numbers["aligning_distances"]:
        mu_t = float(parts["prior"].usual_mu_t(np.array(distance)))
        rates = {"insertion_rate": 0.99 * mu_t, "deletion_rate": mu_t, "substitution_rate": distance}
        # Flanks of every length are about equally likely, since a region's edge is no sequence's end.
        compiled = compile_model(replace(parts["model"], **rates, flanks=Flanks(0.995, 0.995)), 1.0)
        tables.append((compiled.chain.ravel().tolist(), compiled.odds.ravel().tolist()))
        densities.append(np.sum(pairs * compiled.odds[:, :size, :size].mean(0) * numbers["log_odds"]))
    least = [(near + far) / 2 for near, far in itertools.pairwise(densities)]
    return [(density, *each) for density, each in zip([*least, -np.inf], tables, strict=True)]


def searcher_of(numbers: Numbers, alphabet: Alphabet) -> _core.Searcher:
    frequencies, log_odds = np.array(numbers["freqs"]), np.array(numbers["log_odds"])
    scale, shift, *gaps = numbers["filter"]
    opening, extending = _in_bytes(gaps)
    threshold, growth = numbers["repeat_threshold"]
    return _core.Searcher(
        indels_of(numbers).chain().ravel().tolist(),
        ((frequencies / frequencies.sum()).tolist(), np.exp(log_odds).ravel().tolist()),
        (np.reshape(numbers["context"], (-1, 4)).tolist(), numbers["axes"]),
        (
            [(reach, bias) for reach, bias in numbers["neighbourhoods"]],
            numbers["tolerated_bias"],
            numbers["least_bias_length"],
        ),
        (flank_bonuses(numbers).tolist(), numbers["fading"]),
        (_score_table(scale * log_odds + shift, -1 / _UNITS_A_NAT), opening, extending),
        (
            _score_table(np.array(numbers["repeat_log_odds"]), -2),
            _in_bytes(threshold + growth * np.log(_PERIODS)),
        ),
        _aligning_models(numbers, alphabet),
    )


@cache
def searcher_for(alphabet: Alphabet) -> _core.Searcher:
    return searcher_of(numbers_for(alphabet), alphabet)
