"""Distance matrices."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Frozen
from .._errors import one_of
from .._io.distance_formats import DISTANCE_FORMATS, short_ids
from .._limits import MEMORY
from .._pickling import stored
from .._pipeline.work import Arrays
from .._runtime import Progress
from .._sequences.batch import Batch, Block
from .._sequences.encoding import Encoded
from .evidence import watched
from .recipe import Recipe, recipe_label
from .schedule import DistanceWork, fitted_blocks
from .summary import STATUSES, status_names

if TYPE_CHECKING:
    pass


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Distances(Frozen):
    """Evolutionary distances between all sequences, from `distances`. Its arrays are exactly symmetric.

    Attributes
    ----------
    ids : tuple of str
        The name of each row and column.
    matrix : numpy.ndarray
        Expected substitutions per site.
    standard_errors : numpy.ndarray
        Of those distances. It is infinite for one that rests only on a primer, an adapter or a tag.
    status : numpy.ndarray
        Each pair's, as `Fit` explains. A "saturated" pair has the distance 10 and an infinite error.
    recipe : Recipe
        What was fitted.
    coverage : numpy.ndarray
        The expected share of the shorter sequence's known residues that have a known partner. Under a third,
        the distance rests on a sliver. It is NaN for pairs that an earlier release computed.

    Examples
    --------
    >>> found = tkfrs.distances({"x": "GATTACAGGCTTAACGTCA", "y": "GATCACAGGCTAACGTTA"}, "tkf91")
    >>> found.ids, found.status[0, 1]
    (('x', 'y'), 'converged')
    """

    ids: tuple[str, ...]
    matrix: Floats
    standard_errors: Floats
    status: NDArray[Any]
    recipe: Recipe
    coverage: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.coverage is None:
            vars(self)["coverage"] = np.full(np.shape(self.matrix), np.nan)
        super().__post_init__()

    @property
    def short_ids(self) -> tuple[str, ...]:
        """The `ids` as strict PHYLIP holds them: distinct, and of ten letters at most."""
        return short_ids(self.ids)

    def condensed(self) -> Floats:
        """The upper triangle of the matrix, as SciPy's clustering takes it.

        Returns
        -------
        numpy.ndarray
            One distance for each pair, row by row.

        Examples
        --------
        >>> found = tkfrs.distances(["GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"], "tkf91")
        >>> found.condensed().round(2)
        array([0.12])
        """
        return self.matrix[np.triu_indices(len(self.ids), 1)]

    @overload
    def format(self, name: Literal["npy"]) -> bytes: ...
    @overload
    def format(self, name: Literal["tsv", "phylip", "phylip-strict"]) -> str: ...
    def format(self, name: str) -> str | bytes:
        """The distances as the content of a file.

        Parameters
        ----------
        name : {"tsv", "phylip", "phylip-strict", "npy"}
            "tsv" has a row for each pair, with its error and status. The others hold the square matrix.
            "phylip" has the full ids, and "phylip-strict" the `short_ids` that PHYLIP's own programs need.

        Returns
        -------
        str or bytes
            Bytes for "npy", and otherwise text.

        Raises
        ------
        InputError
            If the name is unknown, or the format cannot hold an id.

        Examples
        --------
        >>> found = tkfrs.distances({"x": "GATTACAGGCTTAACGTCA", "y": "GATCACAGGCTAACGTTA"}, "tkf91")
        >>> print(found.format("phylip"), end="")
        2
        x          0.00000000 0.1...
        y          0.1... 0.00000000
        """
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
        33 * count**2,
        f"a matrix of {count:,} by {count:,}",
        "Stream it with `tkfrs distance --format tsv`",
    )
    (matrix, errors), coverage = np.zeros((2, count, count)), np.eye(count)
    status = np.full((count, count), STATUSES.index("boundary"), np.uint8)
    squares: Arrays = {"distance": matrix, "standard_error": errors, "status": status, "coverage": coverage}
    for block, arrays in blocks:
        rows, columns = batch.pairs(block)
        for name, square in squares.items():
            square[rows, columns] = square[columns, rows] = arrays[name]
    return Distances(
        tuple(batch.queries.plain.names()), matrix, errors, status_names(status), recipe, coverage
    )


def distances_within(
    sequences: Encoded, recipe: Recipe, threads: int | None, progress: Progress
) -> Distances:
    """As `distances`, for sequences that have had their check."""
    batch = Batch(sequences, sequences, "within")
    with fitted_blocks(
        DistanceWork.of(recipe, (), None), batch, threads=threads, progress=progress
    ) as blocks:
        return gathered_distances(recipe, batch, watched(batch, blocks))
