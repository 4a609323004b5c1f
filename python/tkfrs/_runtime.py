"""How a call into the Rust core is run: its threads, its memory and its progress."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from . import _core
from ._errors import InputError, whole_number
from ._limits import MEMORY
from ._memory import threads_that_fit, usable_cores

#: True for a bar on standard error, or a function that is called with (done, total).
Progress: TypeAlias = bool | Callable[[int, int], object] | None
Advance: TypeAlias = Callable[[int], object]
#: What the core takes: threads, bytes for each piece of work, and a function to report finished items to.
Run: TypeAlias = tuple[int, float, Advance | None]
Result = TypeVar("Result")

_MOST_THREADS = 512


def backend() -> str:
    """The instruction set that the kernels use.

    It is the fastest that the CPU has, unless the environment variable TKFRS_BACKEND names another.

    Returns
    -------
    str
        "avx512", "avx2", "neon", "baseline", or "reference" for the plain code in log space.

    Raises
    ------
    InputError
        If TKFRS_BACKEND names one that this CPU cannot run.

    Examples
    --------
    >>> tkfrs.backend() in ("avx512", "avx2", "neon", "baseline", "reference")
    True
    """
    return _core.backend()


def thread_count(threads: int | None) -> int:
    """The user's `threads`, or the number of cores that this process may use."""
    wanted = usable_cores() if threads is None else whole_number("threads", threads, least=1)
    return threads_that_fit(min(wanted, _MOST_THREADS))


@dataclass(frozen=True)
class Runner:
    """The threads of one public call, and where it reports finished items."""

    threads: int
    advance: Advance | None = None

    def unreported(self) -> "Runner":
        return Runner(self.threads)

    def __call__(
        self, call: Callable[[Run], Result], work: str, most_bytes: float = math.inf, pieces: float = math.inf
    ) -> Result:
        """Run `call` within the memory limit, on fewer threads if need be.

        `work` names it in an error. It splits into `pieces` that each allocate up to `most_bytes`.
        """
        limit = MEMORY.value_for(most_bytes)
        threads = self.threads
        while True:
            try:
                return call((threads, limit / min(threads, pieces), self.advance))
            except _core.OverLimit as over:
                if (needed := over.args[0]) > limit or threads == 1:
                    raise MEMORY.error(needed, limit, work) from None
                threads = max(1, min(threads - 1, int(limit // needed)))


@contextlib.contextmanager
def running(threads: int | None, progress: Progress, total: int, unit: str = "pair") -> Iterator[Runner]:
    """The runner for a batch of `total` items."""
    count = thread_count(threads)
    if callable(progress):
        done = 0

        def advance(items: int) -> None:
            nonlocal done
            done = min(done + items, total)
            progress(done, total)

        yield Runner(count, advance)
    elif progress is True:
        from tqdm import tqdm

        with tqdm(total=total, unit=unit, unit_scale=True, leave=False) as bar:
            yield Runner(count, bar.update)
    elif progress is False or progress is None:
        yield Runner(count)
    else:
        raise InputError(f"progress must be True, False or a function of (done, total), not {progress!r}")
