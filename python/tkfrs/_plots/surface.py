"""The likelihood around a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays import Floats
from .canvas import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Falls in log-likelihood. 3 bounds a joint 95% region.
_LEVELS = [0, 0.5, 1, 2, 3, 5, 8, 12, 20]


class Surface(NamedTuple):
    """The log-likelihood on a grid of two parameters."""

    title: str
    #: The name of each parameter, and its value at each point.
    grids: dict[str, Floats]
    #: How far each point lies below the fit.
    falls: Floats
    #: The estimates, unless one is at a bound or unknown.
    estimates: list[float] | None


def plot_surface(surface: Surface, ax: Axes) -> Axes:
    from matplotlib.ticker import LogLocator, NullFormatter

    names, (x, y), falls = list(surface.grids), surface.grids.values(), surface.falls
    filled = ax.contourf(x, y, np.maximum(falls, 0), _LEVELS, cmap="Blues_r", extend="max")
    if falls.min() < 3 < falls.max():
        ax.clabel(ax.contour(x, y, falls, [3], colors="#c0261b", linewidths=1), fmt={3: "95%"})
    if surface.estimates:
        ax.plot(*surface.estimates, "+", color="white", markersize=10)
    ax.set(xscale="log", yscale="log", xlabel=names[0], ylabel=names[1], title=literal(surface.title))
    for axis, values in ((ax.xaxis, x), (ax.yaxis, y)):
        # Over about a decade, the default labels run into each other.
        if 3 < values.max() / values.min() < 100:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    ax.figure.colorbar(filled, ax=ax, label="log-likelihood below the fit")
    return ax
