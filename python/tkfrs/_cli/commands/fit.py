"""Estimate distances and rates from unaligned pairs, with standard errors.

Writes one row a pair: each estimate, its standard error (NAME_se), the log-likelihood and a status.
"""

import argparse
from functools import partial

from ..._errors import InputError
from ..._estimation.evidence import watched
from ..._estimation.optima import METHODS
from ..._estimation.recipe import encode_for, recipe_label
from ..._estimation.reports import TypicalModel, estimate_names, free_count, likelihood_surface
from ..._estimation.schedule import FitWork, fitted_blocks
from ..._estimation.summary import status_names
from ..._io.model_file import model_to_json
from ..._io.table import Table, names, text_column
from ..._models.evolution import alphabet_of
from ..._plots.canvas import file_axes, save
from ..._plots.surface import plot_surface
from ..._screening.checks import check_input
from ..files import open_results
from ..inputs import PairInput, add_orient, add_pair_inputs, announce, shows_progress
from ..options import add_coverage, add_output, add_threads, add_tolerance
from ..pipeline_flags import add_pipeline_flags, executor_from
from ..recipe_flags import add_recipe_flags, recipe_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    add_orient(parser)
    add = parser.add_argument
    add(
        "--method",
        choices=METHODS,
        default="sum",
        help="over all alignments (default), or one of the 1991 paper's biased two",
    )
    add(
        "--save-model",
        metavar="FILE",
        help="write the fitted model for --model; of several pairs, their median",
    )
    add("--plot", metavar="FILE", help="draw one pair's likelihood surface, as .png, .svg or .pdf")
    add_coverage(parser)
    add_tolerance(parser)
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser)
    add_recipe_flags(parser, "tkf91")


def run(args: argparse.Namespace) -> None:
    axes = args.plot and file_axes(args.plot)
    given = PairInput.read(args)
    recipe = recipe_from(args, given.alphabet)
    work = FitWork.of(recipe, args.shared, args.tolerance, args.method)
    batch = given.batch(partial(encode_for, recipe))
    if (axes and len(batch) != 1) or (args.save_model and not len(batch)):
        raise InputError(
            f"--plot needs one pair and --save-model at least one, but the input has {len(batch):,}"
        )
    if axes and free_count(recipe, batch) < 2:
        raise InputError("--plot needs two free parameters")
    numbers = [name + end for name in estimate_names(recipe, batch) for end in ("", "_se")]
    numbers.append("log_likelihood")
    more = ["coverage"] * args.coverage
    ids = names(batch.queries.plain.names()), names(batch.targets.plain.names())
    typical = TypicalModel(recipe, batch)
    options = {"threads": args.threads, "progress": shows_progress(args), "run_directory": args.run_directory}
    with (
        open_results(args, args.save_model) as (stream, *model_files),
        executor_from(args) as executor,
        fitted_blocks(work, batch, executor=executor, **options) as blocks,
    ):
        table = Table(stream, ["query", "target", *numbers, "status", *more])
        announce(args, alphabet_of(recipe.model), recipe_label(recipe))
        check_input(batch, args.threads)
        for block, arrays in watched(batch, blocks, unmasked=True):
            status = text_column(status_names(arrays["status"]).tolist())
            before, after = ([arrays[name] for name in each] for each in (numbers, more))
            table.write([*zip(ids, batch.pairs(block), strict=True), *before, status, *after])
            if model_files:
                typical.add(block, arrays)
        for model_file in model_files:
            model_file.write(model_to_json(typical.model()).encode())
    if axes:
        save(plot_surface(likelihood_surface(work, batch, arrays), axes).figure, args.plot)
