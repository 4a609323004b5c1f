"""Targets as the pieces that are scored: each strand of each window of each target."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Flags, Floats, Integers
from .._scoring.strands import reverse_complement
from .._sequences.batch import runs
from .._sequences.compact import Spelled
from .._sequences.encoding import Encoded, Sequences

_LEAST_OVERLAP = 2048
_OVERLAPS_A_WINDOW = 8
#: The most residues in the windows that are scored together.
_RESIDUES_AT_ONCE = 2**22


def by_overlap(queries: Encoded) -> Iterator[tuple[int, Integers, Encoded]]:
    """Each overlap that keeps some queries' hits whole in one window, their places, and those queries."""
    steps = np.ceil(np.log2(np.maximum(1.25 * queries.lengths / _LEAST_OVERLAP, 1)) / 2)
    for step in sorted(set(steps.tolist())):
        places = np.flatnonzero(steps == step)
        yield (
            _LEAST_OVERLAP * 4 ** int(step),
            places,
            queries if len(places) == len(queries) else queries.take(places),
        )


def parts_of(sequences: Encoded, places: Integers, starts: Integers, stops: Integers) -> Encoded:
    """Stretches of the sequences at `places`, under their ids."""
    ends = zip((sequences.bounds[places] + starts).tolist(), (stops - starts).tolist(), strict=True)
    codes = np.concatenate(
        [sequences.codes[:0], *(sequences.codes[first : first + size] for first, size in ends)]
    )
    bounds, ids = np.append(0, np.cumsum(stops - starts)), sequences.plain.ids
    plain = Sequences([ids[place] for place in places.tolist()], Spelled(sequences.alphabet, codes, bounds))
    return Encoded(plain, sequences.alphabet, codes, bounds)


@dataclass(frozen=True)
class Pieces:
    sequences: Encoded
    #: For each piece: its target's place in the chunk, and where it lies on that target's forward strand.
    places: Integers
    starts: Integers
    stops: Integers
    reverse: Flags
    #: log₂ of how many such pieces its target amounts to.
    penalties: Floats


def _windows(lengths: Integers, overlap: int) -> tuple[Integers, Integers, Integers]:
    """Each window's target, start and stop. Those of one target are equally long."""
    counts = np.maximum(-((overlap - lengths) // ((_OVERLAPS_A_WINDOW - 1) * overlap)), 1)
    places = np.repeat(np.arange(len(lengths)), counts)
    ranks, count, length = (
        np.arange(len(places)) - np.searchsorted(places, places),
        counts[places],
        lengths[places],
    )
    sizes = -((-length - (count - 1) * overlap) // count)
    starts = ranks * (length - sizes) // np.maximum(count - 1, 1)
    return places, starts, starts + sizes


def pieces_of(targets: Encoded, overlap: int, strands: tuple[bool, ...]) -> Iterator[Pieces]:
    """Some at a time. `strands` says of each whether it is the reverse one."""
    windows = _windows(targets.lengths, overlap)
    for first, last in runs((windows[2] - windows[1]) / _RESIDUES_AT_ONCE):
        places, starts, stops = (each[first:last] for each in windows)
        forward = (
            targets
            if len(windows[0]) == len(targets) == len(places)
            else parts_of(targets, places, starts, stops)
        )
        sides = [reverse_complement(forward) if reverse else forward for reverse in strands]
        penalties = np.log2(
            len(strands) * np.maximum(targets.lengths[places], 1) / np.maximum(stops - starts, 1)
        )
        yield Pieces(
            sides[0] if len(sides) == 1 else sides[0].then(sides[1]),
            np.tile(places, len(strands)),
            np.tile(starts, len(strands)),
            np.tile(stops, len(strands)),
            np.repeat(strands, len(places)),
            np.tile(penalties, len(strands)),
        )
