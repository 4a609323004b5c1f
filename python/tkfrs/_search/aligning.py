"""The hits in a piece of a target: its best, and then those in what lies on either side of that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._pipeline.work import Arrays, Work
from .._runtime import Runner
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded
from .model import searcher_for
from .pieces import parts_of
from .scoring import Masked

#: A shorter remainder of a piece is not searched.
_SHORTEST = 16


class Aligned(NamedTuple):
    #: Its bit score in the piece. The best hit has that of the piece itself, and None here.
    bits: float | None
    query_start: int
    query_stop: int
    target_start: int
    target_stop: int
    #: The columns, as M, D and I.
    moves: bytes
    identical: int
    confidence: Floats


@dataclass(frozen=True)
class Aligning(Work):
    """Gives "hits": for each query and its piece, a list of `Aligned`. A run directory cannot hold them."""

    #: What a hit after the best needs.
    least_bits: float

    block_pairs = 2**10
    block_cells = 4e8

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        searcher, whole = searcher_for(batch.queries.alphabet), Masked.of(batch, runner)
        found: list[list[Aligned]] = [[] for _ in range(len(batch.queries))]
        # The stretches in which to find a hit: each one's pair, start and stop.
        spans = np.array([np.arange(len(found)), np.zeros(len(found), np.int64), batch.targets.lengths])
        bits: list[float | None] = [None] * len(found)

        def cut(queries: Encoded, targets: Encoded) -> tuple[Encoded, Encoded]:
            rows = spans[0]
            return parts_of(queries, rows, 0 * rows, queries.lengths[rows]), parts_of(targets, *spans)

        def align(runner: Runner) -> list[tuple[list[int], bytes, int, Floats]]:
            masked, plain = cut(whole.queries, whole.targets), cut(batch.queries, batch.targets)
            sides = (masked[0].packed, masked[1].packed), (plain[0].packed, plain[1].packed)
            n, m = plain[0].longest, plain[1].longest
            work = f"aligning a query of {n:,} residues"
            return runner(lambda run: searcher.hits(*sides, run), work, 400.0 * (n + 8) * (m + 8), len(bits))

        while bits:
            rest = []
            for (row, start, stop), score, (ends, moves, identical, confidence) in zip(
                spans.T.tolist(), bits, align(runner), strict=True
            ):
                hit = Aligned(
                    score, ends[0], ends[1], start + ends[2], start + ends[3], moves, identical, confidence
                )
                if hit.moves:
                    found[row].append(hit)
                    rest += [(row, start, hit.target_start), (row, hit.target_stop, stop)]
            runner = runner.unreported()
            spans = (
                np.array([each for each in rest if each[2] - each[1] >= _SHORTEST], np.int64).reshape(-1, 3).T
            )
            remainders = Masked(whole.queries, parts_of(whole.targets, *spans))
            scores = remainders.bit_scores(np.ascontiguousarray(spans[0]), np.arange(spans.shape[1]), runner)
            scores -= np.log2(batch.targets.lengths[spans[0]] / (spans[2] - spans[1]))
            spans, bits = spans[:, scores > self.least_bits], scores[scores > self.least_bits].tolist()
        return {"hits": np.fromiter(found, object, len(found))}
