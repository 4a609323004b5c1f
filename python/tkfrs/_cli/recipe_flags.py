"""The flags that say what to fit."""

import argparse

from .._errors import InputError
from .._estimation.recipe import FAMILY, RECIPES, Recipe
from .._sequences.alphabet import Alphabet
from .model_flags import add_model_flags, given_model_flags, model_from


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_recipe_flags(
    parser: argparse.ArgumentParser, default: str, *, shared: bool = True, family: bool = False
) -> None:
    add = parser.add_argument_group(
        "what to fit", "A named recipe, or the model below with some names free."
    ).add_argument
    add("--recipe", choices=(*RECIPES, FAMILY) if family else RECIPES, help=f"default: {default}")
    add(
        "--free",
        type=_names,
        metavar="NAME,...",
        help="of distance, mu_t, lambda_t, extension, classes, flanks, kappa, gamma_shape, freqs, or q and w",
    )
    add(
        "--tied",
        type=_names,
        metavar="NAME,...",
        help="read off each pair: lambda_t (the default unless it is free or given), freqs; or mu_t, "
        "which then keeps its ratio to the distance",
    )
    if shared:
        add(
            "--shared",
            type=_names,
            default=[],
            metavar="NAME,...",
            help="free names that get one value for all pairs",
        )
    parser.set_defaults(default_recipe=default)
    add_model_flags(parser)


def recipe_from(args: argparse.Namespace, alphabet: Alphabet) -> Recipe:
    """The named recipe, or one that starts from the model of the flags."""
    own = given_model_flags(args) + [
        f"--{name}" for name in ("free", "tied") if getattr(args, name) is not None
    ]
    if args.time != 1:
        raise InputError("a recipe fits the time along with the rates, so it cannot go with --time")
    if args.recipe is not None and own:
        raise InputError(f"--recipe gives the whole model, so it cannot go with {own[0]}")
    if not own:
        return Recipe.named(args.recipe or args.default_recipe, alphabet.name)
    model = model_from(args, alphabet)
    if not hasattr(model, "insertion_rate"):
        return Recipe(model, args.free or ["q", "w"], tied=args.tied or ())
    free = args.free or ["distance", "mu_t"]
    tied = [] if "lambda_t" in free or args.insertion_rate is not None else ["lambda_t"]
    return Recipe(model, free, tied=tied if args.tied is None else args.tied)
