"""Scoring as work on a block of pairs."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._io.model_file import model_fields
from .._limits import MEMORY
from .._models.compiled import compile_model
from .._models.evolution import Model
from .._pipeline.work import Arrays, Work
from .._runtime import Run, Runner
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded
from .strands import Strand, reverse_complement

#: The most memory that scoring takes for one residue of a pair, in bytes.
BYTES_A_RESIDUE = 400
#: What the core takes to lay out a block: for each pair, and for each sequence.
_BYTES_A_PAIR, _BYTES_A_SEQUENCE = 40, 48


@dataclass(frozen=True)
class Scoring(Work):
    """Gives "log_weight", which `statistics.terms` makes into any statistic.

    Unless `strand` is "forward", it also gives "reverse": whether the target's other strand was used.
    """

    model: Model
    t: float
    strand: Strand = "forward"
    tolerance: float | None = None

    def settings(self) -> dict[str, object]:
        model = model_fields(self.model)
        approximate = {} if self.tolerance is None else {"tolerance": self.tolerance}
        return {"work": "score", "model": model, "t": float(self.t), "strand": self.strand, **approximate}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        if self.strand == "forward":
            return {"log_weight": self._weights(batch, batch.targets, runner)}
        weights = self._weights(batch, reverse_complement(batch.targets), runner)
        if self.strand == "reverse":
            return {"log_weight": weights, "reverse": np.ones(len(weights), bool)}
        # Log-odds differ from the weight by terms of the lengths alone, so the weight picks the strand.
        forward = self._weights(batch, batch.targets, runner.unreported())
        return {"log_weight": np.maximum(forward, weights), "reverse": weights > forward}

    def _weights(self, batch: Batch, targets: Encoded, runner: Runner) -> Floats:
        queries, pairs, kernel = batch.queries, len(batch), compile_model(self.model, self.t).kernel
        kernel = kernel if self.tolerance is None else kernel.within(self.tolerance)
        longest = queries.longest + targets.longest
        work = f"scoring sequences of {longest:,} residues in all"
        MEMORY.check(BYTES_A_RESIDUE / 4 * longest, work)
        layout = _BYTES_A_PAIR * pairs + _BYTES_A_SEQUENCE * (len(queries) + len(targets))
        MEMORY.check(layout, f"scoring {pairs:,} pairs at once")

        def call(run: Run) -> Floats:
            if batch.kind == "paired":
                return kernel.score_pairs(queries.packed, targets.packed, run)
            return kernel.score_matrix(queries.packed, targets.packed, batch.kind == "square", run)

        return runner(call, work, BYTES_A_RESIDUE * longest)
