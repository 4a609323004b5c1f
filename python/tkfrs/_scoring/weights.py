"""Scoring as work on a block of pairs."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from .._arrays import Flags, Floats
from .._errors import checked_tolerance, one_of
from .._io.model_file import model_fields
from .._limits import MEMORY
from .._models.compiled import compile_model
from .._models.evolution import Model
from .._pipeline.work import Arrays, Work
from .._runtime import Run, Runner
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded
from .strands import Strand, reverse_complement

Precision: TypeAlias = Literal["double", "single"]
PRECISIONS = ("double", "single")

#: The most memory that scoring takes for one residue of a pair, in bytes.
BYTES_A_RESIDUE = 400
#: What the core takes to lay out a block: for each pair, and for each sequence.
_BYTES_A_PAIR, _BYTES_A_SEQUENCE = 40, 48


@dataclass(frozen=True)
class Scoring(Work):
    """Gives "log_weight", which `statistics.terms` makes into any statistic.

    Unless `strand` is "forward", it also gives "reverse": whether the target's other strand was used.
    In single precision it gives "redone": whether the pair was computed again in double.
    """

    model: Model
    t: float
    strand: Strand = "forward"
    tolerance: float | None = None
    single: bool = False

    @classmethod
    def checked(cls, model: Model, t: float, strand: Strand, tolerance: object, precision: object) -> Self:
        """From a user's `tolerance` and `precision`."""
        single = one_of("precision", precision, PRECISIONS) == "single"
        return cls(model, t, strand, checked_tolerance(tolerance), single)

    def settings(self) -> dict[str, object]:
        job = {"work": "score", "model": model_fields(self.model), "t": float(self.t), "strand": self.strand}
        # Defaults are left out, so that a run directory from before an option existed still matches.
        options = {"tolerance": self.tolerance, "precision": "single" if self.single else None}
        return job | {name: value for name, value in options.items() if value is not None}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        targets = batch.targets if self.strand == "forward" else reverse_complement(batch.targets)
        weights, redone = self._weights(batch, targets, runner)
        arrays: Arrays = {"log_weight": weights}
        if self.strand == "reverse":
            arrays["reverse"] = np.ones(len(weights), bool)
        elif self.strand == "both":
            # Log-odds differ from the weight by terms of the lengths alone, so the weight picks the strand.
            forward, forward_redone = self._weights(batch, batch.targets, runner.unreported())
            arrays = {"log_weight": np.maximum(forward, weights), "reverse": weights > forward}
            redone |= forward_redone
        return arrays | {"redone": redone} if self.single else arrays

    def _weights(self, batch: Batch, targets: Encoded, runner: Runner) -> tuple[Floats, Flags]:
        queries, pairs = batch.queries, len(batch)
        kernel = compile_model(self.model, self.t).kernel.relaxed(self.tolerance, self.single)
        longest = queries.longest + targets.longest
        work = f"scoring sequences of {longest:,} residues in all"
        MEMORY.check(BYTES_A_RESIDUE / 4 * longest, work)
        layout = _BYTES_A_PAIR * pairs + _BYTES_A_SEQUENCE * (len(queries) + len(targets))
        MEMORY.check(layout, f"scoring {pairs:,} pairs at once")

        def call(run: Run) -> tuple[Floats, Flags]:
            if batch.kind == "paired":
                return kernel.score_pairs(queries.packed, targets.packed, run)
            return kernel.score_matrix(queries.packed, targets.packed, batch.kind == "square", run)

        return runner(call, work, BYTES_A_RESIDUE * longest)
