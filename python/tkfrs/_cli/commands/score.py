"""Score pairs of sequences, summing over all their alignments.

Writes one row a pair: ln P(a, b), and the log-odds that the two are related rather than independent.
"""

import argparse

from ..._io.output import open_output
from ..._io.table import Table, names
from ..._models.compiled import compile_model
from ..._pipeline.run import run_blocks
from ..._runtime import thread_count
from ..._scoring.statistics import terms
from ..._scoring.weights import Scoring
from ..inputs import PairInput, add_pair_inputs, announce, shows_progress
from ..model_flags import add_model_flags, model_from
from ..options import add_output, add_threads
from ..pipeline_flags import add_pipeline_flags, executor_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair_inputs(parser)
    parser.add_argument("--conditional", action="store_true", help="add a column with ln P(target | query)")
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser)
    add_model_flags(parser)


def run(args: argparse.Namespace) -> None:
    given = PairInput.read(args)
    compiled = compile_model(model_from(args, given.alphabet), args.time)
    batch = given.batch(compiled.encode)
    statistics = ["log_likelihood", "log_odds"] if compiled.indels is not None else []
    if args.conditional or not statistics:
        statistics.append("conditional")
    sides = [
        (
            terms(compiled, each, batch.queries, second=False),
            terms(compiled, each, batch.targets, second=True),
        )
        for each in statistics
    ]
    query_names, target_names = names(batch.queries.plain.names()), names(batch.targets.plain.names())
    with (
        executor_from(args) as executor,
        run_blocks(
            Scoring(compiled.model, args.time),
            batch,
            threads=args.threads,
            progress=shows_progress(args),
            executor=executor,
            run_directory=args.run_directory,
        ) as blocks,
        open_output(args.output) as stream,
    ):
        announce(args, compiled.alphabet, compiled.model)
        table = Table(stream, ["query", "target", *statistics], thread_count(args.threads))
        for block, arrays in blocks:
            queries, targets = batch.pairs(block)
            values = [first[queries] + second[targets] + arrays["log_weight"] for first, second in sides]
            table.write([(query_names, queries), (target_names, targets), *values])
