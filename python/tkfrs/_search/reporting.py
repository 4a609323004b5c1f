"""From candidates to each query's hits, in order."""

import bisect
import itertools
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from .._data.alignment import Alignment
from .._pipeline.work import Arrays
from .._scoring.rows import selected
from .._screening.strands import other_strand
from .._sequences.batch import Batch, runs
from .._sequences.encoding import Encoded, Sequences
from .aligning import Aligned, Aligning
from .batches import Batches
from .candidates import FURTHER_EVALUE, Candidates
from .results import Homolog

_COLUMNS = ("query", "target", "name", "start", "reverse", "bits", "penalty")


def _gapped(text: str, moves: bytes, absent: bytes) -> str:
    """`text` with a gap in each column whose move is `absent`."""
    if absent not in moves:
        return text
    row = np.full(len(moves), ord("-"), np.uint8)
    row[np.frombuffer(moves, np.uint8) != ord(absent)] = np.frombuffer(text.encode(), np.uint8)
    return row.tobytes().decode()


def _homologs(
    queries: Sequences, rows: Arrays, texts: list[str], found: list[list[Aligned]], size: float
) -> Iterator[Homolog]:
    """The hits in some candidates, whose `texts` are of the strand that was aligned."""
    for (query, target, name, start, reverse, bits, penalty), text, hits in zip(
        zip(*(rows[column].tolist() for column in _COLUMNS), strict=True), texts, found, strict=True
    ):
        ids = queries.ids[query] or f"seq{query + 1}", name
        for hit in hits:
            first, last, score = (
                hit.target_start,
                hit.target_stop,
                bits if hit.bits is None else hit.bits - penalty,
            )
            gapped = (
                _gapped(queries.texts[query][hit.query_start : hit.query_stop], hit.moves, b"I"),
                _gapped(text[first:last], hit.moves, b"D"),
            )
            if reverse:
                first, last = len(text) - last, len(text) - first
            yield Homolog(
                *ids,
                size * 2.0**-score,
                score,
                hit.identical / len(hit.moves),
                hit.query_start,
                hit.query_stop,
                start + first,
                start + last,
                "+-"[reverse],
                Alignment(gapped, ids, confidence=hit.confidence),
                query,
                target,
            )


def _aligned(
    queries: Encoded, rows: Arrays, candidates: Candidates, batches: Batches, residues: float
) -> Iterator[Homolog]:
    """In the order of `rows`, of which as many are aligned together as have so many `residues`."""
    work = Aligning(candidates.least_bits(further=True))
    sizes = queries.lengths[rows["query"]] + np.fromiter(map(len, rows["text"]), np.int64)
    for start, stop in runs(sizes / residues):
        some = selected(rows, slice(start, stop))
        texts = [
            other_strand(text, rna="U" in text or "u" in text) if reverse else text
            for text, reverse in zip(some["text"], some["reverse"], strict=True)
        ]
        targets = Sequences(some["name"].tolist(), texts).encode(queries.alphabet)
        with batches.run(work, Batch(queries.take(some["query"]), targets, "paired", checked=True)) as blocks:
            for block, arrays in blocks:
                part = slice(block.start, block.stop)
                found = arrays["hits"].tolist()
                yield from _homologs(
                    queries.plain, selected(some, part), texts[part], found, candidates.database_size
                )


def _distinct(hits: list[Homolog]) -> list[Homolog]:
    """One query's hits in one target, from the best down, without those that lie mostly within a better one.

    Those come from the overlap of two windows, or from the other strand of a palindrome.
    """
    hits.sort(key=lambda hit: -hit.bit_score)
    kept, spans = hits[:1], [(hits[0].target_start, hits[0].target_stop)]
    for hit in hits[1:]:
        start, stop = span = hit.target_start, hit.target_stop
        place = bisect.bisect(spans, span)
        shared = (min(stop, last) - max(start, first) for first, last in spans[max(place - 1, 0) : place + 1])
        if hit.evalue <= FURTHER_EVALUE and 2 * max(shared) <= stop - start:
            kept.append(hit)
            spans.insert(place, span)
    return kept


def reported(
    queries: Encoded, candidates: Candidates, batches: Batches, residues: float
) -> Iterator[Homolog]:
    """By query, and then target by target from the best down."""
    if (rows := candidates.pruned()) is None:
        return
    hits = (
        hit
        for hit in _aligned(queries, rows, candidates, batches, residues)
        if hit.evalue <= candidates.evalue
    )
    for _, of_query in itertools.groupby(hits, attrgetter("query_index")):
        targets = (
            _distinct(list(each)) for _, each in itertools.groupby(of_query, attrgetter("target_index"))
        )
        ranked = itertools.chain.from_iterable(targets)
        if candidates.top is None:
            yield from ranked
        else:
            listed = list(ranked)
            best = sorted(range(len(listed)), key=lambda place: -listed[place].bit_score)[: candidates.top]
            yield from (listed[place] for place in sorted(best))
