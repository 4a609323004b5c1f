"""Align pairs of sequences, with a confidence for each column.

By default a recipe is fitted to each pair first. A model given by flags is used as it is, unless
--free or --tied names parameters to set for each pair.
"""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from ..._alignment.posterior import posterior
from ..._alignment.schedule import METHODS, AlignWork, aligned_groups
from ..._alignment.sources import Source
from ..._data.alignment import Alignment
from ..._data.alignment_formats import FORMATS, AlignmentFile, check_row_ids
from ..._data.sam import check_sam_model, sam_header, sam_records
from ..._errors import InputError
from ..._estimation.recipe import recipe_label
from ..._io.table import Table, text_column
from ..._models.evolution import alphabet_of
from ..._plots.canvas import file_axes, save
from ..._screening.checks import check_input
from ..._screening.strands import other_strand
from ..._sequences.batch import Batch
from ..._sequences.encoding import Sequences
from ..files import open_results
from ..inputs import PairInput, add_orient, add_pair_inputs, announce, on_one_strand, shows_progress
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
        choices=(*FORMATS, "sam", "tsv"),
        default="view",
        help="default: view; the reference of a CIGAR is the target in sam, and the query in tsv",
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


def _write_texts(stream: BinaryIO, groups: Iterable[list[Alignment]], file: AlignmentFile) -> None:
    for group in groups:
        for each in group:
            stream.write("".join(file.text(each)).encode())
        stream.flush()


def _on_reference_strand(
    groups: Iterable[list[Alignment]], files: list[Sequences], batch: Batch
) -> Iterator[tuple[Alignment, bool]]:
    """Each pair with its target as in the file, despite --orient, and whether its query is reversed."""
    queries, targets = files[0].texts, files[-1].texts
    places = (pair for block in batch.blocks(2**16) for pair in zip(*batch.pairs(block), strict=True))
    for each, (query, target) in zip(itertools.chain.from_iterable(groups), places, strict=True):
        reverse = batch.queries.plain.texts[query] != queries[query]
        if batch.targets.plain.texts[target] == targets[target]:
            yield each, reverse
        else:
            yield replace(each, rows=tuple(map(other_strand, each.rows)), confidence=None), not reverse


def _writer(
    name: str, files: list[Sequences], batch: Batch, source: Source, confidence: bool
) -> Callable[[BinaryIO, Iterable[list[Alignment]]], None]:
    """What writes the format `name`, once that has accepted the input."""
    if name == "tsv":
        return partial(_write_table, with_confidence=confidence)
    ids = batch.queries.plain.names("a"), batch.targets.plain.names("b")
    if name in FORMATS:
        _check_ids(batch, name)
        return partial(_write_texts, file=AlignmentFile(name, len(batch), ids))
    check_sam_model(source.model)
    header = sam_header(*ids, files[-1].texts)

    def write_sam(stream: BinaryIO, groups: Iterable[list[Alignment]]) -> None:
        stream.write(header.encode())
        stream.writelines(map(str.encode, sam_records(_on_reference_strand(groups, files, batch))))

    return write_sam


def run(args: argparse.Namespace) -> None:
    axes = None if args.plot is None else file_axes(args.plot)
    # SAM refers to the strands of the files, so those are kept.
    given = PairInput.read(argparse.Namespace(**vars(args) | {"orient": False}))
    files = [given.queries] if given.targets is None else [given.queries, given.targets]
    queries, *rest = on_one_strand(args, given.alphabet, *files)
    given = replace(given, queries=queries, targets=rest[0] if rest else None)
    if given_model_flags(args) and not (args.recipe or args.free or args.tied):
        source = Source.of(model_from(args, given.alphabet), args.time, None)
    else:
        source = Source.of(recipe_from(args, given.alphabet), 1.0, None)
    batch = given.batch(source.encode)
    if axes and len(batch) != 1:
        raise InputError(f"--plot draws one pair, but the input has {len(batch):,}")
    confidence = args.method == "mea" or (args.format in FORMATS and FORMATS[args.format].shows_confidence)
    writer = _writer(args.format, files, batch, source, confidence)
    work = AlignWork(source, args.method, confidence)
    check_input(batch, args.threads)
    with (
        open_results(args) as (stream,),
        executor_from(args) as executor,
        aligned_groups(work, batch, args.threads, shows_progress(args), executor) as groups,
    ):
        # Nothing is written until the first pairs have been accepted.
        first = list(itertools.islice(groups, 1))
        announce(
            args, alphabet_of(source.model), recipe_label(source.recipe) if source.recipe else source.model
        )
        writer(stream, itertools.chain(first, groups))
    if axes and (only := first[0][0]).model:
        found = posterior(only.sequences[0], only.sequences[1], only.model, t=source.t, threads=args.threads)
        save(found.plot(axes, alignment=only).figure, args.plot)
