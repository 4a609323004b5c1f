"""The files of a command: no output lands on an input or on another output, and none costs another."""

import argparse
import contextlib
import os
import stat
import sys
import warnings
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import BinaryIO

from .._errors import InputError
from .._io.output import check_output, open_output
from .._io.pipes import descriptor_of
from .._models.substitution import SUBSTITUTIONS
from .._pipeline.directory import is_part_of_run
from .options import failure_line, say

#: The arguments, of any command, that name a file. A test keeps these complete.
INPUTS = ("queries", "targets", "sequences", "tree", "root", "model", "substitution", "scheduler")
OUTPUTS = (
    "output",
    "alignment",
    "reconstruction",
    "save_model",
    "save_tree",
    "plot",
    "names",
    "ancestors",
    "ancestor_table",
    "trace",
    "trees",
    "histories",
)


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, str]:
    # One command's file may be another's switch, as --ancestors is.
    return {name: path for name in names if isinstance(path := getattr(args, name, None), str)}


def _identity(path: str, standard: int) -> Hashable:
    """What all the names of one file share, links included. None for a device, which loses nothing."""
    status: os.stat_result | None
    try:
        descriptor = standard if path == "-" else descriptor_of(path)
        status = Path(path).stat() if descriptor is None else os.fstat(descriptor)
    except (OSError, ValueError):
        status = descriptor = None
    if descriptor is not None and not (status and stat.S_ISREG(status.st_mode)):
        return descriptor
    if status and stat.S_ISCHR(status.st_mode):
        return None
    # Some network drives give every file the number 0.
    if status and status.st_ino:
        return status.st_dev, status.st_ino
    if "\0" in path:
        return None
    place = Path(os.path.realpath(path))
    name = place.name.casefold() if sys.platform in ("darwin", "win32") else place.name
    return (_identity(str(place.parent), standard), name) if name else str(place)


def check_files(args: argparse.Namespace) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy something."""
    inputs = _given(args, INPUTS)
    if inputs.get("substitution", "").lower() in map(str.lower, SUBSTITUTIONS):
        del inputs["substitution"]
    taken = {
        _identity(path, 0): "standard input" if path == "-" else f"the input {path}"
        for path in inputs.values()
    }
    run = getattr(args, "run_directory", None)
    for name, path in ({"output": "-"} | _given(args, OUTPUTS)).items():
        label = "standard output" if (name, path) == ("output", "-") else f"--{name.replace('_', '-')} {path}"
        if (identity := _identity(path, 1)) is not None and identity in taken:
            raise InputError(f"{label} would overwrite {taken[identity]}; they need different files")
        taken[identity] = label
        check_output(path)
        if run and path != "-" and is_part_of_run(Path(path), Path(run)):
            raise InputError(f"{label} would overwrite part of the run directory {run}")
    if "-" in inputs.values() and os.isatty(0) and not args.quiet:
        say("reading from the terminal; end the input with Ctrl-D, or on Windows Ctrl-Z")


@contextlib.contextmanager
def open_results(args: argparse.Namespace, *others: str | None) -> Iterator[list[BinaryIO]]:
    """Streams for --output and those of `others` that are given. Each is completed even if another fails.

    If the command has any other output, its work goes on when the reader of a pipe has gone.
    """
    several = bool(_given(args, OUTPUTS).keys() - {"output"})
    paths = [args.output, *(path for path in others if path is not None)]
    with contextlib.ExitStack() as stack:
        parts = [stack.enter_context(contextlib.ExitStack()) for _ in paths]
        yield [
            part.enter_context(open_output(path, outlive_reader=several))
            for part, path in zip(parts, paths, strict=True)
        ]
        failures = []
        for part in parts:
            try:
                part.close()
            except OSError as error:
                failures.append(error)
        for failure in failures[1:]:
            warnings.warn(failure_line(failure), stacklevel=1)
        if failures:
            raise failures[0]
