"""Trees, held flat so that no depth can overflow a stack."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar

from .._errors import InputError
from .._pickling import stored
from . import newick

Value = TypeVar("Value")


@stored
@dataclass(frozen=True, init=False, repr=False)
class Tree:
    """A phylogenetic tree, from `Tree.from_newick` or `read_trees`.

    Nodes are numbered in preorder: the root is 0, a parent comes before its children, and each subtree is a
    run of numbers. An unrooted tree has three children at its root. Trees are equal when they would be
    written alike.

    Attributes
    ----------
    parents : tuple of int
        The parent of each node, and -1 for the root.
    names : tuple of str
        The name of each node, or "".
    lengths : tuple of float or None
        The length of the branch above each node, if it has one.
    leaf_names : tuple of str
        The names of the leaves, from left to right.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("((a:1,b:2)x:3,c);")
    >>> tree.parents, tree.lengths
    ((-1, 0, 1, 1, 0), (None, 3.0, 1.0, 2.0, None))
    """

    parents: tuple[int, ...]
    names: tuple[str, ...]
    lengths: tuple[float | None, ...]

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("make a Tree with Tree.from_newick(text) or read_trees(source)")

    @classmethod
    def from_newick(cls, text: str) -> Tree:
        """Read one tree from text. Underscores stay as they are written, and comments are dropped.

        Parameters
        ----------
        text : str
            One tree in Newick format.

        Returns
        -------
        Tree
            With its nodes in the order of the text.

        Raises
        ------
        InputError
            If the text is not Newick, or holds no tree or several.

        Examples
        --------
        >>> tkfrs.Tree.from_newick("(a:0.1,'b c':0.2);").leaf_names
        ('a', 'b c')
        """
        if not isinstance(text, str):
            raise InputError(f"Newick text must be a str, not {type(text).__name__}; read_trees reads files")
        trees = trees_in(text, "the text")
        if len(trees) > 1:
            raise InputError(f"the text holds {len(trees)} trees; read_trees reads more than one")
        return trees[0]

    def to_newick(self) -> str:
        """Write the tree as Newick, with every digit of its lengths.

        Returns
        -------
        str
            One line, which ends in a semicolon.

        Raises
        ------
        InputError
            If two leaves have one name.

        Examples
        --------
        >>> tkfrs.Tree.from_newick("(a:1, b:2) [a comment]").to_newick()
        '(a:1.0,b:2.0);'
        """
        check_unique_leaves(self)
        return newick.write(self.parents, self.names, self.lengths)

    @property
    def leaf_names(self) -> tuple[str, ...]:
        """The names of the leaves, from left to right."""
        return tuple(self.names[node] for node in leaves_of(self))

    def __repr__(self) -> str:
        if (
            len(self.parents) <= 40
            and len(text := newick.write(self.parents, self.names, self.lengths)) < 300
        ):
            return f"Tree.from_newick({text!r})"
        shown = ", ".join(repr(self.names[node][:30]) for node in leaves_of(self)[:3])
        return f"<Tree of {len(leaves_of(self))} leaves: {shown}, ...>"


def _cached(function: Callable[[Tree], Value]) -> Callable[[Tree], Value]:
    """Keep the result with the tree, which cannot change."""
    key = f"_{function.__name__}"

    @wraps(function)
    def cached(tree: Tree) -> Value:
        if key not in vars(tree):
            vars(tree)[key] = function(tree)
        result: Value = vars(tree)[key]
        return result

    return cached


def tree_from_parents(parents: Sequence[int], names: Sequence[str], lengths: Sequence[float | None]) -> Tree:
    """A tree from one entry a node, in lists or NumPy arrays, with -1 as the root's parent.

    The nodes may be in any order. They are renumbered in preorder, with siblings in the order given,
    so arrays that are already in preorder keep their numbers.
    """
    children = _child_lists(parents)
    order, stack = [], [node for node, parent in enumerate(parents) if parent < 0][:1]
    while stack:
        order.append(node := stack.pop())
        stack.extend(reversed(children[node]))
    if not 0 < len(order) == len(parents) == len(names) == len(lengths):
        raise InputError("parents, names and lengths must describe one tree, with an entry for each node")
    number = {-1: -1} | {node: place for place, node in enumerate(order)}
    return tree_from_preorder(
        [number[parents[node]] for node in order],
        [str(names[node]) for node in order],
        [None if (length := lengths[node]) is None else float(length) for node in order],
    )


def tree_from_preorder(parents: Sequence[int], names: Sequence[str], lengths: Sequence[float | None]) -> Tree:
    tree = object.__new__(Tree)
    vars(tree).update(parents=tuple(parents), names=tuple(names), lengths=tuple(lengths))
    return tree


def relabeled(tree: Tree, *, names: Sequence[str] = (), lengths: Sequence[float | None] = ()) -> Tree:
    """The same shape, with other names or lengths."""
    return tree_from_preorder(tree.parents, names or tree.names, lengths or tree.lengths)


@_cached
def children_of(tree: Tree) -> list[list[int]]:
    return _child_lists(tree.parents)


@_cached
def leaves_of(tree: Tree) -> list[int]:
    return [node for node, parent in enumerate([*tree.parents[1:], -1]) if parent != node]


@_cached
def subtree_ends(tree: Tree) -> list[int]:
    """The subtree of a node is the nodes from it up to, but without, its end."""
    ends = list(range(1, len(tree.parents) + 1))
    for node in range(len(ends) - 1, 0, -1):
        ends[tree.parents[node]] = max(ends[tree.parents[node]], ends[node])
    return ends


@_cached
def postorder(tree: Tree) -> list[int]:
    """Children before their parent, and left before right."""
    order, stack = [], [0]
    while stack:
        order.append(node := stack.pop())
        stack.extend(children_of(tree)[node])
    return order[::-1]


@_cached
def node_ids(tree: Tree) -> tuple[str, ...]:
    """A unique id for each node, to name its sequence.

    It is the node's name, unless that is missing or is an inner label that cannot serve: a support
    value, or one that repeats. Then it is "node" and the node's number, or "root".
    """
    check_unique_leaves(tree)
    counts, leaves = Counter(tree.names), set(leaves_of(tree))
    ids = []
    for node, name in enumerate(tree.names):
        if not name or (node not in leaves and (counts[name] > 1 or not name.strip("0123456789./"))):
            name = f"node{node}" if node else "root"
            while name in counts:
                name += "_"
        ids.append(name)
    return tuple(ids)


def check_unique_leaves(tree: Tree) -> None:
    for name, count in Counter(tree.leaf_names).items():
        if name and count > 1:
            raise InputError(f"the tree has {count} leaves named {name!r}; duplicate names are not allowed")


def describe_node(tree: Tree, node: int) -> str:
    """How messages name `node`, so that a user can find it in the Newick text."""
    name, first, last = tree.names[node], node, node
    if not children_of(tree)[node]:
        return f"leaf {name!r}" if name else f"leaf number {leaves_of(tree).index(node) + 1}"
    while children_of(tree)[first]:
        first = children_of(tree)[first][0]
    while children_of(tree)[last]:
        last = children_of(tree)[last][-1]
    span = f"the ancestor of {describe_node(tree, first)} and {describe_node(tree, last)}"
    return f"node {name!r} ({span})" if name else span


def branch_length(tree: Tree, node: int) -> float:
    """The length above `node`, for work that needs one. The root's counts as 0."""
    length = tree.lengths[node] if node else 0.0
    if length is None or length < 0:
        fault = "no length" if length is None else f"the negative length {length!r}"
        raise InputError(f"the branch above {describe_node(tree, node)} has {fault}")
    return length


def branch_lengths(tree: Tree) -> list[float]:
    return [branch_length(tree, node) for node in range(len(tree.parents))]


def _child_lists(parents: Sequence[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(node)
    return children


def trees_in(text: str, name: str) -> list[Tree]:
    try:
        trees = [tree_from_preorder(*nodes) for nodes in newick.parse(text)]
    except InputError as error:
        raise InputError(f"{name} is not a Newick tree: {error}") from None
    if not trees:
        raise InputError(f"{name} holds no tree")
    return trees


def checked_tree(tree: object) -> Tree:
    if not isinstance(tree, Tree):
        raise InputError(
            f"tree must be a Tree, from Tree.from_newick or read_trees, not {type(tree).__name__}"
        )
    return tree
