"""From pairs to bit scores: the masks, the filter, the sum over alignments, and its calibration."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Integers
from .._pipeline.work import Arrays, Work
from .._runtime import Runner
from .._sequences.batch import Batch
from .._sequences.complexity import known_counts
from .._sequences.encoding import Encoded
from .masking import masked
from .model import NAME, searcher_for
from .statistics import null_scores_for

_PAIRS_AT_ONCE = 2**14


def _counts(sequences: Encoded, places: Integers) -> Floats:
    """Of each residue, in the sequences at `places`."""
    distinct, repeated = np.unique(places, return_inverse=True)
    size = len(sequences.alphabet.residues)
    counts = [np.bincount(sequences[place], minlength=size)[:size] for place in distinct.tolist()]
    return np.array(counts, float).reshape(-1, size)[repeated]


@dataclass(frozen=True)
class Masked:
    """Queries and targets as the search model sees them."""

    queries: Encoded
    targets: Encoded

    @classmethod
    def of(cls, batch: Batch, runner: Runner) -> "Masked":
        searcher = searcher_for(batch.queries.alphabet)
        return cls(
            masked(searcher, batch.queries, runner, tags=True), masked(searcher, batch.targets, runner)
        )

    @property
    def work(self) -> tuple[str, float]:
        """For a memory check: how to name work on the largest pair, and an upper bound on its bytes."""
        n, m = self.queries.longest, self.targets.longest
        return f"searching with a query of {n:,} residues", 600.0 * n + 100.0 * m

    def filtered(self, runner: Runner) -> tuple[Integers, Integers]:
        """The query and the target of each pair that passes the filter."""
        queries, targets, alphabet = self.queries, self.targets, self.queries.alphabet
        scores = runner(
            lambda run: searcher_for(alphabet).filter_scores(queries.packed, targets.packed, run), *self.work
        )
        least = null_scores_for(alphabet).least_filter_scores(known_counts(queries), known_counts(targets))
        return np.divmod(np.flatnonzero(scores >= least.ravel()), len(targets))

    def bit_scores(self, rows: Integers, columns: Integers, runner: Runner) -> Floats:
        """For some pairs, best given query by query. It is −∞ where a sequence has no known residue."""
        queries, targets, alphabet = self.queries, self.targets, self.queries.alphabet
        scores = runner(
            lambda run: searcher_for(alphabet).log_odds(queries.packed, targets.packed, (rows, columns), run),
            *self.work,
        )
        null, finite = null_scores_for(alphabet), np.flatnonzero(np.isfinite(scores))
        n, m = known_counts(queries), known_counts(targets)
        for start in range(0, len(finite), _PAIRS_AT_ONCE):
            some = finite[start : start + _PAIRS_AT_ONCE]
            high = some[scores[some] > 0]
            scores[high] = null.tempered(
                scores[high], _counts(queries, rows[high]), _counts(targets, columns[high])
            )
            scores[some] = null.bit_scores(scores[some], n[rows[some]], m[columns[some]])
        return scores


@dataclass(frozen=True)
class Scanning(Work):
    """Gives "bits" for each query against each target, which is −∞ where the filter drops the pair."""

    exhaustive: bool

    block_pairs = 2**18
    block_cells = 2e10

    def settings(self) -> dict[str, object]:
        return {"model": NAME, "exhaustive": self.exhaustive}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        pairs, bits = Masked.of(batch, runner), np.full(len(batch), -np.inf)
        rows, columns = batch.pairs(batch.whole) if self.exhaustive else pairs.filtered(runner)
        reporting = runner if self.exhaustive else runner.unreported()
        bits[rows * len(batch.targets) + columns] = pairs.bit_scores(rows, columns, reporting)
        return {"bits": bits}
