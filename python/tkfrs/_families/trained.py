"""The trained numbers of alignment by consistency, and the tables that the core takes.

training/families.py chose them on the training families, and wrote them to consistency.json.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Floats
from .._estimation.trained import trained_recipe_parts
from .._models.chain import Indels
from .._models.links import links
from .._models.spectrum import Spectrum
from .._models.substitution import spectrum_of
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.encoding import Encoded

NUMBERS = Path(__file__).with_name("consistency.json")
Numbers: TypeAlias = Mapping[str, Any]

#: The parameters of the field in rust/core/src/family/profiles.rs, in its order. Those in `_LOGARITHMS` are
#: stored as such.
FIELD = (
    "share",  # The weight of its posteriors, beside the library's 1.
    "support",  # The power of a match's support in the library,
    "floor",  # to which this is added.
    "similarity",  # The power of the two columns' mean odds.
    "full_bias",  # The log-weight that any match of two full columns earns,
    "thin_bias",  # and one of a column that is nearly all gaps.
    "occupancy",  # The power of a column's occupancy, by which it is between those two.
    "gap",  # The weight of either end of a gap,
    "end",  # and of the inner end of a terminal one.
    "known_gap",  # What it adds to that, as a factor, if all of a group have a gap's end there.
    "variability",  # What the variability of the columns around adds to its logarithm.
)
_LOGARITHMS = ("share", "floor", "gap", "end", "known_gap")
#: Each pair takes the most probable of this many distances. They fill one vector.
_POINTS = 8


@cache
def numbers_for(alphabet: Alphabet) -> Numbers:
    numbers: Numbers = json.loads(NUMBERS.read_text(encoding="utf-8"))[alphabet.name]
    return numbers


@cache
def _parts(alphabet: Alphabet, aligning: bool) -> dict[str, Any]:
    return trained_recipe_parts(alphabet, aligning)


def _spectrum(sequences: Encoded, aligning: bool) -> Spectrum:
    """Over the letters that occur. Nucleotides have the family's own composition."""
    alphabet, substitution = sequences.alphabet, _parts(sequences.alphabet, aligning)["model"].substitution
    if alphabet is DNA:
        counts = np.bincount(sequences.codes, minlength=4)[:4] + 5
        substitution = dataclasses.replace(substitution, freqs=(counts / counts.sum()).tolist())
    return spectrum_of(substitution, alphabet.members[: int(sequences.codes.max()) + 1])


def _softness(sequences: Encoded, numbers: Numbers) -> Floats:
    """For each letter, the logarithm of how much more readily a gap opens beside it."""
    members = sequences.alphabet.members[: int(sequences.codes.max()) + 1]
    softness: Floats = members @ np.array(numbers["softness"]) / members.sum(1)
    return softness


def pair_grid(sequences: Encoded, numbers: Numbers, model: Numbers) -> list[tuple[Floats, Floats, float]]:
    """One of the pair models at a range of distances: its transitions, its odds, and a log-prior.

    It is a part of "trained-1", with the changes that make pairs serve a whole family best.
    """
    parts = _parts(sequences.alphabet, model["aligning"])
    prior, (near, far) = parts["prior"], numbers["distances"]
    distances = np.geomspace(near, far, _POINTS)
    weights, extensions, rates = np.array(model["classes"]).T
    residues, length = weights / (1 - extensions), sequences.lengths.mean()
    link = links(length / (length + residues.sum()), 1.0, model["gaps"] * prior.usual_mu_t(distances))
    indels = Indels(link, weights, extensions, *map(np.array, dataclasses.astuple(prior.flanks)))
    times = distances[:, None] * rates / np.average(rates, weights=residues)
    odds = _spectrum(sequences, model["aligning"]).odds(times, model["gamma_shape"]) ** model["sharpness"]
    # Residues that are seldom beside a gap are seldom in one.
    firm = np.exp(-model["firmness"] * _softness(sequences, numbers))
    log_priors = prior.power * np.log(distances + 0.1) - (distances / prior.far) ** 2 + indels.log_end()
    tables = zip(indels.chain(), odds * firm * firm[:, None], log_priors.tolist(), strict=True)
    return [(chain.ravel(), each.ravel(), log_prior) for chain, each, log_prior in tables]


def field_tables(sequences: Encoded, numbers: Numbers) -> tuple[Floats, Floats, list[float]]:
    field = numbers["field"]
    values = [float(np.exp(field[name]) if name in _LOGARITHMS else field[name]) for name in FIELD]
    odds = _spectrum(sequences, aligning=True).odds(np.exp(field["distance"]), 4.0)
    return odds.ravel(), field["softness"] * _softness(sequences, numbers), values
