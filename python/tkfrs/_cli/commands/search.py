"""Find the homologs of each query among the targets, with E-values.

Proteins, or nucleotides on both strands. Writes BLAST's twelve tabular columns, with no header: query,
target, percent identity, columns, mismatches, gaps opened, start and end in the query, start and end in the
target, E-value and bit score.
"""

import argparse
import contextlib

from ..._errors import listed
from ..._io.output import open_output
from ..._scoring.strands import STRANDS
from ..._search.finding import Search
from ..._search.formats import FORMATS
from ..._search.masking import nearly_all_masked
from ..._search.model import NAME
from ..._sequences.alphabet import ALPHABETS
from ..inputs import SEQUENCE_FILE, announce, shows_progress
from ..options import add_output, add_threads, say
from ..pipeline_flags import add_pipeline_flags, executor_from


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("queries", metavar="QUERIES", help=SEQUENCE_FILE)
    add("targets", metavar="TARGETS", help="the same; it may be larger than memory")
    add(
        "--evalue",
        type=float,
        default=10.0,
        metavar="E",
        help="keep hits with at most this E-value (default: 10)",
    )
    add("--top", type=int, metavar="K", help="keep each query's K best hits (default: all)")
    add(
        "--database-size",
        type=float,
        metavar="N",
        help="give E-values for N targets, as when searching a database in parts (default: all in TARGETS)",
    )
    add(
        "--exhaustive",
        action="store_true",
        help="turn the filter off, and sum over the alignments of every pair",
    )
    add("--strand", choices=STRANDS, default="both", help="of nucleotide targets (default: both)")
    add("--alphabet", type=str.lower, choices=ALPHABETS, help="default: a guess from the sequences")
    add(
        "--format",
        choices=FORMATS,
        default="blast",
        help="'view' shows each alignment, with confidence (default: blast)",
    )
    add_output(parser)
    add_threads(parser)
    add_pipeline_flags(parser)


def run(args: argparse.Namespace) -> None:
    with open_output(args.output) as stream, executor_from(args) as executor:
        search = Search(
            evalue=args.evalue,
            top=args.top,
            database_size=args.database_size,
            exhaustive=args.exhaustive,
            strand=args.strand,
            alphabet=args.alphabet,
            threads=args.threads,
            progress=shows_progress(args),
            executor=executor,
            run_directory=args.run_directory,
        )
        inputs = search.inputs(args.queries, args.targets)
        announce(args, inputs.alphabet, f"model {NAME}")
        if names := nearly_all_masked(inputs.queries):
            say(f"warning: nearly all repeats, and so unlikely to find anything: {listed(names)}")
        with contextlib.closing(search.hits(inputs)) as hits:
            stream.writelines(FORMATS[args.format](hit).encode(errors="backslashreplace") for hit in hits)
