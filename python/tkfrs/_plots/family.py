"""A multiple alignment, shaded by confidence, beside its tree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats
from .._data.alignment import Alignment
from .._data.alignment_formats import shortened
from .._data.tree import Tree, leaves_of, relabeled
from .canvas import literal
from .tree import plot_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Letters and names are shown if they can have this many points.
_LEAST_SIZE = 4.0
#: A larger alignment is averaged down to so many rows and columns.
_MOST_PIXELS = 1500
#: The parts of the width for the tree, and for the key.
_TREE, _KEY = 0.15, 0.05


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


def plot_family(alignment: Alignment, tree: Tree, ax: Axes, rows: Sequence[int] | None = None) -> Axes:
    """`rows` are those of the tree's leaves, from left to right. By default their names tell."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    places = {name: row for row, name in enumerate(alignment.ids)}
    rows = [places[name] for name in tree.leaf_names] if rows is None else rows
    count, columns = len(rows), max(len(alignment.rows[0]), 1)
    width, height = 72 * ax.get_position().size * ax.figure.figure.get_size_inches()
    size = min(9.0, 0.85 * height / count)
    names = [shortened(alignment.ids[row]) for row in rows] if size >= _LEAST_SIZE else []
    left = min(_TREE + (0.56 * size * max(map(len, names), default=0) + 6) / width, 0.6)
    ax.set_axis_off()

    to_scale = all(length is not None and length >= 0 for length in tree.lengths[1:])
    lengths = tree.lengths if to_scale else [1.0] * len(tree.parents)
    side = ax.inset_axes((0, 0, _TREE, 1))
    plot_tree(relabeled(tree, names=[""] * len(lengths), lengths=lengths), side, "", "substitutions per site")
    side.set_ylim(len(leaves_of(tree)) - 0.5, -0.5)
    side.xaxis.set_major_locator(MaxNLocator(3))
    side.xaxis.set_visible(to_scale)
    side.spines["bottom"].set_visible(to_scale)

    main = ax.inset_axes((left, 0, 1 - left - _KEY, 1))
    colours = LinearSegmentedColormap.from_list("confidence", ["#d6452b", "#f6c85f", "#5fa3d0"])
    extent = (0.5, columns + 0.5, count - 0.5, -0.5)
    image = main.imshow(
        _shades(alignment, rows),
        colours,
        vmin=0,
        vmax=1,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    main.set_yticks(range(len(names)), map(literal, names), size=size)
    main.tick_params(axis="y", length=0)
    main.xaxis.set_major_locator(MaxNLocator(integer=True))
    main.set_xlabel("column")
    if (letter := min(size, 1.6 * width * (1 - left - _KEY) / columns)) >= _LEAST_SIZE:
        for place, row in enumerate(rows):
            for column, text in enumerate(alignment.rows[row], 1):
                if text != "-":
                    style = {
                        "ha": "center",
                        "va": "center_baseline",
                        "family": "monospace",
                        "in_layout": False,
                    }
                    main.text(column, place, text, style, size=letter)
    ax.figure.colorbar(image, ax.inset_axes((1 - 0.7 * _KEY, 0, 0.3 * _KEY, 1)), label="confidence")
    return ax
