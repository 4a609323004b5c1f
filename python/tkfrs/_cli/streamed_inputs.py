"""The files of `tkfrs score`, of which no more is held than the order of the output needs."""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator

from .._io.sequences import warn_of_duplicates
from .._pipeline.streams import Stream, chunks, gathered
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded, Sequences
from .inputs import alphabet_from, check_pair_inputs, warn_if_alone

Encode = Callable[[Sequences], Encoded]


class _File:
    """A file's chunks, of which the first has been read."""

    def __init__(self, parts: Iterator[Sequences]) -> None:
        self.head, self._rest = [next(parts)], parts

    def is_one_record(self) -> bool:
        if len(self.head[0]) > 1:
            return False
        self.head += itertools.islice(self._rest, 1)
        return len(self.head) == 1

    def _parts(self) -> Iterator[Sequences]:
        while self.head:
            yield self.head.pop(0)
        yield from self._rest

    def streamed(self, encode: Encode) -> Iterator[Encoded]:
        warned = False
        for part in self._parts():
            warned = warned or warn_of_duplicates(part.ids, part.source)
            yield encode(part)

    def held(self, encode: Encode, way_out: str = "") -> Encoded:
        whole = gathered(map(encode, self._parts()), way_out)
        warn_of_duplicates(whole.plain.ids, whole.plain.source)
        return whole


def _sides(pairs: Iterator[tuple[Sequences, ...]]) -> list[Iterator[Sequences]]:
    """Both sides of `pairs`, to be read in turn. itertools.tee would keep dozens of chunks alive."""
    waiting: tuple[list[Sequences], ...] = ([], [])

    def side(queue: list[Sequences]) -> Iterator[Sequences]:
        while True:
            if not queue:
                for each, part in zip(waiting, next(pairs, ()), strict=False):
                    each.append(part)
            if not queue:
                return
            yield queue.pop(0)

    return [side(queue) for queue in waiting]


class StreamedInput:
    """One or two files, and the alphabet that the first chunk of each suggests."""

    def __init__(self, args: argparse.Namespace) -> None:
        check_pair_inputs(args)
        # A run directory's fingerprint is of the whole input.
        self._paired, self._streams = args.paired, args.run_directory is None
        streams = [Stream.of_file(source) for source in (args.queries, args.targets) if source is not None]
        if self._paired and self._streams:
            parts: Iterable[Iterator[Sequences]] = _sides(chunks(*streams))
        else:
            parts = [(chunk for (chunk,) in chunks(stream)) for stream in streams]
        self._files = [_File(each) for each in parts]
        self.alphabet = alphabet_from(args, *(file.head[0] for file in self._files))

    def batches(self, encode: Encode, *, searching: bool) -> Iterator[Batch]:
        """Batches that come in the order of the queries or, if `searching`, of the targets."""
        if len(self._files) == 1:
            sequences = self._files[0].held(encode)
            warn_if_alone(sequences.plain)
            yield Batch(sequences, sequences, "across" if searching else "within")
            return
        queries, targets = self._files
        if not self._streams:
            yield Batch(queries.held(encode), targets.held(encode), "paired" if self._paired else "across")
        elif self._paired:
            for sides in zip(queries.streamed(encode), targets.streamed(encode), strict=True):
                yield Batch(*sides, "paired")
        elif searching or queries.is_one_record():
            held = queries.held(encode)
            yield from (Batch(held, part, "across") for part in targets.streamed(encode))
        else:
            held = targets.held(encode, "Give the larger file first, or use --top or --threshold")
            yield from (Batch(part, held, "across") for part in queries.streamed(encode))
