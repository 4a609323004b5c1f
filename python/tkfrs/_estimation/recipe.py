"""What to fit: a starting model, the names that are free, and perhaps a prior."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Floats
from .._errors import InputError, one_of
from .._models.compiled import compile_model
from .._models.evolution import TKF91, TKF92, BishopThompson, Model, alphabet_of, checked_model
from .._models.substitution import F81, LG, exchangeabilities
from .._pickling import stored
from .._sequences.alphabet import DNA, Alphabet, alphabet_named
from .._sequences.encoding import Encoded, Sequences, choose_alphabet
from .parameters import PARAMETERS
from .trained import trained_recipe_parts

Prior: TypeAlias = Callable[[Mapping[str, Floats]], Floats]
RECIPES = ("trained-1", "tkf91", "tkf92", "bishop-thompson")
#: This one is fitted to a whole family first, and so only distances and trees take it by name.
FAMILY = "family-1"
#: The distances at which a family's recipe keeps the relative error that its shared parameters cause.
ERROR_DISTANCES = np.geomspace(0.001, 10, 25)


def _obstacles(model: Model) -> dict[str, str]:
    """Every name that could be free, with the reason why this model cannot free it, or ""."""
    if isinstance(model, BishopThompson):
        return {"q": "", "w": ""}
    return {each.name: each.obstacle(model) for each in PARAMETERS}


def parameter_names(argument: str, names: Iterable[str] | str, model: Model) -> tuple[str, ...]:
    """The user's `names`, checked against `model` and put in a fixed order."""
    if not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list of names, not {names!r}")
    obstacles, chosen = _obstacles(model), set()
    for name in [names] if isinstance(names, str) else names:
        # The 1991 paper's st is the distance in other units.
        name = one_of(f"each of {argument}", "distance" if name == "st" else name, obstacles)
        if obstacles[name]:
            raise InputError(f"{name} cannot be {argument}: {obstacles[name]}")
        chosen.add(name)
    return tuple(name for name in obstacles if name in chosen)


@stored
@dataclass(frozen=True)
class Recipe:
    """How to fit a model to a pair: where to start, what is free, and perhaps a prior.

    Each argument is also an attribute.

    Parameters
    ----------
    model : Model
        Where the search starts. All that is neither free nor tied keeps its value here, except that λ keeps
        its ratio to μ.
    free : sequence of str
        What is estimated: any of "distance", "mu_t", "lambda_t", "extension", "classes", "flanks", "kappa",
        "gamma_shape" and "freqs"; or "q" and "w" for `BishopThompson`.
    prior : callable, optional
        Takes a mapping from the names of the estimates to arrays, and returns the logarithm of a density.
        That is added to the log-likelihood, so the estimates are the posterior mode.
    tied : sequence of str, optional
        What is read off each pair, as in the 1991 paper: "freqs" from its composition, and "lambda_t" such
        that its mean length is the expected one. A tied "mu_t" keeps its ratio to the distance.

    Attributes
    ----------
    name : str or None
        The name of a built-in recipe.

    Raises
    ------
    InputError
        If nothing is free, or a name is one that the model cannot free or tie.

    Examples
    --------
    >>> start = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.K80(2))
    >>> recipe = tkfrs.Recipe(start, ["distance", "kappa"], tied=["lambda_t"])
    >>> recipe.free
    ('distance', 'kappa')
    """

    model: Model
    free: Sequence[str]
    prior: Prior | None = None
    _: KW_ONLY
    tied: Sequence[str] = ()
    name: str | None = field(default=None, init=False)
    #: For a recipe that was fitted to a family, at `ERROR_DISTANCES`.
    _shared_errors: tuple[float, ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        free = parameter_names("free", self.free, checked_model(self.model))
        if self.tied and isinstance(self.model, BishopThompson):
            raise InputError("BishopThompson has nothing that can be tied")
        tied = parameter_names("tied", self.tied, self.model)
        vars(self).update(free=free, tied=tied)
        if not free:
            raise InputError("a recipe needs at least one free name")
        for name in tied:
            if name not in ("mu_t", "lambda_t", "freqs") or name in free:
                raise InputError(
                    f"{name} cannot be tied: only mu_t, lambda_t and freqs can, and not while they are free"
                )
        if "mu_t" in tied and not ("distance" in free and vars(self.model)["substitution_rate"] > 0):
            raise InputError("mu_t is tied to the distance, which must then be free and start above 0")
        if self.prior is not None and not callable(self.prior):
            raise InputError(
                f"prior must be a function from the estimates to a log-density, not {self.prior!r}"
            )

    @classmethod
    def named(cls, name: str, alphabet: str) -> Recipe:
        """A built-in recipe. These never change from release to release.

        "trained-1" has two parts. The fields show the one that estimates. Given the same recipe, `align`,
        `align_pairs` and `posterior` take the other, whose rates are tuned for alignment. A copy made by
        ``dataclasses.replace`` has no name, and is used as it stands.

        Parameters
        ----------
        name : {"trained-1", "family-1", "tkf91", "tkf92", "bishop-thompson"}
            The first suits real sequences, whole or partial. "family-1" is for `distances`, which fits its
            model to the family. The others are the papers' models.
        alphabet : {"dna", "rna", "protein"}
            What the sequences are.

        Returns
        -------
        Recipe
            With its `name` set.

        Raises
        ------
        InputError
            If either name is unknown, or "bishop-thompson" is asked for protein.

        Examples
        --------
        >>> tkfrs.Recipe.named("tkf92", "dna").free
        ('distance', 'mu_t', 'extension')
        """
        return _named(one_of("recipe", name, (*RECIPES, FAMILY)), alphabet_named(alphabet))


@cache
def _named(name: str, alphabet: Alphabet, aligning: bool = False) -> Recipe:
    rates: Any = (0.0297, 0.03, 0.25, F81((0.25,) * 4)) if alphabet is DNA else (0.0297, 0.03, 0.7, LG())
    tied = ("lambda_t", "freqs") if alphabet is DNA else ("lambda_t",)
    if name == "trained-1":
        recipe = Recipe(**trained_recipe_parts(alphabet, aligning))
    elif name == FAMILY:
        model = trained_recipe_parts(alphabet, aligning=False)["model"]
        recipe = Recipe(model, ("distance",), tied=("mu_t", "lambda_t"))
    elif name == "tkf91":
        recipe = Recipe(TKF91(*rates), ("distance", "mu_t"), tied=tied)
    elif name == "tkf92":
        recipe = Recipe(TKF92(*rates, extension=0.5), ("distance", "mu_t", "extension"), tied=tied)
    elif alphabet is DNA:
        recipe = Recipe(BishopThompson(0.05, 2.0), ("q", "w"))
    else:
        raise InputError("the recipe 'bishop-thompson' is for DNA, and the alphabet is protein")
    vars(recipe)["name"] = name
    return recipe


def fitted_to_family(model: Model, relative_errors: Floats) -> Recipe:
    """The recipe with a family's `model`, whose uncertainty causes these errors at `ERROR_DISTANCES`."""
    recipe = replace(_named(FAMILY, alphabet_of(model)), model=model)
    vars(recipe).update(name=FAMILY, _shared_errors=tuple(relative_errors.tolist()))
    return recipe


def awaits_family(recipe: Recipe) -> bool:
    return recipe.name == FAMILY and not recipe._shared_errors


def with_shared_errors(recipe: Recipe, distances: Floats, errors: Floats) -> Floats:
    """The standard errors of `distances`, with what a family's shared parameters add to them."""
    if not recipe._shared_errors:
        return errors
    return np.hypot(errors, distances * np.interp(distances, ERROR_DISTANCES, recipe._shared_errors))


def check_alphabet(alphabet: str | None, model: Model) -> None:
    if alphabet is not None and alphabet_named(alphabet) is not alphabet_of(model):
        raise InputError(f"alphabet is {alphabet!r}, but the model is for {alphabet_of(model).name}")


def recipe_for(
    recipe: Recipe | str, alphabet: str | None, *inputs: Sequences, family: bool = False
) -> Recipe:
    """The user's recipe, or the one of that name for the alphabet of `inputs`.

    Only a caller that fits a `family` takes one that awaits that fit.
    """
    if isinstance(recipe, str):
        recipe = Recipe.named(recipe, choose_alphabet(alphabet, *inputs).name)
    if not isinstance(recipe, Recipe):
        raise InputError(f"recipe must be a Recipe or one of {', '.join(map(repr, RECIPES))}, not {recipe!r}")
    if awaits_family(recipe) and not family:
        raise InputError(
            f"{FAMILY!r} is fitted to a whole family first: give distances(sequences, {FAMILY!r}).recipe"
        )
    check_alphabet(alphabet, recipe.model)
    return recipe


def for_aligning(recipe: Recipe) -> Recipe:
    if recipe.name in (None, FAMILY):
        return recipe
    return _named(recipe.name, alphabet_of(recipe.model), aligning=True)


def is_routine(recipe: Recipe) -> bool:
    """Whether its surfaces are known, from thousands of real pairs, to be smooth enough for short cuts."""
    return recipe.name in ("trained-1", "tkf91", FAMILY)


def check_identified(recipe: Recipe, shared: Sequence[str]) -> None:
    """Refuse free parameters that are not identifiable: different values give the same likelihood."""
    if (
        isinstance(recipe.model, BishopThompson)
        or recipe.prior
        or not {"distance", "gamma_shape"} <= set(recipe.free)
    ):
        return
    substitution, kind = recipe.model.substitution, type(recipe.model.substitution).__name__
    # What a pair can show depends on the numbers, whatever the model's name.
    equal_freqs = len(set(substitution.freqs)) == 1 and "freqs" not in (*recipe.free, *recipe.tied)
    if len(set(exchangeabilities(substitution))) == 1 and "kappa" not in recipe.free:
        cause = f"under {kind} with equal rates a pair shows only how many sites differ"
    elif equal_freqs and "kappa" in recipe.free and not {"kappa", "gamma_shape"} & set(shared):
        cause = "with equal frequencies a pair shows only two kinds of change, and kappa is free too"
    else:
        return
    raise InputError(
        f"the data cannot tell gamma_shape from distance: {cause}. Fix one of them, or add a prior"
    )


def encode_for(recipe: Recipe, sequences: Sequences) -> Encoded:
    if "freqs" in (*recipe.free, *recipe.tied):
        return sequences.encode(alphabet_of(recipe.model))
    return compile_model(recipe.model, 1.0).encode(sequences)


def recipe_label(recipe: Recipe) -> str:
    if recipe._shared_errors and isinstance(recipe.model, TKF92):
        kind, shape = type(recipe.model.substitution).__name__, recipe.model.substitution.gamma_shape
        return f"recipe {FAMILY}, with {kind} and gamma shape {shape:.3g}"
    return f"recipe {recipe.name}" if recipe.name else f"{recipe.model}, fitting {', '.join(recipe.free)}"
