"""One alignment for each pair."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from .. import _core
from .._errors import InputError, one_of
from .._models.compiled import BISHOP_THOMPSON_TERMS
from .._models.evolution import BishopThompson
from .._runtime import Progress, Runner, running
from .._scoring.blocks import Batch
from .._sequences.encoding import Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import SequenceLike, SequencesLike
from .alignment import Alignment
from .pair import Labels
from .sources import ModelOrRecipe, Source

Method: TypeAlias = Literal["mea", "viterbi", "bishop-thompson"]
METHODS = ("mea", "viterbi", "bishop-thompson")


def _aligned(
    source: Source,
    pairs: Pairs,
    ids: tuple[list[str], list[str]],
    method: str,
    confidence: bool,
    runner: Runner,
) -> Iterator[Alignment]:
    tables = source.tables(pairs, runner.unreported())
    batch, terms = pairs.for_core(tables.chains, tables.odds), BISHOP_THOMPSON_TERMS[1].tolist()
    found = runner(
        lambda run: _core.align(batch, method, terms, confidence, run),
        *pairs.work("aligning"),
        pieces=len(pairs),
    )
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
        return [each for some in alignments(source, batch, method, confidence, runner) for each in some]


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
