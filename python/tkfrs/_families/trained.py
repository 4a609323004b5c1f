"""The trained numbers of alignment by consistency, and the tables that the core takes.

There are two regimes. In a "structural" family, conserved blocks alternate with loops, and gaps recur in the
same loops: the columns of whole groups then say much, and refinement pays. In a "neutral" one, gaps fall
anywhere, each marks one event on the tree, and refinement would undo what the tree has shown.

training/families.py chose the numbers on the training families, and wrote them to consistency.json.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._arrays import Floats
from .._estimation.trained import TrainedPrior, trained_recipe_parts
from .._models.chain import Indels
from .._models.links import links
from .._models.spectrum import Spectrum
from .._models.substitution import GTR, LG, Substitution, exchangeabilities, spectrum_of
from .._runtime import Runner
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.encoding import Encoded
from .._sequences.pairs import Pairs
from .folding import UNPAIRED, folded_odds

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
#: The pairs that choose a family's regime hold about so many residues, and are this many at most.
_JUDGED_RESIDUES, _JUDGES = 12_000, 10


@cache
def regimes(alphabet: Alphabet) -> dict[str, Numbers]:
    found = json.loads(NUMBERS.read_text(encoding="utf-8"))[alphabet.name]
    return {name: numbers | {"name": name} for name, numbers in found.items()}


@cache
def _parts(alphabet: Alphabet, structural: bool) -> tuple[Substitution, TrainedPrior]:
    """From the part of "trained-1" that aligns, or from the one that estimates."""
    parts = trained_recipe_parts(alphabet, aligning=structural)
    return parts["model"].substitution if structural or alphabet is DNA else LG(), parts["prior"]


def _letters(sequences: Encoded) -> int:
    return max(int(sequences.codes.max()) + 1, len(sequences.alphabet.residues))


def _spectrum(sequences: Encoded, numbers: Numbers) -> Spectrum:
    """Over the letters that occur. Nucleotides have the family's own composition."""
    alphabet = sequences.alphabet
    substitution = _parts(alphabet, numbers["name"] == "structural")[0]
    if alphabet is DNA:
        counts = np.bincount(sequences.codes, minlength=4)[:4] + 5
        substitution = GTR(exchangeabilities(substitution).tolist(), (counts / counts.sum()).tolist())
    return spectrum_of(substitution, alphabet.members[: _letters(sequences)])


def _softness(sequences: Encoded, numbers: Numbers) -> Floats:
    """For each letter, the logarithm of how much more often it is beside a gap."""
    members = sequences.alphabet.members[: _letters(sequences)]
    softness: Floats = members @ np.array(numbers["softness"]) / members.sum(1)
    return softness


def _tables(sequences: Encoded, numbers: Numbers, gaps: Sequence[float]) -> tuple[Floats, Floats, Floats]:
    """At each distance: the transitions for each factor on the usual rate of gaps, the odds, a log-prior."""
    prior, (near, far) = _parts(sequences.alphabet, numbers["name"] == "structural")[1], numbers["distances"]
    distances = np.geomspace(near, far, _POINTS)
    weights, extensions, rates = np.array(numbers["classes"]).T
    residues, length = weights / (1 - extensions), sequences.lengths.mean()
    link = links(length / (length + residues.sum()), 1.0, np.outer(gaps, prior.usual_mu_t(distances)))
    indels = Indels(link, weights, extensions, *map(np.array, dataclasses.astuple(prior.flanks)))
    times = distances[:, None] * rates / np.average(rates, weights=residues)
    odds = _spectrum(sequences, numbers).odds(times, numbers["gamma_shape"])
    return indels.chain(), odds, prior.power * np.log(distances + 0.1) - (distances / prior.far) ** 2


def regime_fits(sequences: Encoded, runner: Runner) -> dict[tuple[str, float], float]:
    """The mean log-likelihood ratio of a few pairs, under each regime and each of its rates of gaps."""
    count = int(min(len(sequences), _JUDGES, 1 + _JUDGED_RESIDUES / sequences.lengths.mean() / 2))
    rows = np.arange(count)
    fits: dict[tuple[str, float], float] = {}
    pairs = Pairs(sequences, sequences, rows, (rows + 1) % len(sequences))
    core = _core.Likelihoods(pairs.sides(), _letters(sequences), False, None)
    for name, numbers in regimes(sequences.alphabet).items():
        chains, odds, _ = _tables(sequences, numbers, numbers["tried"])
        chains, odds = chains.reshape(-1, 1, chains[0, 0].size), odds.reshape(_POINTS, 1, -1)
        # The band is found under the first setting, which must be neither very close nor very far.
        order = np.roll(np.arange(len(chains)), -_POINTS * 13 // 8).tolist()
        tables = chains.repeat(count, 1), odds.repeat(count, 1), [[each, each % _POINTS] for each in order]
        values = runner(partial(core.log_weights, rows, tables, "kept", True), *pairs.work("aligning"))
        values = values.reshape(count, -1)[:, np.argsort(order)].reshape(count, -1, _POINTS)
        fits |= {(name, gaps): fit for gaps, fit in zip(numbers["tried"], values.max(2).mean(0), strict=True)}
    return fits


def numbers_for(sequences: Encoded, runner: Runner) -> Numbers:
    """Those of the regime that fits the family better. If they set no rate of gaps, the best one is added."""
    known, fits = regimes(sequences.alphabet), regime_fits(sequences, runner)
    # Some real families show no blocks, so that regime has a head start, which grows with the length.
    starts = {name: np.polyval(each["head_start"], sequences.lengths.mean()) for name, each in known.items()}
    name, gaps = max(fits, key=lambda each: fits[each] + starts[each[0]])
    return {"gaps": gaps, **known[name]}


def pair_grid(sequences: Encoded, numbers: Numbers, folded: bool) -> list[tuple[Floats, Floats, float]]:
    """The pair model at a range of distances: its transitions, its odds, and a log-prior.

    If the sequences are `folded`, its letters are those of `folded_codes`.
    """
    chains, odds, log_priors = _tables(sequences, numbers, [numbers["gaps"]])
    # Residues that are seldom beside a gap are seldom in one.
    firm = np.exp(-numbers["firmness"] * _softness(sequences, numbers))
    odds = odds * firm * firm[:, None]
    if folded:
        odds = folded_odds(odds, numbers["pairing"], numbers["folding"]["pairs"])
    tables = zip(chains[0], odds, log_priors.tolist(), strict=True)
    return [(chain.ravel(), each.ravel(), log_prior) for chain, each, log_prior in tables]


def field_tables(
    sequences: Encoded, numbers: Numbers, folded: bool
) -> tuple[Floats, Floats, list[float]] | None:
    if not (field := numbers["field"]):
        return None
    values = [float(np.exp(field[name]) if name in _LOGARITHMS else field[name]) for name in FIELD]
    odds = _spectrum(sequences, numbers).odds(np.exp(field["distance"]), 4.0)
    if folded:
        odds = folded_odds(odds, numbers["pairing"], numbers["folding"]["field"])
        return odds.ravel(), numbers["folding"]["softness"] * UNPAIRED, values
    return odds.ravel(), field["softness"] * _softness(sequences, numbers), values
