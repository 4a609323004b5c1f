"""The flags for long runs: a Dask cluster, and a run directory."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, LimitError
from .._pipeline.waiting import VARIABLE, WAIT_FOR_CLUSTER, longest_wait, parse_seconds
from .options import say

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: Seconds. A scheduler writes its file once it has started, and a shared disk may show the file late.
_WAIT_FOR_FILE = 30.0
_WAIT_FOR_CONTENT = 1.0
_CONNECTIONS = 3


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
    add(
        "--max-wait",
        metavar="SECONDS",
        help=f"the longest wait for the cluster, or inf (default: {WAIT_FOR_CLUSTER:g} for lost workers or a "
        f"silent scheduler, {_WAIT_FOR_FILE:g} for a scheduler file, inf for the first worker)",
    )


def _known_address(scheduler: str) -> str | None:
    """The address in the file `scheduler`, or else `scheduler` itself if it is one."""
    address = scheduler
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        address = str(json.loads(Path(scheduler).read_bytes())["address"])
    return address if re.fullmatch(r".+:\d+", address) else None


def _address(scheduler: str, quiet: bool) -> str:
    """Wait for a scheduler file that is yet to be written. Dask would wait for ever, or hang on a bad one."""
    refusal = f"--scheduler must be an address with a port, or a scheduler file, not {scheduler!r}"
    if (address := _known_address(scheduler)) is None and re.fullmatch(
        r"[\d.]*|localhost|.*://.*", scheduler
    ):
        raise InputError(refusal)
    limit, start, told = longest_wait(_WAIT_FOR_FILE), time.monotonic(), quiet
    last_empty = start
    while address is None:
        now, size = time.monotonic(), 0
        with contextlib.suppress(OSError):
            size = Path(scheduler).stat().st_size
        if size and now - last_empty > _WAIT_FOR_CONTENT:
            raise InputError(refusal)
        if not size:
            last_empty = now
            if now - start > limit:
                raise InputError(f"{refusal}: no such file was written within {limit:g} s")
            if not told:
                say(f"waiting up to {limit:g} s for the scheduler file {scheduler}")
                told = True
        time.sleep(0.05)
        address = _known_address(scheduler)
    return address


def _connect(scheduler: str, quiet: bool) -> Any:
    import logging

    address = _address(scheduler, quiet)
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'tkfrs[cluster]'") from None
    # Dask and the libraries under it would log tracebacks for failures that are reported here in one line.
    logging.disable()
    for _ in range(_CONNECTIONS):
        # Dask leaves a client that failed to start half open, which holds up Python's exit for a minute.
        client, start = object.__new__(distributed.Client), time.monotonic()
        try:
            client.__init__(address, set_as_default=False)
        except Exception as error:
            _close(client)
            cause = str(error) or "it does not answer"
        else:
            return client
        # A quick failure may be a dropped connection, and a slow one the file of an earlier scheduler.
        tried, address = address, _known_address(scheduler) or address
        if address == tried and time.monotonic() - start > 5:
            break
    raise InputError(f"--scheduler {scheduler}: cannot connect: {cause}")


def _close(client: Any) -> None:
    # A scheduler that goes away now must not cost a finished result, or hide an earlier error.
    with contextlib.suppress(Exception):
        client.close(timeout=5)


def _failure(error: Exception) -> Exception:
    """`error` itself if it says what is wrong, or else what went wrong on the cluster."""
    from distributed import KilledWorker

    if isinstance(error, InputError | LimitError | MemoryError | OSError):
        return error
    if isinstance(error, KilledWorker):
        return OSError("one block killed several workers in turn; they may be short of memory")
    cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    return OSError(f"the cluster failed; do its scheduler and workers have this tkfrs? {cause}")


@contextlib.contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Executor | None]:
    """The executor that --scheduler names, if it is given. A cluster's failure becomes an OSError."""
    if args.max_wait is not None:
        parse_seconds("--max-wait", args.max_wait)
        os.environ[VARIABLE] = args.max_wait
    if args.scheduler is None:
        yield None
        return
    client = _connect(args.scheduler, args.quiet)
    try:
        yield client.get_executor()
    except Exception as error:
        raise _failure(error) from None
    finally:
        _close(client)
