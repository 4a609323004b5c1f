"""The posterior of each ancestor's sequence, in the columns of one alignment of the leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Codes, Floats, Integers, freeze
from ..._data.history import spelling
from ..._data.tree import Tree, branch_lengths, children_of, node_ids
from ..._phylogeny.splits import node_splits
from ..._pickling import stored
from ..._sequences.encoding import Encoded
from ..._sequences.record import Record
from ..layout import GAP
from .alignment import leaf_nodes


@stored
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Ancestor(Record):
    """The sequence at an inner node, from `FamilySamples.ancestors`. It can be used as any `Record`.

    Attributes
    ----------
    id : str
        The node's name, or else "root", or "node" and its number in the tree.
    sequence : str
        The most probable residue of each column in which the ancestor more likely than not has one.
    description : str
        Empty.
    node : int
        Its number in the tree.
    columns : numpy.ndarray
        For each residue of `sequence`, its column in the decoded alignment.
    confidence : numpy.ndarray
        For each residue of `sequence`, the probability that it is there and is that letter.
    presence : numpy.ndarray
        For each column of the decoded alignment, the probability that the ancestor has a residue in it.
    probabilities : numpy.ndarray
        ``[column, residue]``, given that it has one, in the order ACGT or ARNDCQEGHILKMFPSTWYV. A row is 0
        where `presence` is.

    Examples
    --------
    >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
    >>> (root,) = tkfrs.sample_family(family, seed=1).ancestors
    >>> root.sequence, root.probabilities.shape
    ('GATTACAGATTACA', (14, 4))
    """

    node: int
    columns: Integers
    confidence: Floats
    presence: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        freeze(vars(self).values())

    def __repr__(self) -> str:
        return super().__repr__().replace("Record", "Ancestor", 1)


def _leaves_by_distance(tree: Tree, names: Sequence[str], nodes: list[int]) -> Integers:
    """[k, rank]: the leaves from the nearest to `nodes[k]` to the farthest."""
    lengths, count = branch_lengths(tree), len(tree.parents)
    apart = np.zeros((count, count))
    for node, parent in enumerate(tree.parents[1:], 1):
        apart[node, :node] = apart[:node, node] = apart[parent, :node] + lengths[node]
    return np.argsort(apart[np.ix_(nodes, leaf_nodes(tree, names))], axis=1, kind="stable")


def _common_ancestors(clades: list[int], tree: Tree, names: Sequence[str]) -> list[int]:
    """The lowest node of `tree` above each set of leaves. All trees have their root beside the first leaf."""
    below = {split: node for node, split in enumerate(node_splits(tree, names)) if children_of(tree)[node]}
    return [
        below[clade]
        if clade in below
        else max(node for split, node in below.items() if not split or split & clade == clade)
        for clade in clades
    ]


def ancestors_of(
    summary: Tree,
    fixed: bool,
    trees: Sequence[Tree],
    codes: Sequence[Codes],
    leaves: Encoded,
    columns: Integers,
) -> list[Ancestor]:
    """For the inner nodes of `summary`, which has the topology of all `trees` if that was `fixed`.

    `columns` has the column of each residue of `leaves`. A sampled residue of an ancestor counts for the
    column of its homolog in the nearest leaf that has one.
    """
    names, width, size = leaves.plain.names(), int(columns.max(initial=-1)) + 1, len(leaves.alphabet.residues)
    nodes = [node for node, children in enumerate(children_of(summary)) if children]
    splits, nearest = node_splits(summary, names), _leaves_by_distance(summary, names, nodes)
    counts = np.zeros((len(nodes), width, size))
    for tree, history in zip(trees, codes, strict=True):
        present = history[leaf_nodes(tree, names)] != GAP
        homes = np.full(present.shape, -1)
        homes[present] = columns
        rows = history[nodes if fixed else _common_ancestors([splits[node] for node in nodes], tree, names)]
        drawn = np.full((len(nodes), width), GAP, np.uint8)
        ancestors, places = np.nonzero((rows != GAP) & present.any(axis=0))
        # Most residues find a home at the first few ranks. A column that is taken stays with its first.
        for rank in nearest.T:
            found = homes[rank[ancestors], places]
            free = (found >= 0) & (drawn[ancestors, found] == GAP)
            drawn[ancestors[free], found[free]] = rows[ancestors[free], places[free]]
            ancestors, places = ancestors[found < 0], places[found < 0]
            if not len(places):
                break
        counts[*np.nonzero(drawn != GAP), drawn[drawn != GAP]] += 1

    letters, ids, results = spelling(leaves.alphabet, "".join(leaves.plain.texts)), node_ids(summary), []
    for node, tally in zip(nodes, counts, strict=True):
        totals = tally.sum(axis=1)
        kept = np.flatnonzero(2 * totals > len(trees))
        ancestor = Ancestor(
            ids[node],
            letters[tally[kept].argmax(axis=1)].tobytes().decode(),
            node=node,
            columns=kept,
            confidence=tally[kept].max(axis=1) / len(trees),
            presence=totals / len(trees),
            probabilities=tally / np.maximum(totals, 1)[:, None],
        )
        results.append(ancestor)
    return results
