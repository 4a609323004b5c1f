"""The posterior over alignments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats, Frozen, Integers, Seed
from .._data.alignment import Alignment
from .._errors import InputError, number, whole_number
from .._models.evolution import Model, alphabet_of
from .._pickling import State, stored
from .._plots.posterior import plot_posterior
from .._random import generator
from .._runtime import Runner, thread_count
from .._sequences.encoding import Sequences
from .._sequences.pairs import Pairs
from .._sequences.record import Record, SequenceLike, SequencesLike
from .aligning import align
from .pair import BoundPair, one_pair
from .ranking import as_alignment, moves_of
from .sources import ModelOrRecipe, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

_CUTOFF = 1e-12


@stored
@dataclass(frozen=True, eq=False, repr=False)
class CredibleSet(Frozen):
    """The alignments that stay within a region of the lattice. Test one with `alignment in region`.

    An alignment is in cell (i, j) once it has used i residues of a and j of b. Row i of the region
    holds the cells from `low[i]` to `high[i]`.
    """

    level: float
    #: The exact posterior probability of the alignments inside. It is at least `level`.
    mass: float
    low: Integers
    high: Integers
    _model: Model

    @property
    def cells(self) -> int:
        return int((self.high - self.low + 1).sum())

    def contains(self, alignment: Alignment | SequencesLike) -> bool:
        """Whether an alignment of the same two sequences lies inside."""
        moves = np.frombuffer(moves_of(as_alignment(alignment), self._model), np.uint8)
        i, j = (np.append(0, np.cumsum(moves != ord(other))) for other in "ID")
        if (i[-1], j[-1]) != (len(self.low) - 1, self.high[-1]):
            raise InputError(
                f"the alignment has {i[-1]} and {j[-1]} residues, but the region "
                f"is for {len(self.low) - 1} and {self.high[-1]}"
            )
        return bool(np.all((self.low[i] <= j) & (j <= self.high[i])))

    __contains__ = contains

    def __repr__(self) -> str:
        return f"CredibleSet(level={self.level!r}, mass={self.mass:.6g}, cells={self.cells})"


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Frozen):
    """What two sequences say about their alignment. Residues count from 0."""

    #: match[i, j] is the probability that a[i] and b[j] are homologous, if it is above `cutoff`.
    match: csr_array[np.float64]
    #: The probability that each residue of a, and of b, has no partner.
    deleted: Floats
    inserted: Floats
    #: 1e-12, or more for a pair that would have too many matches above that.
    cutoff: float
    #: ln P(a, b), from the forward and from the backward pass.
    log_likelihood: float
    backward_log_likelihood: float
    _pair: BoundPair

    @staticmethod
    def _to_state(fields: State) -> State:
        pair = fields.pop("pair")
        return fields | {
            "pairs": pair.pairs.to_state(),
            "model": pair.model,
            "t": pair.t,
            "recipe": pair.recipe,
        }

    @staticmethod
    def _from_state(state: State) -> State:
        pairs = Pairs.from_state(state["pairs"], alphabet_of(state["model"]))
        return state | {"pair": BoundPair(pairs, state["model"], state["t"], state["recipe"])}

    @property
    def model(self) -> Model:
        """The model that was given, or fitted."""
        return self._pair.model

    @property
    def recipe(self) -> str | None:
        """The name of the recipe that fitted the model."""
        return self._pair.recipe

    def sample(self, k: int, seed: Seed = None) -> list[Alignment]:
        """`k` independent alignments, each drawn with its exact posterior probability."""
        k, state = min(whole_number("k", k), 2**40), int(generator(seed).integers(2**63))
        return self._pair.alignments(
            *self._pair.run(
                f"drawing {k:,} alignments of", lambda core, run: core.sample(k, state, run), copies=k + 1
            )
        )

    def credible_set(self, level: float = 0.95) -> CredibleSet:
        """A compact region that holds the true alignment with probability `level` or a little more."""
        level = number("level", level, above_zero=True, below=1)
        (low, high), mass = self._pair.run("aligning", lambda core, run: core.credible_region(level, run))
        return CredibleSet(level, mass, low, high, self.model)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alignment: Alignment | SequencesLike | None = None,
        level: float = 0.95,
    ) -> Axes:
        """Draw the matches, the credible region, and `alignment` (by default the most accurate)."""
        pair, region = self._pair, self.credible_set(level)
        if alignment is None:
            a, b = (
                Record(name, each.plain.texts[0])
                for name, each in zip(pair.ids, (pair.pairs.firsts, pair.pairs.seconds), strict=True)
            )
            alignment = align(a, b, pair.model, t=pair.t)
        alignment = as_alignment(alignment)
        # This refuses an alignment of other sequences.
        region.contains(alignment)
        return plot_posterior(self.match, alignment, (region.low, region.high), region.mass, ax)

    def __repr__(self) -> str:
        (n, m), (a, b) = self.match.shape, self._pair.ids
        return (
            f"Posterior({a!r}: {n} residues, {b!r}: {m}, "
            f"log_likelihood={self.log_likelihood:.6f}, model={self.model!r})"
        )


def posterior(
    a: SequenceLike,
    b: SequenceLike,
    model: ModelOrRecipe = "trained-1",
    *,
    t: float = 1.0,
    alphabet: str | None = None,
    threads: int | None = None,
) -> Posterior:
    """The posterior of the alignment of a and b, under a model or under a recipe that is fitted first."""
    from scipy.sparse import csr_array

    firsts, seconds = Sequences.one(a, "a"), Sequences.one(b, "b")
    source = Source.of(model, t, alphabet, firsts, seconds)
    pairs = one_pair(firsts, seconds, source.encode)
    pair = BoundPair(pairs, source.tables(pairs, Runner(thread_count(threads))).models[0], t, source.name)
    (values, columns, starts), (deleted, inserted), (cutoff, *totals) = pair.run(
        "aligning", lambda core, run: core.posterior(_CUTOFF, run), threads
    )
    match = csr_array(
        (values, columns.view(np.int32), starts.astype(np.int32)), shape=(len(deleted), len(inserted))
    )
    forward, backward = (total + pair.constant for total in totals)
    return Posterior(match, deleted, inserted, cutoff, forward, backward, pair)
