"""Axes to draw on, and files to save them in."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .._io.output import open_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_FORMATS = ("png", "svg", "pdf")


def _require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: pip install matplotlib")


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    _require_matplotlib()
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, 5.6), layout="constrained").add_subplot()


def file_axes(path: str) -> Axes:
    """Axes for `save`, which need no display. Ask before the work, so that a bad name costs nothing."""
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(_FORMATS)}")
    if not Path(path).parent.is_dir():
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    _require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(6.4, 5.6), layout="constrained").add_subplot()


def save(figure: Figure | SubFigure | None, path: str) -> None:
    assert figure is not None
    with open_output(path) as stream:
        figure.figure.savefig(stream, format=Path(path).suffix.lower()[1:], dpi=130)


def literal(text: str) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")
