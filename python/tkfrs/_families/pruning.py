"""Felsenstein's (1981) pruning under gamma rates, with each column's derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Codes, Floats
from .._data.tree import Tree, children_of
from .._models.spectrum import Spectrum
from .._sequences.alphabet import Alphabet
from .layout import GAP

_RATES = 6


def gamma_rates(shape: float) -> tuple[Floats, Floats]:
    """Rates and their weights, to integrate over a continuous gamma distribution with mean 1.

    It is Gauss's quadrature for the cube root of the rate, which is nearly normal (Golub and Welsch 1969).
    """
    logarithms = np.linspace(-12 / shape - 6 / shape**0.5, np.log1p(20 / shape + 6 / shape**0.5), 400)
    density, roots = np.exp(shape * (logarithms - np.expm1(logarithms))), np.exp(logarithms / 3)
    basis = np.linalg.qr(np.sqrt(density)[:, None] * np.vander(roots - 1, _RATES, increasing=True))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (roots[:, None] * basis))
    weights = vectors[0] ** 2
    return nodes**3 / (weights @ nodes**3), weights


class Columns(NamedTuple):
    """The distinct columns of an alignment, on a tree."""

    tree: Tree
    #: For each leaf, [residue, column]: 1 where it may hold that residue.
    leaves: dict[int, Floats]
    counts: Floats

    @classmethod
    def of(cls, tree: Tree, codes: Codes, alphabet: Alphabet) -> Columns:
        """The leaves are named after the rows of `codes`, by number. A gap is missing data."""
        patterns, counts = np.unique(codes, axis=1, return_counts=True)
        patterns = np.where(patterns == GAP, len(alphabet.residues), patterns)
        members = alphabet.members.T
        leaves = {node: members[:, patterns[int(name)]] for node, name in enumerate(tree.names) if name}
        return cls(tree, leaves, counts.astype(float))


class Pruning:
    """The likelihood of `columns`, given a length for the branch above each node but the root.

    Arrays run over nodes, rates, residues and columns. A few dozen leaves need no scaling.
    """

    def __init__(self, columns: Columns, lengths: Floats, spectrum: Spectrum, shape: float) -> None:
        self._columns, self._spectrum, self._shape = columns, spectrum, shape
        rates, self._weights = gamma_rates(shape)
        self._times = np.append(0, lengths)[:, None] * rates
        self._changes = spectrum.probabilities(self._times)
        parents = columns.tree.parents
        #: The probability of the leaves below a node given its residue, and given its parent's.
        self._below, self._sent = dict(columns.leaves), {}
        for node in range(len(parents) - 1, 0, -1):
            self._sent[node] = sent = self._changes[node] @ self._below[node]
            self._below[parents[node]] = (
                sent * self._below[parents[node]] if parents[node] in self._below else sent
            )
        self._by_rate = self._weights[:, None] * (spectrum.frequencies @ self._below[0])
        self._totals = self._by_rate.sum(0) + 1e-300
        self.log_likelihood = float(columns.counts @ np.log(self._totals))

    def scores(self, others: Sequence[Spectrum], step: float) -> Floats:
        """[parameter, column]: the derivatives of each column's log-likelihood.

        The parameters are the logarithms of the lengths, that of the shape, and one for each of the `others`,
        which are the rate matrix after a `step` in that parameter.
        """
        spectrum, tree = self._spectrum, self._columns.tree
        generator = spectrum.slope * spectrum.frequencies
        moved = [(each.probabilities(self._times) - self._changes) / step for each in others]
        by_length = np.zeros((len(tree.parents), *self._by_rate.shape))
        by_other = np.zeros((len(others), len(self._totals)))
        above = {0: (self._weights[:, None] / self._totals)[:, None] * spectrum.frequencies[:, None]}
        for parent, children in enumerate(children_of(tree)):
            for node in children:
                rest = above[parent]
                for sibling in children:
                    rest = rest if sibling == node else rest * self._sent[sibling]
                by_length[node] = np.einsum("krc,krc->kc", rest, generator @ self._sent[node])
                for place, changes in enumerate(moved):
                    by_other[place] += np.einsum("krc,krc->c", rest, changes[node] @ self._below[node])
                if node not in self._columns.leaves:
                    above[node] = self._changes[node].swapaxes(1, 2) @ rest
            above.pop(parent, None)
        by_length *= self._times[..., None]
        ends = np.log([gamma_rates(self._shape * np.exp(each)) for each in (-1e-3, 1e-3)])
        rates, weights = (ends[1] - ends[0]) / 2e-3
        by_shape = rates @ by_length.sum(0) + weights @ self._by_rate / self._totals
        return np.vstack([by_length[1:].sum(1), by_shape, by_other])
