"""Align pairs of sequences, with a confidence for each column.

By default a recipe is fitted to each pair first. A model given by flags is used as it is, unless
--free or --tied names parameters to set for each pair.
"""

import argparse
import itertools
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from ..._alignment.posterior import posterior
from ..._alignment.schedule import METHODS, AlignWork, aligned_groups
from ..._alignment.sources import Source
from ..._data.alignment import Alignment
from ..._data.alignment_formats import FORMATS, check_row_ids
from ..._errors import InputError
from ..._estimation.recipe import recipe_label
from ..._io.output import open_output
from ..._io.table import Table, text_column
from ..._models.evolution import alphabet_of
from ..._plots.canvas import file_axes, save
from ..._screening.checks import check_input
from ..._sequences.batch import Batch
from ..inputs import PairInput, add_orient, add_pair_inputs, announce, shows_progress
from ..model_flags import given_model_flags, model_from
from ..options import add_output, add_threads
from ..pipeline_flags import add_pipeline_flags, executor_from
from ..recipe_flags import add_recipe_flags, recipe_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    add_orient(parser)
    add = parser.add_argument
    add(
        "-f",
        "--format",
        choices=(*FORMATS, "tsv"),
        default="view",
        help="default: view; tsv has a CIGAR for each pair",
    )
    add(
        "--method",
        choices=METHODS,
        default="mea",
        help="most correct pairs expected (default), most probable, or the 1986 traceback",
    )
    add("--plot", metavar="FILE", help="draw one pair's posterior, as .png, .svg or .pdf")
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser, resumable=False)
    add_recipe_flags(parser, "trained-1", shared=False)


def _check_ids(batch: Batch, name: str) -> None:
    """Refuse before the work what the format would refuse after it."""
    queries, targets = batch.queries.plain, batch.targets.plain
    # One target stands for all that share its id: the last, since within a file a query meets later ones.
    last = {each: place for place, each in enumerate(targets.ids)}
    groups = [[(each, place)] for each in (queries, targets) for place in range(len(each))]
    for place, each in enumerate(queries.ids):
        other = place if batch.kind == "paired" else last.get(each)
        if other is not None and not (batch.kind == "within" and other == place):
            groups.append([(queries, place), (targets, other)])
    for group in groups:
        try:
            check_row_ids([side.ids[place] or "" for side, place in group], name)
        except InputError as error:
            where = " against ".join(side.label(place) for side, place in group)
            raise InputError(f"{where}: {error}") from None


def _write_table(stream: BinaryIO, groups: Iterable[list[Alignment]], with_confidence: bool) -> None:
    numbers = ["log_likelihood", "log_posterior"]
    table = Table(stream, ["query", "target", *numbers, *["mean_confidence"] * with_confidence, "cigar"])
    for group in groups:
        values = [[getattr(each, name) for each in group] for name in numbers]
        if with_confidence:
            values.append(
                [
                    each.confidence.mean() if each.confidence is not None and each.confidence.size else 1.0
                    for each in group
                ]
            )
        ids = [text_column([each.ids[side] for each in group]) for side in (0, 1)]
        table.write(
            [*ids, *np.array(values, dtype=float), text_column([each.cigar or "*" for each in group])]
        )


def _write_texts(stream: BinaryIO, groups: Iterable[list[Alignment]], name: str) -> None:
    between = ""
    for group in groups:
        for each in group:
            stream.write((between + each.format(name)).encode())
            between = FORMATS[name].separator
        stream.flush()


def run(args: argparse.Namespace) -> None:
    axes = None if args.plot is None else file_axes(args.plot)
    given = PairInput.read(args)
    if given_model_flags(args) and not (args.recipe or args.free or args.tied):
        source = Source.of(model_from(args, given.alphabet), args.time, None)
    else:
        source = Source.of(recipe_from(args, given.alphabet), 1.0, None)
    batch = given.batch(source.encode)
    if axes and len(batch) != 1:
        raise InputError(f"--plot draws one pair, but the input has {len(batch):,}")
    confidence = args.method == "mea"
    if args.format in FORMATS:
        _check_ids(batch, args.format)
        confidence |= FORMATS[args.format].shows_confidence
    work = AlignWork(source, args.method, confidence)
    check_input(batch, args.threads)
    with (
        open_output(args.output) as stream,
        executor_from(args) as executor,
        aligned_groups(work, batch, args.threads, shows_progress(args), executor) as groups,
    ):
        # Nothing is written until the first pairs have been accepted.
        first = list(itertools.islice(groups, 1))
        announce(
            args, alphabet_of(source.model), recipe_label(source.recipe) if source.recipe else source.model
        )
        if args.format == "tsv":
            _write_table(stream, itertools.chain(first, groups), confidence)
        else:
            _write_texts(stream, itertools.chain(first, groups), args.format)
    if axes and (only := first[0][0]).model:
        found = posterior(only.sequences[0], only.sequences[1], only.model, t=source.t, threads=args.threads)
        save(found.plot(axes, alignment=only).figure, args.plot)
