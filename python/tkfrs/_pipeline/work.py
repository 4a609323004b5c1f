"""What can be done to blocks of pairs."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeAlias

from numpy.typing import NDArray

from .. import _core
from .._runtime import Runner
from .._sequences.batch import Batch

#: Named arrays, each with one entry a pair along its first axis. A run directory holds only plain numbers.
Arrays: TypeAlias = dict[str, NDArray[Any]]


class Work(ABC):
    """A picklable job whose result for a pair does not depend on the other pairs in its block."""

    #: The most pairs to hold at once, and the memory that each takes while it is worked on and written.
    block_pairs: ClassVar[int] = 2**19
    bytes_a_pair: ClassVar[int] = 200
    #: About what one core does in a second.
    block_cells: ClassVar[float] = 1e10

    def settings(self) -> dict[str, object]:
        """All that decides the results, beside the sequences, as JSON values.

        Run directories store and compare this, so it must stay the same from release to release.
        """
        raise TypeError(f"{type(self).__name__} cannot be kept in a run directory")

    @abstractmethod
    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        """The results in the order of `batch.pairs(batch.whole)`. The batch is never of the kind "within"."""


class Finished(NamedTuple):
    """A block's results, and the `maker` of the process that computed them."""

    arrays: Arrays
    maker: str


def maker() -> str:
    """The release and the backend, which decide the last bits of a result."""
    return f"tkfrs {_core.__version__} on {_core.backend()}"
