"""Flags and messages that all commands share."""

import argparse
import contextlib
import sys
from pathlib import Path

from .._data.alignment_formats import FORMATS
from .._limits import LIMITS

_LIMIT_HELP = {
    "cells": "most cells for one pair or tree (default: 1e13)",
    "memory": "most memory for the work, such as 4G (default: 80%% of what is free to this process)",
    "record": "largest record, after decompression (default: 500M)",
}
_BY_SUFFIX = {
    **dict.fromkeys((".sto", ".stk", ".stockholm"), "stockholm"),
    **dict.fromkeys((".clw", ".clustal"), "clustal"),
    **dict.fromkeys((".phy", ".phylip"), "phylip"),
}


def say(message: str) -> None:
    """One line on standard error. The work goes on even if nobody can read it."""
    with contextlib.suppress(OSError):
        print(f"tkfrs: {message}", file=sys.stderr, flush=True)


def failure_line(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)


def add_limits(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("limits")
    for limit in LIMITS:
        group.add_argument(f"--max-{limit.name}", metavar="AMOUNT", help=_LIMIT_HELP[limit.name])


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="write here (default: standard output)")
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="print only warnings and errors beside the result"
    )


def add_alignment_format(parser: argparse.ArgumentParser) -> None:
    text = f"default: fasta, unless -o ends in {', '.join(_BY_SUFFIX)}"
    parser.add_argument("-f", "--format", choices=FORMATS, help=text)


def alignment_format(args: argparse.Namespace) -> str:
    return args.format or _BY_SUFFIX.get(Path(args.output or "").suffix.lower(), "fasta")


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: the cores this process may use")


def add_coverage(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--coverage",
        action="store_true",
        help="add a column with the expected share of the shorter sequence that has a partner",
    )


def add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="NATS",
        help="let long pairs skip cells that are estimated, not "
        "proven, to add less than this (default: exact)",
    )
