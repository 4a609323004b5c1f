"""Models of insertion, deletion and substitution: their parameters, and the checks on them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from .._errors import InputError, number
from .._pickling import stored
from .._sequences.alphabet import DNA, Alphabet
from .substitution import F81, JC69, Substitution, alphabet_for


@stored
@dataclass(frozen=True)
class FragmentClass:
    """A kind of fragment in `TKF92`. Several give a mixture of gap lengths, and fast and slow regions.

    Parameters
    ----------
    weight : float
        The probability that a new fragment is of this class.
    extension : float
        The probability that such a fragment goes on to one more residue. It is below 1.
    rate : float
        Its substitution rate, as a multiple of the model's.

    Raises
    ------
    InputError
        If a number is out of range.

    Examples
    --------
    >>> short, long = tkfrs.FragmentClass(0.8, 0.5, 2.0), tkfrs.FragmentClass(0.2, 0.9, 0.5)
    >>> len(tkfrs.TKF92(0.029, 0.03, classes=[short, long]).classes)
    2
    """

    weight: float
    extension: float
    rate: float

    def __post_init__(self) -> None:
        vars(self).update(
            weight=number("a class's weight", self.weight),
            extension=number("a class's extension", self.extension, below=1),
            rate=number("a class's rate", self.rate),
        )


@stored
@dataclass(frozen=True)
class Flanks:
    """Ends that have no counterpart in the other sequence, as in partial genes and reads.

    A flank's residues are drawn from the equilibrium frequencies. With flanks, alignment is local.

    Parameters
    ----------
    probability : float
        The probability that each end of each sequence has a flank. It is below 1.
    extension : float
        The probability that a flank goes on to one more residue. Its mean length is 1/(1 − `extension`).

    Raises
    ------
    InputError
        If a number is out of range.

    Examples
    --------
    >>> model = tkfrs.TKF91(0.049, 0.05, 0.1, flanks=tkfrs.Flanks(0.3, 0.9))
    >>> tkfrs.align("CCCCCCCCGATTACAGATCCCCCC", "GATTACAGAT", model).cigar
    '8D10M6D'
    """

    probability: float
    extension: float

    def __post_init__(self) -> None:
        vars(self).update(
            probability=number("the flanks' probability", self.probability, below=1),
            extension=number("the flanks' extension", self.extension, below=1),
        )


@dataclass(frozen=True)
class LinkModel:
    """What TKF91 and TKF92 share."""

    insertion_rate: float
    deletion_rate: float
    substitution_rate: float = 1.0
    substitution: Substitution = JC69()  # noqa: RUF009 - immutable
    _: KW_ONLY
    flanks: Flanks | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            # First, since the command line derives its default insertion rate from it.
            deletion_rate=number("deletion_rate", self.deletion_rate, above_zero=True),
            insertion_rate=number("insertion_rate", self.insertion_rate, above_zero=True),
            substitution_rate=number("substitution_rate", self.substitution_rate),
        )
        if self.insertion_rate >= self.deletion_rate:
            raise InputError(
                f"insertion_rate ({self.insertion_rate!r}) must be below deletion_rate "
                f"({self.deletion_rate!r}), or sequences would grow without end"
            )
        if not isinstance(self.substitution, Substitution) or type(self.substitution) is Substitution:
            raise InputError(
                f"substitution must be a model such as JC69() or LG(), not {self.substitution!r}"
            )
        if self.flanks is not None and not isinstance(self.flanks, Flanks):
            raise InputError(f"flanks must be Flanks(probability, extension) or None, not {self.flanks!r}")


@stored
@dataclass(frozen=True)
class TKF91(LinkModel):
    """The model of Thorne, Kishino and Felsenstein (1991): residues come and go one at a time.

    All rates are per unit time.

    Parameters
    ----------
    insertion_rate : float
        λ, per link. It is below `deletion_rate`: sequences have the mean length λ/(μ − λ).
    deletion_rate : float
        μ, per link.
    substitution_rate : float, default 1
        Expected substitutions per site.
    substitution : Substitution, default JC69()
        The substitution model, which also settles the alphabet.
    flanks : Flanks, optional
        Lets the ends go unaligned. By default sequences are compared end to end.

    Raises
    ------
    InputError
        If a number is out of range, or λ is not below μ.

    Examples
    --------
    >>> model = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.K80(2))
    >>> round(tkfrs.log_likelihood("GATTACA", "GATCACA", model), 2)
    -18.31
    """

    @classmethod
    def from_f81(cls, lambda_t: float, mu_t: float, st: float, freqs: Sequence[float] | None = None) -> TKF91:
        """The model in the 1991 paper's own parameters, at t = 1.

        Parameters
        ----------
        lambda_t, mu_t : float
            The insertion and deletion rates, times the time.
        st : float
            The paper's measure of substitution, which also counts a base replaced by itself.
        freqs : sequence of 4 floats, optional
            The frequencies of A, C, G and T. By default they are equal.

        Returns
        -------
        TKF91
            With `F81` substitutions, at the rate st (1 − Σπ²).

        Raises
        ------
        InputError
            If a number is out of range, or λ is not below μ.

        Examples
        --------
        >>> tkfrs.TKF91.from_f81(0.049, 0.05, st=1.0).substitution_rate
        0.75
        """
        substitution = F81((0.25,) * 4 if freqs is None else freqs)
        changing = 1 - sum(frequency**2 for frequency in substitution.freqs)
        return cls(lambda_t, mu_t, number("st", st) * max(changing, 0), substitution)


@stored
@dataclass(frozen=True, kw_only=True)
class TKF92(LinkModel):
    """The model of Thorne, Kishino and Felsenstein (1992): whole fragments come and go.

    That gives long gaps, as affine penalties do. Give either `extension` or `classes`.

    Parameters
    ----------
    insertion_rate : float
        λ, in fragments per link and unit time. It is below `deletion_rate`.
    deletion_rate : float
        μ, in the same units.
    substitution_rate : float, default 1
        Expected substitutions per site.
    substitution : Substitution, default JC69()
        The substitution model, which also settles the alphabet.
    flanks : Flanks, optional
        Lets the ends go unaligned. By default sequences are compared end to end.
    extension : float, optional
        The probability that a fragment goes on to one more residue. At 0 the model is `TKF91`.
    classes : sequence of FragmentClass, optional
        Kinds of fragment, whose weights sum to 1.

    Raises
    ------
    InputError
        If a number is out of range, λ is not below μ, or not exactly one of `extension` and `classes` is
        given.

    Examples
    --------
    >>> model = tkfrs.TKF92(0.029, 0.03, 0.1, extension=0.7)
    >>> tkfrs.align("GATTACCCCGTAGGCT", "GATTAGTAGGCT", model).cigar
    '5M4D7M'
    """

    extension: float | None = None
    classes: Sequence[FragmentClass] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.extension is None) == (self.classes is None):
            raise InputError("TKF92 takes either extension or classes")
        if self.classes is None:
            vars(self)["extension"] = number("extension", self.extension, below=1)
            return
        classes = tuple(self.classes) if isinstance(self.classes, Iterable) else ()
        if not classes or not all(isinstance(each, FragmentClass) for each in classes):
            raise InputError("classes must be a list of one or more FragmentClass(weight, extension, rate)")
        if abs((total := sum(each.weight for each in classes)) - 1) > 5e-3:
            raise InputError(f"the weights of the classes must sum to 1, not {total:g}")
        if abs(total - 1) > 1e-14:
            classes = tuple(FragmentClass(each.weight / total, each.extension, each.rate) for each in classes)
        vars(self)["classes"] = classes


@stored
@dataclass(frozen=True)
class BishopThompson:
    """The model of Bishop and Thompson (1986): the probability of one DNA sequence given another.

    It has no time of its own and no equilibrium, so it gives only the "conditional" statistic.

    Parameters
    ----------
    q : float
        The probability that a base becomes each one of the other three.
    w : float
        The ratio q/p, where p is the probability of a deletion, and also that of an insertion.

    Raises
    ------
    InputError
        If `q` is negative, `w` is not positive, or 3q + 2p is above 1.

    Examples
    --------
    >>> model = tkfrs.BishopThompson(q=0.05, w=2)
    >>> round(tkfrs.log_likelihood("ACT", "ACGC", model, conditional=True), 2)
    -8.48
    """

    q: float
    w: float

    def __post_init__(self) -> None:
        vars(self).update(q=number("q", self.q), w=number("w", self.w, above_zero=True))
        if (total := 3 * self.q + 2 * self.q / self.w) > 1 + 1e-15:
            raise InputError(f"q and w must keep 3q + 2q/w at or below 1, not {total:g}")


Model: TypeAlias = TKF91 | TKF92 | BishopThompson


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must be a TKF91, TKF92 or BishopThompson, not {model!r}")
    return model


def alphabet_of(model: LinkModel | BishopThompson | Substitution) -> Alphabet:
    if isinstance(model, BishopThompson):
        return DNA
    return alphabet_for(type(model.substitution if isinstance(model, LinkModel) else model))


def classes_of(model: LinkModel) -> Sequence[FragmentClass]:
    """The model as fragment classes. TKF91 has one, which never extends."""
    if isinstance(model, TKF92):
        return model.classes or (FragmentClass(1.0, model.extension or 0.0, 1.0),)
    return (FragmentClass(1.0, 0.0, 1.0),)
