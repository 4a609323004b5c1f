"""Files of trees."""

from .._data.tree import Tree, trees_in
from .text import Source, read_text, source_name


def read_trees(source: Source) -> list[Tree]:
    """Read every Newick tree from a path, an open file, or "-" for standard input."""
    return trees_in(read_text(source), source_name(source))
