"""The two alphabets, their ambiguity codes, and the guess between them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._errors import one_of
from .lookalikes import is_message

#: The code of a character that is no letter of the alphabet.
INVALID = 255


@dataclass(frozen=True, eq=False)
class Alphabet:
    """Residues, then ambiguity codes. A letter's code is its place in `letters`."""

    name: str
    residues: str = field(repr=False)
    ambiguities: dict[str, str] = field(repr=False)
    synonyms: dict[str, str] = field(repr=False)

    @property
    def letters(self) -> str:
        return self.residues + "".join(self.ambiguities)

    @cached_property
    def members(self) -> Floats:
        """members[code, residue] is 1 where the letter stands for the residue."""
        sets = [*self.residues, *self.ambiguities.values()]
        return np.array([[residue in each for residue in self.residues] for each in sets], dtype=float)

    @cached_property
    def lookup(self) -> bytes:
        """A table for `bytes.translate`, from characters of either case to codes."""
        table = bytearray([INVALID]) * 256
        for letter in (*self.letters, *self.synonyms):
            code = self.letters.index(self.synonyms.get(letter, letter))
            table[ord(letter)] = table[ord(letter.lower())] = code
        return bytes(table)

    def __reduce__(self) -> tuple[object, tuple[str]]:
        # Alphabets are compared by identity.
        return alphabet_named, (self.name,)


_AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
_NUCLEOTIDE_SETS = ["ACGT", "AG", "CT", "CG", "AT", "GT", "AC", "CGT", "AGT", "ACT", "ACG"]

DNA = Alphabet(
    "dna", "ACGT", dict(zip("NRYSWKMBDHV", _NUCLEOTIDE_SETS, strict=True)), {"U": "T", "X": "N", "?": "N"}
)
PROTEIN = Alphabet(
    "protein",
    _AMINO_ACIDS,
    {"X": _AMINO_ACIDS, "B": "DN", "Z": "EQ", "J": "IL"},
    {"U": "C", "O": "K", "*": "X", "?": "X"},
)
ALPHABETS = {"dna": DNA, "rna": DNA, "protein": PROTEIN}


def alphabet_named(name: str) -> Alphabet:
    return ALPHABETS[one_of("alphabet", name.lower() if isinstance(name, str) else name, ALPHABETS)]


class Tally(NamedTuple):
    """The letters of some sequences, by what they say of the alphabet."""

    plain: int
    ambiguous: int
    protein_only: int
    #: How many of the four bases occur.
    bases: int

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Tally":
        plain = ambiguous = protein_only = 0
        unseen = "ACGT"
        for text in texts:
            letters = text.encode("ascii", "ignore").upper()
            if rest := letters.translate(None, b"ACGTUN"):
                if is_message(text):
                    continue
                ambiguous += len(rest) - len(rest.translate(None, b"RYSWKMBDHV"))
                protein_only += len(rest) - len(rest.translate(None, b"EFIJLOPQZ"))
            plain += len(letters) - len(rest)
            if unseen:
                unseen = "".join(base for base in unseen if ord(base) not in letters.replace(b"U", b"T"))
        return cls(plain, ambiguous, protein_only, 4 - len(unseen))

    @property
    def guess(self) -> Alphabet:
        """Input that is nine tenths plain nucleotides is taken for DNA even if it holds a letter that only
        proteins have: that letter is then reported, where a guess of protein would hide it."""
        needed = 0.9 if self.protein_only else 0.5
        return DNA if self.plain >= needed * (self.plain + self.ambiguous + self.protein_only) else PROTEIN

    @property
    def certain(self) -> Alphabet | None:
        """The guess, unless the letters are so few or so odd that it could be wrong."""
        if self.guess is PROTEIN:
            return PROTEIN if self.protein_only >= 2 else None
        clear = self.plain >= max(12, 9 * (self.ambiguous + self.protein_only)) and self.bases >= 3
        return DNA if clear else None


def guess_alphabet(texts: Iterable[str]) -> Alphabet:
    """One guess for all of `texts`."""
    return Tally.of(texts).guess
