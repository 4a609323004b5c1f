"""One alignment for each pair."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias

from .._data.alignment import Alignment
from .._runtime import Progress
from .._screening.checks import check_input, check_pair
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.record import SequenceLike, SequencesLike
from .schedule import AlignWork, aligned_groups
from .sources import ModelOrRecipe, Source

if TYPE_CHECKING:
    from concurrent.futures import Executor

Method: TypeAlias = Literal["mea", "viterbi", "bishop-thompson"]


def _paired(
    firsts: Sequences,
    seconds: Sequences,
    model: ModelOrRecipe,
    method: str,
    t: float,
    confidence: bool,
    alphabet: str | None,
    threads: int | None,
    progress: Progress,
    executor: Executor | None = None,
) -> list[Alignment]:
    source = Source.of(model, t, alphabet, firsts, seconds)
    batch = Batch(source.encode(firsts), source.encode(seconds), "paired")
    work = AlignWork(source, method, bool(confidence))
    # A given model aligns so quickly that the check would be much of the cost.
    if source.recipe:
        (check_pair if len(batch) == 1 else check_input)(batch, threads)
    with aligned_groups(work, batch, threads, progress, executor) as groups:
        return [each for some in groups for each in some]


def align(
    a: SequenceLike,
    b: SequenceLike,
    model: ModelOrRecipe = "trained-1",
    *,
    method: Method = "mea",
    t: float = 1.0,
    confidence: bool = False,
    alphabet: str | None = None,
    threads: int | None = None,
) -> Alignment:
    """Align two sequences under a model, or under a recipe that is fitted to them first.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    model : Model, Recipe or str, default "trained-1"
        A model to use as it is, or a recipe or its name.
    method : {"mea", "viterbi", "bishop-thompson"}, default "mea"
        "mea" has the maximum expected accuracy: the most correct pairs of residues expected. "viterbi" is
        the most probable path of the pair HMM. "bishop-thompson" is that paper's traceback, for its model.
    t : float, default 1
        The time between the two sequences, for a model. A recipe fits it.
    confidence : bool, default False
        Also give each column's posterior probability. "mea" always does.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    Alignment
        With its `log_likelihood`, `log_posterior` and `model`.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or the model gives the pair probability 0.
    LimitError
        If the pair would pass the limit on cells or memory.

    Examples
    --------
    >>> alignment = tkfrs.align("MKTAYIAKQRQISFVKSHFSRQ", "MKSAYLAKQRSFVRSHFSRQ")
    >>> alignment.rows[1]
    'MKSAYLAKQR--SFVRSHFSRQ'
    >>> alignment.cigar, len(alignment.confidence)
    ('10M2D10M', 22)
    """
    return _paired(
        Sequences.one(a, "a"), Sequences.one(b, "b"), model, method, t, confidence, alphabet, threads, False
    )[0]


def align_pairs(
    firsts: SequencesLike,
    seconds: SequencesLike,
    model: ModelOrRecipe = "trained-1",
    *,
    method: Method = "mea",
    t: float = 1.0,
    confidence: bool = False,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
) -> list[Alignment]:
    """Align each pair of two lists, as `align` does. A recipe is fitted to each pair apart.

    Parameters
    ----------
    firsts, seconds : sequences
        Pair k is ``firsts[k]`` and ``seconds[k]``. Each is an iterable of sequences, or a mapping from id
        to sequence.
    model : Model, Recipe or str, default "trained-1"
        A model to use as it is, or a recipe or its name.
    method : {"mea", "viterbi", "bishop-thompson"}, default "mea"
        "mea" has the maximum expected accuracy: the most correct pairs of residues expected. "viterbi" is
        the most probable path of the pair HMM. "bishop-thompson" is that paper's traceback, for its model.
    t : float, default 1
        The time between the two sequences, for a model. A recipe fits it.
    confidence : bool, default False
        Also give each column's posterior probability. "mea" always does.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total).
    executor : concurrent.futures.Executor, optional
        Is sent blocks of pairs. `threads` is then for each block, and is 1 by default.

    Returns
    -------
    list of Alignment
        One for each pair. Sequences without ids are called a1 and b1, a2 and b2, and so on.

    Raises
    ------
    InputError
        If the lists differ in length, a letter or an argument is bad, or a pair has probability 0.
    LimitError
        If a pair would pass the limit on cells or memory.

    Examples
    --------
    >>> found = tkfrs.align_pairs(["GATTACA"] * 2, ["GATCACA", "GATTCA"], tkfrs.TKF91(0.049, 0.05, 0.3))
    >>> [each.cigar for each in found]
    ['7M', '4M1D2M']
    """
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(*lists, model, method, t, confidence, alphabet, threads, progress, executor)
