"""Distance matrices."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Frozen
from .._errors import one_of
from .._io.distance_formats import DISTANCE_FORMATS
from .._limits import MEMORY
from .._pickling import stored
from .._pipeline.directory import Folder
from .._pipeline.work import Arrays
from .._runtime import Progress
from .._sequences.batch import Batch, Block
from .._sequences.encoding import Sequences
from .._sequences.record import SequencesLike
from .recipe import Recipe, encode_for, recipe_for, recipe_label
from .schedule import DistanceWork, fitted_blocks
from .summary import STATUSES, status_names

if TYPE_CHECKING:
    from concurrent.futures import Executor


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Distances(Frozen):
    """Expected substitutions a site between all sequences, as square arrays that are exactly symmetric."""

    ids: tuple[str, ...]
    matrix: Floats
    standard_errors: Floats
    #: As a `Fit`'s. A "saturated" pair has distance 10 and an infinite standard error.
    status: NDArray[Any]
    recipe: Recipe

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
        DISTANCE_FORMATS[one_of("format", name, DISTANCE_FORMATS)].write(stream, self)
        return stream.getvalue() if DISTANCE_FORMATS[name].binary else stream.getvalue().decode()

    def __repr__(self) -> str:
        flagged = [
            f", {count} {each}"
            for each in STATUSES[2:]
            if (count := np.count_nonzero(self.status == each) // 2)
        ]
        return f"Distances({len(self.ids)} sequences{''.join(flagged)}; {recipe_label(self.recipe)})"


def gathered_distances(recipe: Recipe, batch: Batch, blocks: Iterator[tuple[Block, Arrays]]) -> Distances:
    """The square matrices, from the blocks of a `DistanceWork` on all pairs within one set."""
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
    return Distances(
        tuple(batch.queries.plain.names()),
        matrix,
        errors,
        status_names(status),
        recipe,
    )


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
    encoded = encode_for(recipe, given)
    batch = Batch(encoded, encoded, "within")
    with fitted_blocks(
        DistanceWork.of(recipe, shared, tolerance),
        batch,
        threads=threads,
        progress=progress,
        executor=executor,
        run_directory=run_directory,
    ) as blocks:
        return gathered_distances(recipe, batch, blocks)
