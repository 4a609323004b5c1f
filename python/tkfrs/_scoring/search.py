"""The best targets of each query, from a stream of targets."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from .._arrays import Floats, Frozen, Integers
from .._errors import InputError, checked_tolerance, whole_number
from .._io.text import Source
from .._models.compiled import Compiled, compile_model
from .._models.evolution import Model
from .._pickling import stored
from .._pipeline.run import run_blocks
from .._pipeline.streams import Stream, chunks, streamed_progress
from .._runtime import Progress, thread_count
from .._sequences.batch import Batch
from .._sequences.encoding import Sequences
from .._sequences.record import SequencesLike
from .rows import Best, scored_rows
from .strands import Strand, check_strand
from .weights import Scoring

if TYPE_CHECKING:
    from concurrent.futures import Executor

_STATISTICS = ("log_likelihood", "log_odds")


class Hit(NamedTuple):
    """One row of `Hits`."""

    query: str
    target: str
    log_likelihood: float
    log_odds: float
    strand: str
    query_index: int
    target_index: int


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Hits(Frozen):
    """What `search` kept, by query and then from the best log-odds down.

    Each attribute is a column. Iterating or indexing gives rows, as named tuples with the same fields.
    """

    #: The ids; a sequence without one is "seq" and its number from 1.
    query: tuple[str, ...]
    target: tuple[str, ...]
    log_likelihood: Floats
    log_odds: Floats
    #: "+", or "-" where the query matches the target's reverse complement.
    strand: tuple[str, ...]
    #: Places in the input, from 0.
    query_index: Integers
    target_index: Integers

    def _columns(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.query)

    def __iter__(self) -> Iterator[Hit]:
        return map(Hit, *(each if isinstance(each, tuple) else each.tolist() for each in self._columns()))

    @overload
    def __getitem__(self, index: int) -> Hit: ...
    @overload
    def __getitem__(self, index: slice) -> Hits: ...
    def __getitem__(self, index: int | slice) -> Hit | Hits:
        if isinstance(index, slice):
            return Hits(*(each[index] for each in self._columns()))
        return Hit(
            *(each[index] if isinstance(each, tuple) else each[index].item() for each in self._columns())
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hits) and list(self) == list(other)

    def __repr__(self) -> str:
        if not len(self):
            return "<Hits: none>"
        best = self[int(np.argmax(self.log_odds))]
        pair = f"{best.query!r} and {best.target!r}"
        return f"<Hits: {len(self):,}; the best is {pair}, at log-odds {best.log_odds:.1f}>"


def checked_choice(compiled: Compiled, top: object, threshold: object) -> tuple[int | None, float | None]:
    """A user's `top` and `threshold`, once they are known to suit the model."""
    if compiled.indels is None:
        raise InputError("a search goes by log-odds, which BishopThompson cannot give: it has no equilibrium")
    count = None if top is None else min(whole_number("top", top, least=1), sys.maxsize)
    if threshold is None:
        return count, None
    if isinstance(threshold, bool) or not isinstance(threshold, numbers.Real) or math.isnan(threshold):
        raise InputError(f"threshold must be a number, not {threshold!r}")
    return count, float(threshold)


def search(
    queries: SequencesLike,
    targets: SequencesLike | Source,
    model: Model,
    *,
    top: int | None = None,
    threshold: float | None = None,
    strand: Strand = "forward",
    t: float = 1.0,
    tolerance: float | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Hits:
    """For each query, its `top` targets by log-odds among those over `threshold`; by default, all.

    `targets` may be a path, an open file or an iterator. It is read once, a few megabytes at a time.
    With `strand` "both", a target counts once, on its better strand. Ties go to the earlier target,
    and to the forward strand.
    """
    compiled = compile_model(model, t)
    top, threshold = checked_choice(compiled, top, threshold)
    check_strand(compiled, strand)
    thread_count(threads)
    encoded = compiled.encode(Sequences.many(queries, "queries"))
    best = Best(len(encoded), top, threshold)
    work = Scoring(compiled.model, t, strand, checked_tolerance(tolerance))
    with streamed_progress(progress) as report:
        for (chunk,) in chunks(Stream.of(targets, "targets")):
            batch, names = Batch(encoded, compiled.encode(chunk), "across"), chunk.names()
            with run_blocks(
                work, batch, threads=threads, progress=report(len(batch)), executor=executor
            ) as blocks:
                for rows in scored_rows(compiled, batch, blocks, _STATISTICS, strand):
                    best.add(rows, batch, names)
    if (found := best.take()) is None:
        return Hits((), (), np.empty(0), np.empty(0), (), np.empty(0, np.int64), np.empty(0, np.int64))
    names = encoded.plain.names()
    reverse = found.get("reverse", np.zeros(len(found["query"]), bool))
    return Hits(
        tuple(names[place] for place in found["query"].tolist()),
        tuple(found["name"]),
        found["log_likelihood"],
        found["log_odds"],
        tuple("+-"[each] for each in reverse.tolist()),
        found["query"],
        found["target"],
    )
