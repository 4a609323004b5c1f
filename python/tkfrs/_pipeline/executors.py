"""Sending blocks to a `concurrent.futures.Executor`."""

from __future__ import annotations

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

    from .cluster import Cluster

#: Enough to keep a worker busy while an earlier block holds up the results.
_BLOCKS_A_WORKER = 4
_ASSUMED_WORKERS = 16


def check_executor(executor: object) -> None:
    from concurrent.futures import Executor

    if not isinstance(executor, Executor):
        hint = "; for a Dask client, give client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}"
        )


class _Pool:
    """An ordinary executor, trusted to complete each of its futures. `Cluster` has the same methods."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self.submit = executor, executor.submit

    def workers(self) -> int:
        """How many blocks can run at once. The standard interface does not say, but most kinds do."""
        counts = (getattr(self._executor, name, None) for name in ("_max_workers", "num_workers"))
        return next((count for count in counts if isinstance(count, int) and count > 0), _ASSUMED_WORKERS)

    def check(self) -> None:
        pass

    def close(self) -> None:
        pass


def _pool_of(executor: Executor) -> _Pool | Cluster:
    if any(kind.__module__ == "distributed.cfexecutor" for kind in type(executor).__mro__):
        from .cluster import Cluster

        return Cluster(executor)
    return _Pool(executor)


def check_version(version: str) -> None:
    """On a worker, with the caller's `version`."""
    if version != _core.__version__:
        raise InputError(f"a worker has tkfrs {_core.__version__}, but the caller has {version}")


def each_on(
    executor: Executor, function: Callable[..., Finished], calls: Iterable[tuple[object, ...]]
) -> list[Finished]:
    """The results of a few calls, which run side by side."""
    from concurrent.futures import wait

    pool, futures = _pool_of(executor), []
    try:
        for arguments in calls:
            futures.append(pool.submit(function, *arguments))
        while wait(futures, timeout=0.2).not_done:
            pool.check()
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
        pool.close()


def work_on_block(work: Work, batch: Batch, threads: int, version: str) -> Finished:
    """What a worker runs."""
    check_version(version)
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

    waiting, pool = iter(parts), _pool_of(executor)
    sent: dict[int, Future[Finished]] = {}
    unfinished: dict[Future[Finished], int] = {}
    try:
        while True:
            # A cluster may grow or shrink.
            while len(sent) < _BLOCKS_A_WORKER * pool.workers() and (following := next(waiting, None)):
                number, part = following
                part = Batch(without_text(part.queries), without_text(part.targets), part.kind, checked=True)
                sent[number] = pool.submit(work_on_block, work, part, threads, _core.__version__)
                unfinished[sent[number]] = number
            if not sent:
                return
            first = next(iter(sent))
            if sent[first] in unfinished:
                # On Windows, Ctrl-C does not end a wait that has no time-out.
                wait(unfinished, timeout=0.2, return_when=FIRST_COMPLETED)
            # Finished blocks are kept before a failed one ends the run.
            done = [each for each in unfinished if each.done()]
            for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                keep(unfinished.pop(future), future.result())
            if sent[first] in unfinished:
                pool.check()
            else:
                yield sent.pop(first).result()
    finally:
        for future in unfinished:
            future.cancel()
        pool.close()
