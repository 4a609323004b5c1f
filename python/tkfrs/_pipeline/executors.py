"""Sending blocks to a `concurrent.futures.Executor`."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING

from .. import _core
from .._errors import InputError
from .._memory import threads_that_fit
from .._runtime import Runner
from .._sequences.batch import Batch
from .._sequences.compact import without_text
from .work import Finished, Work, maker

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

#: Enough to keep a worker busy while an earlier block holds up the results.
_BLOCKS_A_WORKER = 4
_ASSUMED_WORKERS = 16
_SECONDS_BETWEEN_COUNTS = 5


def check_executor(executor: object) -> None:
    from concurrent.futures import Executor

    if not isinstance(executor, Executor):
        hint = "; for a Dask client, give client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}"
        )


def _workers(executor: Executor) -> int:
    """How many blocks `executor` can run at once. The standard interface does not say, but most kinds do."""
    if nthreads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return max(1, sum(nthreads().values()))
    counts = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
    return next((count for count in counts if isinstance(count, int) and count > 0), _ASSUMED_WORKERS)


def work_on_block(work: Work, batch: Batch, threads: int, version: str) -> Finished:
    """What a worker runs."""
    if version != _core.__version__:
        raise InputError(f"a worker has tkfrs {_core.__version__}, but the caller has {version}")
    return Finished(work(batch, Runner(threads_that_fit(threads))), maker())


def dispatch(
    executor: Executor,
    work: Work,
    parts: Iterable[tuple[int, Batch]],
    threads: int,
    keep: Callable[[int, Finished], object],
) -> Generator[Finished, None, None]:
    """The result of each numbered part, in order. `keep` sees each at once, whatever the order."""
    from concurrent.futures import FIRST_COMPLETED, wait

    waiting = iter(parts)
    sent: dict[int, Future[Finished]] = {}
    unfinished: dict[Future[Finished], tuple[int, Batch]] = {}
    resent: set[int] = set()
    window, counted = 0, -float("inf")

    def send(number: int, part: Batch) -> None:
        part = Batch(without_text(part.queries), without_text(part.targets), part.kind, checked=True)
        sent[number] = executor.submit(work_on_block, work, part, threads, _core.__version__)
        unfinished[sent[number]] = number, part

    try:
        while True:
            if time.monotonic() - counted > _SECONDS_BETWEEN_COUNTS:
                # A cluster may grow or shrink.
                window, counted = _BLOCKS_A_WORKER * _workers(executor), time.monotonic()
            while len(sent) < window and (following := next(waiting, None)):
                send(*following)
            if not sent:
                return
            first = next(iter(sent))
            if sent[first] in unfinished:
                # On Windows, Ctrl-C does not end a wait that has no time-out.
                wait(unfinished, timeout=0.2, return_when=FIRST_COMPLETED)
            for future in [each for each in unfinished if each.done()]:
                number, part = unfinished.pop(future)
                if type(future.exception()) is ValueError and number not in resent:
                    # Dask's executor fails so if a worker dies just as it has handed over its result.
                    resent.add(number)
                    send(number, part)
                else:
                    keep(number, future.result())
            if sent[first] not in unfinished:
                yield sent.pop(first).result()
    finally:
        for future in unfinished:
            future.cancel()
