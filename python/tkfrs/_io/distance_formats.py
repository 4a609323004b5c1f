"""Distances as files."""

from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Integers
from .._data.alignment_formats import check_ids
from .table import Table, names, text_column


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

    def __init__(self, stream: BinaryIO, queries: Sequence[str], targets: Sequence[str]) -> None:
        self._table = Table(stream, ("query", "target", "distance", "standard_error", "status"))
        self._ids = names(queries), names(targets)

    def write(
        self, places: tuple[Integers, Integers], distances: Floats, errors: Floats, status: NDArray[Any]
    ) -> None:
        ids = zip(self._ids, places, strict=True)
        self._table.write([*ids, distances, errors, text_column(status.tolist())])


def _tsv(stream: BinaryIO, found: Matrices) -> None:
    rows, columns = np.triu_indices(len(found.ids), 1)
    values = (each[rows, columns] for each in (found.matrix, found.standard_errors, found.status))
    DistanceTable(stream, found.ids, found.ids).write((rows, columns), *values)


def _check_phylip(ids: Sequence[str]) -> None:
    check_ids(ids, "PHYLIP", keys=True)


def _phylip(stream: BinaryIO, found: Matrices) -> None:
    _check_phylip(found.ids)
    stream.write(f"{len(found.ids)}\n".encode())
    for label, row in zip(found.ids, found.matrix, strict=True):
        stream.write(f"{label:<10}{' %.8f' * len(row) % tuple(row.tolist())}\n".encode())


def _npy(stream: BinaryIO, found: Matrices) -> None:
    np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(found.matrix))
    stream.write(found.matrix.tobytes())


DISTANCE_FORMATS = {
    "tsv": DistanceFormat(_tsv),
    "phylip": DistanceFormat(_phylip, (".phy", ".phylip"), _check_phylip),
    "npy": DistanceFormat(_npy, (".npy",), binary=True),
}
