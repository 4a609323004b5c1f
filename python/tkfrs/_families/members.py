"""The distinct sequences of a family, in an order that the input's does not affect."""

from __future__ import annotations

import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._arrays import Integers
from .._data.tree import Tree, checked_tree
from .._errors import InputError
from .._phylogeny.family import check_names
from .._sequences.encoding import Encoded
from .layout import Layout, residues


@dataclass(frozen=True)
class Members:
    """All work is done on `distinct`, so ties are broken alike for any order of the input."""

    given: Encoded
    #: None is empty. They are sorted by a hash, so the first few are a fair sample.
    distinct: Encoded
    #: For each given sequence, its place among the distinct ones, or -1 if it is empty.
    places: Integers

    @classmethod
    def of(cls, given: Encoded) -> Members:
        keys = [given[row].tobytes() for row in range(len(given))]
        rows = {key: row for row, key in enumerate(keys) if key}
        order = sorted(rows, key=lambda key: (zlib.crc32(key), key))
        places = {key: place for place, key in enumerate(order)}
        distinct = given.take(np.array([rows[key] for key in order], np.int64))
        return cls(given, distinct, np.array([places.get(key, -1) for key in keys], np.int64))

    def spread(self, layout: Layout) -> Layout:
        """From the layout of the distinct sequences to that of all. Duplicates get the same gaps."""
        chosen = residues(self.distinct, self.places[self.places >= 0])
        return Layout(layout.columns[chosen], layout.confidence[chosen])


def check_unique_ids(ids: list[str]) -> None:
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"the id {repeated[0]!r} occurs more than once, and a tree needs unique names")


def checked_guide(tree: object, sequences: Encoded) -> Tree:
    """The user's `tree`, if its leaves are the sequences."""
    tree = checked_tree(tree)
    check_unique_ids(sequences.plain.names())
    check_names(tree, sequences.plain)
    return tree
