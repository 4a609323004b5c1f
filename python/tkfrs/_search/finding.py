"""A whole search: the targets are scanned as they stream, and then the hits are aligned."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError, number, one_of, whole_number
from .._io.text import Source
from .._limits import MEMORY
from .._pipeline.directory import Folder
from .._pipeline.executors import check_executor
from .._runtime import Progress, thread_count
from .._scoring.strands import STRANDS, Strand
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.batch import Batch
from .._sequences.complexity import known_counts
from .._sequences.record import SequencesLike
from .batches import Batches
from .candidates import Candidates
from .inputs import Inputs, stream_of
from .pieces import by_overlap, pieces_of
from .reporting import reported
from .results import Homolog, Homologs, collected
from .scoring import Scanning

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: The bytes of targets that are read at a time: for each thread, and at most.
#: Run directories depend on the second.
_CHUNK_A_THREAD, _LARGEST_CHUNK = 2**20, 2**23
#: How many times its size a chunk takes while it is worked on.
_COPIES = 16


def _strands(alphabet: Alphabet, strand: Strand) -> tuple[bool, ...]:
    """For each strand to search, whether it is the reverse one."""
    if alphabet is DNA:
        return {"forward": (False,), "reverse": (True,), "both": (False, True)}[strand]
    if strand == "reverse":
        raise InputError("strand 'reverse' needs nucleotides: a protein has no other strand")
    return (False,)


@dataclass(frozen=True)
class Search:
    """The arguments of `find_homologs`, beside the sequences."""

    evalue: float
    top: int | None
    database_size: float | None
    exhaustive: bool
    strand: Strand
    alphabet: str | None
    threads: int | None
    progress: Progress
    executor: Executor | None
    run_directory: Folder | None

    def __post_init__(self) -> None:
        if not (isinstance(self.evalue, numbers.Real) and self.evalue == math.inf):
            number("evalue", self.evalue, above_zero=True)
        if self.top is not None:
            whole_number("top", self.top, least=1)
        if self.database_size is not None and number("database_size", self.database_size) < 1:
            raise InputError(f"database_size is a number of targets, at least 1, not {self.database_size!r}")
        if not isinstance(self.exhaustive, bool | np.bool_):
            raise InputError(f"exhaustive must be True or False, not {self.exhaustive!r}")
        one_of("strand", self.strand, STRANDS)
        thread_count(self.threads)
        if self.executor is not None:
            check_executor(self.executor)

    def _chunk_size(self) -> float:
        if self.run_directory is not None:
            return _LARGEST_CHUNK
        wanted = _CHUNK_A_THREAD * thread_count(self.threads) if self.executor is None else _LARGEST_CHUNK
        return min(wanted, _LARGEST_CHUNK, MEMORY.value() / _COPIES)

    def inputs(self, queries: SequencesLike | Source, targets: SequencesLike | Source) -> Inputs:
        if isinstance(queries, str) and isinstance(targets, str) and queries == targets == "-":
            raise InputError("only one of the two files can be standard input")
        return Inputs(
            stream_of(queries, "queries"), stream_of(targets, "targets"), self.alphabet, self._chunk_size()
        )

    def hits(self, inputs: Inputs) -> Generator[Homolog, None, None]:
        """The first comes once all targets have been scanned."""
        top = None if self.top is None else min(int(self.top), sys.maxsize)
        candidates = Candidates(float(self.evalue), top, self.database_size and float(self.database_size))
        scanning, strands = Scanning(bool(self.exhaustive)), _strands(inputs.alphabet, self.strand)
        groups = list(by_overlap(inputs.queries))
        with Batches(self.threads, self.progress, self.executor, self.run_directory) as batches:
            for chunk in inputs.targets():
                candidates.targets += int(np.count_nonzero(known_counts(chunk)))
                for overlap, places, queries in groups:
                    for pieces in pieces_of(chunk, overlap, strands):
                        with batches.run(
                            scanning, Batch(queries, pieces.sequences, "across"), keep=True
                        ) as blocks:
                            for block, arrays in blocks:
                                candidates.add(
                                    places[block.start : block.stop], arrays["bits"], pieces, chunk.plain
                                )
            yield from reported(inputs.queries, candidates, batches, self._chunk_size())


def find_homologs(
    queries: SequencesLike | Source,
    targets: SequencesLike | Source,
    *,
    evalue: float = 10.0,
    top: int | None = None,
    database_size: float | None = None,
    exhaustive: bool = False,
    strand: Strand = "both",
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> Homologs:
    """Find the relatives of each query among the targets, with E-values and alignments.

    A pair's score sums over all its local alignments, under the trained model "search-1". Repeats are
    masked, and biased composition is corrected for.

    Parameters
    ----------
    queries : sequences, path or file
        An iterable of sequences, a mapping from id to sequence, or a file. They are held in memory.
    targets : sequences, path or file
        They are read once, a few megabytes at a time, so they may be larger than memory.
    evalue : float, default 10
        Keep the hits whose E-value is at most this. After its best hit, a target's others also need
        0.01 or less.
    top : int, optional
        Keep so many hits for each query. Ties go to the earlier target.
    database_size : float, optional
        The number of targets that E-values are for. By default, those that hold a known residue. Give the
        whole database's when it is searched in parts.
    exhaustive : bool, default False
        Sum over the alignments of every pair, and not only of those that pass the filter. A hit's
        E-value is the same either way.
    strand : {"both", "forward", "reverse"}, default "both"
        Of nucleotide targets.
    alphabet : {"dna", "rna", "protein"}, optional
        By default it is guessed from the queries and the first targets.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total). The total grows as targets are read.
    executor : concurrent.futures.Executor, optional
        Is sent blocks of pairs. `threads` is then for each block, and is 1 by default.
    run_directory : str or path, optional
        Keeps the scores of finished blocks, so that the same call resumes.

    Returns
    -------
    Homologs
        By query, and then target by target from the best down.

    Raises
    ------
    InputError
        If a letter or an argument is bad, or nucleotides and proteins are mixed.
    LimitError
        If a record, a pair or the list of hits would pass a limit.

    Examples
    --------
    >>> gene = "ATGGCTAGCAAAGGAGAAGAACTTTTCACTGGAGTTGTCC"
    >>> targets = {"other": "CCGTATCGGTTACGCATGAC", "turned": "GGACAACTCCAGTGAAAAGCTCTTCTCCTTTGCTAGCCAT"}
    >>> hit = tkfrs.find_homologs([gene], targets)[0]
    >>> hit.target, hit.strand, hit.identity, hit.evalue < 1e-6
    ('turned', '-', 0.975, True)
    """
    search = Search(
        evalue, top, database_size, exhaustive, strand, alphabet, threads, progress, executor, run_directory
    )
    return collected(search.hits(search.inputs(queries, targets)))
