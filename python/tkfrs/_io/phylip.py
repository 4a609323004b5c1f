"""PHYLIP alignments.

Nothing in such a file says whether it is interleaved, or whether its names take ten columns. Libraries ask
the user, so here each layout is tried against the counts in the header.
"""

import re
from collections.abc import Callable, Iterator

from .._errors import InputError
from .._sequences.record import Record

#: The numbers of sequences and of columns, and perhaps PAML's option letters.
HEADER = re.compile(r"^[^\S\n]*(\d{1,9})[^\S\n]+(\d{1,12})(?:[^\S\n]+[ISis])?[^\S\n]*$", re.MULTILINE)
_LETTERS = re.compile(r"[A-Za-z?*.~-]*")

Split = Callable[[str], tuple[str, str]]
Rows = list[tuple[str, str]]


def _relaxed(line: str) -> tuple[str, str]:
    name, *rest = line.split()
    return name, "".join(rest)


def _strict(line: str) -> tuple[str, str]:
    return line[:10].strip(), "".join(line[10:].split())


def _interleaved(lines: list[str], count: int, _: int, split: Split) -> Rows:
    if len(lines) % count:
        return []
    starts = enumerate(map(split, lines[:count]))
    return [
        (name, text + "".join("".join(lines[count + row :: count]).split())) for row, (name, text) in starts
    ]


def _sequential(lines: list[str], _: int, columns: int, split: Split) -> Rows:
    rows, left = [], iter(lines)
    for name, start in map(split, left):
        pieces, size = [start], len(start)
        while size < columns and (piece := "".join(next(left, "").split())):
            pieces.append(piece)
            size += len(piece)
        rows.append((name, "".join(pieces)))
    return rows


def _rows(lines: list[str], count: int, columns: int, name: str) -> Rows:
    for split in (_relaxed, _strict):
        for layout in (_sequential, _interleaved):
            rows = layout(lines, count, columns, split) if count else []
            if len(rows) == count and all(len(row) == columns and _LETTERS.fullmatch(row) for _, row in rows):
                return rows
    raise InputError(
        f"{name}: the PHYLIP header announces {count:,} sequences of {columns:,} columns, and the lines "
        "below it do not hold those; is the file truncated?"
    )


def phylip_alignments(blocks: Iterator[str], name: str) -> Iterator[list[Record]]:
    _, *parts = HEADER.split("".join(blocks))
    for count, columns, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        rows = _rows([line for line in body.split("\n") if line.strip()], int(count), int(columns), name)
        records: list[Record] = []
        for label, row in rows:
            if records and "." in row and "." not in (first := records[0].sequence):
                # A dot repeats the first sequence's letter.
                row = "".join(
                    above if letter == "." else letter for letter, above in zip(row, first, strict=True)
                )
            records.append(Record(label, row))
        yield records
