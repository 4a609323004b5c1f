"""Limits on work and memory, checked before the work starts.

Each is set by an environment variable, so that worker processes inherit it. The command line's
flags set the same variables.
"""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ._errors import InputError, LimitError
from ._memory import free_memory

_UNITS = {"": 1, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_AMOUNT = re.compile(r"(\d+\.?\d*(?:E\+?\d+)?|INF)\s*(?:([KMGT])(I?))?B?")


def parse_amount(name: str, text: str) -> float:
    """Read an amount such as 5e9, 500M, 2GiB or inf."""
    found = _AMOUNT.fullmatch(text.strip().upper())
    if not found:
        raise InputError(f"{name} must be an amount such as 5e9, 500M or 2G, not {text!r}")
    digits, unit, binary = found.groups(default="")
    return float(digits) * (1024 ** list(_UNITS).index(unit) if binary else _UNITS[unit])


@dataclass(frozen=True)
class Limit:
    """One bounded quantity."""

    name: str
    unit: str
    default: Callable[[], float]
    #: Amounts up to this are allowed without computing the default limit, which may be slow.
    trivial: float = 0

    @cached_property
    def variable(self) -> str:
        return f"TKFRS_MAX_{self.name.upper()}"

    def value(self) -> float:
        text = os.environ.get(self.variable)
        return parse_amount(self.variable, text) if text else self.default()

    def value_for(self, most: float) -> float:
        """The limit, or no limit if the work is known to need a trivial amount at `most`."""
        return math.inf if most <= self.trivial and self.variable not in os.environ else self.value()

    def check(self, needed: float, work: str, way_out: str = "") -> None:
        """Refuse `work`, a phrase such as "aligning a and b", if it needs more than the limit."""
        if needed > (limit := self.value_for(needed)):
            raise self.error(needed, limit, work, way_out)

    def error(self, needed: float, limit: float, work: str, way_out: str = "") -> LimitError:
        advice = f"{way_out}, or raise" if way_out else "Raise"
        return LimitError(
            f"{work} needs {self._show(needed)}, and the limit is {self._show(limit)}. "
            f"{advice} the limit with {self.variable} or --max-{self.name}"
        )

    def _show(self, amount: float) -> str:
        if self.unit == "bytes" and 1e6 <= amount < 1e15:
            return f"{amount / 1e9:,.1f} GB" if amount >= 1e9 else f"{amount / 1e6:.0f} MB"
        return f"{amount:.3g} {self.unit}"


CELLS = Limit("cells", "cells", lambda: 1e13)
MEMORY = Limit("memory", "bytes", lambda: 0.8 * free_memory(), trivial=16e6)
RECORD = Limit("record", "bytes", lambda: 5e8)
LIMITS = (CELLS, MEMORY, RECORD)
