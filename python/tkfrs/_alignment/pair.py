"""One pair under one model, and the step from the core's results to `Alignment`s."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._arrays import Floats
from .._data.alignment import Alignment
from .._models.compiled import Compiled, compile_model
from .._models.evolution import Model
from .._runtime import Run, Runner, thread_count
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded, Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import SequenceLike

Result = TypeVar("Result")


class Labels(NamedTuple):
    """What the alignments of one pair share."""

    texts: tuple[str, str]
    ids: tuple[str, str]
    model: Model
    recipe: str | None
    #: What turns the logarithm of a weight into a log-likelihood.
    constant: float
    log_total: float

    def alignment(self, moves: bytes, log_weight: float, confidence: Floats | None = None) -> Alignment:
        """From a path of the pair HMM, as the letters M, D and I."""
        kinds, rows = np.frombuffer(moves, np.uint8), np.full((2, len(moves)), ord("-"), np.uint8)
        for row, text, absent in zip(rows, self.texts, b"ID", strict=True):
            row[kinds != absent] = np.frombuffer(text.encode(), np.uint8)
        return Alignment(
            [row.tobytes().decode() for row in rows],
            self.ids,
            confidence=confidence,
            log_likelihood=log_weight + self.constant,
            # Equation 16 of the 1991 paper. Rounding must not carry it above 0.
            log_posterior=min(log_weight - self.log_total, 0.0),
            model=self.model,
            recipe=self.recipe,
        )


def one_pair(firsts: Sequences, seconds: Sequences, encode: Callable[[Sequences], Encoded]) -> Pairs:
    return Pairs.of(Batch(encode(firsts), encode(seconds), "paired"))


@dataclass(frozen=True)
class BoundPair:
    """Two sequences with the model that aligns them."""

    pairs: Pairs
    model: Model
    t: float
    recipe: str | None = None

    @classmethod
    def of(cls, a: SequenceLike, b: SequenceLike, model: Model, t: float) -> BoundPair:
        return cls(
            one_pair(Sequences.one(a, "a"), Sequences.one(b, "b"), compile_model(model, t).encode), model, t
        )

    @property
    def compiled(self) -> Compiled:
        return compile_model(self.model, self.t)

    @property
    def ids(self) -> tuple[str, str]:
        return self.pairs.firsts.plain.names()[0], self.pairs.seconds.plain.names()[0]

    @property
    def constant(self) -> float:
        """What turns the logarithm of a weight into a log-likelihood."""
        return float(self.compiled.constants(self.pairs)[0])

    def run(
        self,
        verb: str,
        call: Callable[[_core.PairModel, Run], Result],
        threads: int | None = None,
        copies: int = 1,
    ) -> Result:
        """Run `call`, which holds up to `copies` alignments."""
        compiled, (work, most_bytes) = self.compiled, self.pairs.work(verb)
        core = _core.PairModel(
            compiled.chain.ravel(),
            compiled.odds.ravel(),
            self.pairs.firsts[0].tobytes(),
            self.pairs.seconds[0].tobytes(),
        )
        return Runner(thread_count(threads))(lambda run: call(core, run), work, most_bytes * copies, pieces=1)

    def alignments(self, found: list[tuple[bytes, float]], log_total: float) -> list[Alignment]:
        texts = self.pairs.firsts.plain.texts[0], self.pairs.seconds.plain.texts[0]
        labels = Labels(texts, self.ids, self.model, self.recipe, self.constant, log_total)
        return [labels.alignment(*each) for each in found]
