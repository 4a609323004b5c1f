"""A multiple alignment, shaded by confidence, beside its tree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._data.alignment import Alignment
from .._data.alignment_formats import shortened
from .._data.tree import Tree, branch_lengths, children_of, leaves_of, relabeled, tree_from_parents
from .canvas import literal
from .tree import plot_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Letters and names are shown if they can have this many points.
_LEAST_SIZE = 4.0
#: A larger alignment is averaged down to so many rows and columns.
_MOST_PIXELS = 1500
#: The tree's share of the width, and the key's width.
_TREE, _KEY_POINTS = 0.15, 48
#: Most residues are sure, so the colours change fastest near 1. Black letters can be read on all.
_COLOURS = ((0, "#d7402b"), (0.45, "#f79a58"), (0.72, "#fde9a0"), (0.86, "#d3e9f2"), (1, "#7db4da"))


def figure_size(alignment: Alignment) -> tuple[float, float]:
    """In inches."""
    rows, columns = len(alignment.rows), len(alignment.rows[0])
    return min(max(4.5 + 0.1 * columns, 7), 16), min(max(1.3 + 0.17 * rows, 2.8), 11)


def _shades(alignment: Alignment, rows: Sequence[int]) -> Floats:
    """The mean confidence in each block of cells, or NaN for a block that is mostly gaps."""
    columns, given = len(alignment.rows[0]), alignment.residue_confidence
    down, across = (-(-max(size, 1) // _MOST_PIXELS) for size in (len(rows), columns))
    sums, counts = np.zeros((2, -(-len(rows) // down), max(-(-columns // across), 1)))
    for place, row in enumerate(rows):
        present = np.flatnonzero(np.frombuffer(alignment.rows[row].encode(), np.uint8) != ord("-"))
        np.add.at(sums[place // down], present // across, given[row] if given else 1.0)
        np.add.at(counts[place // down], present // across, 1)
    return np.where(2 * counts >= down * across, sums / np.maximum(counts, 1), np.nan)


def _midpoint_rooted(tree: Tree) -> Tree:
    """With its root halfway between the two leaves that are furthest apart."""
    lengths, children = branch_lengths(tree), children_of(tree)

    def seen_from(start: int) -> tuple[list[int], list[float]]:
        """Each node's neighbour towards `start`, and its distance from there."""
        towards, depths, stack = [-1] * len(lengths), [0.0] * len(lengths), [start]
        while stack:
            node = stack.pop()
            for other in {*children[node], tree.parents[node]} - {-1, towards[node]}:
                # A child's number is above its parent's.
                towards[other], depths[other] = node, depths[node] + lengths[max(node, other)]
                stack.append(other)
        return towards, depths

    towards, depths = seen_from(max(leaves_of(tree), key=seen_from(0)[1].__getitem__))
    node = max(leaves_of(tree), key=depths.__getitem__)
    if not (half := depths[node] / 2):
        return tree
    while depths[towards[node]] > half:
        node = towards[node]
    other, parents = towards[node], seen_from(node)[0]
    above = [lengths[max(pair)] for pair in enumerate(parents)]
    parents[node] = parents[other] = len(parents)
    above[node], above[other] = depths[node] - half, half - depths[other]
    return tree_from_parents([*parents, -1], [*tree.names, ""], [*above, None])


def _numbered(tree: Tree, rows: Sequence[int]) -> Tree:
    """With each leaf named after its row. An unrooted tree with lengths gets a root."""
    names = dict(zip(leaves_of(tree), map(str, rows), strict=True))
    tree = relabeled(tree, names=[names.get(node, "") for node in range(len(tree.names))])
    return _midpoint_rooted(tree) if _has_lengths(tree) and len(children_of(tree)[0]) > 2 else tree


def _has_lengths(tree: Tree) -> bool:
    return all(length is not None and length >= 0 for length in tree.lengths[1:])


def _draw_tree(tree: Tree, ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    to_scale, count = _has_lengths(tree), len(tree.parents)
    bare = relabeled(tree, names=[""] * count, lengths=() if to_scale else [1.0] * count)
    plot_tree(bare, ax, "", "substitutions per site").set_ylim(len(leaves_of(tree)) - 0.5, -0.5)
    ax.xaxis.set_major_locator(MaxNLocator(2))
    ax.xaxis.set_visible(to_scale)
    ax.spines["bottom"].set_visible(to_scale)


def _draw_letters(rows: Sequence[str], ax: Axes, size: float) -> None:
    """As one collection for each letter, since thousands of texts would take seconds."""
    from matplotlib.collections import PathCollection
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextPath
    from matplotlib.transforms import IdentityTransform

    letters = np.array([list(row) for row in rows])
    for letter in sorted(set("".join(rows)) - {"-"}):
        shape = TextPath((-0.3, -0.36), letter, size=1, prop=FontProperties(family=["monospace"]))
        places = np.argwhere(letters == letter)[:, ::-1] + (1, 0)
        marks = PathCollection([shape], [size**2], offsets=places, offset_transform=ax.transData)
        marks.set(transform=IdentityTransform(), facecolor="black", linewidth=0)
        ax.add_collection(marks, autolim=False)


def plot_family(alignment: Alignment, tree: Tree, ax: Axes, rows: Sequence[int] | None = None) -> Axes:
    """`rows` are those of the tree's leaves, from left to right. By default their names tell."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    places = {name: row for row, name in enumerate(alignment.ids)}
    tree = _numbered(tree, [places[name] for name in tree.leaf_names] if rows is None else rows)
    rows, columns = [int(name) for name in tree.leaf_names], max(len(alignment.rows[0]), 1)
    width, height = 72 * ax.get_position().size * ax.figure.figure.get_size_inches()
    size = min(9.0, 0.9 * height / len(rows))
    names = [shortened(alignment.ids[row]) for row in rows] if size >= _LEAST_SIZE else []
    left = min(_TREE + (0.56 * size * max(map(len, names), default=0) + 6) / width, 0.6)
    key = _KEY_POINTS / width
    ax.set_axis_off()
    _draw_tree(tree, ax.inset_axes((0, 0, _TREE, 1)))

    main = ax.inset_axes((left, 0, 1 - left - key, 1))
    colours = LinearSegmentedColormap.from_list("confidence", _COLOURS)
    main.imshow(_shades(alignment, rows), colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    main.images[0].set_extent((0.5, columns + 0.5, len(rows) - 0.5, -0.5))
    main.set_yticks(range(len(names)), map(literal, names), size=size)
    main.tick_params(axis="y", length=0)
    main.xaxis.set_major_locator(MaxNLocator(integer=True))
    main.set_xlabel("column")
    if (letter := min(size, 1.7 * width * (1 - left - key) / columns)) >= _LEAST_SIZE:
        _draw_letters([alignment.rows[row] for row in rows], main, letter)
    ax.figure.colorbar(main.images[0], ax.inset_axes((1 - 0.85 * key, 0, 0.15 * key, 1)), label="confidence")
    return ax
