"""Names for the array types that pass between modules."""

from collections.abc import Iterable
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = "int | np.random.Generator | None"


def frozen(array: Floats) -> Floats:
    """Make `array` read-only, as the arrays of a result are."""
    array.flags.writeable = False
    return array


def freeze(values: Iterable[Any]) -> None:
    """Make the arrays among `values` read-only, with those in mappings, tuples and sparse matrices."""
    for value in values:
        for each in value.values() if isinstance(value, dict) else value if type(value) is tuple else [value]:
            # A sparse matrix keeps its values in `data`.
            if isinstance(array := each.data if hasattr(each, "nnz") else each, np.ndarray):
                frozen(array)


class Frozen:
    """For results, whose arrays are read-only."""

    def __post_init__(self) -> None:
        freeze(vars(self).values())


class FrozenDict(dict[str, Any]):
    """A dict that refuses change. Unlike a mapping proxy it can be pickled, and written as JSON."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("results cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse
