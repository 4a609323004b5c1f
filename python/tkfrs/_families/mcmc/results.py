"""The samples of a family's history, and their summaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Codes, Floats, Frozen, Integers
from ..._data.alignment import Alignment
from ..._data.history import History, spelling
from ..._data.tree import Tree, node_ids
from ..._errors import number
from ..._pickling import stored
from ..._plots.traces import plot_traces
from ..._runtime import Runner, thread_count
from ..._sequences.alphabet import alphabet_named
from ..._sequences.encoding import Encoded, Sequences
from ..layout import GAP, Layout, alignment_of
from .alignment import decoded_layout, leaf_nodes
from .ancestors import Ancestor, ancestors_of
from .consensus import majority_rule, with_mean_lengths
from .diagnostics import Diagnostics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@stored
@dataclass(frozen=True, repr=False, eq=False)
class FamilySamples(Frozen):
    """Samples from the posterior of a family's history, from `sample_family`, chain after chain.

    Attributes
    ----------
    histories : list of History
        Each sample's tree, with the alignment and the sequences of all its nodes.
    trees : list of Tree
        The same trees. Unless a tree was given they are unrooted, and written with the root beside the first
        sequence. Lengths are in substitutions per site, or in the time of a given model.
    parameters : dict of numpy.ndarray
        Each sample's ``log_posterior`` (up to a constant), ``log_likelihood`` (of the letters, given the
        history), ``tree_length``, ``alignment_length`` (columns in which a leaf has a residue), ``indels``,
        and every parameter that was sampled.
    chain : numpy.ndarray
        The chain of each sample, from 0.
    diagnostics : Diagnostics
        Whether the chains have converged.
    alignment : Alignment
        That of the leaves with the highest expected accuracy, with its `confidence`, in the input's order.
    tree : Tree
        The majority-rule consensus. An inner node's name is the posterior probability of its split, and
        lengths are means. If a tree was given it is that one, with mean lengths if it had none.
    ancestors : list of Ancestor
        For the inner nodes of `tree`, in preorder. In a sample that lacks a node's split, the last common
        ancestor of its leaves stands in.
    seed : int
        With the same arguments it gives the same samples.

    Examples
    --------
    >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
    >>> samples = tkfrs.sample_family(family, seed=1)
    >>> samples.alignment.rows
    ('GATTACAGATTACA', 'GATCACAGATTACA', 'GATT-CAGATTACA')
    """

    trees: list[Tree]
    parameters: Mapping[str, Floats]
    chain: Integers
    diagnostics: Diagnostics
    seed: int
    #: For each sample, [node, column].
    _codes: list[Codes]
    _ids: tuple[str, ...]
    _texts: tuple[str, ...]
    _alphabet: str
    _fixed_topology: bool
    _threads: int | None

    @cached_property
    def _sequences(self) -> Encoded:
        return Sequences(self._ids, self._texts).encode(alphabet_named(self._alphabet))

    @cached_property
    def _layout(self) -> Layout:
        return decoded_layout(self._sequences, self.trees, self._codes, Runner(thread_count(self._threads)))

    @cached_property
    def histories(self) -> list[History]:
        """Each sample's tree, with the alignment and the sequences of all its nodes."""
        text, letters = "".join(self._texts), np.full(GAP + 1, ord("-"), np.uint8)
        residues = spelling(self._sequences.alphabet, text)
        letters[: len(residues)] = residues
        given, histories = np.frombuffer(text.encode(), np.uint8), []
        for tree, codes in zip(self.trees, self._codes, strict=True):
            rows, leaves = letters[codes], np.array(leaf_nodes(tree, self._ids))
            owners, columns = np.nonzero(codes[leaves] != GAP)
            rows[leaves[owners], columns] = given
            histories.append(
                History(tree, Alignment([row.tobytes().decode() for row in rows], node_ids(tree)))
            )
        return histories

    @cached_property
    def alignment(self) -> Alignment:
        """The alignment of the leaves with the highest expected accuracy, with its confidence."""
        return alignment_of(self._sequences, self._layout)

    @cached_property
    def tree(self) -> Tree:
        """The majority-rule consensus, with supports, or the tree that was given."""
        return with_mean_lengths(self.trees) if self._fixed_topology else majority_rule(self.trees, self._ids)

    @cached_property
    def ancestors(self) -> list[Ancestor]:
        """The sequences at the inner nodes of `tree`, with their probabilities."""
        return ancestors_of(
            self.tree, self._fixed_topology, self.trees, self._codes, self._sequences, self._layout.columns
        )

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Central credible intervals.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability of each.

        Returns
        -------
        dict
            The lower and upper end for each name in `parameters`.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
        >>> low, high = tkfrs.sample_family(family, seed=1).intervals()["deletion_rate"]
        >>> 0 < low < high
        True
        """
        tail = (1 - number("level", level, above_zero=True, below=1)) / 2
        ends = {name: np.quantile(values, [tail, 1 - tail]) for name, values in self.parameters.items()}
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}

    def table(self) -> str:
        """The `parameters` as a table that Tracer opens, and that pandas can pass to ArviZ.

        Returns
        -------
        str
            Tab-separated, with one row a sample. The first columns are ``state``, which counts the rows,
            ``chain`` and ``draw``. The warm-up is already left out.

        Examples
        --------
        >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
        >>> tkfrs.sample_family(family, seed=1).table().split()[:5]
        ['state', 'chain', 'draw', 'log_posterior', 'log_likelihood']
        """
        states = np.arange(len(self.chain))
        draws = states - np.searchsorted(self.chain, self.chain)
        columns: dict[str, Any] = {"state": states, "chain": self.chain, "draw": draws, **self.parameters}
        rows = [columns, *zip(*(each.tolist() for each in columns.values()), strict=True)]
        return "".join("\t".join(map(str, row)) + "\n" for row in rows)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the trace of each parameter in each chain, with its R-hat and effective sample size.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in. By default a new one is made.

        Returns
        -------
        matplotlib.figure.Figure
            With one panel for each of `parameters` that varies.

        Raises
        ------
        InputError
            If matplotlib is not installed.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
        >>> len(tkfrs.sample_family(family, seed=1).plot(Figure()).axes) > 5
        True
        """
        found = self.diagnostics
        notes = {name: f"R-hat {found.r_hat[name]:.2f}, ESS {found.ess[name]:.0f}" for name in found.ess}
        title = "The chains have converged" if found.converged else "The chains have NOT converged"
        return plot_traces(self.parameters, self.chain, notes, title, figure)

    def __repr__(self) -> str:
        state = "converged" if self.diagnostics.converged else "NOT converged"
        return f"<FamilySamples: {len(self.trees):,} histories of {len(self._ids):,} sequences; {state}>"
