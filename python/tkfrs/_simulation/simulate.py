"""Simulation as users call it: checks on the arguments, and results as text."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._arrays import Codes, Seed
from .._data.alignment import Alignment
from .._data.history import History, spelling
from .._data.tree import Tree, checked_tree, node_ids, tree_from_preorder
from .._errors import InputError, number, whole_number
from .._limits import MEMORY
from .._models.evolution import TKF91, TKF92, LinkModel, Model, alphabet_of, checked_model
from .._random import generator
from .._sequences.alphabet import INVALID
from .._sequences.encoding import Sequences
from .._sequences.record import SequenceLike
from .walk import Node, Walk, column_positions

# Preparing costs more than walking a short pair, and callers draw replicates in a loop.
_prepared = lru_cache(maxsize=2)(Walk)


def simulated_model(model: Model) -> LinkModel:
    """`model`, if it describes evolution along a tree."""
    if not isinstance(checked := checked_model(model), TKF91 | TKF92):
        raise InputError("BishopThompson has no time and no equilibrium; use TKF91 or TKF92")
    if checked.flanks is not None:
        raise InputError("flanks do not evolve along a tree; use a model without flanks")
    return checked


def pair_tree(t: float) -> Tree:
    """An ancestor a, and its descendant b."""
    return tree_from_preorder([-1, 0], ["a", "b"], [None, number("t", t)])


class Simulator:
    """Draws replicates. Without `aligned`, memory is reckoned for the sequences alone."""

    def __init__(
        self,
        tree: Tree,
        model: Model,
        root: int | SequenceLike | None,
        *,
        aligned: bool = True,
        rna: bool = False,
    ) -> None:
        self._walk = _prepared(checked_tree(tree), simulated_model(model))
        self.ids, example = node_ids(tree), ""
        self._root: int | Codes | None
        if root is None or isinstance(root, numbers.Number):
            self._root = length = None if root is None else whole_number("root", root)
        else:
            given = Sequences.one(root, "root")
            self._root, example = self._encoded(given), given.texts[0]
            length = len(self._root)
        self._letters = spelling(alphabet_of(model), "U" if rna else example)
        self._walk.check_memory(length, aligned=aligned)

    def _encoded(self, given: Sequences) -> Codes:
        alphabet = alphabet_of(self._walk.model)
        possible = alphabet.members @ np.array(self._walk.model.substitution.freqs) > 0
        lookup = bytes(code if code == INVALID or possible[code] else INVALID for code in alphabet.lookup)
        return given.encode(alphabet, lookup).codes

    def draw(self, rng: np.random.Generator) -> list[Node]:
        return self._walk.run(self._root, rng)

    def sequence(self, node: Node) -> str:
        return self._letters[node.letters].tobytes().decode()

    def rows(self, nodes: Sequence[Node], shown: Sequence[Node] | None = None) -> list[str]:
        """The true alignment of all `nodes`, or of those `shown`, without the columns that they lack."""
        positions = column_positions(self._walk.tree, nodes)
        if shown is not None:
            used = np.zeros(len(positions), dtype=bool)
            for node in shown:
                used[positions[node.columns]] = True
            nodes, positions[1:] = shown, used.cumsum()[positions[1:]] - 1
        columns, rows = int(positions.max()) + 1, []
        MEMORY.check(len(nodes) * columns, f"the alignment of {len(nodes)} sequences in {columns} columns")
        for node in nodes:
            row = np.full(columns, ord("-"), np.uint8)
            row[positions[node.columns]] = self._letters[node.letters]
            rows.append(row.tobytes().decode())
        return rows


def simulate(
    tree: Tree, model: Model, *, root: int | SequenceLike | None = None, seed: Seed = None
) -> History:
    """Evolve a sequence along a tree, and keep every node and their true alignment.

    Parameters
    ----------
    tree : Tree
        Its branch lengths are times, in the units of the model's rates.
    model : TKF91 or TKF92
        With any substitution model, and without flanks.
    root : int or sequence, optional
        The ancestor's length, or its sequence. By default it is drawn from the equilibrium.
    seed : int or numpy.random.Generator, optional
        Fixes the result.

    Returns
    -------
    History
        The sequences at the leaves and the ancestors, and their alignment.

    Raises
    ------
    InputError
        If the model has flanks or is `BishopThompson`, or a branch has no length or a negative one.
    LimitError
        If the expected output would not fit in memory.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("((a:0.1,b:0.2):0.1,c:0.3);")
    >>> history = tkfrs.simulate(tree, tkfrs.TKF91(0.049, 0.05), root=100, seed=1)
    >>> [leaf.id for leaf in history.leaves], len(history.ancestors[0])
    (['a', 'b', 'c'], 100)
    """
    rng, simulator = generator(seed), Simulator(tree, model, root)
    return History(tree, Alignment(simulator.rows(simulator.draw(rng)), simulator.ids))


def simulate_pair(
    model: Model, *, t: float = 1.0, root: int | SequenceLike | None = None, seed: Seed = None
) -> Alignment:
    """Evolve an ancestor into one descendant.

    The experiments of Thorne, Kishino and Felsenstein (1991) fix the ancestor's length n, which is
    ``root=n``, and set λ = μn/(n + 1).

    Parameters
    ----------
    model : TKF91 or TKF92
        With any substitution model, and without flanks.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.
    root : int or sequence, optional
        The ancestor's length, or its sequence. By default it is drawn from the equilibrium.
    seed : int or numpy.random.Generator, optional
        Fixes the result.

    Returns
    -------
    Alignment
        The true alignment of the ancestor, "a", and its descendant, "b".

    Raises
    ------
    InputError
        If the model has flanks or is `BishopThompson`, or an argument is bad.
    LimitError
        If the expected output would not fit in memory.

    Examples
    --------
    >>> pair = tkfrs.simulate_pair(tkfrs.TKF91(0.049, 0.05), t=0.3, root="GATTACA", seed=1)
    >>> pair.ids, pair.sequences[0]
    (('a', 'b'), 'GATTACA')
    """
    return simulate(pair_tree(t), model, root=root, seed=seed).alignment
