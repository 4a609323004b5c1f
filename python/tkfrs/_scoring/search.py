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
from .._errors import InputError, whole_number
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
from .weights import Precision, Scoring

if TYPE_CHECKING:
    from concurrent.futures import Executor

_STATISTICS = ("log_likelihood", "log_odds")


class Hit(NamedTuple):
    """One row of `Hits`, as a named tuple.

    Attributes
    ----------
    query, target : str
        The ids. A sequence without one is "seq" and its number from 1.
    log_likelihood : float
        ln P(query, target).
    log_odds : float
        The same, less ln P(query) and ln P(target).
    strand : str
        "+", or "-" where the query matches the target's reverse complement.
    query_index, target_index : int
        Places in the input, from 0.

    Examples
    --------
    >>> hit = tkfrs.search(["GATTACA"], ["CCGG", "GATCACA"], tkfrs.TKF91(0.049, 0.05, 0.3), top=1)[0]
    >>> hit.target, hit.target_index
    ('seq2', 1)
    """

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

    Each attribute is a column. Iterating or indexing gives each row as a `Hit`, and a slice gives `Hits`.

    Attributes
    ----------
    query, target : tuple of str
        The ids. A sequence without one is "seq" and its number from 1.
    log_likelihood : numpy.ndarray
        ln P(query, target).
    log_odds : numpy.ndarray
        The same, less ln P(query) and ln P(target).
    strand : tuple of str
        "+", or "-" where the query matches the target's reverse complement.
    query_index, target_index : numpy.ndarray
        Places in the input, from 0.

    Examples
    --------
    >>> hits = tkfrs.search(["GATTACA"], {"x": "CCGG", "y": "GATCACA"}, tkfrs.TKF91(0.049, 0.05, 0.3))
    >>> len(hits), hits.target
    (2, ('y', 'x'))
    """

    query: tuple[str, ...]
    target: tuple[str, ...]
    log_likelihood: Floats
    log_odds: Floats
    strand: tuple[str, ...]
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
    precision: Precision = "double",
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Hits:
    """Find each query's best targets by log-odds. Every pair is scored exactly.

    Parameters
    ----------
    queries : sequences
        An iterable of sequences, or a mapping from id to sequence.
    targets : sequences, path or file
        They are read once, a few megabytes at a time, so they may be larger than memory.
    model : TKF91 or TKF92
        Give it `Flanks` if queries or targets are partial.
    top : int, optional
        Keep so many targets for each query. Ties go to the earlier target.
    threshold : float, optional
        Keep the pairs whose log-odds are over this. Without it and `top`, all are kept.
    strand : {"forward", "reverse", "both"}, default "forward"
        Of the targets. With "both", a target counts once, on its better strand, which is "+" in a tie.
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

    Returns
    -------
    Hits
        By query, and then from the best down.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or proteins are searched on the reverse strand.
    LimitError
        If a pair, or the list of hits, would pass a limit.

    Examples
    --------
    >>> targets = {"far": "CCCCGGGG", "near": "TGTAATC"}
    >>> hit = tkfrs.search(["GATTACA"], targets, tkfrs.TKF91(0.049, 0.05, 0.3), top=1, strand="both")[0]
    >>> hit.target, hit.strand
    ('near', '-')
    """
    compiled = compile_model(model, t)
    top, threshold = checked_choice(compiled, top, threshold)
    check_strand(compiled, strand)
    thread_count(threads)
    encoded = compiled.encode(Sequences.many(queries, "queries"))
    best = Best(len(encoded), top, threshold)
    work = Scoring.checked(compiled.model, t, strand, tolerance, precision)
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
