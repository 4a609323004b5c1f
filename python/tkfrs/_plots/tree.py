"""A tree, drawn to scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._data.tree import Tree, branch_lengths, children_of, leaves_of, postorder
from .canvas import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more leaves than this, their names could not be read.
_MOST_NAMES = 150


def plot_tree(tree: Tree, ax: Axes, title: str, unit: str, *, supports: bool = False) -> Axes:
    from matplotlib.collections import LineCollection

    depths = branch_lengths(tree)
    for node, parent in enumerate(tree.parents[1:], 1):
        depths[node] += depths[parent]
    heights = {leaf: float(row) for row, leaf in enumerate(leaves_of(tree))}
    for node in postorder(tree):
        if children := children_of(tree)[node]:
            heights[node] = (heights[children[0]] + heights[children[-1]]) / 2
    elbows = [
        [(depths[parent], heights[parent]), (depths[parent], heights[node]), (depths[node], heights[node])]
        for node, parent in enumerate(tree.parents[1:], 1)
    ]
    count, deepest = len(leaves_of(tree)), max(depths) or 1.0
    ax.add_collection(LineCollection(elbows, color="#1f3b57", linewidth=min(1.4, 0.2 + 40 / count)))
    for leaf in leaves_of(tree) if count <= _MOST_NAMES else ():
        name, place = literal(tree.names[leaf]), (depths[leaf], heights[leaf])
        name = name if len(name) <= 40 else f"{name[:37]}..."
        ax.annotate(name, place, (4, 0), textcoords="offset points", va="center", size=min(10, 320 / count))
    for node, children in enumerate(children_of(tree)) if supports and count <= _MOST_NAMES else ():
        if node and children:
            place, size = (depths[node], heights[node]), min(7, 240 / count)
            ax.annotate(
                f"{float(tree.names[node]):.2f}",
                place,
                (-2, 2),
                textcoords="offset points",
                ha="right",
                size=size,
            )
    ax.set(
        xlim=(-0.02 * deepest, 1.02 * deepest), ylim=(count - 0.4, -0.6), yticks=[], xlabel=unit, title=title
    )
    ax.spines[["left", "top", "right"]].set_visible(False)
    return ax
