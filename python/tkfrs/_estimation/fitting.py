"""The public fitting calls."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._pipeline.directory import Folder
from .._runtime import Progress
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.record import SequenceLike, SequencesLike
from .evidence import warn_of_slivers
from .optima import Method
from .recipe import Recipe, encode_for, recipe_for
from .results import Fit, Fits
from .schedule import FitWork, gathered_fits

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _paired(
    firsts: Sequences,
    seconds: Sequences,
    recipe: Recipe | str,
    method: str,
    shared: Iterable[str],
    tolerance: float | None,
    alphabet: str | None,
    threads: int | None,
    progress: Progress,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Fits:
    recipe = recipe_for(recipe, alphabet, firsts, seconds)
    work = FitWork.of(recipe, shared, tolerance, method)
    batch = Batch(encode_for(recipe, firsts), encode_for(recipe, seconds), "paired")
    fits = gathered_fits(
        work, batch, threads=threads, progress=progress, executor=executor, run_directory=run_directory
    )
    warn_of_slivers(batch, fits)
    return fits


def fit(
    a: SequenceLike,
    b: SequenceLike,
    recipe: Recipe | str = "tkf91",
    *,
    method: Method = "sum",
    tolerance: float | None = None,
    alphabet: str | None = None,
    threads: int | None = None,
) -> Fit:
    """Estimate the distance and the rates between two unaligned sequences, by maximum likelihood.

    The sequences are taken as they are. An `InputWarning` says if the distance rests on a sliver of both, or
    on a repeat, which `distances` would mask.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    recipe : Recipe or str, default "tkf91"
        What to fit: a `Recipe`, or a name that `Recipe.named` takes.
    method : {"sum", "direct", "indirect"}, default "sum"
        "sum" maximises the likelihood over all alignments. The 1991 paper's other two are biased, and are
        here for comparison: "direct" maximises the probability of the best alignment, and "indirect"
        alternates between the best alignment and the best parameters for it.
    tolerance : float, optional
        Lets a long pair skip cells that are estimated, not proven, to add less than this to its
        log-likelihood. By default the sum is exact.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    Fit
        The estimates, their standard errors, and a `status` that says whether to trust them.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or no pair could tell the free parameters apart.
    LimitError
        If the pair would pass the limit on cells or memory.

    Examples
    --------
    >>> found = tkfrs.fit("GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA")
    >>> found.status, round(found.estimates["distance"], 2), round(found.standard_errors["distance"], 2)
    ('converged', 0.12, 0.09)
    """
    return _paired(
        Sequences.one(a, "a"), Sequences.one(b, "b"), recipe, method, (), tolerance, alphabet, threads, False
    )[0]


def fit_pairs(
    firsts: SequencesLike,
    seconds: SequencesLike,
    recipe: Recipe | str = "tkf91",
    *,
    method: Method = "sum",
    shared: Iterable[str] = (),
    tolerance: float | None = None,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Fits:
    """Fit each pair of two lists, as `fit` does.

    Parameters
    ----------
    firsts, seconds : sequences
        Pair k is ``firsts[k]`` and ``seconds[k]``. Each is an iterable of sequences, or a mapping from id
        to sequence.
    recipe : Recipe or str, default "tkf91"
        What to fit: a `Recipe`, or a name that `Recipe.named` takes.
    method : {"sum", "direct", "indirect"}, default "sum"
        "sum" maximises the likelihood over all alignments. The 1991 paper's other two are biased, and are
        here for comparison: "direct" maximises the probability of the best alignment, and "indirect"
        alternates between the best alignment and the best parameters for it.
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
    Fits
        The attributes of `Fit`, as arrays over the pairs.

    Raises
    ------
    InputError
        If the lists differ in length, a letter or an argument is bad, a shared name is not free, or `shared`
        comes with an executor or a run directory.
    LimitError
        If a pair, or the results, would pass a limit.

    Examples
    --------
    >>> a, b = "GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"
    >>> tkfrs.fit_pairs([a, a], [a, b]).estimates["distance"].round(2)
    array([0.  , 0.12])
    """
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(
        *lists, recipe, method, shared, tolerance, alphabet, threads, progress, executor, run_directory
    )
