"""Coordinates for TKF91 and TKF92."""

from __future__ import annotations

import dataclasses
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._arrays import Floats, Integers
from .._models.chain import Indels
from .._models.evolution import TKF91, TKF92, LinkModel, Model, alphabet_of
from .._models.links import links
from .._models.spectrum import Spectrum
from .._models.substitution import F81, JC69, TRANSITIONS, exchangeabilities, symmetric
from .._sequences.alphabet import Alphabet
from .parameters import PARAMETERS, Parameter, Values, mean_rate
from .recipe import Recipe
from .space import DISTANCE_CAP, Coordinate, Space, Table


def composition(counts: Floats, alphabet: Alphabet) -> Floats:
    """The residues' shares. An ambiguity code counts only if it would otherwise be impossible."""
    members = alphabet.members
    plain = counts[:, : len(alphabet.residues)]
    stranded = counts * (plain @ members.T == 0)
    shares = plain + (stranded[..., None] * (members / members.sum(-1, keepdims=True))).sum(-2)
    shares += shares.sum(-1, keepdims=True) == 0
    result: Floats = shares / shares.sum(-1, keepdims=True)
    return result


@lru_cache(maxsize=64)
def _layout(
    model: LinkModel, free: tuple[str, ...]
) -> tuple[Values, tuple[Coordinate, ...], list[tuple[Parameter, slice]]]:
    """The values to start from, all coordinates, and which of them each free parameter has."""
    start = {name: value for each in PARAMETERS for name, value in each.start(model).items()}
    coordinates: list[Coordinate] = []
    spans = []
    for each in (each for each in PARAMETERS if each.name in free):
        first = len(coordinates)
        coordinates += each.coordinates(start, alphabet_of(model).residues)
        spans.append((each, slice(first, len(coordinates))))
    return start, tuple(coordinates), spans


def _spread(values: Floats, shape: tuple[int, ...]) -> Floats:
    return values if values.shape == shape else values + np.zeros(shape)


class LinkSpace(Space):
    """`counts` holds each pair's letters, both sequences together."""

    def __init__(self, recipe: Recipe, model: TKF91 | TKF92, counts: Floats, letters: int) -> None:
        self._recipe, self._model, self._alphabet = recipe, model, alphabet_of(model)
        self._members, self._counts = self._alphabet.members[:letters], counts[:, :letters]
        self._mean_length = np.maximum(counts.sum(-1), 1) / 2
        self._composition = composition(counts, self._alphabet) if "freqs" in recipe.tied else None
        self._start, self.coordinates, self._spans = _layout(model, tuple(recipe.free))
        if "mu_t" in recipe.tied:
            self.coordinates = (self.coordinates[0]._replace(transitions=True), *self.coordinates[1:])
        self.distance_at, self.gaps_at = self.place("distance"), self.place("mu_t")

    def _values(self, point: Floats, rows: Integers) -> Values:
        found = dict(self._start)
        for parameter, span in self._spans:
            found |= parameter.values(point[..., span])
        if self._composition is not None:
            found["freqs"] = self._composition[rows]
        if "mu_t" in self._recipe.tied:
            ratio = self._start["mu_t"] / self._start["distance"]
            found["mu_t"] = ratio * np.minimum(found["distance"], DISTANCE_CAP)
        if "lambda_t" in self._recipe.tied:
            length, fragment = self._mean_length[rows], (found["weights"] / (1 - found["extensions"])).sum(-1)
            found["lengthens"] = length / (length + fragment)
        return found

    def _indels(self, point: Floats, rows: Integers) -> Indels:
        found = self._values(point, rows)
        link = links(found["lengthens"], 1.0, _spread(found["mu_t"], point.shape[:-1]))
        return Indels(link, *(found[name] for name in Indels._fields[1:]))

    def transitions(self, point: Floats, rows: Integers) -> Table:
        indels = self._indels(point, rows)
        return Table(indels.chain(), indels.log_end())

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
            None, self._start["freqs"] if self._composition is None else self._composition
        )

    def _log_letters(self, freqs: Floats, rows: Integers) -> Floats:
        letters, counts = (freqs[..., None, :] * self._members).sum(-1), self._counts[rows]
        result: Floats = (counts * np.log(np.where(counts > 0, letters, 1))).sum(-1)
        return result

    def emissions(self, point: Floats, rows: Integers) -> Table:
        found, free, shape = self._values(point, rows), self._recipe.free, point.shape[:-1]
        if "kappa" in free or "freqs" in free:
            spectrum = self._spectrum_of(found["kappa"] if "kappa" in free else None, found["freqs"])
        else:
            spectrum = self._fixed_spectrum if self._composition is None else self._fixed_spectrum[rows]
        times = _spread(found["distance"] / mean_rate(found), shape)[..., None] * found["rates"]
        alike = "classes" not in free and len(set(found["rates"])) == 1
        gamma_shape = None if self._model.substitution.gamma_shape is None else found["gamma_shape"]
        odds = spectrum.odds(np.moveaxis(times[..., :1] if alike else times, -1, 0), gamma_shape)
        classes = np.stack([odds[0]] * times.shape[-1] if alike else list(odds), -3)
        return Table(classes, _spread(self._log_letters(found["freqs"], rows), shape))

    def log_letters(self, point: Floats, rows: Integers) -> Floats:
        return self._log_letters(self._values(point, rows)["freqs"], rows)

    def log_unrelated(self, point: Floats, rows: Integers, lengths: tuple[Integers, Integers]) -> Floats:
        first, second = self._indels(point, rows).log_length_probability(np.array(lengths))
        result: Floats = self.log_letters(point, rows) + first + second
        return result

    def estimates(self, point: Floats, rows: Integers) -> dict[str, Floats]:
        found = self._values(point, rows)
        result = {name: found[name] for name in ("distance", "mu_t")}
        result["lambda_t"] = found["lengthens"] * found["mu_t"]
        if isinstance(self._model.substitution, JC69 | F81):
            changing = 1 - (found["freqs"] ** 2).sum(-1)
            result["st"] = found["distance"] / np.where(changing > 0, changing, 1)
        if isinstance(self._model, TKF92) and found["extensions"].shape[-1] == 1:
            result["extension"] = found["extensions"][..., 0]
        for parameter, _ in self._spans:
            result |= parameter.estimates(found, self._alphabet.residues)
        return {name: _spread(values, point.shape[:-1]) for name, values in result.items()}

    def models(self, point: Floats, rows: Integers) -> list[Model]:
        found, model, recipe = self._values(point, rows), self._model, self._recipe
        changed = [each for each in PARAMETERS if each.name in (*recipe.free, *recipe.tied)]
        columns = {
            name: _spread(values, (len(point), *self._start[name].shape)).tolist()
            for name, values in found.items()
        }
        rates = _spread(found["distance"] / mean_rate(found), (len(point),)).tolist()
        models: list[Model] = []
        for rate, *row in zip(rates, *columns.values(), strict=True):
            one = dict(zip(columns, row, strict=True))
            fields: dict[str, Any] = {
                "insertion_rate": one["lengthens"] * one["mu_t"],
                "deletion_rate": one["mu_t"],
                "substitution_rate": rate,
            }
            for parameter in changed:
                fields |= parameter.fields(one, model)
            if own := {name: fields.pop(name) for name in list(fields) if not hasattr(model, name)}:
                fields["substitution"] = dataclasses.replace(model.substitution, **own)
            models.append(dataclasses.replace(model, **fields))
        return models
