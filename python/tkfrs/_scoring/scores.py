"""The public scoring calls."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._errors import checked_tolerance, whole_number
from .._limits import CELLS, MEMORY
from .._models.compiled import Compiled, compile_model
from .._models.evolution import Model
from .._pipeline.directory import Folder
from .._pipeline.run import run_blocks
from .._runtime import Progress
from .._sequences.alphabet import INVALID
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.record import SequenceLike, SequencesLike, unpack
from .statistics import Statistic, check_statistic, terms
from .weights import Scoring

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: Up to this length, a pair needs no thought for threads or memory.
_SHORT = 4000


def _quick_codes(sequence: SequenceLike, compiled: Compiled) -> bytes | None:
    """The codes of a short sequence of plain letters, or None for any other."""
    text = unpack(sequence)[1]
    letters = text.encode("ascii", "replace") if len(text) <= _SHORT else b""
    codes = letters.translate(compiled.lookup)
    return codes if letters.isalpha() and INVALID not in codes else None


def _work(model: Model, t: float, tolerance: float | None) -> Scoring:
    return Scoring(model, t, tolerance=checked_tolerance(tolerance))


def _paired(
    compiled: Compiled,
    work: Scoring,
    firsts: Sequences,
    seconds: Sequences,
    statistic: str,
    threads: int | None,
    progress: Progress,
) -> Floats:
    check_statistic(compiled, statistic)
    batch = Batch(compiled.encode(firsts), compiled.encode(seconds), "paired")
    scores = terms(compiled, statistic, batch.queries, second=False)
    scores += terms(compiled, statistic, batch.targets, second=True)
    with run_blocks(work, batch, threads=threads, progress=progress) as blocks:
        for block, arrays in blocks:
            scores[block.start : block.stop] += arrays["log_weight"]
    return scores


def log_likelihood(
    a: SequenceLike,
    b: SequenceLike,
    model: Model,
    *,
    t: float = 1.0,
    conditional: bool = False,
    tolerance: float | None = None,
    threads: int | None = None,
) -> float:
    """ln P(a, b) at time `t`, summed over all alignments; with `conditional`, ln P(b | a).

    A long pair is shared among `threads`. With a `tolerance` it skips cells that are estimated, not
    proven, to add less than that to the result.
    """
    compiled = compile_model(model, t)
    if not conditional and tolerance is None and compiled.indels is not None:
        # A short, clean pair goes straight to the core: setting up a batch would take longer than the work.
        first, second = _quick_codes(a, compiled), _quick_codes(b, compiled)
        if first is not None and second is not None:
            CELLS.check(len(first) * len(second), "this pair")
            whole_number("threads", 1 if threads is None else threads, least=1)
            weight, first_sum, second_sum = compiled.kernel.score_pair(first, second, (1, np.inf, None))
            return (first_sum + compiled.log_end / 2) + (second_sum + compiled.log_end / 2) + weight
    statistic = "conditional" if conditional else "log_likelihood"
    return float(
        _paired(
            compiled,
            _work(model, t, tolerance),
            Sequences.one(a, "a"),
            Sequences.one(b, "b"),
            statistic,
            threads,
            False,
        )[0]
    )


def score_pairs(
    firsts: SequencesLike,
    seconds: SequencesLike,
    model: Model,
    *,
    statistic: Statistic = "log_likelihood",
    t: float = 1.0,
    tolerance: float | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Floats:
    """The `statistic` of `firsts[k]` and `seconds[k]`, for each k.

    "log_likelihood" is ln P(a, b), "conditional" is ln P(b | a), and "log_odds" is
    ln P(a, b) − ln P(a) − ln P(b): the evidence that the two are related.
    """
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(compile_model(model, t), _work(model, t, tolerance), *lists, statistic, threads, progress)


def score_matrix(
    queries: SequencesLike,
    targets: SequencesLike | None = None,
    *,
    model: Model,
    statistic: Statistic = "log_likelihood",
    t: float = 1.0,
    tolerance: float | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Floats:
    """The `statistic` of each query (a row) and each target (a column), as in `score_pairs`.

    Without `targets` the queries meet themselves, at half the cost under a symmetric model.

    An `executor` is sent blocks of pairs, each to be scored on `threads` threads (default: 1). A
    `run_directory` keeps each finished block, so that the same call goes on where it was stopped.
    """
    compiled = compile_model(model, t)
    check_statistic(compiled, statistic)
    rows = compiled.encode(Sequences.many(queries, "queries"))
    columns = rows if targets is None else compiled.encode(Sequences.many(targets, "targets"))
    mirrored = targets is None and compiled.indels is not None
    batch = Batch(rows, columns, "square" if mirrored else "across")
    MEMORY.check(
        8 * len(rows) * len(columns),
        f"a matrix of {len(rows):,} by {len(columns):,}",
        "Stream the scores with `tkfrs score`",
    )
    scores = terms(compiled, statistic, rows, second=False)[:, None] + terms(
        compiled, statistic, columns, second=True
    )
    with run_blocks(
        _work(model, t, tolerance),
        batch,
        threads=threads,
        progress=progress,
        executor=executor,
        run_directory=run_directory,
    ) as blocks:
        for block, arrays in blocks:
            weights = arrays["log_weight"]
            if not mirrored:
                scores[block.start : block.stop] += weights.reshape(-1, len(columns))
                continue
            end = 0
            for row in range(block.start, block.stop):
                start, end = end, end + len(columns) - row
                scores[row, row:] += weights[start:end]
                scores[row + 1 :, row] += weights[start + 1 : end]
    return scores
