"""Hein's (2001) Markov chain, which generates the alignment of a tree's nodes column by column.

It is the walk of `walk.py`, stopped after each column. Where it stops, some edges are still open: the
link that last went down them may yet bear a sibling. The next column comes from three events:

1. open edges close, in postorder, each with probability 1 − B, or 1 − G if its link died;
2. the first that does not close bears a residue (the root is the last, with κ for B; if it closes, End);
3. that residue survives or dies on each edge below, which opens those edges.

Nodes are in preorder, so a subtree is a slice of a state's strings.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, frozen
from .._data.tree import (
    Tree,
    branch_length,
    checked_tree,
    children_of,
    node_ids,
    postorder,
    subtree_ends,
    tree_from_parents,
)
from .._errors import InputError
from .._limits import MEMORY
from .._models.evolution import TKF91, Model
from .._pickling import stored
from .simulate import simulated_model
from .walk import Edges


@stored
class State(NamedTuple):
    """A state of the chain. Each string has one character a node."""

    #: "#" where the node has a residue and "-" where it has none. Start is all "*", and End all "E".
    #: The first "#" is the node at which the residue was born.
    column: str
    #: The edge above the node is closed ("."), or open with a link that is alive ("#") or died ("-").
    edges: str


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """A Markov chain over alignment columns, from `ancestral_chain`.

    State 0 is Start. The last is End, which leads to itself.

    Attributes
    ----------
    nodes : tuple of str
        The ids of the nodes that the columns cover, in preorder.
    states : tuple
        Each has two strings with one character a node. In its ``column``, "#" is a residue and "-" none. In
        its ``edges``, "." says that the branch above can insert no more, and "#" or "-" that it can, with
        its last link alive or dead.
    transitions : numpy.ndarray
        ``transitions[i, j]`` is the probability that state j follows state i.

    Examples
    --------
    >>> chain = tkfrs.ancestral_chain(tkfrs.Tree.from_newick("(a,b,(c,d)y:1)x;"), tkfrs.TKF91(0.3, 0.5))
    >>> chain.nodes, chain.transitions.shape
    (('x', 'y'), (5, 5))
    """

    nodes: tuple[str, ...]
    states: tuple[State, ...]
    transitions: Floats

    def __post_init__(self) -> None:
        frozen(self.transitions)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Chain):
            return NotImplemented
        same_states = (self.nodes, self.states) == (other.nodes, other.states)
        return same_states and np.array_equal(self.transitions, other.transitions)

    def __hash__(self) -> int:
        return hash((self.nodes, self.states))

    def __repr__(self) -> str:
        return f"<Chain of {len(self.states)} states over {len(self.nodes)} nodes>"


def count_states(tree: Tree) -> float:
    """For each node, the fates of a residue born there times the states of the open edges to its right."""
    fates, contexts = [1.0] * len(tree.parents), [1.0] * len(tree.parents)
    for node in range(len(fates) - 1, 0, -1):
        contexts[node] = fates[tree.parents[node]]
        fates[tree.parents[node]] *= 1 + fates[node]
    for node in range(1, len(fates)):
        contexts[node] *= contexts[tree.parents[node]]
    return 2 + sum(fate * context for fate, context in zip(fates, contexts, strict=True))


def _fates(tree: Tree, edges: Edges) -> tuple[list[dict[str, float]], list[list[str]]]:
    """For each node: the fates in its subtree of a residue that it has, with their probabilities; and
    the possible states of all the edges that follow its subtree."""
    fates = [{"": 1.0} for _ in tree.parents]
    contexts = [[""] for _ in tree.parents]
    for node in range(len(fates) - 1, -1, -1):
        # So far these cover the node's children, and the parent's cover its siblings to the right.
        fates[node] = {"#" + below: chance for below, chance in fates[node].items()}
        if node:
            parent, size = tree.parents[node], subtree_ends(tree)[node] - node
            contexts[node] = list(fates[parent])
            down = {fate: edges.survives[node] * chance for fate, chance in fates[node].items()}
            down["-".ljust(size, ".")] = edges.dies[node]
            pairs = itertools.product(down, fates[parent])
            fates[parent] = {left + right: down[left] * fates[parent][right] for left, right in pairs}
    for node in range(1, len(fates)):
        contexts[node] = list(map("".join, itertools.product(contexts[node], contexts[tree.parents[node]])))
    return fates, contexts


def birth_of(state: State, tree: Tree) -> tuple[int, str]:
    """Where the residue of a state over all of `tree` was born, and the edges that follow that subtree.

    The chain first picks a birth and then, wherever it came from, the residue's fates.
    """
    node = state.column.index("#")
    return node, state.edges[subtree_ends(tree)[node] :]


def chain_over(tree: Tree, model: Model, nodes: Sequence[int] | None = None) -> Chain:
    """The chain over `nodes`, by default all of them: the root and others that connect to it, in preorder.

    Every column but Start and End has a residue at one of `nodes`, at least. The states are in postorder
    of the node at which the residue was born.
    """
    if not isinstance(checked := simulated_model(model), TKF91):
        raise InputError("the ancestral chain is for TKF91; TKF92's fragments are not supported")
    nodes = range(len(tree.parents)) if nodes is None else nodes
    number = {-1: -1} | {node: place for place, node in enumerate(nodes)}
    lengths = [branch_length(tree, node) for node in nodes]
    parents, names = [number[tree.parents[node]] for node in nodes], [node_ids(tree)[node] for node in nodes]
    tree, size, edges = tree_from_parents(parents, names, lengths), len(nodes), Edges.of(checked, lengths)
    count = count_states(tree)
    work = f"a chain of {count:.3g} states over {size} nodes"
    MEMORY.check(count * (8 * count + 3 * size), work, "Use a smaller tree")
    fates, contexts = _fates(tree, edges)

    # To the left of a residue's birthplace, only the edges that lead down to it are open.
    lefts = [""]
    for node, parent in enumerate(parents[1:], 1):
        lefts.append((lefts[parent] + "#").ljust(node, "."))
    states, blocks = [State("*" * size, "#" * size)], {}
    for node in postorder(tree):
        for right in contexts[node]:
            blocks[node, right] = slice(len(states), len(states) + len(fates[node]))
            for fate in fates[node]:
                column = ("-" * node + fate.replace(".", "-")).ljust(size, "-")
                states.append(State(column, lefts[node] + fate + right))
    states.append(State("E" * size, "." * size))

    chances = [np.array(list(each.values())) for each in fates]
    bears = {"#": edges.births, "-": edges.replaced}
    closes = {"#": edges.stops, "-": 1 - edges.replaced}
    transitions = np.zeros((len(states), len(states)))
    for row, state in zip(transitions, states, strict=True):
        reached = 1.0
        for node in postorder(tree):
            if (edge := state.edges[node]) != ".":
                row[blocks[node, state.edges[subtree_ends(tree)[node] :]]] = (
                    reached * bears[edge][node] * chances[node]
                )
                reached *= closes[edge][node]
        row[-1] = reached
    return Chain(tree.names, tuple(states), transitions)


def ancestral_chain(tree: Tree, model: Model) -> Chain:
    """The Markov chain that generates the alignment of a tree's inner nodes.

    For two inner nodes it is Table 1 of Hein (2001).

    Parameters
    ----------
    tree : Tree
        The branches between its inner nodes need lengths.
    model : TKF91
        Only its insertion and deletion rates matter.

    Returns
    -------
    Chain
        The states, and the matrix of transitions.

    Raises
    ------
    InputError
        If the model is not TKF91 without flanks, or the tree has no inner node.
    LimitError
        If the matrix would not fit in memory. The number of states grows exponentially with the tree.

    Examples
    --------
    >>> chain = tkfrs.ancestral_chain(tkfrs.Tree.from_newick("(a,b,(c,d)y:1)x;"), tkfrs.TKF91(0.3, 0.5))
    >>> [state.column for state in chain.states]
    ['**', '-#', '##', '#-', 'EE']
    """
    inner = [node for node, children in enumerate(children_of(checked_tree(tree))) if children]
    if not inner:
        raise InputError("a tree of one node has no ancestors")
    return chain_over(tree, model, inner)
