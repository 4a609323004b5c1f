"""The files of a command that works on pairs."""

import argparse
import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass

from .._errors import InputError
from .._io.sequences import read_sequences
from .._io.text import source_name
from .._sequences.alphabet import Alphabet, choose_alphabet
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded, Sequences
from .options import say


def add_pair_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "queries", metavar="FILE", help="FASTA or FASTQ, or - for standard input; alone, all its pairs"
    )
    parser.add_argument(
        "targets", metavar="FILE2", nargs="?", help="each sequence of FILE against each of these"
    )
    parser.add_argument("--paired", action="store_true", help="go through FILE and FILE2 record by record")


def check_pair_inputs(args: argparse.Namespace) -> None:
    if args.paired and args.targets is None:
        raise InputError("--paired needs two files")
    if args.queries == args.targets == "-":
        raise InputError("only one of the two files can be standard input")


def warn_if_alone(sequences: Sequences) -> None:
    if len(sequences) < 2:
        say(f"warning: {sequences.source} holds one sequence, and so no pair")


def read_file(source: str) -> Sequences:
    return Sequences.many(read_sequences(source), source_name(source))


def shows_progress(args: argparse.Namespace) -> bool:
    """Whether a bar has a terminal to itself."""
    return not args.quiet and sys.stderr.isatty() and not (args.output in (None, "-") and sys.stdout.isatty())


def announce(args: argparse.Namespace, alphabet: Alphabet, method: object) -> None:
    """Tell the user how the input was read, and what is done with it."""
    if not args.quiet:
        say(f"alphabet {alphabet.name}; {method}")


@dataclass(frozen=True)
class PairInput:
    """The sequences that a command was given, before they are tied to a model."""

    queries: Sequences
    targets: Sequences | None
    paired: bool
    #: The one that --alphabet names, or else a guess.
    alphabet: Alphabet

    @classmethod
    def read(cls, args: argparse.Namespace) -> "PairInput":
        check_pair_inputs(args)
        queries = read_file(args.queries)
        targets = None if args.targets is None else read_file(args.targets)
        texts = itertools.chain(queries.texts, targets.texts if targets else ())
        return cls(queries, targets, args.paired, choose_alphabet(args.alphabet, texts))

    def batch(self, encode: Callable[[Sequences], Encoded]) -> Batch:
        queries = encode(self.queries)
        if self.targets is not None:
            return Batch(queries, encode(self.targets), "paired" if self.paired else "across")
        warn_if_alone(self.queries)
        return Batch(queries, queries, "within")
