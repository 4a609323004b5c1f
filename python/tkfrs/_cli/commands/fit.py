"""Estimate distances and rates from unaligned pairs, with standard errors.

Writes one row a pair: each estimate, its standard error (NAME_se), the log-likelihood and a status.
"""

import argparse
import contextlib
import warnings
from pathlib import Path

import numpy as np

from ..._errors import InputError, checked_tolerance
from ..._estimation.fitting import fit_all, shared_names
from ..._estimation.objective import Problem, space_of, typical_model
from ..._estimation.peaks import METHODS
from ..._io.model_file import model_to_json
from ..._io.output import open_output
from ..._io.table import Table, names, text_column
from ..._plots.canvas import file_axes, save
from ..._plots.surface import plot_surface
from ..._runtime import running
from ..._sequences.pairs import Pairs
from ..inputs import PairInput, add_pair_inputs, announce, shows_progress
from ..options import add_output, add_threads, add_tolerance
from ..recipe_flags import add_recipe_flags, recipe_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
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
    add_tolerance(parser)
    add_output(parser)
    add_threads(parser)
    add_recipe_flags(parser, "tkf91")


def run(args: argparse.Namespace) -> None:
    axes = args.plot and file_axes(args.plot)
    files = [Path(name).resolve() for name in (args.output or "-", args.save_model, args.plot) if name]
    if len(set(files)) < len(files):
        raise InputError("the table, --save-model and --plot need different files")
    tolerance = checked_tolerance(args.tolerance)
    given = PairInput.read(args)
    recipe = recipe_from(args, given.alphabet)
    shared, batch = shared_names(recipe, args.shared), given.batch(recipe._encode)
    if (axes and len(batch) != 1) or (args.save_model and not len(batch)):
        raise InputError(
            f"--plot needs one pair and --save-model at least one, but the input has {len(batch):,}"
        )
    space = space_of(recipe, Pairs(batch.queries, batch.targets, *np.zeros((2, 0), np.int64)))
    if axes and len(space.coordinates) < 2:
        raise InputError("--plot needs two free parameters")
    estimated = list(space.estimates(np.zeros((0, len(space.coordinates))), np.zeros(0, np.int64)))
    header = [
        "query",
        "target",
        *(name + end for name in estimated for end in ("", "_se")),
        "log_likelihood",
        "status",
    ]
    queries, targets = names(batch.queries.plain.names()), names(batch.targets.plain.names())
    points = []
    with contextlib.ExitStack() as stack:
        model_stream = args.save_model and stack.enter_context(open_output(args.save_model))
        runner = stack.enter_context(running(args.threads, shows_progress(args), len(batch)))
        table = Table(stack.enter_context(open_output(args.output)), header)
        announce(args, recipe.model._alphabet, recipe._label())
        for block in [batch.whole] if shared else batch.blocks(2**12, 4e8 * runner.threads):
            pairs = Pairs.of(batch, block)
            fits = fit_all(Problem(recipe, pairs, args.method, tolerance), shared, runner)
            numbers = [each[name] for name in estimated for each in (fits.estimates, fits.standard_errors)]
            ids = (queries, pairs.first_places), (targets, pairs.second_places)
            table.write([*ids, *numbers, fits.log_likelihood, text_column(fits.status.tolist())])
            if model_stream:
                points.append(fits._points[fits.status != "saturated"])
        if model_stream:
            if not len(related := np.concatenate(points)):
                warnings.warn("every pair is saturated, so the saved model says little", stacklevel=1)
            alone = len(batch) == 1 or not len(related)
            model = fits.model[0] if alone else typical_model(recipe, batch, related)
            model_stream.write(model_to_json(model).encode())
    if axes:
        save(plot_surface(fits[0], axes).figure, args.plot)
