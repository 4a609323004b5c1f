"""A model at one time, in the form that the core takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .. import _core
from .._arrays import Floats
from .._errors import InputError, number
from .._sequences.alphabet import DNA, INVALID, Alphabet
from .._sequences.encoding import Encoded, Sequences
from .._sequences.pairs import Pairs
from .chain import Indels
from .evolution import TKF91, TKF92, BishopThompson, Model, alphabet_of, checked_model, classes_of
from .substitution import spectrum_of


@dataclass(frozen=True)
class Compiled:
    """ln P(a, b) = the kernel's log-weight + the terms of a's and b's letters + `log_end`."""

    model: Model
    chain: Floats
    odds: Floats
    #: For each letter of a, and of b.
    letter_terms: tuple[Floats, Floats]
    alphabet: Alphabet
    #: From characters to codes, without the letters that the model never emits.
    lookup: bytes
    log_end: float
    #: None for Bishop and Thompson's model, whose probability is that of b given a.
    indels: Indels | None

    @cached_property
    def kernel(self) -> _core.Kernel:
        first, second = (terms.tolist() for terms in self.letter_terms)
        return _core.Kernel(self.chain.ravel(), self.odds.ravel(), (first, second))

    def encode(self, sequences: Sequences) -> Encoded:
        return sequences.encode(self.alphabet, self.lookup)

    def letter_sums(self, sequences: Encoded, *, second: bool) -> Floats:
        return self.kernel.letter_sums(sequences.packed, second)

    def constants(self, pairs: Pairs) -> Floats:
        """What turns each pair's log-weight into its log-likelihood."""
        first, second = pairs.letter_counts
        result: Floats = (first * self.letter_terms[0] + second * self.letter_terms[1]).sum(-1) + self.log_end
        return result


def bishop_thompson_tables(q: Floats, p: Floats) -> tuple[Floats, Floats]:
    """The chain and the odds of Bishop and Thompson's recursion. Leading axes broadcast.

    An insertion has probability p/8 and a deletion p, but the core has one weight for both. So each
    base of b carries the 1/8 as its letter term, and the odds of a match are 8 times its probability.
    """
    chain = np.zeros((*q.shape, 2, 3))
    chain[..., 0, 0] = chain[..., 1, 1] = 1
    chain[..., 1, 2] = p
    mean = DNA.members / DNA.members.sum(-1, keepdims=True)
    same = mean @ mean.T
    unchanged = np.maximum(1 - 3 * q - 2 * p, 0)[..., None, None, None]
    return chain, 8 * (unchanged * same + q[..., None, None, None] * (1 - same))


#: For a letter of a, and for a letter of b.
BISHOP_THOMPSON_TERMS = (np.zeros(len(DNA.letters)), np.log(DNA.members.sum(-1) / 8))


def _link_model(model: TKF91 | TKF92, t: float) -> Compiled:
    alphabet, substitution, indels = alphabet_of(model), model.substitution, Indels.of(model, t)
    spectrum = spectrum_of(substitution, alphabet.members)
    distances = [
        each.rate * min(model.substitution_rate * t, 1e100) for each in classes_of(model) if each.weight > 0
    ]
    odds = spectrum.odds(distances, substitution.gamma_shape)
    emitted = spectrum.frequencies > 0
    terms = np.log(np.where(emitted, spectrum.frequencies, 1))
    lookup = bytes(code if code != INVALID and emitted[code] else INVALID for code in alphabet.lookup)
    return Compiled(
        model, indels.chain(), odds, (terms, terms), alphabet, lookup, float(indels.log_end()), indels
    )


@lru_cache(maxsize=64)
def _compile(model: Model, t: float) -> Compiled:
    if not isinstance(model, BishopThompson):
        return _link_model(model, t)
    if t != 1:
        raise InputError(f"BishopThompson has no separate time: leave t at 1, not {t!r}")
    chain, odds = bishop_thompson_tables(np.array(model.q), np.array(model.q / model.w))
    return Compiled(model, chain, odds, BISHOP_THOMPSON_TERMS, DNA, DNA.lookup, 0.0, None)


def compile_model(model: object, t: object) -> Compiled:
    """Check a user's `model` and `t`, and build their tables or find them among the recent ones."""
    return _compile(checked_model(model), number("t", t))
