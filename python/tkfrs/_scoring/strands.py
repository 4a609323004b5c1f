"""The other strand of DNA."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from .._errors import InputError, one_of
from .._models.compiled import Compiled
from .._sequences.alphabet import DNA, INVALID
from .._sequences.compact import without_text
from .._sequences.encoding import Encoded

Strand: TypeAlias = Literal["forward", "reverse", "both"]
STRANDS = ("forward", "reverse", "both")

# In the order ACGT, the complement of a set of bases is the set read backwards.
_COMPLEMENTS = np.array([DNA.members.tolist().index(each[::-1]) for each in DNA.members.tolist()], np.uint8)


def check_strand(compiled: Compiled, strand: str) -> None:
    if one_of("strand", strand, STRANDS) == "forward":
        return
    if compiled.alphabet is not DNA:
        raise InputError(f"strand {strand!r} needs nucleotides: a protein has no other strand")
    emitted = [compiled.lookup[ord(base)] != INVALID for base in DNA.residues]
    if emitted != emitted[::-1]:
        raise InputError(
            f"strand {strand!r} needs a model in which no base has frequency 0 unless its complement has"
        )


def reverse_complement(sequences: Encoded) -> Encoded:
    """The other strand of each, in the same order."""
    backwards, bounds = _COMPLEMENTS[sequences.codes[::-1]].tobytes(), sequences.bounds
    ends = (bounds[-1] - bounds).tolist()
    codes = b"".join([backwards[start:stop] for start, stop in zip(ends[1:], ends, strict=False)])
    return without_text(replace(sequences, codes=np.frombuffer(codes, np.uint8)))
