"""The one way in which work goes through a batch of pairs."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from .._limits import MEMORY
from .._runtime import Progress, Runner, running
from .._sequences.batch import Batch, Block
from .directory import Folder, RunDirectory, open_run
from .executors import check_executor, dispatch
from .tiles import cut, joined
from .work import Arrays, Finished, Work, maker

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: A block may take the memory limit divided by this, to leave room for the array that collects results.
_SHARE_OF_MEMORY = 4


def local_blocks(work: Work, batch: Batch, runner: Runner) -> Iterator[tuple[Block, Arrays]]:
    """Work through `batch` in this process, in blocks that take about a second and fit in memory."""
    room = MEMORY.value_for(work.bytes_a_pair * len(batch)) / _SHARE_OF_MEMORY
    most_pairs = max(1, min(work.block_pairs, room / work.bytes_a_pair))
    for block in batch.blocks(most_pairs, work.block_cells * runner.threads):
        yield block, work(batch.part(block), runner)


def _finished_tiles(
    work: Work, batch: Batch, runner: Runner, executor: Executor | None, directory: RunDirectory | None
) -> Generator[tuple[Block, Arrays], None, None]:
    """Each tile in order: from the directory if it is there, else from the executor or this process."""
    tiles = directory.tiles if directory else cut(batch, work)
    stored = directory.finished() if directory else set()
    advance = runner.advance or (lambda _: None)
    advance(sum(batch.count(tiles[number]) for number in stored))

    def keep(number: int, result: Finished) -> Finished:
        if directory:
            directory.save(number, result)
        return result

    def arrived(number: int, result: Finished) -> None:
        keep(number, result)
        advance(batch.count(tiles[number]))

    def compute(number: int, runner: Runner) -> Finished:
        return keep(number, Finished(work(batch.part(tiles[number]), runner), maker()))

    missing = (number for number in range(len(tiles)) if number not in stored)
    if executor is None:
        fresh = (compute(number, runner) for number in missing)
    else:
        parts = ((number, batch.part(tiles[number])) for number in missing)
        fresh = dispatch(executor, work, parts, runner.threads, arrived)
    makers = {maker()}
    with contextlib.closing(fresh):
        for number, tile in enumerate(tiles):
            if directory and number in stored:
                result = directory.load(number) or compute(number, runner.unreported())
            else:
                result = next(fresh)
            if result.maker not in makers:
                makers.add(result.maker)
                warnings.warn(
                    f"some pairs were computed by {result.maker}, and this is {maker()}; "
                    "their last digits may differ from those of a run here",
                    stacklevel=1,
                )
            yield tile, result.arrays


@contextlib.contextmanager
def run_blocks(
    work: Work,
    batch: Batch,
    *,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Iterator[Iterator[tuple[Block, Arrays]]]:
    """Runs of whole queries, in order, each with the results for `batch.pairs(block)`.

    Bad arguments are refused on entry. On exit, blocks still in flight are cancelled and the run
    directory is let go.
    """
    if executor is not None:
        check_executor(executor)
        # The executor is what runs blocks side by side.
        threads = 1 if threads is None else threads
    with contextlib.ExitStack() as stack:
        runner = stack.enter_context(running(threads, progress, len(batch)))
        if executor is None and run_directory is None:
            yield local_blocks(work, batch, runner)
            return
        directory = (
            None if run_directory is None else stack.enter_context(open_run(run_directory, work, batch))
        )
        tiles = _finished_tiles(work, batch, runner, executor, directory)
        yield joined(batch, stack.enter_context(contextlib.closing(tiles)))
