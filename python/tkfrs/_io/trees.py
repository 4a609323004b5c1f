"""Files of trees."""

from .._data.tree import Tree, trees_in
from . import nexus
from .text import Source, read_text, source_name


def read_trees(source: Source) -> list[Tree]:
    """Read every tree in a Newick or NEXUS file.

    Parameters
    ----------
    source : str, path or file
        A path, an open file, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zstd.

    Returns
    -------
    list of Tree
        In the order of the file.

    Raises
    ------
    InputError
        If the file cannot be read or holds no tree. A fault of syntax is given with its line and column.

    Examples
    --------
    >>> import io
    >>> tkfrs.read_trees(io.StringIO("(a,b); (a:1,(b:2,c:3):4);"))[1].leaf_names
    ('a', 'b', 'c')
    """
    text = read_text(source)
    return (nexus.nexus_trees if nexus.START.match(text) else trees_in)(text, source_name(source))
