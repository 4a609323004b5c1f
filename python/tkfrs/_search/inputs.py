"""The two inputs of a search: the queries, which are held, and the targets, which stream."""

import itertools
import os
from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .._io.sequences import BYTES_A_RECORD, warn_of_duplicates
from .._io.text import Source
from .._limits import MEMORY
from .._pipeline.streams import Stream
from .._sequences.alphabet import PROTEIN, Alphabet
from .._sequences.complexity import counts_in
from .._sequences.encoding import Encoded, Sequences, choose_alphabet
from .._sequences.record import SequencesLike, unpack_all

#: So much of a record is enough to tell its alphabet.
_SAMPLE = 10_000
#: U, which stands for selenocysteine in a protein, has the code of C.
_BASES = [PROTEIN.letters.index(letter) for letter in "ACGT"]
_NOT_NUCLEOTIDE = np.array([letter not in "ACGTNX" for letter in PROTEIN.letters])


def stream_of(given: SequencesLike | Source, argument: str) -> Stream:
    # One sequence would be taken for the name of a file.
    if isinstance(given, str) and given.isalpha() and given.isupper() and not os.path.exists(given):  # noqa: PTH110
        unpack_all(given, argument)
    return Stream.of(given, argument)


def chunks_of(stream: Stream, size: float) -> Iterator[Sequences]:
    """About `size` bytes at a time, whatever the memory, since a run directory depends on the cuts."""
    skipped = 0
    while True:
        ids, texts, used = [], [], 0
        for name, text in stream.items:
            ids.append(name)
            texts.append(text)
            if (used := used + len(text) + BYTES_A_RECORD) >= size:
                break
        if not ids:
            return
        yield Sequences(ids, texts, stream.name, skipped)
        skipped += len(ids)


def _refuse_nucleotides(sequences: Encoded) -> None:
    """Nucleotides are also letters of a protein, so that encoding lets them pass."""
    others = counts_in(sequences, _NOT_NUCLEOTIDE[sequences.codes])
    for place in np.flatnonzero((sequences.lengths >= 20) & (20 * others < sequences.lengths)).tolist():
        counts = np.bincount(sequences[place], minlength=len(PROTEIN.letters))[_BASES]
        if np.sort(counts)[1] >= max(2, 0.05 * counts.sum()) and counts.sum() > 10 * others[place]:
            raise InputError(
                f"{sequences.plain.label(place)} holds nucleotides, which cannot be compared with the "
                "protein in this search. Remove or translate it, or give the alphabet (--alphabet protein)"
            )


class Inputs:
    """Reads the queries, and enough of the targets to tell the alphabet."""

    def __init__(self, queries: Stream, targets: Stream, alphabet: str | None, chunk_size: float) -> None:
        limit = MEMORY.value()
        held = next(chunks_of(queries, limit / 3), Sequences([], [], queries.name))
        if next(queries.items, None):
            raise MEMORY.error(
                limit, limit, f"holding {queries.name}, as far as it was read,", "Split the queries"
            )
        self._chunks, self._guessed = chunks_of(targets, chunk_size), alphabet is None
        self._first = list(itertools.islice(self._chunks, 1))
        samples = (
            Sequences(each.ids, [text[:_SAMPLE] for text in each.texts], each.source)
            for each in (held, *self._first)
        )
        self.alphabet: Alphabet = choose_alphabet(alphabet, *samples)
        self.queries = self._encoded(held)
        warn_of_duplicates(filter(None, held.ids), held.source)

    def _encoded(self, sequences: Sequences) -> Encoded:
        MEMORY.check(
            6 * max(map(len, sequences.texts), default=0), f"the longest record of {sequences.source}"
        )
        encoded = sequences.encode(self.alphabet)
        if self._guessed and self.alphabet is PROTEIN:
            _refuse_nucleotides(encoded)
        return encoded

    def targets(self) -> Iterator[Encoded]:
        warned = False
        while chunk := self._first.pop() if self._first else next(self._chunks, None):
            warned = warned or warn_of_duplicates(filter(None, chunk.ids), chunk.source)
            yield self._encoded(chunk)
