"""Named sequences, and the other forms in which users hold a sequence."""

import io
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._errors import InputError
from .._pickling import stored

#: A str, bytes, Record, or a Biopython or scikit-bio sequence, which share no type.
SequenceLike: TypeAlias = Any
SequencesLike: TypeAlias = Iterable[SequenceLike] | Mapping[str, SequenceLike]


@stored
@dataclass(frozen=True, slots=True, repr=False)
class Record:
    """A sequence with its name. Its letters are checked when it is used.

    Parameters
    ----------
    id : str
        The name: in a FASTA file, the first word of the header.
    sequence : str
        The letters. Bytes, or a Biopython or scikit-bio sequence, are converted to text.
    description : str, optional
        The rest of the header.

    Raises
    ------
    InputError
        If an argument is of another type.

    Examples
    --------
    >>> record = tkfrs.Record("gene1", "GATTACA")
    >>> record.id, len(record)
    ('gene1', 7)
    """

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


def library_of(value: object) -> str:
    """The library that `value`'s class comes from, if it is one whose sequences we take."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(packages & {"Bio", "skbio"}), "")


def _biopython_id(sequence: object) -> str | None:
    name = getattr(sequence, "id", None)
    return None if name in (None, "<unknown id>") else str(name)


def unpack(sequence: SequenceLike) -> tuple[str | None, str]:
    """The id of a sequence, if it has one, and its text."""
    if isinstance(sequence, str):
        return None, sequence
    if isinstance(sequence, Record):
        return sequence.id, sequence.sequence
    if isinstance(sequence, bytes | bytearray):
        return None, sequence.decode("latin-1")
    library = library_of(sequence)
    if library == "skbio" and hasattr(sequence, "kmer_frequencies"):
        name = sequence.metadata.get("id")
        return None if name is None else str(name), str(sequence)
    if library == "Bio" and hasattr(sequence, "reverse_complement") and hasattr(sequence, "upper"):
        name = _biopython_id(sequence)
        try:
            return name, bytes(sequence.seq if hasattr(sequence, "seq") else sequence).decode("latin-1")
        except (ValueError, TypeError) as error:
            raise InputError(f"Biopython sequence {name!r} has no letters: {error}") from None
    hint = "; read_sequences reads a file" if isinstance(sequence, os.PathLike | io.IOBase) else ""
    raise InputError(
        "a sequence must be a str, bytes, Record, or a Biopython or scikit-bio sequence, "
        f"not {type(sequence).__name__}{hint}"
    )


def _biopython_rows(alignment: Any, argument: str) -> tuple[list[str | None], list[str]]:
    """The ids and gapped rows of a `Bio.Align.Alignment`."""
    try:
        rows = list(alignment)
    except ValueError as error:
        raise InputError(f"{argument}: the Biopython alignment has no letters: {error}") from None
    return [_biopython_id(each) for each in alignment.sequences], unpack_all(rows, argument)[1]


def unpack_all(sequences: SequencesLike, argument: str) -> tuple[list[str | None], list[str]]:
    """The ids and texts of a collection of sequences. A mapping's keys are its ids."""
    if isinstance(sequences, Mapping):
        return [str(name) for name in sequences], unpack_all(sequences.values(), argument)[1]
    library = library_of(sequences)
    if library == "Bio" and hasattr(sequences, "coordinates"):
        return _biopython_rows(sequences, argument)
    # Iterating would quietly make a sequence of each letter of one, or of each column name of a table.
    single = isinstance(sequences, str | bytes | bytearray | Record) or (
        library and hasattr(sequences, "count") and not hasattr(sequences, "sort")
    )
    if single or not isinstance(sequences, Iterable) or getattr(sequences, "ndim", 1) != 1:
        hint = "; read_sequences reads a file" if isinstance(sequences, str | os.PathLike) else ""
        raise InputError(f"{argument} must be a list of sequences, not one {type(sequences).__name__}{hint}")
    names, texts = [], []
    for number, each in enumerate(sequences, 1):
        try:
            name, text = unpack(each)
        except InputError as error:
            raise InputError(f"{argument}: record {number}: {error}") from None
        names.append(name)
        texts.append(text)
    return names, texts
