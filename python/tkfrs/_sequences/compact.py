"""Encoded sequences without their text, to hold or send at one byte a residue."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._arrays import Codes, Integers
from .alphabet import Alphabet
from .encoding import Encoded


@dataclass(frozen=True)
class Spelled(Sequence[str]):
    """Texts that are decoded from the codes on demand."""

    alphabet: Alphabet
    codes: Codes
    bounds: Integers

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: int | slice) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return replace(self, bounds=self.bounds[place.start : place.stop + 1])
        codes = self.codes[self.bounds[place] : self.bounds[place + 1]]
        return codes.tobytes().translate(self.alphabet.letters.encode().ljust(256)).decode()


def without_text(sequences: Encoded) -> Encoded:
    texts = Spelled(sequences.alphabet, *sequences.packed)
    return replace(sequences, plain=replace(sequences.plain, texts=texts))
