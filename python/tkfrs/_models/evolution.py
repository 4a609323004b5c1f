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
    """A kind of fragment in `TKF92`.

    A new fragment is of this kind with probability `weight`, goes on to one more residue with
    probability `extension`, and substitutes at `rate` times the model's substitution rate.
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

    Each end of each sequence has a flank with `probability`. A flank is residues drawn from the
    equilibrium frequencies, and goes on to one more with probability `extension`.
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
    """Thorne, Kishino and Felsenstein 1991: residues are inserted and deleted one at a time.

    The rates λ < μ are per link, and `substitution_rate` is in expected substitutions per site,
    all per unit time.
    """

    @classmethod
    def from_f81(cls, lambda_t: float, mu_t: float, st: float, freqs: Sequence[float] | None = None) -> TKF91:
        """The model in the paper's own parameters. Its `st` also counts a base replaced by itself."""
        substitution = F81((0.25,) * 4 if freqs is None else freqs)
        changing = 1 - sum(frequency**2 for frequency in substitution.freqs)
        return cls(lambda_t, mu_t, number("st", st) * max(changing, 0), substitution)


@stored
@dataclass(frozen=True, kw_only=True)
class TKF92(LinkModel):
    """Thorne, Kishino and Felsenstein 1992: whole fragments are inserted and deleted.

    Give `extension`, the probability that a fragment goes on to one more residue, or `classes`
    of fragment. The rates λ < μ count fragments.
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
    """Bishop and Thompson 1986: the probability of one DNA sequence given another.

    A base becomes each other base with probability `q`. It is lost, or gains a neighbour, with
    probability p = q/w each. The model has no time of its own and no equilibrium.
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
