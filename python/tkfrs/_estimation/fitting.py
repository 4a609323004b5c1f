"""The public fitting calls."""

from __future__ import annotations

from collections.abc import Iterable

from .._arrays import FrozenDict
from .._errors import InputError, checked_tolerance, one_of
from .._limits import MEMORY
from .._runtime import Progress, Runner, running
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import SequenceLike, SequencesLike
from .objective import Problem, space_of
from .peaks import METHODS, Method
from .recipe import Recipe, check_identified, encode_for, parameter_names, recipe_for
from .results import Fit, Fits
from .solve import solve
from .summary import status_names, summarize


def shared_names(recipe: Recipe, shared: Iterable[str]) -> tuple[str, ...]:
    """Check the user's `shared`, and that the recipe can be fitted with it."""
    names = parameter_names("shared", shared, recipe.model)
    if fixed := [name for name in names if name not in recipe.free]:
        raise InputError(
            f"{fixed[0]} cannot be shared, because the recipe frees only {', '.join(recipe.free)}"
        )
    if names == ("w",) and "q" in recipe.free:
        raise InputError("w cannot be shared without q, because it changes with the time between a pair")
    check_identified(recipe, names)
    return names


def fit_all(problem: Problem, shared: tuple[str, ...], runner: Runner) -> Fits:
    one_of("method", problem.method, METHODS)
    count = len(problem.pairs)
    size = len(space_of(problem.recipe, problem.pairs.take(slice(1))).coordinates)
    MEMORY.check(count * (2500 + 200 * size**2), f"fitting {count:,} pairs", "Stream them with `tkfrs fit`")
    space = space_of(problem.recipe, problem.pairs)
    solution = solve(problem, shared, runner)
    summary, peaks = summarize(space, solution), solution.peaks
    estimates, errors = (
        FrozenDict(zip(summary.names, each.T.copy(), strict=True))
        for each in (summary.estimates, summary.standard_errors)
    )
    places = tuple(place for place, each in enumerate(space.coordinates) if each.group in shared)
    status = status_names(summary.status)
    return Fits(
        peaks.log_likelihood,
        estimates,
        errors,
        summary.covariance,
        status,
        solution.evaluations,
        problem,
        peaks.point,
        places,
    )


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
) -> Fits:
    recipe = recipe_for(recipe, alphabet, firsts, seconds)
    names, batch = (
        shared_names(recipe, shared),
        Batch(encode_for(recipe, firsts), encode_for(recipe, seconds), "paired"),
    )
    with running(threads, progress, len(batch)) as runner:
        return fit_all(Problem(recipe, Pairs.of(batch), method, checked_tolerance(tolerance)), names, runner)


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

    Returns
    -------
    Fits
        The attributes of `Fit`, as arrays over the pairs.

    Raises
    ------
    InputError
        If the lists differ in length, a letter or an argument is bad, or a shared name is not free.
    LimitError
        If a pair, or the results, would pass a limit.

    Examples
    --------
    >>> a, b = "GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"
    >>> tkfrs.fit_pairs([a, a], [a, b]).estimates["distance"].round(2)
    array([0.  , 0.12])
    """
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(*lists, recipe, method, shared, tolerance, alphabet, threads, progress)
