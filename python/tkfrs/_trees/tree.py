"""Trees, held flat so that no depth can overflow a stack."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._errors import InputError
from .._io import newick
from .._io.text import Source, read_text, source_name


@dataclass(frozen=True, init=False, repr=False)
class Tree:
    """A tree, from `Tree.from_newick` or `read_trees`. An unrooted tree has three children at its root.

    Nodes are numbered in preorder: the root is 0, a parent comes before its children, and each subtree
    is a run of numbers. Trees are equal when they would be written alike.
    """

    #: The parent of each node, and -1 for the root.
    parents: tuple[int, ...]
    #: The name of each node, or "".
    names: tuple[str, ...]
    #: The length of the edge above each node, or None.
    lengths: tuple[float | None, ...]

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("make a Tree with Tree.from_newick(text) or read_trees(source)")

    @classmethod
    def _from_arrays(
        cls, parents: Sequence[int], names: Sequence[str], lengths: Sequence[float | None]
    ) -> Tree:
        """A tree from one entry a node, in lists or NumPy arrays, with -1 as the root's parent.

        The nodes may be in any order. They are renumbered in preorder, with siblings in the order given,
        so arrays that are already in preorder keep their numbers.
        """
        children = _children_of(parents)
        order, stack = [], [node for node, parent in enumerate(parents) if parent < 0][:1]
        while stack:
            order.append(node := stack.pop())
            stack.extend(reversed(children[node]))
        if not 0 < len(order) == len(parents) == len(names) == len(lengths):
            raise InputError("parents, names and lengths must describe one tree, with an entry for each node")
        number = {-1: -1} | {node: place for place, node in enumerate(order)}
        return cls._from_preorder(
            [number[parents[node]] for node in order],
            [str(names[node]) for node in order],
            [None if (length := lengths[node]) is None else float(length) for node in order],
        )

    @classmethod
    def _from_preorder(
        cls, parents: Sequence[int], names: Sequence[str], lengths: Sequence[float | None]
    ) -> Tree:
        tree = object.__new__(cls)
        vars(tree).update(parents=tuple(parents), names=tuple(names), lengths=tuple(lengths))
        return tree

    def _replace(self, *, names: Sequence[str] = (), lengths: Sequence[float | None] = ()) -> Tree:
        """The same shape, with other names or lengths."""
        return self._from_preorder(self.parents, names or self.names, lengths or self.lengths)

    @classmethod
    def from_newick(cls, text: str) -> Tree:
        """The one tree in `text`. Underscores stay as they are written, and comments are dropped."""
        if not isinstance(text, str):
            raise InputError(f"Newick text must be a str, not {type(text).__name__}; read_trees reads files")
        trees = _trees_in(text, "the text")
        if len(trees) > 1:
            raise InputError(f"the text holds {len(trees)} trees; read_trees reads more than one")
        return trees[0]

    def to_newick(self) -> str:
        """Newick text, which ends in a semicolon. Two leaves of one name are refused."""
        self._check_unique_leaves()
        return newick.write(self.parents, self.names, self.lengths)

    @property
    def leaf_names(self) -> tuple[str, ...]:
        """The names of the leaves, from left to right."""
        return tuple(self.names[node] for node in self._leaves)

    @cached_property
    def _children(self) -> list[list[int]]:
        return _children_of(self.parents)

    @cached_property
    def _leaves(self) -> list[int]:
        return [node for node, parent in enumerate([*self.parents[1:], -1]) if parent != node]

    @cached_property
    def _ends(self) -> list[int]:
        """The subtree of a node is the nodes from it up to, but without, its end."""
        ends = list(range(1, len(self.parents) + 1))
        for node in range(len(ends) - 1, 0, -1):
            ends[self.parents[node]] = max(ends[self.parents[node]], ends[node])
        return ends

    @cached_property
    def _postorder(self) -> list[int]:
        """Children before their parent, and left before right."""
        order, stack = [], [0]
        while stack:
            order.append(node := stack.pop())
            stack.extend(self._children[node])
        return order[::-1]

    @cached_property
    def _ids(self) -> tuple[str, ...]:
        """A unique id for each node, to name its sequence.

        It is the node's name, unless that is missing or is an inner label that cannot serve: a support
        value, or one that repeats. Then it is "node" and the node's number, or "root".
        """
        self._check_unique_leaves()
        counts, leaves = Counter(self.names), set(self._leaves)
        ids = []
        for node, name in enumerate(self.names):
            if not name or (node not in leaves and (counts[name] > 1 or not name.strip("0123456789./"))):
                name = f"node{node}" if node else "root"
                while name in counts:
                    name += "_"
            ids.append(name)
        return tuple(ids)

    def _check_unique_leaves(self) -> None:
        for name, count in Counter(self.leaf_names).items():
            if name and count > 1:
                raise InputError(
                    f"the tree has {count} leaves named {name!r}; duplicate names are not allowed"
                )

    def _describe(self, node: int) -> str:
        """Words that let a user find `node` in the Newick text."""
        name, first, last = self.names[node], node, node
        if not self._children[node]:
            return f"leaf {name!r}" if name else f"leaf number {self._leaves.index(node) + 1}"
        while self._children[first]:
            first = self._children[first][0]
        while self._children[last]:
            last = self._children[last][-1]
        span = f"the ancestor of {self._describe(first)} and {self._describe(last)}"
        return f"node {name!r} ({span})" if name else span

    def _edge_length(self, node: int) -> float:
        """The length above `node`, for work that needs one. The root's counts as 0."""
        length = self.lengths[node] if node else 0.0
        if length is None or length < 0:
            fault = "no length" if length is None else f"the negative length {length!r}"
            raise InputError(f"the branch above {self._describe(node)} has {fault}")
        return length

    def _edge_lengths(self) -> list[float]:
        return [self._edge_length(node) for node in range(len(self.parents))]

    def __getstate__(self) -> dict[str, object]:
        return {"parents": self.parents, "names": self.names, "lengths": self.lengths}

    def __repr__(self) -> str:
        if (
            len(self.parents) <= 40
            and len(text := newick.write(self.parents, self.names, self.lengths)) < 300
        ):
            return f"Tree.from_newick({text!r})"
        shown = ", ".join(repr(self.names[node][:30]) for node in self._leaves[:3])
        return f"<Tree of {len(self._leaves)} leaves: {shown}, ...>"


def _children_of(parents: Sequence[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(node)
    return children


def _trees_in(text: str, name: str) -> list[Tree]:
    try:
        trees = [Tree._from_preorder(*nodes) for nodes in newick.parse(text)]
    except InputError as error:
        raise InputError(f"{name} is not a Newick tree: {error}") from None
    if not trees:
        raise InputError(f"{name} holds no tree")
    return trees


def read_trees(source: Source) -> list[Tree]:
    """Read every Newick tree from a path, an open file, or "-" for standard input."""
    return _trees_in(read_text(source), source_name(source))


def checked_tree(tree: object) -> Tree:
    if not isinstance(tree, Tree):
        raise InputError(
            f"tree must be a Tree, from Tree.from_newick or read_trees, not {type(tree).__name__}"
        )
    return tree
