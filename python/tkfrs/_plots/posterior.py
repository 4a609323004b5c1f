"""The posterior of a pair, as a dot plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Integers
from .._data.alignment import Alignment
from .._data.alignment_formats import shortened
from .._errors import InputError
from .canvas import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

_MOST_PIXELS = 500


def plot_posterior(
    match: csr_array[np.float64],
    alignment: Alignment,
    region: tuple[Integers, Integers],
    mass: float,
    ax: Axes | None,
) -> Axes:
    """`region` is the first and last column of each row of a credible set, which holds `mass`."""
    ax = axes(ax)
    if not hasattr(ax, "imshow"):
        raise InputError(f"ax must be matplotlib Axes, not {ax!r}; to save a file, use plot().figure.savefig")
    matches = match.tocoo()
    n, m = matches.shape
    # A long pair is drawn in squares of several residues, each showing the mass of its rows.
    step = max(n, m) // _MOST_PIXELS + 1
    image = np.zeros((n // step + 1, m // step + 1))
    np.add.at(image, (matches.row // step, matches.col // step), matches.data / step)
    rows = np.arange(n + 1)
    label = f"credible region, holding {mass:.1%}"
    ax.fill_betweenx(
        rows,
        region[0] - 0.5,
        region[1] + 0.5,
        step="mid",
        color="#fbd9a5",
        linewidth=0,
        label=label,
        zorder=0,
    )
    extent = (0, image.shape[1] * step, image.shape[0] * step, 0)
    shown = ax.imshow(
        image,
        cmap="Blues",
        vmin=0,
        vmax=1,
        extent=extent,
        alpha=np.clip(12 * image, 0, 1),
        interpolation="nearest",
        aspect="auto",
    )
    path = alignment.coordinates
    ax.plot(path[1], path[0], color="#c0261b", linewidth=0.9, label="alignment")
    ax.set(
        xlim=(0, max(m, 1)),
        ylim=(max(n, 1), 0),
        xlabel=literal(shortened(alignment.ids[1])),
        ylabel=literal(shortened(alignment.ids[0])),
    )
    ax.legend(loc="lower left", frameon=False)
    ax.figure.colorbar(shown, ax=ax, label="probability that two residues are homologous")
    return ax
