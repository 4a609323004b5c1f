"""Coordinates for TKF91 and TKF92."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from .._models.chain import Indels
from .._models.evolution import TKF91, TKF92, Flanks, FragmentClass, Model, alphabet_of, classes_of
from .._models.links import links
from .._models.spectrum import Spectrum
from .._models.substitution import F81, JC69, TRANSITIONS, exchangeabilities, symmetric
from .._sequences.alphabet import Alphabet
from .recipe import Recipe
from .space import LOG_RANGE, Coordinate, Factors, Space, logarithm, logistic, logit


class Parameters(NamedTuple):
    distance: Floats
    mu_t: Floats
    #: λ/μ.
    lengthens: Floats
    #: With the class as the last axis.
    weights: Floats
    extensions: Floats
    rates: Floats
    flank_probability: Floats
    flank_extension: Floats
    kappa: Floats
    gamma_shape: Floats
    freqs: Floats

    @property
    def substitution_rate(self) -> Floats:
        return self.distance / _mean_rate(self.weights, self.extensions, self.rates)

    @property
    def indels(self) -> Indels:
        link = links(self.lengthens, 1.0, self.mu_t)
        return Indels(link, self.weights, self.extensions, self.flank_probability, self.flank_extension)


def _mean_rate(weights: Floats, extensions: Floats, rates: Floats) -> Floats:
    """Over residues, of which a class with long fragments has more."""
    residues = weights / (1 - extensions)
    mean: Floats = np.maximum((residues * rates).sum(-1) / residues.sum(-1), 1e-100)
    return mean


def composition(counts: Floats, alphabet: Alphabet) -> Floats:
    """The residues' shares. An ambiguity code counts only if it would otherwise be impossible."""
    members = alphabet.members
    plain = counts[:, : len(alphabet.residues)]
    stranded = counts * (plain @ members.T == 0)
    shares = plain + (stranded[..., None] * (members / members.sum(-1, keepdims=True))).sum(-2)
    shares += shares.sum(-1, keepdims=True) == 0
    result: Floats = shares / shares.sum(-1, keepdims=True)
    return result


class LinkSpace(Space):
    """`counts` holds each pair's letters, both sequences together."""

    def __init__(self, recipe: Recipe, model: TKF91 | TKF92, counts: Floats, letters: int) -> None:
        self._recipe, self._model, self._alphabet = recipe, model, alphabet_of(model)
        self._members, self._counts = self._alphabet.members[:letters], counts[:, :letters]
        self._mean_length = np.maximum(counts.sum(-1), 1) / 2
        self._composition = composition(counts, self._alphabet)
        self._classes = [each for each in classes_of(model) if each.weight > 0]
        weights, extensions, rates = np.array([dataclasses.astuple(each) for each in self._classes]).T
        flanks = model.flanks or Flanks(0, 0)
        numbers = (
            flanks.probability,
            flanks.extension,
            getattr(model.substitution, "kappa", 1),
            model.substitution.gamma_shape or 1,
        )
        values = (
            model.substitution_rate * _mean_rate(weights, extensions, rates),
            np.array(model.deletion_rate),
            np.array(model.insertion_rate / model.deletion_rate),
            weights,
            extensions,
            rates,
            *map(np.array, numbers),
            np.array(model.substitution.freqs),
        )
        self._start = Parameters._make(values)
        self.coordinates = [each for each in self._all_coordinates() if each.group in recipe.free]
        self.distance_at, self.gaps_at = self.place("distance"), self.place("mu_t")
        self._places = {each.name: place for place, each in enumerate(self.coordinates)}

    def _all_coordinates(self) -> Iterator[Coordinate]:
        start = self._start._asdict()
        yield Coordinate("distance", "distance", logarithm(start["distance"]), *LOG_RANGE, substitutes=True)
        yield Coordinate("mu_t", "mu_t", logarithm(start["mu_t"]), *LOG_RANGE)
        yield Coordinate("lambda_t", "lambda_t", logit(start["lengthens"]), -14, 21)
        yield Coordinate("extension", "extension", logit(start["extensions"][0]), -14, 9)
        # Weights and rates are relative to those of the first class.
        for number, (each, first) in enumerate(((each, self._classes[0]) for each in self._classes), 1):
            yield Coordinate(
                f"extension_{number}", "classes", logit(each.extension), -14, 9, substitutes=True
            )
            for name in ("weight", "rate") if number > 1 else ():
                ratio = logarithm(getattr(each, name)) - logarithm(getattr(first, name))
                yield Coordinate(f"{name}_{number}", "classes", ratio, -14, 14, substitutes=True)
        yield Coordinate("flank_probability", "flanks", logit(start["flank_probability"]), -14, 7, floor=0.1)
        yield Coordinate("flank_extension", "flanks", logit(start["flank_extension"]), -14, 16, floor=0.3)
        yield Coordinate("kappa", "kappa", logarithm(start["kappa"]), -9, 9, substitutes=True)
        yield Coordinate(
            "gamma_shape", "gamma_shape", logarithm(start["gamma_shape"]), -4, 9, substitutes=True
        )
        for residue, frequency in zip(self._alphabet.residues[1:], start["freqs"][1:], strict=True):
            ratio = logarithm(frequency) - logarithm(start["freqs"][0])
            yield Coordinate(f"freq_{residue}", "freqs", ratio, -16, 16, substitutes=True)

    def _parameters(self, point: Floats, rows: Integers) -> Parameters:
        free, tied, shape = self._recipe.free, self._recipe.tied, point.shape[:-1]
        found = {
            name: np.broadcast_to(value, shape + value.shape) for name, value in self._start._asdict().items()
        }

        def several(names: list[str]) -> Floats:
            return np.stack(
                [
                    point[..., self._places[name]] if name in self._places else np.zeros(shape)
                    for name in names
                ],
                -1,
            )

        def shares(names: list[str]) -> Floats:
            sizes = np.exp(several(names))
            result: Floats = sizes / sizes.sum(-1, keepdims=True)
            return result

        for name, place in self._places.items():
            if name in ("distance", "mu_t", "kappa", "gamma_shape"):
                found[name] = np.exp(point[..., place])
            elif name in ("flank_probability", "flank_extension", "lambda_t"):
                found["lengthens" if name == "lambda_t" else name] = logistic(point[..., place])
        if "extension" in free:
            found["extensions"] = logistic(several(["extension"]))
        if "classes" in free:
            numbers = range(1, len(self._classes) + 1)
            found["extensions"] = logistic(several([f"extension_{number}" for number in numbers]))
            found["weights"] = shares([f"weight_{number}" for number in numbers])
            found["rates"] = np.exp(several([f"rate_{number}" for number in numbers]))
        if "freqs" in free:
            found["freqs"] = shares([f"freq_{residue}" for residue in self._alphabet.residues])
        if "freqs" in tied:
            found["freqs"] = np.broadcast_to(self._composition[rows], found["freqs"].shape)
        if "lambda_t" in tied:
            length, fragment = self._mean_length[rows], (found["weights"] / (1 - found["extensions"])).sum(-1)
            found["lengthens"] = length / (length + fragment)
        return Parameters(**found)

    def _spectrum_of(self, kappa: Floats | None, freqs: Floats) -> Spectrum:
        rates = (
            exchangeabilities(self._model.substitution)
            if kappa is None
            else np.where(TRANSITIONS, kappa[..., None], 1.0)
        )
        return Spectrum.of(symmetric(rates, self._alphabet), freqs, self._members)

    @cached_property
    def _fixed_spectrum(self) -> Spectrum:
        return self._spectrum_of(
            None, self._composition if "freqs" in self._recipe.tied else self._start.freqs[None]
        )

    def odds(self, point: Floats, rows: Integers) -> Floats:
        found, free = self._parameters(point, rows), self._recipe.free
        if "kappa" in free or "freqs" in free:
            spectrum = self._spectrum_of(found.kappa if "kappa" in free else None, found.freqs)
        else:
            spectrum = self._fixed_spectrum[rows if "freqs" in self._recipe.tied else slice(None)]
        shape = None if self._model.substitution.gamma_shape is None else found.gamma_shape
        return np.stack(
            [
                spectrum.odds(found.substitution_rate * rate, shape)
                for rate in np.moveaxis(found.rates, -1, 0)
            ],
            -3,
        )

    def factors(self, point: Floats, rows: Integers) -> Factors:
        found = self._parameters(point, rows)
        indels, letters = found.indels, (found.freqs[..., None, :] * self._members).sum(-1)
        outside = np.concatenate([letters, (indels.link.ends * indels.link.stops)[..., None]], -1)
        return Factors(indels.chain(), outside, np.column_stack([self._counts[rows], np.ones(len(rows))]))

    def log_unrelated(self, point: Floats, rows: Integers, lengths: tuple[Integers, Integers]) -> Floats:
        indels, factors = self._parameters(point, rows).indels, self.factors(point, rows)
        letters = factors.constants - indels.log_end()
        return letters + indels.log_length_probability(lengths[0]) + indels.log_length_probability(lengths[1])

    def estimates(self, point: Floats, rows: Integers) -> dict[str, Floats]:
        found, free = self._parameters(point, rows), self._recipe.free
        result = {"distance": found.distance, "mu_t": found.mu_t, "lambda_t": found.lengthens * found.mu_t}
        if isinstance(self._model.substitution, JC69 | F81):
            changing = 1 - (found.freqs**2).sum(-1)
            result["st"] = found.distance / np.where(changing > 0, changing, 1)
        if isinstance(self._model, TKF92) and len(self._classes) == 1:
            result["extension"] = found.extensions[..., 0]
        for place in range(len(self._classes)) if "classes" in free else ():
            for name in ("weight", "extension", "rate"):
                result[f"{name}_{place + 1}"] = getattr(found, f"{name}s")[..., place]
        for name in ("flank_probability", "flank_extension", "kappa", "gamma_shape"):
            if name in self._places:
                result[name] = getattr(found, name)
        for place, residue in enumerate(self._alphabet.residues if "freqs" in free else ()):
            result[f"freq_{residue}"] = found.freqs[..., place]
        return result

    def models(self, point: Floats, rows: Integers) -> list[Model]:
        found, model, changed = (
            self._parameters(point, rows),
            self._model,
            {*self._recipe.free, *self._recipe.tied},
        )
        models: list[Model] = []
        for rate, *values in zip(
            found.substitution_rate.tolist(), *(each.tolist() for each in found), strict=True
        ):
            one: Any = Parameters(*values)
            changes: dict[str, Any] = {
                "insertion_rate": one.lengthens * one.mu_t,
                "deletion_rate": one.mu_t,
                "substitution_rate": rate,
            }
            if own := {name: getattr(one, name) for name in changed & {"kappa", "gamma_shape", "freqs"}}:
                changes["substitution"] = dataclasses.replace(model.substitution, **own)
            if "flanks" in changed:
                changes["flanks"] = Flanks(one.flank_probability, one.flank_extension)
            if changed & {"extension", "classes"} and getattr(model, "classes", None):
                changes["classes"] = list(map(FragmentClass, one.weights, one.extensions, one.rates))
            elif "extension" in changed:
                changes["extension"] = one.extensions[0]
            models.append(dataclasses.replace(model, **changes))
        return models
