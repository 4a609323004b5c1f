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
from .._io.distance_formats import DISTANCE_FORMATS, short_ids
from .._limits import MEMORY
from .._pickling import stored
from .._pipeline.directory import Folder
from .._pipeline.work import Arrays
from .._runtime import Progress
from .._screening.checks import check_input
from .._sequences.batch import Batch, Block
from .._sequences.encoding import Encoded, Sequences
from .._sequences.record import SequencesLike
from .evidence import watched
from .recipe import Recipe, encode_for, recipe_for, recipe_label
from .schedule import DistanceWork, fitted_blocks
from .summary import STATUSES, status_names

if TYPE_CHECKING:
    from concurrent.futures import Executor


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
    """Estimate the distance between each two unaligned sequences, summing over their alignments.

    Low-complexity sequence is masked where it would change a distance. An `InputWarning` names records that
    would mislead, and pairs whose distance rests on a sliver of both.

    Parameters
    ----------
    sequences : sequences
        An iterable of sequences, or a mapping from id to sequence.
    recipe : Recipe or str, default "trained-1"
        What to fit to each pair: a `Recipe`, or a name that `Recipe.named` takes.
    shared : iterable of str, optional
        Free names that get one value for all pairs.
    tolerance : float, optional
        Lets a long pair skip cells that are estimated, not proven, to add less than this to its
        log-likelihood. By default the sum is exact.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total).
    executor : concurrent.futures.Executor, optional
        Is sent blocks of pairs. `threads` is then for each block, and is 1 by default.
    run_directory : str or path, optional
        Keeps each finished block, so that the same call goes on where it was stopped.

    Returns
    -------
    Distances
        The matrix in expected substitutions per site, with standard errors, statuses and coverage.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or `shared` comes with an executor or a run directory.
    LimitError
        If a pair, or the matrix, would pass a limit.

    Examples
    --------
    >>> found = tkfrs.distances(["GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"], "tkf91")
    >>> found.matrix.round(2)
    array([[0.  , 0.12],
           [0.12, 0.  ]])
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
        check_input(batch, threads)
        return gathered_distances(recipe, batch, watched(batch, blocks))
