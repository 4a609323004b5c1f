"""One batch after another through the pipeline, under one report of progress and in one run directory."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._pipeline.directory import Folder
from .._pipeline.run import run_blocks
from .._pipeline.streams import streamed_progress
from .._pipeline.work import Arrays, Work
from .._runtime import Progress
from .._sequences.batch import Batch, Block

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Batches(contextlib.ExitStack):
    """The first batch that is kept takes the run directory, and each later one a folder within it."""

    def __init__(
        self, threads: int | None, progress: Progress, executor: Executor | None, folder: Folder | None
    ) -> None:
        super().__init__()
        self._threads, self._executor, self._folder, self._kept = threads, executor, folder, 0
        self._report = self.enter_context(streamed_progress(progress))

    @contextlib.contextmanager
    def run(
        self, work: Work, batch: Batch, *, keep: bool = False
    ) -> Iterator[Iterator[tuple[Block, Arrays]]]:
        folder = self._folder if keep else None
        outermost = folder is not None and not self._kept
        if folder is not None and self._kept:
            folder = Path(folder, "blocks", f"batch-{self._kept:06}")
        self._kept += keep
        blocks = run_blocks(
            work,
            batch,
            threads=self._threads,
            progress=self._report(len(batch)),
            executor=self._executor,
            run_directory=folder,
        )
        with contextlib.ExitStack() as own:
            # The lock on the run directory is held to the end.
            yield (self if outermost else own).enter_context(blocks)
