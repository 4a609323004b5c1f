"""Evolutionary distances between unaligned sequences, in substitutions a site.

A pair with no evidence of common descent is "saturated", and gets the distance 10.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._estimation.distances import gathered_distances
from ..._estimation.evidence import watched
from ..._estimation.recipe import encode_for, recipe_label
from ..._estimation.schedule import fitted_blocks
from ..._estimation.summary import STATUSES, status_names
from ..._families.distances import distance_work
from ..._io.distance_formats import DISTANCE_FORMATS, DistanceTable, short_ids, write_short_ids
from ..._models.evolution import alphabet_of
from ..._pipeline.work import Arrays
from ..._screening.checks import check_input
from ..._sequences.batch import Block
from ..files import open_results
from ..inputs import PairInput, add_orient, add_pair_inputs, announce, shows_progress
from ..options import add_coverage, add_output, add_threads, add_tolerance, say
from ..pipeline_flags import add_pipeline_flags, executor_from
from ..recipe_flags import add_recipe_flags, recipe_from

_BY_SUFFIX = {suffix: name for name, form in DISTANCE_FORMATS.items() for suffix in form.suffixes}


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    add_orient(parser)
    parser.add_argument(
        "-f",
        "--format",
        choices=DISTANCE_FORMATS,
        help="default: tsv, with errors and statuses, unless -o ends in .phy, .phylip or .npy; "
        "phylip-strict cuts ids to the ten letters that PHYLIP's own programs read",
    )
    parser.add_argument(
        "--names",
        metavar="FILE",
        help="write phylip-strict's table of short ids here (default: standard error)",
    )
    add_coverage(parser)
    add_tolerance(parser)
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser)
    add_recipe_flags(parser, "trained-1", family=True)


def _counted(blocks: Iterator[tuple[Block, Arrays]], counts: Counter[str]) -> Iterator[tuple[Block, Arrays]]:
    for block, arrays in blocks:
        counts.update(
            dict(zip(STATUSES, np.bincount(arrays["status"], minlength=len(STATUSES)).tolist(), strict=True))
        )
        yield block, arrays


def _say_short_ids(ids: Sequence[str]) -> None:
    if rows := [
        f"\n{short}\t{name}" for short, name in zip(short_ids(ids), ids, strict=True) if short != name
    ]:
        say(f"warning: these ids are shortened; --names FILE writes them as a table{''.join(rows)}")


def run(args: argparse.Namespace) -> None:
    form = args.format or _BY_SUFFIX.get(Path(args.output or "").suffix.lower(), "tsv")
    if form != "tsv" and args.targets is not None:
        raise InputError(f"{form} holds a square matrix, so it needs one file; two can be written as tsv")
    if args.names is not None and form != "phylip-strict":
        raise InputError("--names is the table of short ids, so it needs --format phylip-strict")
    if args.coverage and form != "tsv":
        raise InputError(f"--coverage is a column of the table, which {form} does not have")
    given = PairInput.read(args)
    recipe = recipe_from(args, given.alphabet)
    batch, counts = given.batch(partial(encode_for, recipe)), Counter[str]()
    DISTANCE_FORMATS[form].check(batch.queries.plain.names())
    work = distance_work(recipe, args.shared, args.tolerance, batch, args.threads)
    options = {"threads": args.threads, "progress": shows_progress(args), "run_directory": args.run_directory}
    with (
        open_results(args, args.names) as (stream, *name_files),
        executor_from(args) as executor,
        fitted_blocks(work, batch, executor=executor, **options) as blocks,
    ):
        announce(args, alphabet_of(recipe.model), recipe_label(work.recipe))
        check_input(batch, args.threads)
        for name_file in name_files:
            write_short_ids(name_file, batch.queries.plain.names())
        if form == "phylip-strict" and not name_files:
            _say_short_ids(batch.queries.plain.names())
        results = _counted(watched(batch, blocks), counts)
        if form == "tsv":
            more = ["coverage"] * args.coverage
            table = DistanceTable(stream, batch.queries.plain.names(), batch.targets.plain.names(), more)
            for block, arrays in results:
                columns = arrays["distance"], arrays["standard_error"], status_names(arrays["status"])
                table.write(batch.pairs(block), *columns, *(arrays[name] for name in more))
        else:
            DISTANCE_FORMATS[form].write(stream, gathered_distances(work.recipe, batch, results))
    for status, meaning in (
        ("saturated", "saturated, and have the distance 10"),
        ("not_converged", "not converged"),
    ):
        if counts[status]:
            say(f"warning: {counts[status]:,} of {len(batch):,} pairs are {meaning}")
