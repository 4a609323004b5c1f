"""Substitution models. Each is reversible, with one expected substitution per site per unit time."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._errors import InputError, number
from .._pickling import stored
from .._sequences.alphabet import DNA, PROTEIN, Alphabet
from .spectrum import Spectrum


def _numbers(name: str, values: object, count: int, order: str) -> tuple[float, ...]:
    listed = not isinstance(values, str | bytes | Mapping | set) and getattr(values, "ndim", 1) == 1
    if not listed or not isinstance(values, Iterable):
        raise InputError(f"{name} must be {count} numbers, in the order {order}, not {values!r}")
    result = tuple(number(f"each of {name}", value) for value in values)
    if len(result) != count:
        raise InputError(f"{name} must be {count} numbers, in the order {order}, not {len(result)}")
    return result


def checked_freqs(freqs: object, alphabet: Alphabet, tolerance: float = 5e-3) -> tuple[float, ...]:
    """Frequencies that sum to 1, from ones that do so but for rounding."""
    result = _numbers("freqs", freqs, len(alphabet.residues), alphabet.residues)
    total = sum(result)
    if abs(total - 1) > tolerance:
        raise InputError(f"freqs must sum to 1, not {total:g}")
    if any(0 < value < 1e-30 for value in result):
        raise InputError("each of freqs must be 0 or at least 1e-30")
    # Leaving a good sum alone lets a saved model come back bit for bit.
    return result if math.isclose(total, 1, rel_tol=1e-14) else tuple(value / total for value in result)


def symmetric(pairs: Floats, alphabet: Alphabet) -> Floats:
    """Matrices from rates listed pair by pair: AC AG AT CG CT GT, or PAML's lower triangle."""
    size = len(alphabet.residues)
    rows, columns = np.triu_indices(size, 1) if alphabet is DNA else np.tril_indices(size, -1)
    matrix = np.zeros((*pairs.shape[:-1], size, size))
    matrix[..., rows, columns] = matrix[..., columns, rows] = pairs
    return matrix


#: Which of AC AG AT CG CT GT are transitions.
TRANSITIONS = np.array([False, True, False, False, True, False])


@stored
@dataclass(frozen=True, repr=False)
class Substitution:
    """The type of every substitution model. Construct one of its subclasses, or call `read_paml`.

    Each is reversible, and scaled to one expected substitution per site per unit time.

    Attributes
    ----------
    freqs : tuple of float
        The equilibrium frequencies, in the order ACGT or ARNDCQEGHILKMFPSTWYV.
    gamma_shape : float or None
        The shape of the gamma distribution from which each residue draws its rate, or None for one rate.

    Examples
    --------
    >>> isinstance(tkfrs.LG(), tkfrs.Substitution), tkfrs.JC69().freqs
    (True, (0.25, 0.25, 0.25, 0.25))
    """

    _: KW_ONLY
    gamma_shape: float | None = None

    if TYPE_CHECKING:

        @property
        def freqs(self) -> Sequence[float]: ...

    def __post_init__(self) -> None:
        checked: dict[str, object] = {}
        for name, value in vars(self).items():
            if name == "freqs":
                checked[name] = checked_freqs(value, alphabet_for(type(self)))
            elif name == "rates":
                checked[name] = self._checked_rates(value)
            elif value is not None or name != "gamma_shape":
                checked[name] = number(name, value, above_zero=True, below=1e30)
        vars(self).update(checked)
        if self.gamma_shape is not None and self.gamma_shape < 1e-6:
            raise InputError(f"gamma_shape must be at least 1e-06, not {self.gamma_shape!r}")

    def _checked_rates(self, rates: object) -> tuple[float, ...]:
        count, order = (
            (6, "AC AG AT CG CT GT") if alphabet_for(type(self)) is DNA else (190, "of a PAML file")
        )
        result = _numbers("rates", rates, count, order)
        if not 1e-100 < max(result) < 1e100:
            raise InputError(f"the largest of rates must be between 1e-100 and 1e+100, not {max(result)!r}")
        return result

    def _shown(self) -> dict[str, str]:
        values = {
            each.name: getattr(self, each.name)
            for each in sorted(fields(self), key=lambda f: bool(f.kw_only))
        }
        return {name: repr(value) for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._shown().items())})"


class _EqualFrequencies:
    @property
    def freqs(self) -> Sequence[float]:
        """Those of A, C, G and T, which are equal."""
        return (0.25,) * 4


@dataclass(frozen=True, repr=False)
class JC69(_EqualFrequencies, Substitution):
    """The DNA model of Jukes and Cantor (1969): equal rates and equal frequencies.

    Parameters
    ----------
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range.

    Examples
    --------
    >>> tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.JC69(gamma_shape=0.5)).substitution
    JC69(gamma_shape=0.5)
    """


@dataclass(frozen=True, repr=False)
class F81(Substitution):
    """The DNA model of Felsenstein (1981): equal rates, and any frequencies.

    Parameters
    ----------
    freqs : sequence of 4 floats
        The equilibrium frequencies of A, C, G and T.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> tkfrs.F81([0.3, 0.2, 0.2, 0.3])
    F81(freqs=(0.3, 0.2, 0.2, 0.3))
    """

    freqs: Sequence[float]


@dataclass(frozen=True, repr=False)
class K80(_EqualFrequencies, Substitution):
    """The DNA model of Kimura (1980): two rates, and equal frequencies.

    Parameters
    ----------
    kappa : float
        The rate of a transition over that of a transversion.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range.

    Examples
    --------
    >>> tkfrs.K80(2)
    K80(kappa=2.0)
    """

    kappa: float


@dataclass(frozen=True, repr=False)
class HKY85(Substitution):
    """The DNA model of Hasegawa, Kishino and Yano (1985): two rates, and any frequencies.

    Parameters
    ----------
    kappa : float
        The rate of a transition over that of a transversion.
    freqs : sequence of 4 floats
        The equilibrium frequencies of A, C, G and T.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> tkfrs.HKY85(4, [0.3, 0.2, 0.2, 0.3], gamma_shape=1)
    HKY85(kappa=4.0, freqs=(0.3, 0.2, 0.2, 0.3), gamma_shape=1.0)
    """

    kappa: float
    freqs: Sequence[float]


@dataclass(frozen=True, repr=False)
class GTR(Substitution):
    """The general time-reversible model of DNA.

    Parameters
    ----------
    rates : sequence of 6 floats
        The exchangeabilities of AC, AG, AT, CG, CT and GT. Only their ratios matter.
    freqs : sequence of 4 floats
        The equilibrium frequencies of A, C, G and T.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> tkfrs.GTR([1, 4, 1, 1, 6, 1], [0.3, 0.2, 0.2, 0.3]).rates
    (1.0, 4.0, 1.0, 1.0, 6.0, 1.0)
    """

    rates: Sequence[float]
    freqs: Sequence[float]


@stored
@dataclass(frozen=True, repr=False)
class ProteinMatrix(Substitution):
    """What `read_paml` returns: 190 `rates` and 20 `freqs`, both in PAML's order."""

    rates: Sequence[float]
    freqs: Sequence[float]

    def _shown(self) -> dict[str, str]:
        return super()._shown() | {"rates": "<190 numbers>"}


@cache
def _published(name: str) -> ProteinMatrix:
    entry = json.loads(Path(__file__).with_name("protein_matrices.json").read_text(encoding="utf-8"))[name]
    return ProteinMatrix(entry["rates"], entry["freqs"])


@dataclass(frozen=True, repr=False, init=False)
class _Published(Substitution):
    freqs: Sequence[float]

    def __init__(self, freqs: Sequence[float] | None = None, *, gamma_shape: float | None = None) -> None:
        vars(self).update(freqs=self._matrix().freqs if freqs is None else freqs, gamma_shape=gamma_shape)
        self.__post_init__()

    def _matrix(self) -> ProteinMatrix:
        return _published(type(self).__name__)

    def _shown(self) -> dict[str, str]:
        shown = super()._shown()
        if self.freqs == self._matrix().freqs:
            del shown["freqs"]
        return shown


class LG(_Published):
    """The protein model of Le and Gascuel (2008).

    Parameters
    ----------
    freqs : sequence of 20 floats, optional
        Replaces the published frequencies. The order is ARNDCQEGHILKMFPSTWYV.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> tkfrs.TKF91(0.049, 0.05, 1.0, tkfrs.LG(gamma_shape=1)).substitution
    LG(gamma_shape=1.0)
    """


class WAG(_Published):
    """The protein model of Whelan and Goldman (2001).

    Parameters
    ----------
    freqs : sequence of 20 floats, optional
        Replaces the published frequencies. The order is ARNDCQEGHILKMFPSTWYV.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> round(tkfrs.WAG().freqs[0], 3)  # of alanine
    0.087
    """


class JTT(_Published):
    """The protein model of Jones, Taylor and Thornton (1992).

    Parameters
    ----------
    freqs : sequence of 20 floats, optional
        Replaces the published frequencies. The order is ARNDCQEGHILKMFPSTWYV.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> round(tkfrs.JTT().freqs[0], 3)  # of alanine
    0.077
    """


class Dayhoff(_Published):
    """The protein model of Dayhoff, Schwartz and Orcutt (1978), behind the PAM matrices.

    Parameters
    ----------
    freqs : sequence of 20 floats, optional
        Replaces the published frequencies. The order is ARNDCQEGHILKMFPSTWYV.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Raises
    ------
    InputError
        If a number is out of range, or the frequencies do not sum to within 0.005 of 1.

    Examples
    --------
    >>> round(tkfrs.Dayhoff().freqs[0], 3)  # of alanine
    0.087
    """


SUBSTITUTIONS: dict[str, type[Substitution]] = {
    kind.__name__: kind for kind in (JC69, F81, K80, HKY85, GTR, LG, WAG, JTT, Dayhoff)
}


def alphabet_for(kind: type[Substitution]) -> Alphabet:
    return PROTEIN if issubclass(kind, ProteinMatrix | _Published) else DNA


def exchangeabilities(substitution: Substitution) -> Floats:
    """The rate of each pair of residues, in the order that `symmetric` takes."""
    if isinstance(substitution, _Published):
        substitution = _published(type(substitution).__name__)
    if hasattr(substitution, "rates"):
        return np.array(substitution.rates)
    return np.where(TRANSITIONS, getattr(substitution, "kappa", 1.0), 1.0)


def spectrum_of(substitution: Substitution, members: Floats | None = None) -> Spectrum:
    """The eigendecomposition over the residues, or over the letters that `members` defines."""
    rates = symmetric(exchangeabilities(substitution), alphabet_for(type(substitution)))
    return Spectrum.of(rates, np.array(substitution.freqs), members)
