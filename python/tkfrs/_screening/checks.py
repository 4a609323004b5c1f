"""The check of the input, and `orient`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Flags
from .._errors import InputError, listed, warn
from .._sequences.adapters import hold_known_adapters
from .._sequences.alphabet import DNA, PROTEIN, Tally
from .._sequences.batch import Batch
from .._sequences.complexity import counts_in, known_counts, low_complexity, masked
from .._sequences.encoding import Encoded, Sequences, choose_alphabet
from .._sequences.lookalikes import is_message
from .._sequences.record import Record, SequencesLike, library_of
from .relatives import survey
from .strands import other_strand

#: The check may score this share of the cells of the work that follows, and this many more.
_SHARE, _CELLS = 0.03, 1e8
#: `orient` may compare each record with about so many others.
_ORIENT_PAIRS = 50
#: A record is blank if under this share of it is known. With fewer residues than these, even a homolog may
#: show no resemblance.
_LEAST_KNOWN, _SHORTEST = 0.1, {DNA: 40, PROTEIN: 20}
#: A record with fewer residues is blank too, if they are under that share of the median record's.
_FEW = 8
_PROTEIN_ONLY = re.compile("[EFILPQefilpq]")
_COMPLEMENTS = bytes([3, 2, 1, 0, *range(4, 256)])
#: What is said of one record, and of several.
_WORDING = {
    "blank": ("holds almost no known residue", "hold almost no known residue"),
    "repetitive": ("is nothing but low-complexity sequence", "are nothing but low-complexity sequence"),
    "nucleotides": ("looks like nucleotides among proteins", "look like nucleotides among proteins"),
    "adapters": ("holds an Illumina adapter", "hold an Illumina adapter, which shortens their distances"),
    "turned": ("fits better on the other strand", "fit better on the other strand"),
    "unrelated": ("resembles none of the others", "resemble none of the others"),
    "unpaired": ("does not resemble its partner", "do not resemble their partners"),
    "oriented": ("was turned to the other strand", "were turned to the other strand"),
}


class Findings(NamedTuple):
    """Flags for each sequence."""

    blank: Flags
    repetitive: Flags
    #: Nucleotides among proteins.
    nucleotides: Flags
    adapters: Flags
    turned: Flags
    unrelated: Flags


def blank_records(sequences: Encoded) -> Flags:
    """Those that hold almost no known residue, or a message."""
    known = known_counts(sequences)
    blank: Flags = (known == 0) | (
        (known < _LEAST_KNOWN * sequences.lengths) & (known < _SHORTEST[sequences.alphabet])
    )
    # Such as the "NA" or "nan" of a table's empty cell.
    if (few := known < _FEW).any():
        blank |= few & (known < _LEAST_KNOWN * np.median(known))
    if sequences.alphabet is PROTEIN:
        blank |= np.fromiter(map(is_message, sequences.plain.texts), bool, len(sequences))
    return blank


def _findings(sequences: Encoded, budget: float, threads: int | None, paired: bool) -> Findings:
    blank, alphabet = blank_records(sequences), sequences.alphabet
    repeats = low_complexity(sequences)
    clean = masked(sequences, repeats | np.repeat(blank, sequences.lengths))
    left = known_counts(clean)
    repetitive = ~blank & (left < _LEAST_KNOWN * counts_in(sequences, repeats)) & (left < _SHORTEST[alphabet])
    nucleotides = np.zeros(len(sequences), bool)
    if alphabet is PROTEIN:
        for place, text in enumerate(sequences.plain.texts):
            nucleotides[place] = not _PROTEIN_ONLY.search(text) and Tally.of([text]).certain is DNA
        # If all are, the user has said that they are protein.
        nucleotides &= not nucleotides.all()
    usable = ~(blank | repetitive | nucleotides)
    found = survey(clean, usable, budget, threads, paired=paired)
    unrelated = found.unrelated & (left >= _SHORTEST[alphabet])
    adapters = hold_known_adapters(sequences)
    # Only a shared adapter misleads.
    adapters &= adapters.sum() > 1
    return Findings(blank, repetitive, nucleotides, adapters, found.turned, unrelated)


def _together(first: Encoded, second: Encoded) -> Encoded:
    both = first.then(second)
    return replace(both, plain=replace(both.plain, ids=first.plain.names("a") + second.plain.names("b")))


def _named(names: Sequence[str], flags: Flags, fault: str) -> str:
    chosen, (singular, plural) = [names[place] for place in np.flatnonzero(flags).tolist()], _WORDING[fault]
    subject = f"1 record {singular}" if len(chosen) == 1 else f"{len(chosen):,} records {plural}"
    return f"{subject}: {listed(chosen)}"


def check_input(batch: Batch, threads: int | None, *, resemblance: bool = True) -> None:
    """Warn of the records that would mislead work on `batch`, in one line for each fault."""
    if not len(batch):
        return
    sequences = batch.queries if batch.diagonal is not None else _together(batch.queries, batch.targets)
    paired, cells = batch.kind == "paired", float(batch.row_sizes()[1].sum())
    budget = _SHARE * cells + (_CELLS / 10 if paired and len(batch) > 1 else _CELLS)
    found, names = _findings(sequences, budget, threads, paired), sequences.plain.names()
    found.unrelated[:] &= resemblance
    for fault, flags in found._asdict().items():
        if flags.any():
            advice = ". --orient, or tkfrs.orient in Python, puts all on one strand" * (fault == "turned")
            warn(_named(names, flags, "unpaired" if paired and fault == "unrelated" else fault) + advice)


def misfits(sequences: Encoded, threads: int | None) -> Flags:
    """The records that, as they stand, show no descent in common with the rest. It gives no warning."""
    found = _findings(sequences, _CELLS, threads, paired=False)
    flags: Flags = found.blank | found.repetitive | found.nucleotides | found.turned | found.unrelated
    return flags


def check_family(sequences: Encoded, threads: int | None) -> None:
    """As `check_input`, for all pairs of one set."""
    check_input(Batch(sequences, sequences, "within", checked=True), threads)


def _may_be_turned(a: bytes, b: bytes) -> bool:
    """Whether a sample of the codes of `a` finds more words on the other strand of `b` than on this one."""
    k, other = round(math.log(len(b) + 1, 4)) + 3, b[::-1].translate(_COMPLEMENTS)
    words = [a[start : start + k] for start in range(0, len(a) - k + 1, len(a) // 100 + 1)]
    same = sum(word in b for word in words)
    return same < 8 + len(words) // 4 and sum(word in other for word in words) >= max(same, 2)


def check_pair(batch: Batch, threads: int | None) -> None:
    """As `check_input` for one pair, which it spares the full check unless a quick look finds cause."""
    sides = batch.queries, batch.targets
    a, b = sorted((each.codes.tobytes() for each in sides), key=len)
    if any(blank_records(each)[0] for each in sides) or (sides[0].alphabet is DNA and _may_be_turned(a, b)):
        check_input(batch, threads, resemblance=False)


def oriented(
    inputs: Sequence[Sequences], threads: int | None, *, paired: bool = False
) -> tuple[list[Sequences], str]:
    """One or two sets on one strand, and a sentence that says which records were turned, if any."""
    encoded = [each.encode(DNA) for each in inputs]
    sequences = encoded[0] if len(inputs) == 1 else _together(*encoded)
    if len(sequences) < 2:
        return list(inputs), ""
    budget = _CELLS + 2.0 * _ORIENT_PAIRS * float(
        np.minimum(sequences.lengths, 1000).sum() * sequences.lengths.mean()
    )
    turned = _findings(sequences, budget, threads, paired).turned
    results, flags = [], iter(turned.tolist())
    for each in inputs:
        texts = [
            other_strand(text, rna="U" in (upper := text.upper()) and "T" not in upper)
            if next(flags)
            else text
            for text in each.texts
        ]
        results.append(replace(each, texts=texts))
    said = _named(sequences.plain.names(), turned, "oriented")
    return results, said if turned.any() else ""


def orient(sequences: SequencesLike, *, threads: int | None = None) -> list[Record]:
    """Put nucleotide sequences on one strand, by taking the reverse complement of those on the other.

    Each group of related sequences keeps the strand that most of it has; in a tie, that of its first. A
    sequence is turned only on clear evidence, so one that resembles no other stays as it is. An
    `InputWarning` says which were turned.

    Parameters
    ----------
    sequences : sequences
        An iterable of sequences, or a mapping from id to sequence.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    list of Record
        In the given order, with their ids, descriptions and case. Those without ids are called seq1, seq2
        and so on.

    Raises
    ------
    InputError
        If the sequences are protein, or a letter is bad.

    Examples
    --------
    >>> import warnings
    >>> given = ["GATTACAGGCTTAACGTCAGGATCCTTAGCAT", "ATGCTAAGGATCCTGACGTTAAGCCTGTGATC"]
    >>> with warnings.catch_warnings(action="ignore"):
    ...     tkfrs.orient(given)[1]
    Record(id='seq2', sequence='GATCACAGGCTTAACGTCAGGATCCTTAGCAT')
    """
    sequences = list(sequences) if isinstance(sequences, Iterator) else sequences
    items = sequences.values() if isinstance(sequences, Mapping) else sequences
    given = Sequences.many(sequences, "sequences")
    if choose_alphabet(None, given) is PROTEIN:
        raise InputError("orient needs nucleotides: a protein has no other strand")
    (result,), said = oriented([given], threads)
    if said:
        warn(said)
    return list(map(Record, result.names(), result.texts, map(_description, items)))


def _description(sequence: object) -> str:
    if library_of(sequence) == "skbio":
        return str(getattr(sequence, "metadata", {}).get("description", ""))
    title = str(getattr(sequence, "description", ""))
    if library_of(sequence) == "Bio":
        # Biopython's repeats the id.
        return (
            ""
            if title == "<unknown description>"
            else title.removeprefix(getattr(sequence, "id", "")).strip()
        )
    return title
