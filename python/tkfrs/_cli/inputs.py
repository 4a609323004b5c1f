"""The files of a command that works on pairs."""

import argparse
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._errors import InputError, listed, warn
from .._io.sequences import read_sequences
from .._io.text import source_name
from .._screening.checks import oriented
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded, Sequences, choose_alphabet
from .options import say

SEQUENCE_FILE = "FASTA, FASTQ, GenBank, EMBL or an alignment format, or - for standard input"


def add_pair_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("queries", metavar="FILE", help=f"{SEQUENCE_FILE}; alone, all its pairs")
    parser.add_argument(
        "targets", metavar="FILE2", nargs="?", help="each sequence of FILE against each of these"
    )
    parser.add_argument("--paired", action="store_true", help="go through FILE and FILE2 record by record")


def add_orient(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--orient", action="store_true", help="first put all records on one strand, and say which were turned"
    )


def on_one_strand(args: argparse.Namespace, alphabet: Alphabet, *files: Sequences) -> list[Sequences]:
    """The files as they are, or as --orient turns them."""
    if not args.orient:
        return list(files)
    if alphabet is not DNA:
        raise InputError("--orient needs nucleotides: a protein has no other strand")
    paired = getattr(args, "paired", False) and len(files[0]) == len(files[-1])
    results, said = oriented(files, args.threads, paired=paired)
    if said or not args.quiet:
        say(said or "no record needed turning to the other strand")
    return results


def check_pair_inputs(args: argparse.Namespace) -> None:
    if args.paired and args.targets is None:
        raise InputError("--paired needs two files")
    if args.queries == args.targets == "-":
        raise InputError("only one of the two files can be standard input")


def warn_if_alone(sequences: Sequences) -> None:
    if len(sequences) < 2:
        say(f"warning: {sequences.source} holds one sequence, and so no pair")


def read_file(source: str) -> Sequences:
    """NEXUS and PHYLIP allow white space in an id, and most formats that are written do not."""
    given = Sequences.many(read_sequences(source), source_name(source))
    if spaced := [name for name in given.names() if re.search(r"\s", name)]:
        warn(f"{given.source}: white space in ids is written as '_': {listed(spaced)}")
        return replace(given, ids=[re.sub(r"\s", "_", name) for name in given.names()])
    return given


def alphabet_from(args: argparse.Namespace, *files: Sequences) -> Alphabet:
    """The one that --alphabet names, or else a guess, which a model's flags may overrule."""
    overruled = any(getattr(args, flag, None) for flag in ("model", "substitution", "bishop_thompson"))
    return choose_alphabet(args.alphabet, *files, overruled=overruled)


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
        files = [queries] if targets is None else [queries, targets]
        alphabet = alphabet_from(args, *files)
        queries, *rest = on_one_strand(args, alphabet, *files)
        return cls(queries, rest[0] if rest else None, args.paired, alphabet)

    def batch(self, encode: Callable[[Sequences], Encoded]) -> Batch:
        queries = encode(self.queries)
        if self.targets is not None:
            return Batch(queries, encode(self.targets), "paired" if self.paired else "across")
        warn_if_alone(self.queries)
        return Batch(queries, queries, "within")
