"""The flags for long runs: a Dask cluster, and a run directory."""

from __future__ import annotations

import argparse
import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, LimitError
from .options import say

if TYPE_CHECKING:
    from concurrent.futures import Executor


def add_pipeline_flags(parser: argparse.ArgumentParser, *, resumable: bool = True) -> None:
    add = parser.add_argument_group("long runs").add_argument
    if resumable:
        add("--run-directory", metavar="DIR", help="keep finished blocks here; the same command then resumes")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="send the work to this Dask scheduler, such as tcp://127.0.0.1:8786, or the one in this "
        "scheduler file; --threads is then for each block (default: 1)",
    )


def _address(scheduler: str) -> str:
    """`scheduler` itself, or the address in that file. Dask would hang on a file that has none."""
    address = scheduler
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        address = str(json.loads(Path(scheduler).read_bytes())["address"])
    if not re.fullmatch(r".+:\d+", address):
        raise InputError(
            f"--scheduler must be an address with a port, or a scheduler file, not {scheduler!r}"
        )
    return address


def _connect(scheduler: str) -> Any:
    import logging

    address = _address(scheduler)
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'tkfrs[cluster]'") from None
    # Dask and the libraries under it would log tracebacks for failures that are reported here in one line.
    logging.disable()
    # Dask leaves a client that failed to start half open, and it then holds up Python's exit for a minute.
    client = object.__new__(distributed.Client)
    try:
        client.__init__(address, set_as_default=False)
    except Exception as error:
        _close(client)
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None
    return client


def _close(client: Any) -> None:
    # A scheduler that goes away now must not cost a finished result, or hide an earlier error.
    with contextlib.suppress(Exception):
        client.close()


def _failure(error: Exception, client: Any, scheduler: str) -> Exception:
    """`error` itself if it is this program's or a file's, or else what went wrong on the cluster."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Dask's errors of communication have no number.
    if isinstance(error, InputError | LimitError | MemoryError) or getattr(error, "errno", None):
        return error
    if isinstance(error, KilledWorker):
        return OSError("one block killed several workers in turn; they may be short of memory")
    if isinstance(error, CancelledError | OSError) or client.status != "running":
        return OSError(f"the scheduler at {scheduler} was lost, or cancelled the work")
    cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    return OSError(f"the cluster failed; do its scheduler and workers have this tkfrs? {cause}")


@contextlib.contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Executor | None]:
    """The executor that --scheduler names, if it is given. A cluster's failure becomes an OSError."""
    if args.scheduler is None:
        yield None
        return
    client = _connect(args.scheduler)
    try:
        if not args.quiet and not client.nthreads():
            say(f"waiting for a worker to join {args.scheduler}")
        yield client.get_executor(pure=False)
    except Exception as error:
        raise _failure(error, client, args.scheduler) from None
    finally:
        _close(client)
