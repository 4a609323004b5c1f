"""The flags for long runs: a Dask cluster, and a run directory."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .options import say

if TYPE_CHECKING:
    from concurrent.futures import Executor


def add_pipeline_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("long runs").add_argument
    add("--run-directory", metavar="DIR", help="keep finished blocks here; the same command then resumes")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="send the work to this Dask scheduler, such as tcp://127.0.0.1:8786, or the one in this "
        "scheduler file; --threads is then for each block (default: 1)",
    )


def _connect(scheduler: str) -> Any:
    import logging

    is_file = Path(scheduler).is_file()
    if not is_file and not scheduler.rpartition(":")[2].isdigit():
        raise InputError(
            f"--scheduler must be an address with a port, or a scheduler file, not {scheduler!r}"
        )
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'tkfrs[cluster]'") from None
    # The client would log a traceback for each failure that is reported here in one line.
    for name in ("distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if is_file:
            return distributed.Client(scheduler_file=scheduler, set_as_default=False)
        return distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None


@contextlib.contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Executor | None]:
    """The executor that --scheduler names, if it is given. A cluster's failure becomes an OSError."""
    if args.scheduler is None:
        yield None
        return
    with _connect(args.scheduler) as client:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        if not client.nthreads() and not args.quiet:
            say(f"waiting for a worker to join {args.scheduler}")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise OSError("one block killed several workers in turn; they may be short of memory") from None
        except Exception as error:
            if isinstance(error, CancelledError) or client.status != "running":
                raise OSError(f"the scheduler at {args.scheduler} was lost, or cancelled the work") from None
            raise
