"""Named sequences, and the other forms in which users hold a sequence."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._errors import InputError

#: A str, bytes, Record, or a Biopython or scikit-bio sequence, which share no type.
SequenceLike: TypeAlias = Any
SequencesLike: TypeAlias = Iterable[SequenceLike] | Mapping[str, SequenceLike]


@dataclass(frozen=True, slots=True, repr=False)
class Record:
    """A sequence with its name. `description` is the rest of its header line."""

    id: str
    sequence: str
    description: str = ""

    def __post_init__(self) -> None:
        for name in ("id", "sequence", "description"):
            if not isinstance(value := getattr(self, name), str):
                if name != "sequence":
                    raise InputError(f"a record's {name} must be a str, not {type(value).__name__}")
                object.__setattr__(self, name, unpack(value)[1])

    def __len__(self) -> int:
        return len(self.sequence)

    def __repr__(self) -> str:
        shown = self.sequence if len(self) <= 80 else f"{self.sequence[:40]}... ({len(self)} letters)"
        description = f", description={self.description!r}" if self.description else ""
        return f"Record(id={self.id!r}, sequence={shown!r}{description})"


def _library(value: object) -> str:
    """The library that `value`'s class comes from, if it is one whose sequences we take."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(packages & {"Bio", "skbio"}), "")


def unpack(sequence: SequenceLike) -> tuple[str | None, str]:
    """The id of a sequence, if it has one, and its text."""
    if isinstance(sequence, str):
        return None, sequence
    if isinstance(sequence, Record):
        return sequence.id, sequence.sequence
    if isinstance(sequence, bytes | bytearray):
        return None, sequence.decode("latin-1")
    library = _library(sequence)
    if library == "skbio" and hasattr(sequence, "kmer_frequencies"):
        name = sequence.metadata.get("id")
        return None if name is None else str(name), str(sequence)
    if library == "Bio" and hasattr(sequence, "reverse_complement") and hasattr(sequence, "upper"):
        name = getattr(sequence, "id", None)
        try:
            text = bytes(sequence.seq if hasattr(sequence, "seq") else sequence).decode("latin-1")
        except (ValueError, TypeError) as error:
            raise InputError(f"Biopython sequence {name!r} has no letters: {error}") from None
        return None if name in (None, "<unknown id>") else str(name), text
    raise InputError(
        "a sequence must be a str, bytes, Record, or a Biopython or scikit-bio sequence, "
        f"not {type(sequence).__name__}"
    )


def unpack_all(sequences: SequencesLike, argument: str) -> tuple[list[str | None], list[str]]:
    """The ids and texts of a collection of sequences. A mapping's keys are its ids."""
    if isinstance(sequences, Mapping):
        return [str(name) for name in sequences], [unpack(each)[1] for each in sequences.values()]
    # Iterating over one sequence would quietly make each letter a sequence.
    single = isinstance(sequences, str | bytes | bytearray | Record) or (
        _library(sequences) and hasattr(sequences, "count") and not hasattr(sequences, "sort")
    )
    if single or not isinstance(sequences, Iterable):
        raise InputError(f"{argument} must be a list of sequences, not one {type(sequences).__name__}")
    pairs = [unpack(each) for each in sequences]
    return [name for name, _ in pairs], [text for _, text in pairs]
