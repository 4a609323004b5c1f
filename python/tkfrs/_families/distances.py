"""The distances within a family, under any recipe."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._estimation.distances import Distances, gathered_distances
from .._estimation.evidence import watched
from .._estimation.recipe import Recipe, awaits_family, encode_for, recipe_for, with_shared_errors
from .._estimation.schedule import DistanceWork, fitted_blocks
from .._estimation.summary import STATUSES, status_names
from .._limits import MEMORY
from .._models.evolution import TKF92
from .._pipeline.directory import Folder
from .._runtime import Progress
from .._screening.checks import check_input
from .._sequences.batch import Batch
from .._sequences.complexity import known_counts
from .._sequences.encoding import Encoded, Sequences
from .._sequences.record import SequencesLike
from .counting import counted_distances
from .fitting import fitted_recipe
from .layout import GAP, Layout, grid

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: A residue with less confidence is no evidence of a distance.
_DOUBTFUL = 0.2


def distance_work(
    recipe: Recipe, shared: Iterable[str], tolerance: float | None, batch: Batch, threads: int | None
) -> DistanceWork:
    """The work for a user's arguments. "family-1" is first fitted to all sequences of `batch`."""
    work = DistanceWork.of(recipe, shared, tolerance)
    if not awaits_family(recipe):
        return work
    sequences = batch.queries if batch.diagonal is not None else batch.queries.then(batch.targets)
    return dataclasses.replace(work, recipe=fitted_recipe(sequences, threads), fitted_here=True)


def alignment_distances(sequences: Encoded, layout: Layout, recipe: Recipe) -> Distances:
    """The distances that one alignment shows, under the substitution model of a fitted "family-1"."""
    assert isinstance(recipe.model, TKF92)
    MEMORY.check(64 * len(sequences) ** 2, f"the distances between {len(sequences):,} sequences")
    likely = np.where(layout.confidence > _DOUBTFUL, sequences.codes, np.uint8(GAP))
    codes, known = grid(dataclasses.replace(sequences, codes=likely), layout.columns), known_counts(sequences)
    matrix, errors, shared = counted_distances(codes, recipe.model.substitution)
    coverage = shared / np.maximum(np.minimum(known, known[:, None]), 1) + np.eye(len(known))
    kinds = [STATUSES.index(each) for each in ("saturated", "boundary")]
    status = status_names(np.select([np.isinf(errors), matrix == 0], kinds).astype(np.uint8))
    errors = with_shared_errors(recipe, matrix, errors)
    return Distances(tuple(sequences.plain.names()), matrix, errors, status, recipe, coverage)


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
        What to fit to each pair: a `Recipe`, or a name that `Recipe.named` takes. "family-1" first fits
        the substitution model, the gamma shape and the gaps to the family as a whole, and the result's
        `recipe` holds them. It warns if the family is too small or too close to show its shape.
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
    recipe = recipe_for(recipe, alphabet, given, family=True)
    encoded = encode_for(recipe, given)
    batch = Batch(encoded, encoded, "within")
    work = distance_work(recipe, shared, tolerance, batch, threads)
    with fitted_blocks(
        work,
        batch,
        threads=threads,
        progress=progress,
        executor=executor,
        run_directory=run_directory,
    ) as blocks:
        check_input(batch, threads)
        return gathered_distances(work.recipe, batch, watched(batch, blocks))
