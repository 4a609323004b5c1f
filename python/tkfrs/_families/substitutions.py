"""A family's substitution model and gamma shape, from the columns of its alignment."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from .._arrays import Codes, Floats
from .._data.tree import Tree, relabeled
from .._models.spectrum import Spectrum
from .._models.substitution import GTR, JTT, LG, TRANSITIONS, WAG, Dayhoff, Substitution, spectrum_of
from .._phylogeny.neighbors import joined_tree
from .._sequences.alphabet import DNA, Alphabet
from .ascent import Height, Prior, posterior_mode
from .counting import counted_distances
from .pruning import Columns, Pruning

#: The shape α is fitted as ln(1 + 1/α), in which equal rates are an ordinary point: 0. This is its prior,
#: which is centred on a shape of 1, and allows shapes from 0.1 to 200.
_SHAPE = np.log(2), 0.45, np.log1p(1 / 200), np.log1p(1 / 0.1)
_USUAL_RATES = np.log(np.where(TRANSITIONS, 2.5, 1.0))
#: The usual frequencies count as this many residues.
_PSEUDOCOUNTS = {4: 10, 20: 200}
_SHORTEST, _LONGEST, _STEP = 1e-4, 3.0, 1e-4


class SubstitutionFit(NamedTuple):
    """A fitted model, and how well it is known."""

    #: What is not fitted.
    template: Substitution
    #: The shape's coordinate, and for nucleotides the logarithms of five rates relative to the sixth.
    point: Floats
    covariance: Floats
    #: Its leaves are named after the rows, by number.
    tree: Tree

    @property
    def model(self) -> Substitution:
        return _model(self.template, self.point)

    @property
    def shape_is_known(self) -> bool:
        """Whether the columns say more of the shape than the prior does."""
        return bool(self.covariance[0, 0] < _SHAPE[1] ** 2 / 2)

    def relative_errors(self, distances: Floats) -> Floats:
        """The error that the uncertainty of this fit gives a pair's distance, by the delta method."""

        def log_joint(point: Floats, factor: float = 1.0) -> Floats:
            model = _model(self.template, point)
            changes = spectrum_of(model).probabilities(factor * distances, model.gamma_shape)
            result: Floats = np.log(np.array(model.freqs)[:, None] * changes + 1e-300)
            return result

        here = log_joint(self.point)
        by_distance = log_joint(self.point, np.exp(_STEP)) - here
        by_others = np.array(
            [log_joint(self.point + step) - here for step in _STEP * np.eye(len(self.point))]
        )
        weighted = np.exp(here) * by_distance
        slopes = (weighted * by_others).sum((-2, -1)) / (weighted * by_distance).sum((-2, -1))
        errors: Floats = np.sqrt(np.einsum("id,ij,jd->d", slopes, self.covariance, slopes))
        return errors


def _model(template: Substitution, point: Floats) -> Substitution:
    shape = float(1 / np.expm1(point[0]))
    if isinstance(template, GTR):
        return GTR([*np.exp(point[1:]).tolist(), 1.0], template.freqs, gamma_shape=shape)
    return dataclasses.replace(template, gamma_shape=shape)


def _templates(alphabet: Alphabet, counts: Floats) -> list[Substitution]:
    """The models to choose from, at a shape of 1 and with the family's composition."""

    def freqs(usual: Floats) -> list[float]:
        shares = counts + _PSEUDOCOUNTS[len(counts)] * usual
        return list((shares / shares.sum()).tolist())

    if alphabet is DNA:
        return [GTR(np.exp(_USUAL_RATES).tolist(), freqs(np.full(4, 0.25)), gamma_shape=1.0)]
    return [kind(freqs(np.array(kind().freqs)), gamma_shape=1.0) for kind in (LG, WAG, JTT, Dayhoff)]


def _tree(codes: Codes, model: Substitution) -> Tree:
    distances = counted_distances(codes, model)[0]
    # Fragments that do not overlap are no further apart than their way through a third sequence.
    for row in distances:
        np.minimum(distances, 1.5 * (row + row[:, None]) + 0.1, out=distances)
    return joined_tree([str(row) for row in range(len(codes))], np.minimum(distances, _LONGEST))


def fitted_substitutions(codes: Codes, alphabet: Alphabet, counts: Floats) -> SubstitutionFit:
    """From a `grid` of a few dozen rows at most, and how often each residue occurs in the family.

    The branch lengths are fitted too. The information is the outer product of the columns' scores.
    """
    templates = _templates(alphabet, counts)
    rows = [_SHAPE, *((each, 1.0, -7.0, 7.0) for each in _USUAL_RATES[:5] if alphabet is DNA)]
    shared, tree = Prior(*np.array(rows).T), _tree(codes, templates[0])
    if len(codes) < 2 or not codes.size:
        return SubstitutionFit(templates[0], shared.centre, np.diag(shared.spread**2), tree)
    columns, lengths = Columns.of(tree, codes, alphabet), np.array(tree.lengths[1:]).clip(10 * _SHORTEST)
    template = max(
        templates, key=lambda each: Pruning(columns, lengths, spectrum_of(each), 1.0).log_likelihood
    )
    branches = len(lengths)

    def spectrum(point: Floats) -> Spectrum:
        return spectrum_of(_model(template, point))

    def height(point: Floats) -> Height:
        own, shape = point[branches:], 1 / np.expm1(point[branches])
        pruning = Pruning(columns, np.exp(point[:branches]), spectrum(own), shape)

        def derivatives() -> tuple[Floats, Floats]:
            scores = pruning.scores([spectrum(own + step) for step in _STEP * np.eye(len(own))[1:]], _STEP)
            # What two sequences seem to say of the shape is only the misfit of the rate matrix.
            scores[branches] *= -(1 + shape) * (len(codes) > 2)
            return scores @ columns.counts, (scores * columns.counts) @ scores.T

        return pruning.log_likelihood, derivatives

    weak = [(each, 3.0, np.log(_SHORTEST / 10), np.log(3 * _LONGEST)) for each in np.log(lengths)]
    prior = Prior(*np.array([*weak, *rows]).T)
    point, covariance = posterior_mode(height, prior, prior.centre)
    tree = relabeled(tree, lengths=[None, *np.exp(point[:branches]).tolist()])
    return SubstitutionFit(template, point[branches:], covariance[branches:, branches:], tree)
