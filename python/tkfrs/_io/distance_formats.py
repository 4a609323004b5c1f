"""Distances as files."""

import re
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Integers
from .._data.alignment_formats import check_ids
from .table import Table, names, text_column

_NAME_WIDTH = 10
_UNSAFE = re.compile(r"[^A-Za-z0-9_.|-]|^-")


class Matrices(Protocol):
    """What the writers read of a `Distances`."""

    @property
    def ids(self) -> Sequence[str]: ...
    @property
    def matrix(self) -> Floats: ...
    @property
    def standard_errors(self) -> Floats: ...
    @property
    def status(self) -> NDArray[Any]: ...


class DistanceFormat(NamedTuple):
    """An entry of `DISTANCE_FORMATS`, the one list that `Distances.format` and the command read."""

    write: Callable[[BinaryIO, Matrices], None]
    #: The endings of an output's name that choose it.
    suffixes: tuple[str, ...] = ()
    #: Refuses the ids that it cannot hold. The command calls it before the work.
    check: Callable[[Sequence[str]], None] = lambda ids: None
    binary: bool = False


class DistanceTable:
    """One row a pair, written as the pairs are fitted."""

    def __init__(
        self, stream: BinaryIO, queries: Sequence[str], targets: Sequence[str], more: Sequence[str] = ()
    ) -> None:
        self._table = Table(stream, ("query", "target", "distance", "standard_error", "status", *more))
        self._ids = names(queries), names(targets)

    def write(
        self,
        places: tuple[Integers, Integers],
        distances: Floats,
        errors: Floats,
        status: NDArray[Any],
        *more: Floats,
    ) -> None:
        ids = zip(self._ids, places, strict=True)
        self._table.write([*ids, distances, errors, text_column(status.tolist()), *more])


def _tsv(stream: BinaryIO, found: Matrices) -> None:
    rows, columns = np.triu_indices(len(found.ids), 1)
    values = (each[rows, columns] for each in (found.matrix, found.standard_errors, found.status))
    DistanceTable(stream, found.ids, found.ids).write((rows, columns), *values)


def _check_phylip(ids: Sequence[str]) -> None:
    check_ids(ids, "PHYLIP", keys=True)


def _square(stream: BinaryIO, labels: Sequence[str], matrix: Floats) -> None:
    stream.write(f"{len(labels)}\n".encode())
    for label, row in zip(labels, matrix, strict=True):
        stream.write(f"{label:<{_NAME_WIDTH}}{' %.8f' * len(row) % tuple(row.tolist())}\n".encode())


def _phylip(stream: BinaryIO, found: Matrices) -> None:
    _check_phylip(found.ids)
    _square(stream, found.ids, found.matrix)


def short_ids(ids: Sequence[str]) -> tuple[str, ...]:
    """Names that PHYLIP takes, and that need no quotes in the trees that it writes.

    An id that fits is kept. Another keeps its first letters, and gets its row's number after a full stop.
    """
    # DendroPy and NEXUS do not tell names apart by case.
    kept: dict[str, int] = {}
    for row, name in enumerate(ids):
        if 0 < len(name) <= _NAME_WIDTH and not _UNSAFE.search(name):
            kept.setdefault(name.lower(), row)
    labels = list(ids)
    for row, name in enumerate(ids):
        # Tree readers would turn an underscore into a blank.
        start, number = _UNSAFE.sub("", name).replace("_", "").lstrip("-"), row + 1
        while kept.get(labels[row].lower()) != row:
            labels[row] = f"{start[: _NAME_WIDTH - len(str(number)) - 1] or 's'}.{number}"
            kept.setdefault(labels[row].lower(), row)
            number += len(ids)
    return tuple(labels)


def write_short_ids(stream: BinaryIO, ids: Sequence[str]) -> None:
    Table(stream, ("short_id", "id")).write([text_column(short_ids(ids)), text_column(ids)])


def _strict_phylip(stream: BinaryIO, found: Matrices) -> None:
    _square(stream, short_ids(found.ids), found.matrix)


def _npy(stream: BinaryIO, found: Matrices) -> None:
    np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(found.matrix))
    stream.write(found.matrix.tobytes())


DISTANCE_FORMATS = {
    "tsv": DistanceFormat(_tsv),
    "phylip": DistanceFormat(_phylip, (".phy", ".phylip"), _check_phylip),
    "phylip-strict": DistanceFormat(_strict_phylip),
    "npy": DistanceFormat(_npy, (".npy",), binary=True),
}
