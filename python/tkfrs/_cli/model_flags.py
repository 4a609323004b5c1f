"""The flags that describe a model, and their defaults."""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._estimation.recipe import RECIPES
from .._io.model_file import load_model
from .._io.paml import read_paml
from .._models.evolution import TKF91, TKF92, BishopThompson, Flanks, FragmentClass, Model, alphabet_of
from .._models.substitution import SUBSTITUTIONS, Substitution, alphabet_for
from .._sequences.alphabet import ALPHABETS, DNA, PROTEIN, Alphabet, alphabet_named

_DELETION_RATE = 0.05
#: The substitution model, its rate, and λ/μ. A mean length is about 1,000 nucleotides or 330 amino acids.
_DEFAULTS = {DNA: ("JC69", 0.3, 0.999), PROTEIN: ("LG", 1.0, 0.997)}
_SUBSTITUTION_FLAGS = ("kappa", "freqs", "rates", "gamma_shape")
_PARAMETER_FLAGS = (
    "insertion_rate",
    "deletion_rate",
    "substitution_rate",
    "substitution",
    *_SUBSTITUTION_FLAGS,
    "extension",
    "fragment_class",
    "flanks",
)


def _numbers(count: int | None = None) -> Callable[[str], list[float]]:
    def parse(text: str) -> list[float]:
        try:
            values = [float(part) for part in text.split(",")]
        except ValueError:
            values = []
        if not values or count not in (None, len(values)):
            raise argparse.ArgumentTypeError(
                f"needs {count or 'some'} numbers joined by commas, not {text!r}"
            )
        return values

    return parse


def add_alphabet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--alphabet",
        type=str.lower,
        choices=ALPHABETS,
        help="default: the model's, or one guess for all input",
    )


def add_model_flags(parser: argparse.ArgumentParser, note: str = "") -> None:
    add_alphabet(parser)
    add = parser.add_argument_group(
        "model", f"{note}TKF91, unless --extension or --fragment-class makes it TKF92"
    ).add_argument
    add(
        "--model",
        metavar="FILE",
        help="a model saved by `tkfrs fit` or save_model, in place of the flags below",
    )
    add(
        "-t",
        "--time",
        type=float,
        default=1.0,
        metavar="T",
        help="time between the two sequences (default: 1)",
    )
    add("--deletion-rate", type=float, metavar="MU", help=f"default: {_DELETION_RATE}")
    add(
        "--insertion-rate",
        type=float,
        metavar="LAMBDA",
        help="default: 0.999 MU for DNA, 0.997 MU for protein",
    )
    add(
        "--substitution-rate",
        type=float,
        metavar="RATE",
        help="per site (default: 0.3 for DNA, 1 for protein)",
    )
    add(
        "--substitution",
        metavar="NAME",
        help=f"{', '.join(SUBSTITUTIONS)}, or a PAML file (default: JC69 or LG)",
    )
    add("--kappa", type=float, help="transition to transversion rate ratio, for K80 and HKY85")
    add("--freqs", type=_numbers(), metavar="F,F,...", help="in the order ACGT, or ARNDCQEGHILKMFPSTWYV")
    add("--rates", type=_numbers(6), metavar="R,R,...", help="for GTR, in the order AC AG AT CG CT GT")
    add(
        "--gamma-shape",
        type=float,
        metavar="ALPHA",
        help="let rates vary between sites (default: they do not)",
    )
    add("--extension", type=float, metavar="R", help="probability that a fragment goes on")
    add(
        "--fragment-class",
        type=_numbers(3),
        action="append",
        metavar="W,R,RATE",
        help="weight, extension and relative rate of one class; repeat for each",
    )
    add("--flanks", type=_numbers(2), metavar="P,R", help="probability and extension of unaligned ends")
    add(
        "--bishop-thompson",
        type=_numbers(2),
        metavar="Q,W",
        help="the 1986 model, in place of the flags above",
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given_model_flags(args: argparse.Namespace) -> list[str]:
    """The flags with which the user described a model."""
    return [
        _flag(name)
        for name in ("model", "bishop_thompson", *_PARAMETER_FLAGS)
        if getattr(args, name) is not None
    ]


def _substitution(args: argparse.Namespace, alphabet: Alphabet) -> Substitution:
    given: dict[str, Any] = {
        name: value for name in _SUBSTITUTION_FLAGS if (value := getattr(args, name)) is not None
    }
    name = args.substitution
    if name is None and alphabet is DNA:
        # The simplest model that has the parameters given.
        by_flags = {(False, False): "JC69", (False, True): "F81", (True, False): "K80", (True, True): "HKY85"}
        name = "GTR" if "rates" in given else by_flags["kappa" in given, "freqs" in given]
    name = name or _DEFAULTS[alphabet][0]
    kind = next((kind for known, kind in SUBSTITUTIONS.items() if known.lower() == name.lower()), None)
    if kind is None and not Path(name).exists():
        raise InputError(
            f"--substitution must be one of {', '.join(SUBSTITUTIONS)}, or a PAML file, not {name!r}"
        )
    takes = {each.name for each in dataclasses.fields(kind or SUBSTITUTIONS["LG"])}
    needs = takes - {"gamma_shape"} if kind and alphabet_for(kind) is DNA else set()
    for problem, flags in (("takes no", given.keys() - takes), ("needs", needs - given.keys())):
        if flags:
            raise InputError(f"{name} {problem} {' and '.join(map(_flag, sorted(flags)))}")
    return kind(**given) if kind else read_paml(name, **given)


def _from_parameters(args: argparse.Namespace, alphabet: Alphabet) -> Model:
    substitution = _substitution(args, alphabet)
    _, default_rate, lengthens = _DEFAULTS[alphabet_of(substitution)]
    deletion = _DELETION_RATE if args.deletion_rate is None else args.deletion_rate
    insertion = lengthens * deletion if args.insertion_rate is None else args.insertion_rate
    rate = default_rate if args.substitution_rate is None else args.substitution_rate
    flanks = args.flanks and Flanks(*args.flanks)
    if args.extension is None and args.fragment_class is None:
        return TKF91(insertion, deletion, rate, substitution, flanks=flanks)
    classes = args.fragment_class and [FragmentClass(*each) for each in args.fragment_class]
    return TKF92(
        insertion, deletion, rate, substitution, flanks=flanks, extension=args.extension, classes=classes
    )


def model_from(args: argparse.Namespace, alphabet: Alphabet) -> Model:
    """The model that the flags describe.

    `alphabet` is a guess, which counts only if they do not settle it.
    """
    given = given_model_flags(args)
    if len(given) > 1 and given[0] in ("--model", "--bishop-thompson"):
        raise InputError(f"{given[0]} gives the whole model, so it cannot go with {given[1]}")
    named = args.alphabet and alphabet_named(args.alphabet)
    if args.model in RECIPES and not Path(args.model).exists():
        raise InputError(
            f"--model takes a file, and {args.model} is a recipe: give it to a command's --recipe, "
            "or save its fit with `tkfrs fit --save-model`"
        )
    if args.model is not None:
        model = load_model(args.model)
    elif args.bishop_thompson is not None:
        model = BishopThompson(*args.bishop_thompson)
    else:
        model = _from_parameters(args, named or alphabet)
    if named and alphabet_of(model) is not named:
        raise InputError(f"--alphabet is {args.alphabet}, but the model is for {alphabet_of(model).name}")
    return model
