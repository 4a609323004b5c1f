"""Scoring as work on a block of pairs."""

import json
from dataclasses import dataclass

from .._io.model_file import model_to_json
from .._limits import MEMORY
from .._models.compiled import compile_model
from .._models.evolution import Model
from .._pipeline.work import Arrays, Work
from .._runtime import Runner
from .blocks import Batch

#: The most memory that scoring takes for one residue of a pair, in bytes.
BYTES_A_RESIDUE = 400
#: What the core takes to lay out a block: for each pair, and for each sequence.
_BYTES_A_PAIR, _BYTES_A_SEQUENCE = 40, 48


@dataclass(frozen=True)
class Scoring(Work):
    """Gives "log_weight": what `statistics.terms` makes into any statistic."""

    model: Model
    t: float

    def settings(self) -> dict[str, object]:
        return {"work": "score", "model": json.loads(model_to_json(self.model))["model"], "t": float(self.t)}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        queries, targets, pairs = batch.queries.packed, batch.targets.packed, len(batch)
        longest = batch.queries.longest + batch.targets.longest
        work = f"scoring sequences of {longest:,} residues in all"
        layout = _BYTES_A_PAIR * pairs + _BYTES_A_SEQUENCE * (len(batch.queries) + len(batch.targets))
        MEMORY.check(BYTES_A_RESIDUE / 4 * longest, work)
        MEMORY.check(layout, f"scoring {pairs:,} pairs at once")
        kernel, most_bytes = compile_model(self.model, self.t).kernel, BYTES_A_RESIDUE * longest
        if batch.kind == "paired":
            return {
                "log_weight": runner(lambda run: kernel.score_pairs(queries, targets, run), work, most_bytes)
            }
        triangle = batch.kind == "square"
        weights = runner(lambda run: kernel.score_matrix(queries, targets, triangle, run), work, most_bytes)
        return {"log_weight": weights}
