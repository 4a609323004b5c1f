"""The recipe "trained-1", in two parts: one aligns, and one estimates.

training/train.py chose the numbers of the first, and wrote them to trained-1.json. The second keeps its
gaps and flanks, but has plainer substitutions and a looser prior.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from .._models.evolution import TKF92, Flanks, FragmentClass
from .._models.substitution import GTR, HKY85, ProteinMatrix, Substitution
from .._pickling import stored
from .._sequences.alphabet import DNA, Alphabet

NUMBERS = Path(__file__).with_name("trained-1.json")


def _student(deviation: Floats, spread: float) -> Floats:
    """Student's t with 4 degrees of freedom. Its pull is bounded, so a pair with enough data overrules it."""
    result: Floats = -2.5 * np.log1p((deviation / spread) ** 2 / 4)
    return result


def _log_odds_ratio(probability: Floats, usual: float) -> Floats:
    result: Floats = np.log(probability / (1 - probability) * (1 - usual) / usual)
    return result


@stored
@dataclass(frozen=True)
class TrainedPrior:
    """What is usual in real pairs, as a log-density up to a constant."""

    #: The density rises as this power of the distance, and falls beyond `far`.
    power: float
    far: float
    #: The usual `mu_t` for each substitution a site, how that grows with distance, and its log-scale spread.
    gap_rate: float
    gap_growth: float
    gap_spread: float
    flanks: Flanks
    kappa: float | None = None

    def usual_mu_t(self, distance: Floats) -> Floats:
        # The offset keeps one gap between otherwise equal sequences from dragging their distance off 0.
        return self.gap_rate * (distance + 0.05) * (1 + distance**2) ** self.gap_growth

    def __call__(self, estimates: Mapping[str, Floats]) -> Floats:
        distance = estimates["distance"]
        density = self.power * np.log(distance + 0.1) - (distance / self.far) ** 2
        density += _student(np.log(estimates["mu_t"] / self.usual_mu_t(distance)), self.gap_spread)
        if self.kappa and "kappa" in estimates:
            density += _student(np.log(estimates["kappa"] / self.kappa), 0.4)
        if "flank_extension" in estimates:
            # Four ends say little about how often there are flanks. But their length must be free to grow,
            # or a read against a genome would rather be unrelated than pay for its flanks.
            density -= (
                _log_odds_ratio(estimates["flank_probability"], self.flanks.probability) / 0.1
            ) ** 2 / 2
            density += _student(_log_odds_ratio(estimates["flank_extension"], self.flanks.extension), 0.3)
        result: Floats = density
        return result


def recipe_parts(numbers: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Recipe`, from one alphabet's numbers."""
    shape, flanks, kappa = numbers["gamma_shape"], Flanks(*numbers["flanks"]), numbers.get("kappa")
    prior = TrainedPrior(**numbers["prior"], flanks=flanks, kappa=kappa)
    # The search starts at a typical pair.
    start = numbers["start"]
    mu_t = float(prior.usual_mu_t(np.array(start)))
    substitution: Substitution
    if "freqs" in numbers:
        substitution = ProteinMatrix(numbers["rates"], numbers["freqs"], gamma_shape=shape)
    elif kappa:
        substitution = HKY85(kappa, (0.25,) * 4, gamma_shape=shape)
    else:
        substitution = GTR(numbers["rates"], (0.25,) * 4, gamma_shape=shape)
    classes = [FragmentClass(*each) for each in numbers["classes"]]
    return {
        "model": TKF92(0.99 * mu_t, mu_t, start, substitution, classes=classes, flanks=flanks),
        "free": ("distance", "mu_t", "flanks", *(["kappa"] if kappa else [])),
        "prior": prior,
        "tied": ("lambda_t", *([] if "freqs" in numbers else ["freqs"])),
    }


def trained_recipe_parts(alphabet: Alphabet, aligning: bool) -> dict[str, Any]:
    numbers = json.loads(NUMBERS.read_text(encoding="utf-8"))[alphabet.name]
    if not aligning:
        # The rates that align best bias distances by a quarter and more. The classes stay, for their gaps.
        numbers["classes"] = [(weight, extension, 1.0) for weight, extension, _ in numbers["classes"]]
        numbers["gamma_shape"] = 1.0
        # A tight tie would let a pair with many gaps drag its distance up.
        numbers["prior"]["gap_spread"] = 1.0
        if alphabet is DNA:
            # The trained rates are those of structural RNA, and the trained prior suits them alone.
            numbers["kappa"] = 2.5
            numbers["prior"] |= {"power": 0.5, "far": 1.3, "gap_rate": 0.05, "gap_growth": 0.0}
    return recipe_parts(numbers)
