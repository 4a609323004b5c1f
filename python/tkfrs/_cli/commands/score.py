"""Score pairs of sequences, summing over all their alignments.

Writes one row a pair: ln P(a, b), and the log-odds that the two are related rather than independent.
"""

import argparse
import contextlib
import itertools
from collections import Counter
from collections.abc import Generator, Iterator

import numpy as np

from ..._core import Names
from ..._errors import InputError
from ..._io.output import open_output
from ..._io.table import Column, Table, names, text_column
from ..._models.compiled import compile_model
from ..._pipeline.run import run_blocks
from ..._pipeline.streams import streamed_progress
from ..._pipeline.work import Arrays
from ..._runtime import thread_count
from ..._scoring.rows import Best, scored_rows, selected
from ..._scoring.search import checked_choice
from ..._scoring.strands import STRANDS, check_strand
from ..._scoring.weights import PRECISIONS, Scoring
from ..._sequences.batch import Batch, Block
from ..inputs import add_pair_inputs, announce, shows_progress
from ..model_flags import add_model_flags, model_from
from ..options import add_output, add_threads, add_tolerance, say
from ..pipeline_flags import add_pipeline_flags, executor_from
from ..streamed_inputs import StreamedInput

_SIGNS = Names([b"+", b"-"])


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    parser.add_argument("--conditional", action="store_true", help="add a column with ln P(target | query)")
    add_tolerance(parser)
    parser.add_argument(
        "--precision",
        choices=PRECISIONS,
        default="double",
        help="'single' is up to twice as fast, and within 1e-3 + 1e-7 * |log_likelihood| (default: double)",
    )
    add_output(parser)
    add_threads(parser)
    add = parser.add_argument_group(
        "searching", "With --top or --threshold, FILE2 may be larger than memory."
    ).add_argument
    add("--top", type=int, metavar="K", help="keep each query's K best targets by log-odds, best first")
    add("--threshold", type=float, metavar="LOG_ODDS", help="keep the pairs whose log-odds are over this")
    add(
        "--strand",
        choices=STRANDS,
        default="forward",
        help="of the targets; 'both' keeps the better one (default: forward; the others add a column)",
    )
    add_pipeline_flags(parser)
    add_model_flags(parser)


#: Some rows of the output: the names that "query" refers to, the column of targets, and the rest.
Rows = tuple[Names, Column, Arrays]
Scored = Iterator[tuple[Batch, Iterator[Arrays]]]


def _in_order(scored: Scored, threshold: float | None) -> Iterator[Rows]:
    for batch, blocks in scored:
        queries, targets = names(batch.queries.plain.names()), names(batch.targets.plain.names())
        for rows in blocks:
            kept = rows if threshold is None else selected(rows, rows["log_odds"] > threshold)
            yield queries, (targets, kept["target"]), kept


def _searched(scored: Scored, top: int | None, threshold: float | None) -> Iterator[Rows]:
    """Each query's best at the end or, with no `top`, each target's hits as soon as they are known."""
    best = None
    for batch, blocks in scored:
        if best is None:
            best, queries = Best(len(batch.queries), top, threshold), names(batch.queries.plain.names())
        targets = batch.targets.plain.names()
        for rows in blocks:
            best.add(rows, batch, targets, skip_self=batch.queries is batch.targets)
        if top is None and (found := best.take()):
            found = selected(found, np.argsort(found["target"], kind="stable"))
            yield queries, text_column(found["name"].tolist()), found
    if best and (found := best.take()):
        yield queries, text_column(found["name"].tolist()), found


def _counted(blocks: Iterator[tuple[Block, Arrays]], counts: Counter[str]) -> Iterator[tuple[Block, Arrays]]:
    for block, arrays in blocks:
        counts.update(pairs=len(arrays["log_weight"]), redone=int(np.count_nonzero(arrays.get("redone", 0))))
        yield block, arrays


def run(args: argparse.Namespace) -> None:
    if args.paired and args.top is not None:
        raise InputError("--top chooses among many targets, so it cannot go with --paired")
    given = StreamedInput(args)
    compiled = compile_model(model_from(args, given.alphabet), args.time)
    check_strand(compiled, args.strand)
    if args.top is not None or args.threshold is not None:
        args.top, args.threshold = checked_choice(compiled, args.top, args.threshold)
    statistics = ["log_likelihood", "log_odds"] if compiled.indels is not None else []
    if args.conditional or not statistics:
        statistics.append("conditional")
    header = ["query", "target", *statistics, *([] if args.strand == "forward" else ["strand"])]
    across = args.targets is not None and not args.paired
    searching = args.top is not None or (across and args.threshold is not None)
    work = Scoring.checked(compiled.model, args.time, args.strand, args.tolerance, args.precision)
    threads, counts = thread_count(args.threads), Counter[str]()

    with (
        open_output(args.output) as stream,
        executor_from(args) as executor,
        streamed_progress(shows_progress(args)) as report,
    ):
        options = {"threads": args.threads, "executor": executor, "run_directory": args.run_directory}

        def score() -> Generator[tuple[Batch, Iterator[Arrays]], None, None]:
            for batch in given.batches(compiled.encode, searching=searching):
                with run_blocks(work, batch, progress=report(len(batch)), **options) as blocks:
                    yield (
                        batch,
                        scored_rows(compiled, batch, _counted(blocks, counts), statistics, args.strand),
                    )

        with contextlib.closing(score()) as batches:
            # Nothing is written until the first batch has been accepted.
            scored = itertools.chain([next(batches)], batches)
            announce(args, compiled.alphabet, compiled.model)
            table = Table(stream, header, threads)
            chosen = (
                _searched(scored, args.top, args.threshold)
                if searching
                else _in_order(scored, args.threshold)
            )
            for queries, targets, rows in chosen:
                strand = [(_SIGNS, rows["reverse"].astype(np.int64))] if "reverse" in rows else []
                table.write(
                    [(queries, rows["query"]), targets, *(rows[name] for name in statistics), *strand]
                )
    if work.single and not args.quiet:
        say(f"{counts['redone']:,} of {counts['pairs']:,} pairs were redone in double precision")
