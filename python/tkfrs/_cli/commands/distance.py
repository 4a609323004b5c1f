"""Evolutionary distances between unaligned sequences, in substitutions a site.

A pair with no evidence of common descent is "saturated", and gets the distance 10.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._alignment.formats import check_ids
from ..._errors import InputError
from ..._estimation.distances import DISTANCE_FORMATS, DISTANCE_HEADER, Distances, distance_blocks
from ..._estimation.summary import STATUSES
from ..._io.output import open_output
from ..._io.table import Table, names
from ..._pipeline.work import Arrays
from ..._scoring.blocks import Block
from ..inputs import PairInput, add_pair_inputs, announce, shows_progress
from ..options import add_output, add_threads, add_tolerance, say
from ..pipeline_flags import add_pipeline_flags, executor_from
from ..recipe_flags import add_recipe_flags, recipe_from

_BY_SUFFIX = {".npy": "npy", ".phy": "phylip", ".phylip": "phylip"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    parser.add_argument(
        "-f",
        "--format",
        choices=DISTANCE_FORMATS,
        help="default: tsv, with errors and statuses, unless -o ends in .phy, .phylip or .npy",
    )
    add_tolerance(parser)
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser)
    add_recipe_flags(parser, "trained-1")


def _counted(blocks: Iterator[tuple[Block, Arrays]], counts: Counter[str]) -> Iterator[tuple[Block, Arrays]]:
    for block, arrays in blocks:
        counts.update(
            dict(zip(STATUSES, np.bincount(arrays["status"], minlength=len(STATUSES)).tolist(), strict=True))
        )
        yield block, arrays


def run(args: argparse.Namespace) -> None:
    form = args.format or _BY_SUFFIX.get(Path(args.output or "").suffix.lower(), "tsv")
    if form != "tsv" and args.targets is not None:
        raise InputError(f"{form} holds a square matrix, so it needs one file; two can be written as tsv")
    given = PairInput.read(args)
    recipe = recipe_from(args, given.alphabet)
    batch, counts = given.batch(recipe._encode), Counter[str]()
    if form == "phylip":
        check_ids(batch.queries.plain.names(), "PHYLIP", keys=True)
    options = {"threads": args.threads, "progress": shows_progress(args), "run_directory": args.run_directory}
    with (
        open_output(args.output) as stream,
        executor_from(args) as executor,
        distance_blocks(recipe, batch, args.shared, args.tolerance, executor=executor, **options) as blocks,
    ):
        announce(args, recipe.model._alphabet, recipe._label())
        if form == "tsv":
            table = Table(stream, DISTANCE_HEADER)
            ids = [names(each.plain.names()) for each in (batch.queries, batch.targets)]
            for block, arrays in _counted(blocks, counts):
                pairs = zip(ids, batch.pairs(block), strict=True)
                statuses = names(STATUSES), arrays["status"].astype(np.int64)
                table.write([*pairs, arrays["distance"], arrays["standard_error"], statuses])
        else:
            Distances._from_blocks(recipe, batch, _counted(blocks, counts))._write(stream, form)
    for status, meaning in (
        ("saturated", "saturated, and have the distance 10"),
        ("not_converged", "not converged"),
    ):
        if counts[status]:
            say(f"warning: {counts[status]:,} of {len(batch):,} pairs are {meaning}")
