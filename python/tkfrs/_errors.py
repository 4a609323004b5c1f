"""The errors and warnings of tkfrs, and the checks on plain arguments that raise them."""

import math
import numbers
import re
import sys
import warnings
from collections.abc import Collection, Sequence

#: A decimal number. `float` alone would also take "nan", "inf" and "1_0".
NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
#: A message names at most this many records or pairs, and counts the rest.
SHOWN = 8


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


class InputWarning(UserWarning):
    """Input that can be used, but would make a result mislead.

    It is a `UserWarning`. The message names the first few records or pairs, and counts the rest.

    Examples
    --------
    >>> import io, warnings
    >>> with warnings.catch_warnings(action="error", category=tkfrs.InputWarning):
    ...     tkfrs.read_sequences(io.StringIO(">g5\\nSequence unavailable\\n"))
    Traceback (most recent call last):
    tkfrs.InputWarning: ... 'g5'
    """


class ConvergenceWarning(UserWarning):
    """Chains of `sample_family` that have not converged, so that their results may mislead.

    It is a `UserWarning`. The message says which checks failed, and what to do.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=tkfrs.ConvergenceWarning):
    ...     tkfrs.sample_family({"a": "GATTACA", "b": "GATCACA"}, samples=20)
    Traceback (most recent call last):
    tkfrs.ConvergenceWarning: the chains have not converged, ...
    """


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Give a warning, at the line that called tkfrs."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("tkfrs", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quoted(name: str) -> str:
    return repr(name if len(name) <= 60 else f"{name[:57]}...")


def joined(items: Sequence[str], count: int | None = None) -> str:
    """The first few `items`, and how many more there are of all `count`."""
    more = (len(items) if count is None else count) - len(items[:SHOWN])
    return ", ".join(items[:SHOWN]) + (f" and {more:,} more" if more else "")


def listed(names: Sequence[str], count: int | None = None) -> str:
    """As `joined`, for ids."""
    return joined([quoted(name) for name in names[:SHOWN]], len(names) if count is None else count)


def listed_pairs(pairs: Sequence[tuple[str, str]], count: int) -> str:
    """As `joined`, for pairs of ids."""
    return joined([f"{quoted(first)} with {quoted(second)}" for first, second in pairs], count)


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
