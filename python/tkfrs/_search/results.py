"""What a search for homologs returns, and its two forms as text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np

from .._arrays import Floats, Frozen, Integers
from .._data.alignment import Alignment
from .._errors import one_of
from .._pickling import stored
from .formats import FORMATS, evalue_text


class Homolog(NamedTuple):
    """One row of `Homologs`, as a named tuple: part of a query that is related to part of a target.

    Attributes
    ----------
    query, target : str
        The ids. A sequence without one is "seq" and its number from 1.
    evalue : float
        How many hits as good this query is expected to have among as many unrelated targets.
    bit_score : float
        −log₂ of the E-value that the hit would have if its target were the only one.
    identity : float
        The share of the alignment's columns that hold the same residue twice.
    query_start, query_stop, target_start, target_stop : int
        The aligned parts, as the bounds of slices. Those of the target are on its forward strand.
    strand : str
        "+", or "-" where the query matches the target's reverse complement.
    alignment : Alignment
        Of those parts, with each column's confidence. The query is the first row.
    query_index, target_index : int
        Places in the input, from 0.

    Examples
    --------
    >>> gene = "ATGGCTAGCAAAGGAGAAGAACTTTTCACTGGAGTTGTCC"
    >>> hit = tkfrs.find_homologs([gene], {"clone": "TTGACA" + gene})[0]
    >>> hit.target, hit.target_start, hit.target_stop, hit.alignment.cigar
    ('clone', 6, 46, '40M')
    """

    query: str
    target: str
    evalue: float
    bit_score: float
    identity: float
    query_start: int
    query_stop: int
    target_start: int
    target_stop: int
    strand: str
    alignment: Alignment
    query_index: int
    target_index: int


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Homologs(Frozen):
    """What `find_homologs` found: by query, and then target by target from the best down.

    Each attribute is a column. Iterating or indexing gives each row as a `Homolog`, and a slice gives
    `Homologs`.

    Attributes
    ----------
    query, target, strand : tuple of str
        As in `Homolog`.
    evalue, bit_score, identity : numpy.ndarray
        As in `Homolog`.
    query_start, query_stop, target_start, target_stop, query_index, target_index : numpy.ndarray
        As in `Homolog`.
    alignment : tuple of Alignment
        As in `Homolog`.

    Examples
    --------
    >>> domain = "MKTAYIAKQRQISFVKSHFSRQLEERLGLIEVQ"
    >>> hits = tkfrs.find_homologs([domain], {"x": "GDWPNCTM" + domain, "y": "PWNDGGCHPE"}, evalue=1e-3)
    >>> len(hits), hits.target
    (1, ('x',))
    """

    query: tuple[str, ...]
    target: tuple[str, ...]
    evalue: Floats
    bit_score: Floats
    identity: Floats
    query_start: Integers
    query_stop: Integers
    target_start: Integers
    target_stop: Integers
    strand: tuple[str, ...]
    alignment: tuple[Alignment, ...]
    query_index: Integers
    target_index: Integers

    def _columns(self) -> list[Any]:
        return [getattr(self, name) for name in Homolog._fields]

    def __len__(self) -> int:
        return len(self.query)

    def __iter__(self) -> Iterator[Homolog]:
        return map(Homolog, *(each if isinstance(each, tuple) else each.tolist() for each in self._columns()))

    @overload
    def __getitem__(self, index: int) -> Homolog: ...
    @overload
    def __getitem__(self, index: slice) -> Homologs: ...
    def __getitem__(self, index: int | slice) -> Homolog | Homologs:
        if isinstance(index, slice):
            return Homologs(*(each[index] for each in self._columns()))
        place = range(len(self))[index]
        return next(iter(self[place : place + 1]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Homologs) and list(self) == list(other)

    def __repr__(self) -> str:
        if not len(self):
            return "<Homologs: none>"
        best = self[int(np.argmax(self.bit_score))]
        pair = f"{best.query!r} and {best.target!r}"
        return f"<Homologs: {len(self):,}; the best is {pair}, at E-value {evalue_text(best)}>"

    def format(self, name: str) -> str:
        """The hits as the text of a file.

        Parameters
        ----------
        name : {"blast", "view"}
            "blast" is BLAST's twelve tabular columns, with no header. "view" shows people each alignment.

        Returns
        -------
        str
            The whole file.

        Raises
        ------
        InputError
            If the name is unknown.

        Examples
        --------
        >>> gene = "ATGGCTAGCAAAGGAGAAGAACTTTTCACTGGAGTTGTCC"
        >>> tkfrs.find_homologs({"gene": gene}, {"clone": "TTGACA" + gene}).format("blast").split()[:10]
        ['gene', 'clone', '100.000', '40', '0', '0', '1', '40', '7', '46']
        """
        return "".join(map(FORMATS[one_of("format", name, FORMATS)], self))


def collected(hits: Iterable[Homolog]) -> Homologs:
    rows = list(hits)
    kinds = dict.fromkeys(("query", "target", "strand", "alignment")) | dict.fromkeys(
        ("evalue", "bit_score", "identity"), float
    )
    columns: list[Any] = []
    for place, name in enumerate(Homolog._fields):
        values, kind = tuple(row[place] for row in rows), kinds.get(name, np.int64)
        columns.append(values if kind is None else np.array(values, kind))
    return Homologs(*columns)
