"""The public scoring calls."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._errors import whole_number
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
from .weights import Precision, Scoring

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: A pair up to this length is scored on one thread, with no check on memory.
_SHORT = 4000


def _quick_codes(sequence: SequenceLike, compiled: Compiled) -> bytes | None:
    """The codes of a short sequence of plain letters, or None for any other."""
    text = unpack(sequence)[1]
    letters = text.encode("ascii", "replace") if len(text) <= _SHORT else b""
    codes = letters.translate(compiled.lookup)
    return codes if letters.isalpha() and INVALID not in codes else None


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
    precision: Precision = "double",
    threads: int | None = None,
) -> float:
    """ln P(a, b), summed over all alignments by the Forward algorithm.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    model : Model
        A `TKF91`, `TKF92` or `BishopThompson`.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.
    conditional : bool, default False
        Give ln P(b | a) instead.
    tolerance : float, optional
        Lets a long pair skip cells that are estimated, not proven, to add less than this to its
        log-likelihood. By default the sum is exact.
    precision : {"double", "single"}, default "double"
        "single" is up to twice as fast, and within 1e-3 + 1e-7·abs(ln P) of the exact value. A pair
        for which that cannot be shown is computed in double precision.
    threads : int, optional
        How many threads share a long pair. By default, the cores that this process may use.

    Returns
    -------
    float
        A natural logarithm. It is −inf for a pair that the model cannot produce.

    Raises
    ------
    InputError
        If a letter is not in the model's alphabet, or an argument is bad.
    LimitError
        If the pair would pass the limit on cells or memory.

    Examples
    --------
    >>> model = tkfrs.TKF91(0.049, 0.05, 0.3)
    >>> round(tkfrs.log_likelihood("GATTACA", "GATCACA", model), 2)
    -18.66
    """
    compiled = compile_model(model, t)
    if not conditional and tolerance is None and precision == "double" and compiled.indels is not None:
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
            Scoring.checked(model, t, "forward", tolerance, precision),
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
    precision: Precision = "double",
    threads: int | None = None,
    progress: Progress = False,
) -> Floats:
    """Score each pair of two lists, summing over all alignments.

    Parameters
    ----------
    firsts, seconds : sequences
        Pair k is ``firsts[k]`` and ``seconds[k]``. Each is an iterable of sequences, or a mapping from id
        to sequence.
    model : Model
        A `TKF91`, `TKF92` or `BishopThompson`.
    statistic : {"log_likelihood", "conditional", "log_odds"}, default "log_likelihood"
        ln P(a, b); ln P(b | a); or ln P(a, b) − ln P(a) − ln P(b), the evidence that the two are related.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.
    tolerance : float, optional
        Lets a long pair skip cells that are estimated, not proven, to add less than this to its
        log-likelihood. By default the sum is exact.
    precision : {"double", "single"}, default "double"
        "single" is up to twice as fast, and within 1e-3 + 1e-7·abs(ln P) of the exact value. A pair
        for which that cannot be shown is computed in double precision.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total).

    Returns
    -------
    numpy.ndarray
        One score for each pair.

    Raises
    ------
    InputError
        If the lists differ in length, a letter is not in the model's alphabet, or an argument is bad.
    LimitError
        If a pair would pass the limit on cells or memory.

    Examples
    --------
    >>> model = tkfrs.TKF91(0.049, 0.05, 0.3)
    >>> tkfrs.score_pairs(["GATTACA"] * 2, ["GATCACA", "CCGGCC"], model, statistic="log_odds").round(1)
    array([ 8.9, -2.2])
    """
    lists = Sequences.many(firsts, "firsts"), Sequences.many(seconds, "seconds")
    return _paired(
        compile_model(model, t),
        Scoring.checked(model, t, "forward", tolerance, precision),
        *lists,
        statistic,
        threads,
        progress,
    )


def score_matrix(
    queries: SequencesLike,
    targets: SequencesLike | None = None,
    *,
    model: Model,
    statistic: Statistic = "log_likelihood",
    t: float = 1.0,
    tolerance: float | None = None,
    precision: Precision = "double",
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Floats:
    """Score each query against each target, summing over all alignments. This is the fastest call.

    Parameters
    ----------
    queries : sequences
        The rows: an iterable of sequences, or a mapping from id to sequence.
    targets : sequences, optional
        The columns. By default the queries meet themselves, at half the cost under a symmetric model.
    model : Model
        A `TKF91`, `TKF92` or `BishopThompson`.
    statistic : {"log_likelihood", "conditional", "log_odds"}, default "log_likelihood"
        ln P(a, b); ln P(b | a); or ln P(a, b) − ln P(a) − ln P(b), the evidence that the two are related.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.
    tolerance : float, optional
        Lets a long pair skip cells that are estimated, not proven, to add less than this to its
        log-likelihood. By default the sum is exact.
    precision : {"double", "single"}, default "double"
        "single" is up to twice as fast, and within 1e-3 + 1e-7·abs(ln P) of the exact value. A pair
        for which that cannot be shown is computed in double precision.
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
    numpy.ndarray
        Of shape (queries, targets).

    Raises
    ------
    InputError
        If a letter or an argument is bad, or the run directory holds another job.
    LimitError
        If a pair, or the matrix, would pass a limit.

    Examples
    --------
    >>> model = tkfrs.TKF91(0.049, 0.05, 0.3)
    >>> tkfrs.score_matrix(["GATTACA", "GATCACA"], model=model, statistic="log_odds").round(1)
    array([[11. ,  8.9],
           [ 8.9, 11. ]])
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
        Scoring.checked(model, t, "forward", tolerance, precision),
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
