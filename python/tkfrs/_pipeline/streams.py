"""Input that need not fit in memory: chunks of sequences, and progress without a known end."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._io.sequences import BYTES_A_RECORD, iter_sequences
from .._io.text import Source, source_name
from .._limits import MEMORY
from .._runtime import Progress
from .._sequences.compact import Spelled
from .._sequences.encoding import Encoded, Sequences
from .._sequences.record import SequencesLike, library_of, unpack, unpack_all

#: A chunk's size, counting each record as its letters and `BYTES_A_RECORD` more.
CHUNK_BYTES = 2**23
#: How many times its size a chunk takes while it is read, encoded and scored.
_COPIES = 8


class Stream(NamedTuple):
    """What messages call some sequences, and the id and text of each in turn."""

    name: str
    items: Iterator[tuple[str | None, str]]

    @classmethod
    def of_file(cls, source: Source) -> Stream:
        return cls(source_name(source), ((each.id, each.sequence) for each in iter_sequences(source)))

    @classmethod
    def of(cls, given: SequencesLike | Source, argument: str) -> Stream:
        """From a path, an open file, a mapping or any iterable of sequences."""
        source: Any = given
        # scikit-bio's objects have a `read` method, but are not files.
        if isinstance(source, str | os.PathLike) or (hasattr(source, "read") and not library_of(source)):
            return cls.of_file(source)
        if isinstance(source, Mapping):
            return cls(argument, ((str(name), unpack(each)[1]) for name, each in source.items()))
        if isinstance(source, Iterable) and not hasattr(source, "__len__"):
            return cls(argument, map(unpack, source))
        return cls(argument, zip(*unpack_all(source, argument), strict=True))


def _in_step(streams: Sequence[Stream]) -> Iterator[tuple[Any, ...]]:
    rows = itertools.zip_longest(*(each.items for each in streams))
    for number, row in enumerate(rows):
        if None in row:
            longer = number + 1 + sum(1 for _ in rows)
            sizes = (
                f"{each.name} has {longer if item else number}"
                for each, item in zip(streams, row, strict=True)
            )
            raise InputError(f"pairs need equally many sequences, but {' and '.join(sizes)}")
        yield row


def chunks(*streams: Stream) -> Iterator[tuple[Sequences, ...]]:
    """Equally many sequences from each of `streams` at a time."""
    most = min(CHUNK_BYTES, MEMORY.value() / _COPIES)
    rows, skipped = _in_step(streams), 0
    while True:
        ids: list[str | None] = []
        texts, size = [], 0
        for row in rows:
            for name, text in row:
                ids.append(name)
                texts.append(text)
                size += len(text) + BYTES_A_RECORD
            if size >= most:
                break
        if not ids:
            return
        step = len(streams)
        yield tuple(
            Sequences(ids[k::step], texts[k::step], each.name, skipped) for k, each in enumerate(streams)
        )
        skipped += len(ids) // step


def gathered(parts: Iterable[Encoded], way_out: str = "") -> Encoded:
    """One or more chunks as a whole, at one byte a residue."""
    limit = MEMORY.value()
    ids: list[str | None] = []
    codes, lengths = bytearray(), [np.zeros(1, np.int64)]
    for part in parts:
        ids += part.plain.ids
        if (needed := len(codes) + len(part.codes) + BYTES_A_RECORD * len(ids)) > limit:
            raise MEMORY.error(needed, limit, f"holding {part.plain.source}, as far as it was read,", way_out)
        codes += part.codes.data
        lengths.append(part.lengths)
    packed = np.frombuffer(codes, np.uint8), np.cumsum(np.concatenate(lengths))
    return Encoded(Sequences(ids, Spelled(part.alphabet, *packed), part.plain.source), part.alphabet, *packed)


@contextlib.contextmanager
def streamed_progress(progress: Progress) -> Iterator[Callable[[int], Progress]]:
    """One report for many batches. Call it with each batch's pairs, to get that batch's `progress`.

    A function's total is that of the batches so far. A bar has a total only while there is one batch.
    """
    if progress is not True and not callable(progress):
        yield lambda _: progress
        return
    with contextlib.ExitStack() as stack:
        bar, total = None, 0

        def for_batch(pairs: int) -> Progress:
            nonlocal bar, total
            before, total = total, total + pairs
            if callable(progress):
                return lambda done, _: progress(before + done, total)
            if bar is None:
                from tqdm import tqdm

                bar = stack.enter_context(tqdm(total=total, unit="pair", unit_scale=True, leave=False))
            else:
                bar.total = None
            shown = bar
            return lambda done, _: shown.update(before + done - shown.n)

        yield for_batch
