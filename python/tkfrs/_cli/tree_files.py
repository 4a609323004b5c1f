"""The Newick file of a command."""

import re
import warnings
from collections.abc import Callable

from .._data.tree import Tree, branch_lengths, relabeled
from .._errors import InputError, number
from .._io.text import source_name
from .._io.trees import read_trees


def _without_spaces(tree: Tree) -> Tree:
    """Names must serve as FASTA ids, which end at the first space."""
    if spaced := next((name for name in tree.names if re.search(r"\s", name)), None):
        warnings.warn(f"white space in names such as {spaced!r} is written as '_'", stacklevel=1)
    return relabeled(tree, names=[re.sub(r"\s", "_", name) for name in tree.names])


def read_tree_file(source: str, time: float | None, check: Callable[[Tree], object]) -> list[Tree]:
    """Every tree, once it has passed `check`. A `time` multiplies its lengths, which it must then have."""
    factor, trees = None if time is None else number("--time", time), []
    for place, tree in enumerate(map(_without_spaces, read_trees(source)), 1):
        try:
            check(tree)
            if factor is None:
                trees.append(tree)
            else:
                lengths = [
                    number("a branch length times --time", factor * each) for each in branch_lengths(tree)
                ]
                trees.append(relabeled(tree, lengths=[None, *lengths[1:]]))
        except InputError as error:
            raise InputError(f"{source_name(source)}: tree {place}: {error}") from None
    return trees
