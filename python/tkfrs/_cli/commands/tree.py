"""Estimate a tree from unaligned sequences.

Writes Newick, with branch lengths in substitutions per site. A few sequences are fitted by their joint
likelihood, summed over all alignments. More are joined by their pairwise distances, as are sequences with
missing ends or long gaps. --method mcmc samples trees with their alignments, and writes their consensus.
"""

from __future__ import annotations

import argparse
from typing import NamedTuple

from ..._data.alignment import Alignment
from ..._data.alignment_formats import FORMATS
from ..._data.tree import Tree, node_ids, relabeled, tree_from_preorder
from ..._errors import InputError, LimitError
from ..._estimation.distances import distances_within
from ..._estimation.recipe import FAMILY, RECIPES, Recipe, encode_for, recipe_label
from ..._families.fitting import fitted_recipe
from ..._io.model_file import model_to_json
from ..._io.output import open_output
from ..._io.text import source_name
from ..._models.evolution import Model, alphabet_of
from ..._phylogeny.band import Approximate, BandOption, checked_band
from ..._phylogeny.family import check_names, named_sequences, tree_model
from ..._phylogeny.fitting import MisreadError, TreeFit, fitted_tree
from ..._phylogeny.likelihood import tree_log_likelihood
from ..._phylogeny.neighbors import neighbor_joining
from ..._phylogeny.reconstruct import check_reconstructible, reconstruct
from ..._phylogeny.suitability import pair_fits, warn_of_fault, with_long_gaps
from ..._plots.canvas import file_axes, save
from ..._plots.tree import plot_tree
from ..._screening.checks import check_family
from ..._sequences.alphabet import Alphabet
from ..._sequences.encoding import Sequences
from ..files import open_results
from ..inputs import (
    SEQUENCE_FILE,
    add_orient,
    alphabet_from,
    announce,
    on_one_strand,
    read_file,
    shows_progress,
)
from ..model_flags import add_model_flags, model_from
from ..options import add_output, add_threads, say
from ..recipe_flags import recipe_from
from ..sampler_flags import add_sampler_flags, given_sampler_flags, samples_from
from ..tree_files import read_tree_file

#: Left to choose, the command tries the joint likelihood on so many sequences of so many residues.
_MOST_JOINT, _LONGEST_JOINT = 10, 5000
_PER_SITE = "substitutions per site"
_WARNINGS = {
    "saturated": "a branch is saturated, at the cap of 10",
    "not_converged": "the fit did not converge",
}


class _Outcome(NamedTuple):
    tree: Tree
    model: Model
    #: For a plot.
    title: str
    #: What is written in place of the tree.
    table: str = ""


def _band(text: str) -> BandOption:
    try:
        return None if text == "none" else "auto" if text == "auto" else checked_band(float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be auto, none or a probability below 0.5, not {text!r}"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sequences", metavar="FILE", help=SEQUENCE_FILE)
    add_orient(parser)
    add(
        "--method",
        choices=("auto", "joint", "nj", "mcmc"),
        default="auto",
        help="joint likelihood, neighbour joining, or the first where it is feasible and suits the data "
        "(default: auto); mcmc gives the consensus of `tkfrs sample`, with supports",
    )
    add("--tree", metavar="NEWICK", help="fit branch lengths and rates on this topology")
    add(
        "--evaluate",
        action="store_true",
        help="fit nothing: tabulate the log-likelihood of each tree in NEWICK under the model's flags, "
        "where --substitution-rate defaults to 1",
    )
    add(
        "--recipe",
        choices=(*RECIPES, FAMILY),
        help="what to fit, unless flags give a model (default: tkf91; trained-1 for neighbour joining); "
        "family-1 is for neighbour joining, and learns the rates from the family",
    )
    add(
        "--band",
        type=_band,
        default="auto",
        metavar="BAND",
        help="auto (the default), none for an exact value, or a cell's least probability, such as 1e-6",
    )
    add("--reconstruction", metavar="FILE", help="also write the most probable alignment, with the ancestors")
    add("--format", choices=FORMATS, help="of the reconstruction (default: fasta)")
    add("--save-model", metavar="FILE", help="also write the fitted model, for --model")
    add("--plot", metavar="FILE", help="also draw the tree, as .png, .svg or .pdf")
    add_output(parser)
    add_threads(parser)
    add_sampler_flags(parser, "--method mcmc")
    add_model_flags(parser)


def _joint_flags(args: argparse.Namespace) -> list[str]:
    """The flags that neighbour joining cannot serve."""
    flags = {
        "--tree": args.tree is not None,
        "--reconstruction": args.reconstruction is not None,
        "--save-model": args.save_model is not None,
        "--band": args.band != "auto",
    }
    return [flag for flag, given in flags.items() if given]


def _check_flags(args: argparse.Namespace) -> None:
    joint, sampler = _joint_flags(args), given_sampler_flags(args)
    fits = [*joint, *["--recipe"] * bool(args.recipe), *["--evaluate"] * args.evaluate]
    faults = {
        f"{''.join(sampler[:1])} needs --method mcmc": args.method != "mcmc" and sampler,
        f"{''.join(fits[:1])} cannot go with --method mcmc; tkfrs sample takes a tree and gives ancestors": (
            args.method == "mcmc" and fits
        ),
        f"{''.join(joint[:1])} needs the joint likelihood, so it cannot go with --method nj": (
            args.method == "nj" and joint
        ),
        f"--recipe {FAMILY} is for neighbour joining, so it cannot go with {[*joint, '--method joint'][0]}": (
            args.recipe == FAMILY and (joint or args.method == "joint")
        ),
        "--evaluate needs --tree": args.evaluate and args.tree is None,
        "--evaluate fits nothing, so it takes no --recipe": args.evaluate and args.recipe,
        "--time multiplies given branch lengths, so it needs --evaluate": args.time != 1
        and not args.evaluate,
        "--format is that of the reconstruction, so it needs --reconstruction FILE": (
            args.format and args.reconstruction is None
        ),
        "only one of FILE and --tree can be standard input": args.sequences == args.tree == "-",
    }
    if fault := next((message for message, found in faults.items() if found), None):
        raise InputError(fault)


def _trees(args: argparse.Namespace, given: Sequences) -> list[Tree]:
    trees = read_tree_file(
        args.tree, args.time if args.evaluate else None, lambda tree: check_names(tree, given)
    )
    if len(trees) > 1 and (not args.evaluate or args.reconstruction or args.plot):
        raise InputError(
            f"{source_name(args.tree)} holds {len(trees)} trees; only --evaluate alone takes more than one"
        )
    return trees


def _check_reconstruction(args: argparse.Namespace, given: Sequences, tree: Tree | None) -> None:
    """Refuse before the fit what could not be reconstructed or written after it."""
    # Of all trees, a star is the least work.
    tree = tree or tree_from_preorder(
        [-1] + [0] * len(given), ["", *given.names()], [None] * (len(given) + 1)
    )
    check_reconstructible(tree)
    Alignment([""] * len(node_ids(tree)), node_ids(tree)).format(args.format or "fasta")


def _recipe(args: argparse.Namespace, alphabet: Alphabet, default: str) -> Recipe:
    return recipe_from(
        argparse.Namespace(**vars(args), free=None, tied=None, default_recipe=default), alphabet
    )


def _named(given: Sequences) -> dict[str, str]:
    return dict(zip(given.names(), given.texts, strict=True))


def _shown(value: float) -> str:
    error = f"± {value.error:.1g} (banded)" if isinstance(value, Approximate) and value.error else "(exact)"
    return f"log-likelihood {value:.4f} {error}"


def _evaluated(args: argparse.Namespace, given: Sequences, trees: list[Tree], model: Model) -> _Outcome:
    announce(args, alphabet_of(model), f"joint likelihood of the given trees; {tree_model(model)}")
    values = [
        tree_log_likelihood(tree, _named(given), model, band=args.band, threads=args.threads)
        for tree in trees
    ]
    warn_of_fault(pair_fits(given, Recipe.named("tkf91", alphabet_of(model).name), args.threads))
    rows = (f"{row}\t{value}\t{getattr(value, 'error', 0.0):.2g}\n" for row, value in enumerate(values, 1))
    return _Outcome(trees[0], model, _shown(values[0]), "tree\tlog_likelihood\terror\n" + "".join(rows))


def _joint(args: argparse.Namespace, given: Sequences, tree: Tree | None, recipe: Recipe) -> TreeFit | str:
    """The joint fit, or why neighbour joining is used."""
    chooses = args.method == "auto" and not _joint_flags(args)
    too_much = "as the joint likelihood would be too much work (--method joint tries harder)"
    if args.method == "nj":
        return "as asked"
    if chooses and len(given) > _MOST_JOINT:
        return f"as {len(given):,} sequences are too many for the joint likelihood"
    if chooses and given.encode(alphabet_of(recipe.model)).longest > _LONGEST_JOINT:
        return too_much
    try:
        tree_model(recipe.model)
    except InputError as error:
        raise InputError(f"{error}. Neighbour joining (--method nj) takes any model") from None
    try:
        return fitted_tree(given, tree, recipe, args.band, args.threads, insist=not chooses)
    except LimitError:
        if not chooses:
            raise
        return too_much


def _joined(args: argparse.Namespace, given: Sequences, recipe: Recipe, reason: str, label: str) -> _Outcome:
    announce(args, alphabet_of(recipe.model), f"neighbour joining, {reason}; distances by {label}")
    found = distances_within(encode_for(recipe, given), recipe, args.threads, shows_progress(args))
    if count := int((found.status == "not_converged").sum()) // 2:
        say(f"warning: {count:,} of the distances are not_converged; tkfrs distance shows which")
    return _Outcome(neighbor_joining(found, weighted=True), recipe.model, "neighbour joining")


def _fitted(args: argparse.Namespace, given: Sequences, tree: Tree | None, alphabet: Alphabet) -> _Outcome:
    recipe = _recipe(args, alphabet, "tkf91")
    if recipe.name == FAMILY:
        recipe = fitted_recipe(given.encode(alphabet), args.threads)
        return _joined(args, given, recipe, "as asked", recipe_label(recipe))
    try:
        fit = _joint(args, given, tree, recipe)
    except MisreadError as fault:
        reason, label = f"as the joint likelihood would misread {fault}", recipe_label(recipe)
        return _joined(args, given, with_long_gaps(recipe), reason, f"{label}, with fragments and flanks")
    if isinstance(fit, str):
        recipe = _recipe(args, alphabet, "trained-1")
        return _joined(args, given, recipe, fit, recipe_label(recipe))
    lead = f"; next topology {fit.alternatives[0].shortfall:.2f} lower" if fit.alternatives else ""
    summary = f"{_shown(fit.log_likelihood)}; deletion rate {fit.model.deletion_rate:.4g}{lead}"
    announce(args, alphabet_of(fit.model), f"joint likelihood, {recipe_label(recipe)}; {summary}")
    if fit.status in _WARNINGS:
        say(f"warning: {_WARNINGS[fit.status]}")
    return _Outcome(fit.tree, fit.model, _shown(fit.log_likelihood))


def _sampled(args: argparse.Namespace, given: Sequences, alphabet: Alphabet) -> Tree:
    with open_results(args) as (output,):
        tree = samples_from(args, given, alphabet, None).tree
        output.write(f"{tree.to_newick()}\n".encode())
    return tree


def run(args: argparse.Namespace) -> None:
    _check_flags(args)
    ax = None if args.plot is None else file_axes(args.plot)
    given = named_sequences(read_file(args.sequences))
    alphabet = alphabet_from(args, given)
    (given,) = on_one_strand(args, alphabet, given)
    if args.method == "mcmc":
        tree = _sampled(args, given, alphabet)
        if ax is not None:
            save(plot_tree(tree, ax, "majority-rule consensus", _PER_SITE, supports=True).figure, args.plot)
        return
    trees = [] if args.tree is None else _trees(args, given)
    first = trees[0] if trees else None
    if args.evaluate and args.model is args.bishop_thompson is args.substitution_rate is None:
        # Trees come in substitutions per site.
        args.substitution_rate = 1.0
    model = model_from(args, alphabet)
    encoded = given.encode(alphabet_of(model))
    if args.reconstruction is not None:
        _check_reconstruction(args, given, first)

    with open_results(args, args.save_model) as (output, *model_files):
        check_family(encoded, args.threads)
        tree, model, title, table = (
            _evaluated(args, given, trees, model) if args.evaluate else _fitted(args, given, first, alphabet)
        )
        if args.reconstruction is not None:
            # The names of the ancestors tie the tree to the alignment.
            tree = relabeled(tree, names=node_ids(tree))
        output.write((table or tree.to_newick() + "\n").encode())
        for stream in model_files:
            stream.write(model_to_json(model).encode())
    # These may yet fail, which must not cost the fit.
    if args.reconstruction is not None:
        best = reconstruct(tree, _named(given), model, band=args.band, threads=args.threads).best
        with open_output(args.reconstruction, outlive_reader=True) as stream:
            stream.write(best.alignment.format(args.format or "fasta").encode())
    if ax is not None:
        unit = "time" if args.evaluate else _PER_SITE
        save(plot_tree(tree, ax, title, unit).figure, args.plot)
