"""The likelihood around a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._estimation.solve import objectives
from .._runtime import Runner, thread_count
from .canvas import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._estimation.results import Fit

_POINTS = 41
#: Falls in log-likelihood. 3 bounds a joint 95% region.
_LEVELS = [0, 0.5, 1, 2, 3, 5, 8, 12, 20]


def plot_surface(fit: Fit, ax: Axes) -> Axes:
    """Contours over the first two free parameters, with any others at their estimates."""
    from matplotlib.ticker import LogLocator, NullFormatter

    _, objective = next(objectives(fit._problem, Runner(thread_count(None))))
    space, rows = objective.space, np.zeros(_POINTS**2, np.int64)
    names = [each.name for each in space.coordinates[:2]]
    points = np.tile(fit._point, (_POINTS, _POINTS, 1))
    for place, (name, coordinate) in enumerate(zip(names, space.coordinates, strict=False)):
        estimate, error = fit.estimates[name], fit.standard_errors[name]
        # At a bound there is no error to go by, so show the usual range.
        centre, reach = (fit._point[place], min(5 * error / estimate, 3)) if 0 < error < np.inf else (-3.5, 5)
        values = np.linspace(
            max(centre - reach, coordinate.lower), min(centre + reach, coordinate.upper), _POINTS
        )
        points[..., place] = values[:, None] if place else values
    flat = points.reshape(len(rows), -1)
    falls = fit.log_likelihood - objective.log_likelihood(flat, rows).reshape(_POINTS, _POINTS)
    x, y = (space.estimates(flat, rows)[name].reshape(falls.shape) for name in names)
    filled = ax.contourf(x, y, np.maximum(falls, 0), _LEVELS, cmap="Blues_r", extend="max")
    if falls.min() < 3 < falls.max():
        ax.clabel(ax.contour(x, y, falls, [3], colors="#c0261b", linewidths=1), fmt={3: "95%"})
    if all(0 < fit.standard_errors[name] < np.inf for name in names):
        ax.plot(*(fit.estimates[name] for name in names), "+", color="white", markersize=10)
    pair = " and ".join(each.plain.names()[0] for each in (objective.pairs.firsts, objective.pairs.seconds))
    ax.set(xscale="log", yscale="log", xlabel=names[0], ylabel=names[1], title=literal(pair))
    for axis, values in ((ax.xaxis, x), (ax.yaxis, y)):
        # Over about a decade, the default labels run into each other.
        if 3 < values.max() / values.min() < 100:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    ax.figure.colorbar(filled, ax=ax, label="log-likelihood below the fit")
    return ax
