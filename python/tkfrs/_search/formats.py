"""Hits as text: BLAST's table for programs, and a view for people."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._data.alignment_formats import _digits, shortened
from .._io.table import cell
from .._sequences.alphabet import DNA, guess_alphabet

if TYPE_CHECKING:
    from .results import Homolog

_GAPS = re.compile("-+")
_WIDTH = 60


def evalue_text(hit: Homolog) -> str:
    return f"{hit.evalue:.3g}" if hit.evalue > 1e-300 else "0.0"


def _target_ends(hit: Homolog) -> tuple[int, int]:
    """The target's first and last aligned positions from 1, which fall on the reverse strand."""
    ends = hit.target_start + 1, hit.target_stop
    return ends if hit.strand == "+" else (ends[1], ends[0])


def _blast_row(hit: Homolog) -> str:
    rows = hit.alignment.rows
    columns, gaps = len(rows[0]), _GAPS.findall(" ".join(rows))
    mismatches = columns - sum(map(len, gaps)) - round(hit.identity * columns)
    counts = columns, mismatches, len(gaps), hit.query_start + 1, hit.query_stop, *_target_ends(hit)
    cells = cell(hit.query), cell(hit.target), f"{100 * hit.identity:.3f}", *map(str, counts)
    return "\t".join([*cells, evalue_text(hit), f"{hit.bit_score:z.1f}\n"])


def _view(hit: Homolog) -> str:
    query, target = (name if name.isprintable() else repr(name) for name in (hit.query, hit.target))
    strand = "" if hit.strand == "+" else ", reverse strand"
    facts = f"E-value {evalue_text(hit)}, {hit.bit_score:z.1f} bits, {hit.identity:.0%} identical{strand}"
    lines = [f"# {query} and {target}: {facts}", ""]

    rows, confidence = hit.alignment.rows, hit.alignment.confidence
    assert confidence is not None
    names, digits = (shortened(query), shortened(target)), _digits(confidence)
    width, places = max(len("confidence"), *map(len, names)), len(str(max(hit.query_stop, hit.target_stop)))
    # Only a row of nucleotides has a U where the other has a T.
    letters = [row.upper().replace("U", "T") if guess_alphabet(rows) is DNA else row.upper() for row in rows]
    marks = "".join("|" if x == y else " " for x, y in zip(*letters, strict=True))
    following, steps = [hit.query_start + 1, _target_ends(hit)[0]], (1, 1 if hit.strand == "+" else -1)
    for start in range(0, len(marks), _WIDTH):
        part, shown = slice(start, start + _WIDTH), []
        for side, (name, row, step) in enumerate(zip(names, rows, steps, strict=True)):
            count, last = len(row[part]) - row[part].count("-"), following[side] - step
            following[side] += step * count
            shown.append(
                f"{name:{width}} {last + step * (count > 0):{places}} {row[part]} {last + step * count}"
            )
        margin = width + places + 2
        lines += [
            shown[0],
            f"{'':{margin}}{marks[part]}".rstrip(),
            shown[1],
            f"{'confidence':{margin}}{digits[part]}",
            "",
        ]
    return "\n".join([*lines, ""])


FORMATS: dict[str, Callable[[Homolog], str]] = {"blast": _blast_row, "view": _view}
