"""The errors that tkfrs raises, and the checks on plain arguments that raise them."""

import math
import numbers
import re
from collections.abc import Collection

#: A decimal number. `float` alone would also take "nan", "inf" and "1_0".
NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


class InputError(ValueError):
    """A sequence, file, tree or parameter that cannot be used.

    It is a `ValueError`. The message names the cause and, where there is one, the file, record and
    position.

    Examples
    --------
    >>> tkfrs.log_likelihood("ACGT", "AC!T", tkfrs.TKF91(0.049, 0.05))
    Traceback (most recent call last):
    tkfrs.InputError: sequence 'b', position 3: '!' is not a nucleotide code
    """


class ImpossiblePairError(InputError):
    """From the core: a pair that has no alignment under its model."""


class LimitError(RuntimeError):
    """Work that would pass a limit on cells, memory or the size of a record.

    It is a `RuntimeError`. The message says what is needed, and which environment variable allows it.

    Examples
    --------
    >>> tkfrs.log_likelihood("A" * 4_000_000, "C" * 4_000_000, tkfrs.TKF91(0.049, 0.05))
    Traceback (most recent call last):
    tkfrs.LimitError: ... needs 1.6e+13 cells, and the limit is 1e+13 cells. ...
    """


def number(name: str, value: object, *, above_zero: bool = False, below: float = math.inf) -> float:
    """Return `value` as a float that is finite, not negative and under `below`."""
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not (0 < result < below if above_zero else 0 <= result < below):
        low = "above 0" if above_zero else "at least 0"
        high = "finite" if below == math.inf else f"below {below:g}"
        raise InputError(f"{name} must be {low} and {high}, not {result!r}")
    return result


def whole_number(name: str, value: object, *, least: int = 0) -> int:
    """Return `value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def checked_tolerance(tolerance: object) -> float | None:
    """None for exact work, which is also what a tolerance of 0 asks for."""
    return None if tolerance is None else number("tolerance", tolerance) or None


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
