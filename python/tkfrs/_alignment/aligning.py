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
#: The moves with their log-weight, the log-weight of all alignments, and the confidence.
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

    "mea" gives the alignment with the most correct pairs of residues expected, and each column's
    confidence. "viterbi" gives the most probable alignment (with classes or flanks, that of the most
    probable labelling), and "bishop-thompson" that paper's traceback. These two add the columns'
    `confidence` on request.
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
    """`align` of `firsts[k]` and `seconds[k]`, for each k."""
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(*lists, model, method, t, confidence, alphabet, threads, progress)
