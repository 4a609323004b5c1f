"""Running blocks on a Dask cluster, so that no failure becomes an endless wait.

Dask's own executor never completes a future whose result could not be fetched, and waits for workers
for ever. So its client is used directly. Everything that talks to the scheduler runs in the client's
event loop, where it can neither block the caller nor race with the client as that reconnects.
"""

from __future__ import annotations

import asyncio
import math
import time
import warnings
import weakref
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import Any, TypeVar

from .waiting import VARIABLE, WAIT_FOR_CLUSTER, longest_wait

Result = TypeVar("Result")

_SECONDS_BETWEEN_POLLS = 1.0
_POLL_TIMEOUT = 10.0
#: Trouble that is over sooner than this goes unmentioned.
_SECONDS_BEFORE_WARNING = 2.0
#: A block is lost if, for this long, the scheduler has had no work to do on it and no result at all has come.
_SECONDS_OF_SILENCE = 30.0
#: How often in a row one block may be lost with a connection, and in silence.
_MOST_DROPS, _MOST_SILENCES = 10, 2
_AT_WORK = ("waiting", "queued", "no-worker", "processing")

#: The executors that have had a worker. A streamed job goes through many `Cluster` objects.
_staffed: weakref.WeakSet[Any] = weakref.WeakSet()


class _LostError(Exception):
    """A block went missing through no fault of its own."""


class _SilenceError(_LostError):
    pass


@dataclass
class _Trouble:
    """A state that the caller is told of, and that ends the run if it lasts."""

    warning: str
    error: str
    limit: float
    since: float
    told: bool = False


class Cluster:
    """The client behind a Dask executor, for the length of one batch."""

    def __init__(self, executor: Any) -> None:
        self._executor, self._client = executor, executor._client  # noqa: SLF001
        # Blocks that happen to be equal must not share a key, since each is released on its own.
        self._options = executor._kwargs | {"pure": False}  # noqa: SLF001
        self._limit, self._first_limit = longest_wait(WAIT_FOR_CLUSTER), longest_wait(math.inf)
        self._address = getattr(self._client.scheduler, "address", "an unknown address")
        #: For the key of each block in flight, since when the scheduler has had no work to do on it.
        self._idle: dict[str, float] = {}
        self._slots, self._last_result = 0, -math.inf
        self._trouble: _Trouble | None = None
        self._check_open()
        self._watcher = self._in_loop(self._watch())

    def workers(self) -> int:
        return max(1, self._slots)

    def submit(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        self._check_open()
        return self._in_loop(self._result(function, arguments))

    def check(self) -> None:
        """Warn of trouble that lasts, and raise once it has lasted too long."""
        self._check_open()
        if self._watcher.done():
            self._watcher.result()
        if (trouble := self._trouble) is None:
            return
        lasted = time.monotonic() - trouble.since
        if not trouble.told and lasted > min(_SECONDS_BEFORE_WARNING, trouble.limit):
            trouble.told = True
            end = f" for up to {trouble.limit:g} s" if trouble.limit < math.inf else " with no time limit"
            message = f"{trouble.warning}{end}; {VARIABLE} or --max-wait sets the time"
            # Python would show a plain warning only the first time.
            warnings.warn_explicit(message, UserWarning, __file__, 0, __name__)
        if lasted > trouble.limit:
            raise TimeoutError(f"{trouble.error} for {trouble.limit:g} s")

    def close(self) -> None:
        self._watcher.cancel()

    def _in_loop(self, coroutine: Coroutine[Any, Any, Result]) -> Future[Result]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    def _check_open(self) -> None:
        if self._executor._shutdown:  # noqa: SLF001
            raise CancelledError("the executor was shut down")
        if self._client.status not in ("running", "connecting"):
            raise ConnectionError(f"the scheduler at {self._address} was lost, or its client was closed")

    async def _result(self, function: Callable[..., Result], arguments: tuple[object, ...]) -> Result:
        """Send one block until its result is here."""
        drops = silences = 0
        while True:
            while self._client.status != "running":
                await asyncio.sleep(0.1)
            start = time.monotonic()
            try:
                result: Result = await self._attempt(function, arguments)
            except _LostError as lost:
                # While other blocks come back, the cluster is worth another try.
                drops = drops + 1 if self._last_result < start else 1
                silences += isinstance(lost, _SilenceError)
                if drops >= _MOST_DROPS or silences >= _MOST_SILENCES:
                    raise ConnectionError(
                        f"a block was lost each time that it was sent to {self._address}: {lost}"
                    ) from None
                await asyncio.sleep(0.1 * drops)
            else:
                self._last_result, self._trouble = time.monotonic(), None
                _staffed.add(self._executor)
                return result

    async def _attempt(self, function: Callable[..., Result], arguments: tuple[object, ...]) -> Any:
        future = self._client.submit(function, *arguments, **self._options)
        self._idle[future.key] = math.inf
        # Dask fetches several results in one request, so cancelling this would cancel others.
        fetch = asyncio.ensure_future(self._client.gather(future, asynchronous=True))
        fetch.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        try:
            while not (await asyncio.wait([fetch], timeout=_SECONDS_BETWEEN_POLLS))[0]:
                # On a slow link, results queue behind each other.
                if time.monotonic() - max(self._idle[future.key], self._last_result) > _SECONDS_OF_SILENCE:
                    raise _SilenceError(f"nothing was heard of it for {_SECONDS_OF_SILENCE:g} s")
            error = CancelledError() if fetch.cancelled() else fetch.exception()
            if error is None or future.status == "error":
                return fetch.result()
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            if isinstance(error, OSError | CancelledError):
                raise _LostError(cause)
            raise ConnectionError(
                "a result could not be read; do this process and the workers have the same Python, "
                f"NumPy and Dask? {cause}"
            )
        finally:
            del self._idle[future.key]
            future.release()

    async def _poll(self) -> list[str | None]:
        """Count the threads of workers that are not paused, and give the state of each block in flight."""
        if self._client.status != "running":
            raise ConnectionError
        self._slots = sum((await self._client.scheduler.ncores_running()).values())
        states = await self._client.scheduler.get_task_status(keys=list(self._idle))
        for key in states.keys() & self._idle.keys():
            self._idle[key] = math.inf if states[key] in _AT_WORK else min(self._idle[key], time.monotonic())
        return list(states.values())

    async def _watch(self) -> None:
        where = self._address
        while True:
            try:
                states = await asyncio.wait_for(self._poll(), _POLL_TIMEOUT)
            except OSError:
                self._note(
                    f"waiting for the scheduler at {where}", f"the scheduler at {where} was lost", self._limit
                )
            else:
                # "no-worker" is also the state of a block that is restricted to absent workers.
                if self._slots and set(states) != {"no-worker"}:
                    _staffed.add(self._executor)
                    self._trouble = None
                elif not self._idle:
                    self._trouble = None
                elif self._executor in _staffed:
                    warning = f"all workers at {where} are gone or paused; waiting for workers"
                    self._note(warning, f"the cluster at {where} had no workers", self._limit)
                else:
                    # A queue may take hours to start the first.
                    warning = f"waiting for a worker to join {where}"
                    self._note(warning, f"no worker joined {where}", self._first_limit)
            await asyncio.sleep(_SECONDS_BETWEEN_POLLS)

    def _note(self, warning: str, error: str, limit: float) -> None:
        if self._trouble is None or self._trouble.error != error:
            self._trouble = _Trouble(warning, error, limit, time.monotonic())
