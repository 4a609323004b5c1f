"""One tree for many."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from ..._data.tree import Tree, branch_lengths, children_of, relabeled
from ..._phylogeny.splits import Topology, node_splits


def inner_splits(tree: Tree, names: Sequence[str]) -> list[int]:
    """Those with at least two leaves on each side."""
    return [split for split in set(node_splits(tree, names)) if 1 < split.bit_count() < len(names) - 1]


def with_mean_lengths(trees: Sequence[Tree]) -> Tree:
    """For trees that differ at most in their lengths."""
    if all(tree is trees[0] for tree in trees):
        return trees[0]
    means = np.mean([branch_lengths(tree) for tree in trees], axis=0)
    return relabeled(trees[0], lengths=[None, *means[1:].tolist()])


def majority_rule(trees: Sequence[Tree], names: Sequence[str]) -> Tree:
    """The splits of more than half of `trees`, each named by its frequency and with its mean length."""
    if len(names) == 2:
        return with_mean_lengths(trees)
    lengths = defaultdict(list)
    for tree in trees:
        for split, length in zip(node_splits(tree, names)[1:], branch_lengths(tree)[1:], strict=True):
            lengths[split].append(length)
    splits = tuple(sorted(split for split, found in lengths.items() if 2 * len(found) > len(trees)))
    tree = Topology(len(names), splits).tree(names, np.array([fmean(lengths[split]) for split in splits]))
    labels = [
        f"{len(lengths[split]) / len(trees):.3f}" if split and children else name
        for name, split, children in zip(tree.names, node_splits(tree, names), children_of(tree), strict=True)
    ]
    return relabeled(tree, names=labels)
