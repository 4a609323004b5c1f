"""Distance matrices."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from .._alignment.formats import check_ids
from .._arrays import Floats, Frozen
from .._errors import InputError, checked_tolerance, one_of
from .._io.model_file import model_fields
from .._io.table import Table, names
from .._limits import MEMORY
from .._pipeline.directory import Folder
from .._pipeline.run import run_blocks
from .._pipeline.work import Arrays, Work
from .._runtime import Progress, Runner, running
from .._scoring.blocks import Batch, Block
from .._sequences.encoding import Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import SequencesLike
from .fitting import fit_all, shared_names
from .objective import Problem
from .recipe import Recipe, recipe_for
from .summary import STATUSES, status_codes

if TYPE_CHECKING:
    from concurrent.futures import Executor

DISTANCE_FORMATS = ("tsv", "phylip", "npy")
DISTANCE_HEADER = ("query", "target", "distance", "standard_error", "status")


def _described(prior: object) -> str:
    """Words for a prior that are the same in another process, and another release."""
    name = getattr(prior, "__qualname__", None)
    words = repr(prior) if name is None else f"{prior.__module__}.{name}"
    if "<" in words:
        raise InputError(
            f"a run directory needs a prior that is a named function or a dataclass, not {words}"
        )
    return words


@dataclass(frozen=True)
class _Fitting(Work):
    recipe: Recipe
    shared: tuple[str, ...]
    tolerance: float | None

    block_pairs = 2**13
    bytes_a_pair = 4000
    block_cells = 4e8

    def settings(self) -> dict[str, object]:
        recipe, work = self.recipe, {"work": "distances", "tolerance": self.tolerance}
        if recipe.name:
            return {**work, "recipe": recipe.name, "alphabet": recipe.model._alphabet.name}
        return {
            **work,
            "model": model_fields(recipe.model),
            "free": list(recipe.free),
            "tied": list(recipe.tied),
            "prior": _described(recipe.prior),
        }

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        fits = fit_all(Problem(self.recipe, Pairs.of(batch), "sum", self.tolerance), self.shared, runner)
        return {
            "distance": fits.estimates["distance"],
            "standard_error": fits.standard_errors["distance"],
            "status": status_codes(fits.status),
        }


@contextlib.contextmanager
def distance_blocks(
    recipe: Recipe, batch: Batch, shared: Iterable[str], tolerance: float | None, **options: Any
) -> Iterator[Iterator[tuple[Block, Arrays]]]:
    """As `run_blocks`, with its options. Shared parameters make all pairs one block."""
    work = _Fitting(recipe, shared_names(recipe, shared), checked_tolerance(tolerance))
    if not work.shared:
        with run_blocks(work, batch, **options) as blocks:
            yield blocks
        return
    if options["executor"] is not None or options["run_directory"] is not None:
        raise InputError(
            "shared parameters tie all pairs together, so they cannot go with a cluster or a run directory: "
            "estimate them on a sample of pairs, and fix them in a recipe"
        )
    with running(options["threads"], options["progress"], len(batch)) as runner:
        yield iter([(batch.whole, work(batch, runner))])


@dataclass(frozen=True, eq=False, repr=False)
class Distances(Frozen):
    """Expected substitutions a site between all sequences, as square arrays that are exactly symmetric."""

    ids: tuple[str, ...]
    matrix: Floats
    standard_errors: Floats
    #: As a `Fit`'s. A "saturated" pair has distance 10 and an infinite standard error.
    status: NDArray[Any]
    recipe: Recipe

    @classmethod
    def _from_blocks(cls, recipe: Recipe, batch: Batch, blocks: Iterator[tuple[Block, Arrays]]) -> Distances:
        count = len(batch.queries)
        MEMORY.check(
            25 * count**2,
            f"a matrix of {count:,} by {count:,}",
            "Stream it with `tkfrs distance --format tsv`",
        )
        matrix, errors = np.zeros((2, count, count))
        status = np.full((count, count), STATUSES.index("boundary"), np.uint8)
        for block, arrays in blocks:
            rows, columns = batch.pairs(block)
            for square, name in ((matrix, "distance"), (errors, "standard_error"), (status, "status")):
                square[rows, columns] = square[columns, rows] = arrays[name]
        return cls(
            tuple(batch.queries.plain.names()),
            matrix,
            errors,
            np.array(STATUSES, dtype=object)[status],
            recipe,
        )

    def condensed(self) -> Floats:
        """The upper triangle, row by row, as SciPy's clustering takes it."""
        return self.matrix[np.triu_indices(len(self.ids), 1)]

    @overload
    def format(self, name: Literal["npy"]) -> bytes: ...
    @overload
    def format(self, name: Literal["tsv", "phylip"]) -> str: ...
    def format(self, name: str) -> str | bytes:
        """A file's content: the square matrix as "phylip" or (in bytes) "npy", or one row a pair as "tsv"."""
        stream = io.BytesIO()
        self._write(stream, one_of("format", name, DISTANCE_FORMATS))
        return stream.getvalue() if name == "npy" else stream.getvalue().decode()

    def _write(self, stream: Any, name: str) -> None:
        if name == "npy":
            np.lib.format.write_array_header_1_0(
                stream, np.lib.format.header_data_from_array_1_0(self.matrix)
            )
            stream.write(self.matrix.tobytes())
        elif name == "phylip":
            check_ids(self.ids, "PHYLIP", keys=True)
            stream.write(f"{len(self.ids)}\n".encode())
            for label, row in zip(self.ids, self.matrix, strict=True):
                stream.write(f"{label:<10}{' %.8f' * len(row) % tuple(row.tolist())}\n".encode())
        else:
            rows, columns = np.triu_indices(len(self.ids), 1)
            status = status_codes(self.status[rows, columns]).astype(np.int64)
            labels = names(self.ids)
            numbers = self.matrix[rows, columns], self.standard_errors[rows, columns]
            Table(stream, DISTANCE_HEADER).write(
                [(labels, rows), (labels, columns), *numbers, (names(STATUSES), status)]
            )

    def __repr__(self) -> str:
        flagged = [
            f", {count} {each}"
            for each in STATUSES[2:]
            if (count := np.count_nonzero(self.status == each) // 2)
        ]
        return f"Distances({len(self.ids)} sequences{''.join(flagged)}; {self.recipe._label()})"


def distances(
    sequences: SequencesLike,
    recipe: Recipe | str = "trained-1",
    *,
    shared: Iterable[str] = (),
    tolerance: float | None = None,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Distances:
    """Fit `recipe` to all pairs of unaligned sequences, summing over alignments.

    The free names in `shared` get one value for all pairs. `tolerance`, `executor` and `run_directory` are
    as in `score_matrix`.
    """
    given = Sequences.many(sequences, "sequences")
    recipe = recipe_for(recipe, alphabet, given)
    encoded = recipe._encode(given)
    batch = Batch(encoded, encoded, "within")
    with distance_blocks(
        recipe,
        batch,
        shared,
        tolerance,
        threads=threads,
        progress=progress,
        executor=executor,
        run_directory=run_directory,
    ) as blocks:
        return Distances._from_blocks(recipe, batch, blocks)
