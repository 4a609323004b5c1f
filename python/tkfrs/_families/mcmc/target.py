"""The posterior that the chains sample: the model, its priors, and the tree if one is given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from ..._arrays import Codes, Floats, Integers
from ..._data.tree import Tree, branch_lengths, children_of, describe_node, leaves_of
from ..._errors import InputError
from ..._models.evolution import TKF91, TKF92, BishopThompson, checked_model, classes_of
from ..._models.substitution import LG, TRANSITIONS, Substitution, exchangeabilities, symmetric
from ..._sequences.alphabet import DNA, Alphabet
from ..._sequences.encoding import Encoded

#: The mean and standard deviation of a normal prior on each parameter's logarithm, or on the log-odds of a
#: probability. They are in the core's order, which goes on with the exchangeabilities and the frequencies.
PRIORS = {
    "deletion_rate": (math.log(0.05), 1.5),
    "mean_length": (math.log(300), 2.0),
    "extension": (0.5, 1.2),
    "missing_probability": (-2.5, 1.5),
    "missing_extension": (math.log(30), 1.5),
    "mean_branch": (math.log(0.1), 1.2),
    "substitution_rate": (0.0, 3.0),
    "gamma_shape": (0.0, 1.3),
}
_PROBABILITIES = ("extension", "missing_probability", "missing_extension")
_PLACES = {name: place for place, name in enumerate(PRIORS)}
_TRANSITION_RATIO, _RATE_DEVIATION, _FREQUENCY_DEVIATION = 3.0, 1.0, 0.7
#: A shape beyond these has the rates of the nearer one.
_SHAPES = 0.05, 200.0
_CATEGORIES = 4
_MOST_BRANCHES = 60


def category_rates(shapes: Floats) -> Floats:
    """The mean rate in each quarter of a gamma distribution (Yang 1994)."""
    from scipy.special import gammainc, gammaincinv

    cuts = gammaincinv(shapes[:, None], np.linspace(0, 1, _CATEGORIES + 1))
    return _CATEGORIES * np.diff(gammainc(shapes[:, None] + 1, cuts))


@cache
def _rates_by_shape() -> Floats:
    return category_rates(np.geomspace(*_SHAPES, 257))


def sampled_model(model: object) -> TKF91 | TKF92:
    """`model`, if the sampler supports it."""
    checked = checked_model(model)
    if isinstance(checked, BishopThompson):
        raise InputError("the sampler does not support BishopThompson; it takes TKF91 or TKF92")
    if len(classes_of(checked)) > 1:
        raise InputError(
            "the sampler does not support several fragment classes; give TKF92 one extension, or give no "
            "model and let the rates be sampled"
        )
    return checked


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _log_odds(probability: float) -> float:
    return _log(probability / (1 - probability))


def _fixed_matrix(substitution: Substitution, alphabet: Alphabet) -> list[tuple[float, float]]:
    rates = symmetric(exchangeabilities(substitution), alphabet)[np.triu_indices(len(alphabet.residues), 1)]
    return [(_log(value), 0.0) for value in (*rates, *substitution.freqs)]


def _default_priors(alphabet: Alphabet) -> list[tuple[float, float]]:
    if alphabet is not DNA:
        return [*PRIORS.values(), *_fixed_matrix(LG(), alphabet)]
    rates = [(math.log(_TRANSITION_RATIO) * bool(each), _RATE_DEVIATION) for each in TRANSITIONS]
    return [*PRIORS.values(), *rates, *[(0.0, _FREQUENCY_DEVIATION)] * 4]


def _given_priors(model: TKF91 | TKF92, alphabet: Alphabet, rate: float) -> list[tuple[float, float]]:
    """All is fixed but the mean length of a branch, whose prior is in substitutions per site."""
    extension, flanks = classes_of(model)[0].extension, model.flanks
    fragments = model.insertion_rate / (model.deletion_rate - model.insertion_rate)
    values = {
        "deletion_rate": math.log(model.deletion_rate),
        "mean_length": math.log(fragments / (1 - extension)),
        "extension": _log_odds(extension),
        "missing_probability": _log_odds(flanks.probability if flanks else 0),
        "missing_extension": _log_odds(flanks.extension if flanks else 0),
    }
    priors = {name: (values.get(name, 0.0), 0.0) for name in PRIORS}
    mean, deviation = PRIORS["mean_branch"]
    priors["mean_branch"] = mean - math.log(rate or 1), deviation
    return [*priors.values(), *_fixed_matrix(model.substitution, alphabet)]


def has_lengths(tree: Tree | None) -> bool:
    """A tree that has only some of its lengths is refused when they are read."""
    return tree is not None and any(length is not None for length in tree.lengths[1:])


def chain_nodes(tree: Tree) -> Integers:
    """The core's number for each node. Leaves come first, and an inner branch of no length is contracted."""
    leaves, lengths = leaves_of(tree), branch_lengths(tree) if has_lengths(tree) else tree.lengths
    numbers, count = np.full(len(tree.parents), -1), len(leaves)
    numbers[leaves] = np.arange(count)
    for node in np.flatnonzero(numbers < 0).tolist():
        is_contracted = node > 0 and lengths[node] == 0
        numbers[node] = numbers[tree.parents[node]] if is_contracted else count
        count += not is_contracted
    return numbers


def _check_degrees(tree: Tree) -> None:
    numbers = chain_nodes(tree)
    uppers = numbers[list(tree.parents[1:])]
    children = np.bincount(uppers[uppers != numbers[1:]])
    if children.max() >= _MOST_BRANCHES:
        raise InputError(
            f"{describe_node(tree, int(np.argmax(numbers == children.argmax())))} has {children.max()} "
            f"children, counting those below branches of length 0, and the sampler takes "
            f"{_MOST_BRANCHES - 1}; resolve it, or give no tree"
        )


def _check_possible(tree: Tree, leaves: Encoded) -> None:
    tops = list(range(len(tree.parents)))
    for node, length in enumerate(branch_lengths(tree)[1:], 1):
        tops[node] = node if length else tops[tree.parents[node]]
    shared: dict[int, Floats] = {}
    for leaf, node in enumerate(leaves_of(tree)):
        residues = leaves.alphabet.members[leaves[leaf]]
        others = shared.setdefault(tops[node], residues)
        if others.shape != residues.shape or not (others * residues).any(axis=1).all():
            raise InputError("no history is possible: leaves that differ are joined by branches of length 0")
        shared[tops[node]] = others * residues


@dataclass(frozen=True)
class Target:
    """The core reads the attributes that `Problem` has there."""

    #: In the order of a given tree's leaves, and else in that of the input.
    leaves: Encoded
    tree: Tree | None
    #: [parameter, (mean, deviation)]. A deviation of 0 fixes the parameter.
    priors: Floats
    gamma_rates: Floats
    substitution_rate: float
    #: The name of a term that the core leaves out of an acceptance ratio, for the tests of the tests.
    flaw: str = ""

    @classmethod
    def of(cls, sequences: Encoded, tree: Tree | None, model: TKF91 | TKF92 | None) -> Target:
        """A `tree` has the names of the sequences."""
        if tree is not None:
            places = {name: place for place, name in enumerate(sequences.plain.names())}
            sequences = sequences.take(np.array([places[name] for name in tree.leaf_names]))
            _check_degrees(tree)
            if has_lengths(tree) and model and not model.flanks:
                _check_possible(tree, sequences)
        if model is None:
            rate, gamma_rates, priors = 1.0, _rates_by_shape(), _default_priors(sequences.alphabet)
        else:
            rate, shape = model.substitution_rate * classes_of(model)[0].rate, model.substitution.gamma_shape
            gamma_rates = np.ones((1, _CATEGORIES)) if shape is None else category_rates(np.array([shape]))
            priors = _given_priors(model, sequences.alphabet, rate)
        # The data tell only the product of the lengths and the substitution rate.
        priors[_PLACES["mean_branch" if has_lengths(tree) else "substitution_rate"]] = (0.0, 0.0)
        return cls(sequences, tree, np.array(priors), gamma_rates, rate)

    @property
    def sequences(self) -> tuple[Codes, Integers]:
        return self.leaves.packed

    @property
    def residues(self) -> int:
        return len(self.leaves.alphabet.residues)

    @property
    def letters(self) -> list[float]:
        result: list[float] = self.leaves.alphabet.members.ravel().tolist()
        return result

    @property
    def log_shapes(self) -> tuple[float, float]:
        return math.log(_SHAPES[0]), math.log(_SHAPES[1])

    @property
    def free_lengths(self) -> bool:
        return not has_lengths(self.tree)

    @property
    def root(self) -> int | None:
        """Two sequences have only one topology."""
        return None if self.tree is None and len(self.leaves) > 2 else len(self.leaves)

    @cached_property
    def nodes(self) -> int:
        return max(2 * len(self.leaves) - 2, 3) if self.tree is None else len(children_of(self.tree))

    def is_free(self, name: str) -> bool:
        return bool(self.priors[_PLACES[name], 1])

    def may_lack_ends(self) -> bool:
        return bool(self.priors[_PLACES["missing_probability"], 0] > -math.inf)

    def first_values(self, rate: float, rng: np.random.Generator) -> Floats:
        """Scattered about the middle of the priors. `rate` is a guess at the substitution rate."""
        (means, deviations), values = self.priors.T, self.priors[:, 0].copy()
        values[_PLACES["substitution_rate"]] = math.log(rate)
        return np.where(deviations > 0, values + 0.2 * rng.standard_normal(len(values)), means)

    def named(self, values: Floats) -> dict[str, Floats]:
        """The parameters that are sampled, in users' terms, from the core's `values[sample, parameter]`."""
        found = {name: np.exp(values[:, place]) for name, place in _PLACES.items()}
        found |= {name: found[name] / (1 + found[name]) for name in _PROBABILITIES}
        found["deletion_rate"] = found["deletion_rate"] * found["substitution_rate"]
        found["gamma_shape"] = found["gamma_shape"].clip(*_SHAPES)
        fragments = found["mean_length"] * (1 - found["extension"])
        named = {name: each for name, each in found.items() if self.is_free(name)}
        if self.is_free("deletion_rate"):
            named = {"insertion_rate": found["deletion_rate"] * fragments / (1 + fragments)} | named
        if self.priors[-1, 1]:
            rates, freqs = np.split(np.exp(values[:, len(PRIORS) :]), [-4], axis=1)
            labels = (f"rate_{first}{second}" for first, second in combinations(DNA.residues, 2))
            named |= dict(zip(labels, rates.T / rates.sum(axis=1), strict=True))
            named |= dict(zip((f"freq_{x}" for x in DNA.residues), freqs.T / freqs.sum(axis=1), strict=True))
        return named
