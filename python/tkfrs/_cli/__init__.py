"""The `tkfrs` command: parse, run, and turn every failure into one line and a status."""

import argparse
import gc
import importlib
import os
import pkgutil
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._errors import InputError, LimitError
from .._io.output import remove_unfinished
from .._limits import LIMITS, parse_amount
from . import commands
from .files import check_files
from .options import add_limits, failure_line, say


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, -1e3 would be taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tkfrs", description="Statistical alignment of DNA, RNA and protein sequences.")
    parser.add_argument("--version", action="version", version=f"tkfrs {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = choices.add_parser(found.name, help=text.partition("\n")[0], description=text)
        module.configure(command)
        add_limits(command)
        command.set_defaults(run=module.run, command=found.name, parser=command)
    return parser


def _parsed(words: list[str]) -> argparse.Namespace:
    args, rest = _parser().parse_known_args(words)
    if rest:
        # Only a command's own parser can take flags between two files.
        words.remove(args.command)
        args = args.parser.parse_intermixed_args(words)
    return args


def _run(argv: Sequence[str] | None) -> None:
    args = _parsed(list(sys.argv[1:] if argv is None else argv))
    for limit in LIMITS:
        if (amount := getattr(args, f"max_{limit.name}")) is not None:
            parse_amount(f"--max-{limit.name}", amount)
            os.environ[limit.variable] = amount
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        check_files(args)
        args.run(args)


def _stop(number: int, _: object) -> NoReturn:
    """End the process here and now.

    An exception would be lost in a finaliser or an import's callback, could land between making a file
    and guarding it, and would wait for a full pipe. Run directories and clusters are built to bear a kill.
    """
    try:
        remove_unfinished()
        if os.isatty(2):
            # Wipe the progress bar.
            os.write(2, b"\r\x1b[K")
    finally:
        os._exit(128 + number)


def _stand_in_for_closed_streams() -> None:
    """Python makes a closed stream None. Writing to it should fail as any write can."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDONLY), "w"))


def _settle_output() -> None:
    """Python flushes its streams on its way out, and would fail again if one is closed or full."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input or a limit, 1 for a failed write, 130 for Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTERM):
        # A shell has its background jobs ignore Ctrl-C.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    _stand_in_for_closed_streams()
    try:
        _run(argv)
    except (InputError, LimitError) as error:
        say(f"error: {error}")
        return 2
    except BrokenPipeError:
        return 0
    except MemoryError:
        say("error: out of memory")
        return 1
    except OSError as error:
        say(f"error: {failure_line(error)}")
        return 1
    finally:
        _settle_output()
        # Python would otherwise search all that was imported for garbage, on its way out.
        gc.freeze()
    return 0
