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
from .k_best import as_alignment, moves_of
from .pair import BoundPair, one_pair
from .sources import ModelOrRecipe, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

_CUTOFF = 1e-12


@stored
@dataclass(frozen=True, eq=False, repr=False)
class CredibleSet(Frozen):
    """The alignments that stay within a band, from `Posterior.credible_set`.

    An alignment is in cell (i, j) once it has used i residues of a and j of b. Test one with ``alignment in
    region``.

    Attributes
    ----------
    level : float
        The probability that was asked for.
    mass : float
        The exact posterior probability of the alignments inside. It is at least `level`.
    low, high : numpy.ndarray
        Row i of the band holds the cells from ``low[i]`` to ``high[i]``.
    cells : int
        How many cells the band has.

    Examples
    --------
    >>> region = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3)).credible_set(0.9)
    >>> region.mass >= 0.9, ["GATTACA", "GATT-CA"] in region
    (True, True)
    """

    level: float
    mass: float
    low: Integers
    high: Integers
    _model: Model

    @property
    def cells(self) -> int:
        return int((self.high - self.low + 1).sum())

    def contains(self, alignment: Alignment | SequencesLike) -> bool:
        """Whether an alignment of the same two sequences lies inside.

        Parameters
        ----------
        alignment : Alignment or two rows
            With a's row first.

        Returns
        -------
        bool
            The same as ``alignment in region``.

        Raises
        ------
        InputError
            If its sequences have other lengths than those of the set.

        Examples
        --------
        >>> region = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3)).credible_set()
        >>> region.contains(["GATTACA------", "-------GATTCA"])
        False
        """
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
    """The posterior distribution of the alignment of a pair, from `posterior`. Residues count from 0.

    Attributes
    ----------
    match : scipy.sparse.csr_array
        ``match[i, j]`` is the probability that ``a[i]`` and ``b[j]`` are homologous, if that is above
        `cutoff`.
    deleted, inserted : numpy.ndarray
        The probability that each residue of a, and of b, has no partner.
    cutoff : float
        1e-12, or more for a pair that would have too many matches above that.
    log_likelihood, backward_log_likelihood : float
        ln P(a, b) from the Forward and from the Backward algorithm. They differ only by rounding.
    model : Model
        The model that was given, or fitted.
    recipe : str or None
        The name of the recipe that fitted the model.

    Examples
    --------
    >>> found = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3))
    >>> found.deleted.round(2)
    array([0.  , 0.01, 0.08, 0.08, 0.74, 0.08, 0.01])
    """

    match: csr_array[np.float64]
    deleted: Floats
    inserted: Floats
    cutoff: float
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
        """Draw independent alignments, each with its exact posterior probability.

        Parameters
        ----------
        k : int
            How many to draw.
        seed : int or numpy.random.Generator, optional
            Fixes the result.

        Returns
        -------
        list of Alignment
            Each with its `log_likelihood` and `log_posterior`.

        Raises
        ------
        InputError
            If `k` or `seed` is not a whole number.
        LimitError
            If so many would not fit in memory.

        Examples
        --------
        >>> found = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3))
        >>> [each.sequences for each in found.sample(2, seed=1)]
        [('GATTACA', 'GATTCA'), ('GATTACA', 'GATTCA')]
        """
        k, state = min(whole_number("k", k), 2**40), int(generator(seed).integers(2**63))
        return self._pair.alignments(
            *self._pair.run(
                f"drawing {k:,} alignments of", lambda core, run: core.sample(k, state, run), copies=k + 1
            )
        )

    def credible_set(self, level: float = 0.95) -> CredibleSet:
        """Find a compact band that holds the true alignment with a given probability, or a little more.

        Parameters
        ----------
        level : float, default 0.95
            That probability.

        Returns
        -------
        CredibleSet
            The band, and the exact probability of the alignments inside it.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> found = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3))
        >>> found.credible_set(0.5).cells < found.credible_set(0.999).cells
        True
        """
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
        """Draw the match probabilities as a dot plot, with a credible set and one alignment.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new pyplot figure.
        alignment : Alignment or two rows, optional
            By default, the one of maximum expected accuracy.
        level : float, default 0.95
            The probability that the credible set holds.

        Returns
        -------
        matplotlib.axes.Axes
            Save it with ``ax.figure.savefig(path)``.

        Raises
        ------
        InputError
            If matplotlib is not installed, or the alignment is of other sequences.

        Examples
        --------
        >>> ax = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3)).plot()
        >>> ax.figure.savefig("posterior.png")
        """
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
    """The posterior distribution of the alignment of a and b, by the Forward-Backward algorithm.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    model : Model, Recipe or str, default "trained-1"
        A model to use as it is, or a recipe or its name.
    t : float, default 1
        The time between the two sequences, for a model. A recipe fits it.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    Posterior
        The probability of each match. It also draws samples, finds credible sets and plots itself.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or the model gives the pair probability 0.
    LimitError
        If the pair would pass the limit on cells or memory.

    Examples
    --------
    >>> found = tkfrs.posterior("GATTACA", "GATTCA", tkfrs.TKF91(0.049, 0.05, 0.3))
    >>> print(f"{found.match[0, 0]:.2f}")
    1.00
    """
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
