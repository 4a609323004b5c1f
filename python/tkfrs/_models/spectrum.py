"""Reversible rate matrices in diagonal form. Leading axes broadcast, so one call serves many pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Integers
from .links import exp_remainder


def _reciprocal(values: Floats) -> Floats:
    """1/x, and 0 for a residue that never occurs."""
    return np.where(values > 0, 1 / np.where(values > 0, values, 1), 0.0)


def _sandwich(outer: Floats, inner: Floats) -> Floats:
    return outer @ inner @ np.swapaxes(outer, -1, -2)


@dataclass(frozen=True)
class Spectrum:
    """A rate matrix with one expected substitution per unit time, seen through a set of letters.

    Odds are f(x, y)/π_y: the probability that x and y are a homologous pair, over that of drawing
    them apart. They are symmetric, and those of an ambiguity code are a weighted mean of its residues'.
    """

    eigenvalues: Floats
    #: [letter, eigenvalue], such that odds = Σ vectors[x] · vectors[y] · e^(eigenvalue · t).
    vectors: Floats
    #: The odds at t = 0, and their slope there.
    initial: Floats
    slope: Floats
    #: The frequency of each letter.
    frequencies: Floats

    @classmethod
    def of(cls, exchangeabilities: Floats, freqs: Floats, members: Floats | None = None) -> Spectrum:
        """From symmetric rates with a zero diagonal. `members` says which residues each letter stands for."""
        identity = np.eye(freqs.shape[-1])
        members = identity if members is None else members
        leaving = (exchangeabilities * freqs[..., None, :]).sum(-1)
        scale = _reciprocal((leaving * freqs).sum(-1))[..., None, None]
        root = np.sqrt(freqs)
        symmetric = exchangeabilities * root[..., :, None] * root[..., None, :]
        symmetric = scale * (symmetric - identity * (leaving * (freqs > 0))[..., None, :])
        eigenvalues, vectors = np.linalg.eigh(symmetric)
        # The stationary eigenvalue must be exactly 0, or long times would magnify its rounding.
        eigenvalues = np.where(eigenvalues > 1e-14 * eigenvalues[..., :1], 0.0, eigenvalues)
        frequencies = (members * freqs[..., None, :]).sum(-1)
        mean = members * root[..., None, :] * _reciprocal(frequencies)[..., None]
        return cls(
            eigenvalues, mean @ vectors, _sandwich(mean, identity), _sandwich(mean, symmetric), frequencies
        )

    def __getitem__(self, which: Integers | slice) -> Spectrum:
        """Some of several, by their first axis."""
        return Spectrum(*(values[which] for values in vars(self).values()))

    def odds(self, distance: ArrayLike, gamma_shape: ArrayLike | None = None) -> Floats:
        """Odds [..., x, y] after `distance` expected substitutions a site."""
        time = np.minimum(np.asarray(distance, dtype=float), 1e100)[..., None]
        linear = self.eigenvalues * time
        exponent, shape = (
            linear,
            None if gamma_shape is None else np.asarray(gamma_shape, dtype=float)[..., None],
        )
        if shape is not None:
            logarithm = np.log1p(-linear / shape)
            exponent = -shape * logarithm
        change, base = np.expm1(exponent), self.initial
        # At short times the first order is taken from the rates themselves: through the eigenvectors,
        # its rounding would swamp a pair of residues whose rate is 0.
        if (short := linear[..., :1] > -1e-3).any():
            curvature = np.zeros_like(linear)
            if shape is not None:
                curvature = shape * logarithm**2 * exp_remainder(np.minimum(logarithm, 1))
            short = short & (curvature[..., :1] <= -1e-3 * linear[..., :1])
            change = np.where(short, curvature + exponent**2 * exp_remainder(exponent), change)
            base = base + self.slope * (time * short)[..., None]
        odds: Floats = base + (self.vectors * change[..., None, :]) @ np.swapaxes(self.vectors, -1, -2)
        return np.maximum((odds + np.swapaxes(odds, -1, -2)) / 2, 0.0)

    def probabilities(self, distance: ArrayLike, gamma_shape: ArrayLike | None = None) -> Floats:
        """f[..., x, y], the probability that x has become y."""
        return self.odds(distance, gamma_shape) * self.frequencies[..., None, :]
