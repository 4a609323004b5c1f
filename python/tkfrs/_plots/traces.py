"""The traces of Markov chains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Floats, Integers
from .canvas import axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = 4


def plot_traces(
    traces: Mapping[str, Floats],
    chains: Integers,
    notes: Mapping[str, str],
    title: str,
    figure: Figure | None,
) -> Figure:
    varying = [name for name, values in traces.items() if np.ptp(values) > 0] or list(traces)
    columns = _COLUMNS if len(varying) > 6 else 2
    rows = -(-len(varying) // columns)
    if figure is None:
        figure = axes(None).figure.figure
    figure.clear()
    figure.set_layout_engine("constrained")
    figure.set_size_inches(3.2 * columns, 1.7 * rows + 0.7)
    for place, name in enumerate(varying):
        ax, values = figure.add_subplot(rows, columns, place + 1), traces[name]
        for chain in np.unique(chains).tolist():
            ax.plot(values[chains == chain], linewidth=0.5, alpha=0.75, label=f"chain {chain}")
        ax.set_title(name, loc="left", size=9)
        ax.set_title(notes[name], loc="right", size=7, color="0.35")
        ax.set(yscale="log" if 0 < 30 * values.min() < values.max() else "linear")
        ax.margins(x=0)
        ax.tick_params(labelsize=7)
        ax.spines[["top", "right"]].set_visible(False)
        if place + columns >= len(varying):
            ax.set_xlabel("sample", size=8)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=8, frameon=False, fontsize=8)
    for line in legend.get_lines():
        line.set_linewidth(2)
    figure.suptitle(title, size=11)
    return figure
