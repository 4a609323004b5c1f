"""From pairs to their best paths through the pair HMM. Nothing here needs the sequences' text."""

import math
from typing import NamedTuple, TypeAlias

from .. import _core
from .._arrays import Floats
from .._errors import ImpossiblePairError, InputError
from .._models.compiled import BISHOP_THOMPSON_TERMS
from .._models.evolution import Model
from .._runtime import Runner
from .._sequences.pairs import Pairs
from .sources import PairTables, Source

#: A path (M, D, I) with its log-weight, the Forward log-weight of all paths, and each column's confidence.
Found: TypeAlias = tuple[tuple[bytes, float], float, Floats | None]


class PairPath(NamedTuple):
    """All that an `Alignment` needs beside the texts and the ids."""

    found: Found
    #: What turns the logarithm of a weight into a log-likelihood.
    constant: float
    model: Model


def _found(
    pairs: Pairs, tables: PairTables, rows: list[int], method: str, confidence: bool, runner: Runner
) -> list[Found]:
    """The core's results for some `rows` of `pairs`."""
    chosen, terms = pairs.take(rows), BISHOP_THOMPSON_TERMS[1].tolist()
    batch = chosen.for_core(*(each[rows] if len(each) > 1 else each for each in (tables.chains, tables.odds)))
    fitted = [tables.fitted[row] for row in rows] if tables.fitted else []
    try:
        return runner(
            lambda run: _core.align(batch, method, terms, confidence, fitted, run),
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


def best_paths(source: Source, pairs: Pairs, method: str, confidence: bool, runner: Runner) -> list[PairPath]:
    tables = source.tables(pairs, runner.unreported())
    found = _found(pairs, tables, list(range(len(pairs))), method, confidence, runner)
    # Likely matches may be joined by a gap that the model forbids, as it does between flanks at t = 0.
    if method == "mea" and (rows := [row for row, each in enumerate(found) if each[0][1] == -math.inf]):
        best = _found(pairs, tables, rows, "viterbi", True, runner.unreported())
        for row, each in zip(rows, best, strict=True):
            found[row] = each
    return [PairPath(*each) for each in zip(found, tables.constants.tolist(), tables.models, strict=True)]
