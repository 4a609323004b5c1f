"""One alignment for each pair."""

import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

from .. import _core
from .._arrays import Floats
from .._data.alignment import Alignment
from .._errors import ImpossiblePairError, InputError, one_of
from .._models.compiled import BISHOP_THOMPSON_TERMS
from .._models.evolution import BishopThompson
from .._runtime import Progress, Runner, running
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import SequenceLike, SequencesLike
from .pair import Labels
from .sources import ModelOrRecipe, PairTables, Source

Method: TypeAlias = Literal["mea", "viterbi", "bishop-thompson"]
METHODS = ("mea", "viterbi", "bishop-thompson")
#: A path (M, D, I) with its log-weight, the Forward log-weight of all paths, and each column's confidence.
Found: TypeAlias = tuple[tuple[bytes, float], float, Floats | None]


def _found(
    pairs: Pairs, tables: PairTables, rows: list[int], method: str, confidence: bool, runner: Runner
) -> list[Found]:
    """The core's results for some `rows` of `pairs`."""
    chosen, terms = pairs.take(rows), BISHOP_THOMPSON_TERMS[1].tolist()
    batch = chosen.for_core(*(each[rows] if len(each) > 1 else each for each in (tables.chains, tables.odds)))
    try:
        return runner(
            lambda run: _core.align(batch, method, terms, confidence, run),
            *chosen.work("aligning"),
            pieces=len(rows),
        )
    except ImpossiblePairError as error:
        if len(rows) == 1:
            raise InputError(f"{chosen.label(0)}: {error}") from None
        refusal = error
    # The core does not say which pair it was.
    for row in rows:
        _found(pairs, tables, [row], method, confidence, runner.unreported())
    raise refusal


def _aligned(
    source: Source,
    pairs: Pairs,
    ids: tuple[list[str], list[str]],
    method: str,
    confidence: bool,
    runner: Runner,
) -> Iterator[Alignment]:
    tables = source.tables(pairs, runner.unreported())
    found = _found(pairs, tables, list(range(len(pairs))), method, confidence, runner)
    # Likely matches may be joined by a gap that the model forbids, as it does between flanks at t = 0.
    if method == "mea" and (rows := [row for row, each in enumerate(found) if each[0][1] == -math.inf]):
        best = _found(pairs, tables, rows, "viterbi", True, runner.unreported())
        for row, each in zip(rows, best, strict=True):
            found[row] = each
    places = zip(pairs.first_places.tolist(), pairs.second_places.tolist(), strict=True)
    for ((moves, weight), total, columns), (first, second), constant, model in zip(
        found, places, tables.constants.tolist(), tables.models, strict=True
    ):
        texts = pairs.firsts.plain.texts[first], pairs.seconds.plain.texts[second]
        labels = Labels(texts, (ids[0][first], ids[1][second]), model, source.name, constant, total)
        yield labels.alignment(moves, weight, columns)


def alignments(
    source: Source, batch: Batch, method: str, confidence: bool, runner: Runner
) -> Iterator[list[Alignment]]:
    """The alignments of `batch` in order, some at a time."""
    if one_of("method", method, METHODS) == "bishop-thompson" and not isinstance(
        source.model, BishopThompson
    ):
        raise InputError(
            "the method 'bishop-thompson' is that paper's traceback, and "
            "needs its model, or the recipe 'bishop-thompson'"
        )
    ids = batch.queries.plain.names("a"), batch.targets.plain.names("b")
    at_once = 256 * runner.threads
    for block in batch.blocks(at_once):
        pairs = Pairs.of(batch, block)
        for start in range(0, len(pairs), at_once):
            yield list(
                _aligned(source, pairs.take(slice(start, start + at_once)), ids, method, confidence, runner)
            )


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
) -> list[Alignment]:
    source = Source.of(model, t, alphabet, firsts, seconds)
    batch = Batch(source.encode(firsts), source.encode(seconds), "paired")
    with running(threads, progress, len(batch)) as runner:
        return [each for some in alignments(source, batch, method, bool(confidence), runner) for each in some]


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
    return _paired(*lists, model, method, t, confidence, alphabet, threads, progress)
