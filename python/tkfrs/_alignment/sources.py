"""Where each pair's model comes from: it is given, or fitted by a recipe."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

from .._arrays import Floats
from .._errors import InputError
from .._models.compiled import Compiled, compile_model
from .._models.evolution import Model
from .._runtime import Runner
from .._sequences.alphabet import Alphabet, alphabet_named
from .._sequences.encoding import Encoded, Sequences
from .._sequences.pairs import Pairs

ModelOrRecipe: TypeAlias = Model | str


class PairTables(NamedTuple):
    """For each pair, or one for all."""

    chains: Floats
    odds: Floats
    #: What turns the logarithm of a weight into a log-likelihood.
    constants: Floats
    models: Sequence[Model]


class Source(Protocol):
    @property
    def alphabet(self) -> Alphabet: ...
    @property
    def name(self) -> str | None: ...
    @property
    def start(self) -> Model: ...
    def encode(self, sequences: Sequences) -> Encoded: ...
    def tables(self, pairs: Pairs, runner: Runner) -> PairTables: ...


@dataclass(frozen=True)
class Given:
    compiled: Compiled
    name = None

    @property
    def alphabet(self) -> Alphabet:
        return self.compiled.alphabet

    @property
    def start(self) -> Model:
        return self.compiled.model

    def encode(self, sequences: Sequences) -> Encoded:
        return self.compiled.encode(sequences)

    def tables(self, pairs: Pairs, runner: Runner) -> PairTables:
        compiled = self.compiled
        return PairTables(
            compiled.chain[None],
            compiled.odds[None],
            compiled.constants(pairs),
            [compiled.model] * len(pairs),
        )


def source_of(model: ModelOrRecipe, t: float, alphabet: str | None, texts: Iterable[str]) -> Source:
    compiled = compile_model(model, t)
    if alphabet is not None and alphabet_named(alphabet) is not compiled.alphabet:
        raise InputError(f"alphabet is {alphabet!r}, but the model is for {compiled.alphabet.name}")
    return Given(compiled)
