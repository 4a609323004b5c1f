"""From users' sequences to codes: the one place where residues are checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Codes, Flags, Floats, Integers
from .._errors import InputError
from .alphabet import DNA, INVALID, PROTEIN, Alphabet, Tally, alphabet_named
from .lookalikes import is_file_name, is_message
from .record import SequenceLike, SequencesLike, unpack, unpack_all

_NOT_RESIDUES = dict.fromkeys(map(ord, "-.~ \t\r\n"))


def residues_of(text: str, alphabet: Alphabet) -> str:
    """`text` without gaps, white space and a protein's final stop."""
    text = text.translate(_NOT_RESIDUES)
    return text.rstrip("*") if alphabet is PROTEIN else text


@dataclass(frozen=True)
class Sequences:
    """Sequences as text, not yet tied to an alphabet."""

    ids: Sequence[str | None]
    texts: Sequence[str]
    #: Where they came from, for messages: a file's name, or an argument's.
    source: str = ""
    #: How many records of the source came before these.
    skipped: int = 0

    @classmethod
    def many(cls, sequences: SequencesLike, source: str) -> Sequences:
        return cls(*unpack_all(sequences, source), source)

    @classmethod
    def one(cls, sequence: SequenceLike, argument: str) -> Sequences:
        name, text = unpack(sequence)
        return cls([argument if name is None else name], [text])

    def __len__(self) -> int:
        return len(self.texts)

    def label(self, index: int) -> str:
        """How messages name sequence `index`."""
        name = self.ids[index]
        if not self.source:
            return f"sequence {name!r}"
        return f"{self.source}: record {self.skipped + index + 1}" + (f" ({name!r})" if name else "")

    def names(self, prefix: str = "seq") -> list[str]:
        """The ids, with `prefix` and a number from 1 for each sequence that has none."""
        numbered = enumerate(self.ids, self.skipped + 1)
        return [f"{prefix}{number}" if name is None else name for number, name in numbered]

    def encode(self, alphabet: Alphabet, lookup: bytes | None = None) -> Encoded:
        """Check and encode. A model's `lookup` also refuses the letters that it cannot emit."""
        lookup = lookup or alphabet.lookup
        texts, joined = self.texts, "".join(self.texts)
        codes = joined.encode("ascii", "backslashreplace").translate(lookup)
        if INVALID in codes or "*" in joined:
            if "." in joined:
                self.refuse_file_names()
            texts = [residues_of(text, alphabet) for text in texts]
            codes = "".join(texts).encode("ascii", "backslashreplace").translate(lookup)
        bounds = np.cumsum([0, *map(len, texts)], dtype=np.int64)
        if (first := codes.find(INVALID)) >= 0:
            index = int(np.searchsorted(bounds, first, side="right")) - 1
            raise self._refusal(index, texts[index][first - bounds[index]], alphabet)
        return Encoded(replace(self, texts=texts), alphabet, np.frombuffer(codes, dtype=np.uint8), bounds)

    def refuse_file_names(self) -> None:
        for index, text in enumerate(self.texts):
            if is_file_name(text):
                raise InputError(
                    f"{self.label(index)} is {text!r}, which is the name of a file and not a sequence; "
                    "read_sequences reads a file"
                )

    def _refusal(self, index: int, letter: str, alphabet: Alphabet) -> InputError:
        def known_to(each: Alphabet) -> bool:
            return letter.isascii() and each.lookup[ord(letter)] != INVALID

        if is_message(self.texts[index]):
            return InputError(
                f"{self.label(index)} holds a message, not a sequence: {self.texts[index][:60]!r}"
            )
        if known_to(alphabet):
            cause = "has frequency 0 in the model"
        elif alphabet is DNA and known_to(PROTEIN):
            cause = "is not a nucleotide code; a protein needs a protein model or alphabet"
        else:
            cause = "is not a nucleotide code" if alphabet is DNA else "is not an amino acid code"
        position = self.texts[index].index(letter) + 1
        return InputError(f"{self.label(index)}, position {position}: {letter!r} {cause}")


def choose_alphabet(name: str | None, *inputs: Sequences, overruled: bool = False) -> Alphabet:
    """The alphabet that the user named, or else one guess for all `inputs`.

    Nucleotides against protein are refused, unless the guess will be `overruled` by a given model.
    """
    if name is not None:
        return alphabet_named(name)
    tallies = [Tally.of(each.texts) for each in inputs]
    sources = {
        tally.certain: each.source or each.label(0) for tally, each in zip(tallies, inputs, strict=True)
    }
    if DNA in sources and PROTEIN in sources and not overruled:
        for each in inputs:
            each.refuse_file_names()
        raise InputError(
            f"{sources[DNA]} holds nucleotides and {sources[PROTEIN]} holds protein, which cannot be "
            "compared. Translate the nucleotides, or give the alphabet (--alphabet protein)"
        )
    return Tally._make(map(sum, zip(*tallies, strict=True))).guess


@dataclass(frozen=True)
class Encoded:
    """Checked sequences, end to end: number k is `codes[bounds[k]:bounds[k + 1]]`."""

    #: The same sequences as text, residue for residue.
    plain: Sequences
    alphabet: Alphabet
    codes: Codes
    bounds: Integers

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: int) -> Codes:
        return self.codes[self.bounds[index] : self.bounds[index + 1]]

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.bounds)

    @cached_property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    @property
    def packed(self) -> tuple[Codes, Integers]:
        """The form that the core takes."""
        return self.codes, self.bounds

    def has_codes_from(self, least: int) -> Flags:
        return np.asarray(self.letter_counts[:, least:].any(-1))

    def part(self, start: int, stop: int) -> Encoded:
        """Sequences `start` to `stop`, sharing this one's codes."""
        plain = self.plain
        plain = Sequences(plain.ids[start:stop], plain.texts[start:stop], plain.source, plain.skipped + start)
        bounds = self.bounds[start : stop + 1]
        return Encoded(plain, self.alphabet, self.codes[bounds[0] : bounds[-1]], bounds - bounds[0])

    def take(self, places: Integers) -> Encoded:
        """The sequences at `places`, which may repeat."""
        chosen, plain = places.tolist(), self.plain
        plain = Sequences([plain.ids[each] for each in chosen], [plain.texts[each] for each in chosen])
        codes = np.concatenate([self.codes[:0], *map(self.__getitem__, chosen)])
        return Encoded(plain, self.alphabet, codes, np.append(0, np.cumsum(self.lengths[places])))

    def then(self, others: Encoded) -> Encoded:
        """These sequences, and after them `others`."""
        ours, theirs = self.plain, others.plain
        plain = replace(ours, ids=[*ours.ids, *theirs.ids], texts=[*ours.texts, *theirs.texts])
        bounds = np.append(self.bounds, self.bounds[-1] + others.bounds[1:])
        return Encoded(plain, self.alphabet, np.append(self.codes, others.codes), bounds)

    @cached_property
    def letter_counts(self) -> Floats:
        """counts[k, code], how often each letter occurs in each sequence."""
        size = len(self.alphabet.letters)
        counts = [np.bincount(self[index], minlength=size) for index in range(len(self))]
        return np.array(counts, dtype=float).reshape(len(self), size)
