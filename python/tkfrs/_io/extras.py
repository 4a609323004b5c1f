"""The libraries of the extra "formats", which are imported only when a file needs one."""

import importlib
from typing import Any

from .._errors import InputError


def library(module: str, name: str, kind: str) -> Any:
    """`module`, which the file `name` needs because it is of that `kind`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{name}: is {kind}, which needs the extra 'formats': pip install 'tkfrs[formats]'"
        ) from None
