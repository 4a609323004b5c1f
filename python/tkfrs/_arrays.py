"""Names for the array types that pass between modules."""

from collections.abc import Mapping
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


class Frozen:
    """For results: their arrays are read-only, also after pickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            # A sparse matrix keeps its values in `data`.
            for each in value.values() if isinstance(value, Mapping) else [value]:
                if isinstance(array := each.data if hasattr(each, "nnz") else each, np.ndarray):
                    frozen(array)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        Frozen.__post_init__(self)


class FrozenDict(dict[str, Any]):
    """A dict that refuses change. Unlike a mapping proxy it can be pickled, and written as JSON."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("results cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return FrozenDict, (dict(self),)
