"""Each parameter of TKF91 and TKF92 that a recipe can free, and the coordinates in which it is fitted.

A new one needs an entry in `PARAMETERS`, and a use of its value in the tables of `link_space.py`.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Floats
from .._models.evolution import TKF92, Flanks, FragmentClass, LinkModel, classes_of
from .._models.substitution import JC69, K80
from .space import LOG_RANGE, Coordinate, logarithm, logistic, logit

#: By name. Leading axes broadcast, and those of classes and of frequencies have one more axis at the end.
Values: TypeAlias = dict[str, Floats]


def mean_rate(values: Values) -> Floats:
    """Over residues, of which a class with long fragments has more."""
    residues = values["weights"] / (1 - values["extensions"])
    mean: Floats = np.maximum((residues * values["rates"]).sum(-1) / residues.sum(-1), 1e-100)
    return mean


def _shares(log_ratios: Floats) -> Floats:
    """From the logarithms of all but the first, relative to the first."""
    sizes = np.exp(np.concatenate([np.zeros((*log_ratios.shape[:-1], 1)), log_ratios], -1))
    shares: Floats = sizes / sizes.sum(-1, keepdims=True)
    return shares


class Parameter(ABC):
    """One name in a recipe's `free`. It may stand for several numbers."""

    name: str

    def obstacle(self, model: LinkModel) -> str:
        """Why `model` cannot free it, or ""."""
        return ""

    @abstractmethod
    def start(self, model: LinkModel) -> Values:
        """Its values in `model`."""

    @abstractmethod
    def coordinates(self, start: Values, residues: str) -> list[Coordinate]: ...

    @abstractmethod
    def values(self, own: Floats) -> Values:
        """From its own coordinates, along the last axis."""

    def estimates(self, values: Values, residues: str) -> Values:
        """What it adds to the estimates that every fit reports."""
        return {}

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        """What it sets in a fitted model or in its substitution model, beside the three rates."""
        return {}


@dataclass
class _Rate(Parameter):
    """Expected events, fitted as a logarithm."""

    name: str
    read: Callable[[LinkModel], float | Floats]
    emissions: bool

    def start(self, model: LinkModel) -> Values:
        return {self.name: np.array(self.read(model))}

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        place = logarithm(start[self.name]), *LOG_RANGE
        return [Coordinate(self.name, self.name, *place, not self.emissions, self.emissions, rate=True)]

    def values(self, own: Floats) -> Values:
        return {self.name: np.exp(own[..., 0])}


class _InsertionRate(Parameter):
    """Fitted as the logit of λ/μ."""

    name = "lambda_t"

    def start(self, model: LinkModel) -> Values:
        return {"lengthens": np.array(model.insertion_rate / model.deletion_rate)}

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        return [Coordinate(self.name, self.name, logit(start["lengthens"]), -14, 21, transitions=True)]

    def values(self, own: Floats) -> Values:
        return {"lengthens": logistic(own[..., 0])}


class _Classes(Parameter):
    """Weights and rates are relative to those of the first class."""

    name = "classes"

    def obstacle(self, model: LinkModel) -> str:
        return "" if len(classes_of(model)) > 1 else "the model has only one class"

    def start(self, model: LinkModel) -> Values:
        used = [dataclasses.astuple(each) for each in classes_of(model) if each.weight > 0]
        return dict(zip(("weights", "extensions", "rates"), np.array(used).T, strict=True))

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        found = []
        for place, extension in enumerate(start["extensions"]):
            found.append(
                Coordinate(f"extension_{place + 1}", self.name, logit(extension), -14, 9, True, True)
            )
            for name in ("weight", "rate") if place else ():
                ratio = logarithm(start[f"{name}s"][place]) - logarithm(start[f"{name}s"][0])
                found.append(Coordinate(f"{name}_{place + 1}", self.name, ratio, -14, 14, True, True))
        return found

    def values(self, own: Floats) -> Values:
        return {
            "extensions": logistic(np.concatenate([own[..., :1], own[..., 1::3]], -1)),
            "weights": _shares(own[..., 2::3]),
            "rates": np.exp(np.concatenate([np.zeros_like(own[..., :1]), own[..., 3::3]], -1)),
        }

    def estimates(self, values: Values, residues: str) -> Values:
        return {
            f"{name}_{place + 1}": values[f"{name}s"][..., place]
            for place in range(values["weights"].shape[-1])
            for name in ("weight", "extension", "rate")
        }

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        return {"classes": list(map(FragmentClass, values["weights"], values["extensions"], values["rates"]))}


class _Extension(_Classes):
    name = "extension"

    def obstacle(self, model: LinkModel) -> str:
        one_class = isinstance(model, TKF92) and len(classes_of(model)) == 1
        return "" if one_class else "it belongs to TKF92 with one class; for several, free 'classes'"

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        return [Coordinate(self.name, self.name, logit(start["extensions"][0]), -14, 9, transitions=True)]

    def values(self, own: Floats) -> Values:
        return {"extensions": logistic(own)}

    def estimates(self, values: Values, residues: str) -> Values:
        return {}

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        as_class = getattr(model, "classes", None)
        return super().fields(values, model) if as_class else {"extension": values["extensions"][0]}


class _Flanks(Parameter):
    name = "flanks"
    _PARTS = ("flank_probability", "flank_extension")

    def obstacle(self, model: LinkModel) -> str:
        return "" if model.flanks and model.flanks.probability else "the model has none to start from"

    def start(self, model: LinkModel) -> Values:
        flanks = model.flanks or Flanks(0, 0)
        return dict(zip(self._PARTS, map(np.array, (flanks.probability, flanks.extension)), strict=True))

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        return [
            Coordinate(name, self.name, logit(start[name]), -14, upper, transitions=True, weak=True)
            for name, upper in zip(self._PARTS, (7, 16), strict=True)
        ]

    def values(self, own: Floats) -> Values:
        both = logistic(own)
        return {name: both[..., place] for place, name in enumerate(self._PARTS)}

    def estimates(self, values: Values, residues: str) -> Values:
        return {name: values[name] for name in self._PARTS}

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        return {"flanks": Flanks(*(values[name] for name in self._PARTS))}


@dataclass
class _OfSubstitution(Parameter):
    """A positive field of the substitution model, fitted as its logarithm."""

    name: str
    bounds: tuple[float, float]
    #: For a model that lacks it. The text may name the model's {kind}.
    refusal: str

    def obstacle(self, model: LinkModel) -> str:
        has = getattr(model.substitution, self.name, None)
        return "" if has else self.refusal.format(kind=type(model.substitution).__name__)

    def start(self, model: LinkModel) -> Values:
        return {self.name: np.array(getattr(model.substitution, self.name, None) or 1.0)}

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        return [Coordinate(self.name, self.name, logarithm(start[self.name]), *self.bounds, emissions=True)]

    def values(self, own: Floats) -> Values:
        return {self.name: np.exp(own[..., 0])}

    def estimates(self, values: Values, residues: str) -> Values:
        return {self.name: values[self.name]}

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        return {self.name: values[self.name]}


class _Frequencies(Parameter):
    """Fitted as logarithms, relative to the first residue's."""

    name = "freqs"

    def obstacle(self, model: LinkModel) -> str:
        equal = isinstance(model.substitution, JC69 | K80)
        return f"{type(model.substitution).__name__} has equal ones; use F81 or HKY85" if equal else ""

    def start(self, model: LinkModel) -> Values:
        return {"freqs": np.array(model.substitution.freqs)}

    def coordinates(self, start: Values, residues: str) -> list[Coordinate]:
        first, *others = map(logarithm, start["freqs"])
        return [
            Coordinate(f"freq_{residue}", self.name, other - first, -16, 16, emissions=True)
            for residue, other in zip(residues[1:], others, strict=True)
        ]

    def values(self, own: Floats) -> Values:
        return {"freqs": _shares(own)}

    def estimates(self, values: Values, residues: str) -> Values:
        return {f"freq_{residue}": values["freqs"][..., place] for place, residue in enumerate(residues)}

    def fields(self, values: Mapping[str, Any], model: LinkModel) -> dict[str, Any]:
        return {"freqs": values["freqs"]}


#: Stored fits hold their coordinates in this order, so a new entry goes at the end.
PARAMETERS: tuple[Parameter, ...] = (
    _Rate("distance", lambda model: model.substitution_rate * mean_rate(_Classes().start(model)), True),
    _Rate("mu_t", lambda model: model.deletion_rate, False),
    _InsertionRate(),
    _Extension(),
    _Classes(),
    _Flanks(),
    _OfSubstitution("kappa", (-9, 9), "{kind} has none; use K80 or HKY85"),
    _OfSubstitution("gamma_shape", (-4, 9), "the model has none to start from"),
    _Frequencies(),
)
