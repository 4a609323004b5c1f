"""The sequences at every node of a tree, and their alignment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Codes
from .._errors import InputError
from .._pickling import stored
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.record import Record
from .alignment import Alignment
from .tree import Tree, children_of, leaves_of


def spelling(alphabet: Alphabet, example: str) -> Codes:
    """The letter of each residue, with U for T if `example` is RNA."""
    is_rna = alphabet is DNA and "U" in example.upper() and "T" not in example.upper()
    return np.frombuffer(("ACGU" if is_rna else alphabet.residues).encode(), np.uint8)


@stored
@dataclass(frozen=True, repr=False)
class History:
    """How a family evolved: the sequence at every node of a tree, and their alignment.

    It comes from `simulate` or `reconstruct`.

    Attributes
    ----------
    tree : Tree
        The tree that the family evolved on.
    alignment : Alignment
        Row k is node k of the tree, and each column is one residue with its descendants.
    leaves : list of Record
        The sequences at the leaves, from left to right.
    ancestors : list of Record
        The sequences at the inner nodes, in preorder: the root's is first.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("((a:0.1,b:0.2):0.1,c:0.3);")
    >>> history = tkfrs.simulate(tree, tkfrs.TKF91(0.049, 0.05), root="GATTACA", seed=1)
    >>> history.alignment.ids, history.ancestors[0].sequence
    (('root', 'node1', 'a', 'b', 'c'), 'GATTACA')
    """

    tree: Tree
    alignment: Alignment

    def __post_init__(self) -> None:
        if len(self.alignment.rows) != len(self.tree.parents):
            raise InputError("a history needs one row of the alignment for each node of the tree")

    @property
    def leaves(self) -> list[Record]:
        """The sequences at the leaves, from left to right."""
        return self._records(leaves=True)

    @property
    def ancestors(self) -> list[Record]:
        """The sequences at the inner nodes, in preorder: the root's is first."""
        return self._records(leaves=False)

    @cached_property
    def _nodes(self) -> list[Record]:
        return list(map(Record, self.alignment.ids, self.alignment.sequences))

    def _records(self, *, leaves: bool) -> list[Record]:
        return [
            each
            for each, below in zip(self._nodes, children_of(self.tree), strict=True)
            if leaves != bool(below)
        ]

    def __repr__(self) -> str:
        leaves, rows = len(leaves_of(self.tree)), self.alignment.rows
        return f"<History of {leaves} leaves and {len(rows) - leaves} ancestors, in {len(rows[0])} columns>"
