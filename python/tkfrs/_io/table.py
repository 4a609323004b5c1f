"""Tab-separated tables, written as their rows are computed."""

import warnings
from collections.abc import Iterable, Sequence
from typing import BinaryIO, TypeAlias

import numpy as np

from .. import _core
from .._arrays import Floats, Integers

#: Numbers, or names and the place of each row's name among them.
Column: TypeAlias = "Floats | tuple[_core.Names, Integers]"

_ROWS_AT_ONCE = 2**16


def cell(text: str) -> str:
    """`text` as a cell that a CSV reader gives back whole, and that a spreadsheet will not run."""
    if len(text) > 1 and text[0] in "=+-@":
        warnings.warn(
            "an id that starts with =, +, - or @ is written after an apostrophe, to keep it text",
            stacklevel=1,
        )
        text = f"'{text}"
    if any(special in text for special in '"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def names(texts: Iterable[str]) -> _core.Names:
    return _core.Names([cell(text).encode(errors="backslashreplace") for text in texts])


def text_column(texts: Sequence[str]) -> Column:
    """A column with its own text in each row."""
    # Rows often repeat a text, such as a status, and quoting is the slow part.
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return names(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


class Table:
    """One header line, and then rows."""

    def __init__(self, stream: BinaryIO, header: Iterable[str], threads: int = 1) -> None:
        self._stream, self._threads = stream, threads
        stream.write("\t".join(header).encode() + b"\n")

    def write(self, columns: Sequence[Column]) -> None:
        count = len(columns[0][1] if isinstance(columns[0], tuple) else columns[0])
        for start in range(0, count, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            parts = [
                (each[0], each[1][part]) if isinstance(each, tuple) else np.ascontiguousarray(each[part])
                for each in columns
            ]
            self._stream.writelines(
                _core.table_rows(min(_ROWS_AT_ONCE, count - start), parts, (self._threads, np.inf, None))
            )
        self._stream.flush()
