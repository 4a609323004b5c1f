"""From the core's arrays to each sample's tree, history and parameters."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._arrays import Codes, Floats, Integers
from ..._data.tree import Tree, leaves_of, relabeled, tree_from_preorder
from ..._pipeline.work import Arrays
from ..layout import GAP
from .target import Target, chain_nodes


def _histories(target: Target, arrays: Arrays) -> Iterator[tuple[Tree, Codes]]:
    """The tree and `codes[node, column]` of each draw of a block."""
    count, names = len(arrays["nodes"]) // len(arrays["widths"]), target.leaves.plain.names()
    nodes, parents, lengths = (arrays[name].reshape(-1, count) for name in ("nodes", "parents", "lengths"))
    given = None if target.tree is None else chain_nodes(target.tree)
    for draw, codes in enumerate(np.split(arrays["codes"], count * arrays["widths"].cumsum())[:-1]):
        codes, times = codes.reshape(count, arrays["widths"][draw]), [None, *lengths[draw, 1:].tolist()]
        if target.tree is None:
            labels = [names[node] if node < len(names) else "" for node in nodes[draw].tolist()]
            yield tree_from_preorder([-1, *parents[draw, 1:].tolist()], labels, times), codes
        elif target.free_lengths:
            yield relabeled(target.tree, lengths=times), codes
        else:
            yield target.tree, codes if count == target.nodes else codes[np.argsort(nodes[draw])[given]]


class Draws(NamedTuple):
    """The kept samples, chain after chain."""

    trees: list[Tree]
    #: [node, column]
    codes: list[Codes]
    #: The chain of each.
    chains: Integers
    traces: dict[str, Floats]

    @classmethod
    def of(cls, target: Target, results: list[list[Arrays]], kept: list[int]) -> Draws:
        """From the blocks of each chain, of whose draws the first `kept` are wanted."""
        blocks = [arrays for chain in results for arrays in chain]
        made = [sum(len(arrays["widths"]) for arrays in chain) for chain in results]
        wanted = np.concatenate([np.arange(count) < kept[chain] for chain, count in enumerate(made)])

        def column(name: str) -> Floats:
            values = np.concatenate([arrays[name] for arrays in blocks]).astype(float)
            return values.reshape(len(wanted), -1)[wanted]

        histories = list(compress((each for arrays in blocks for each in _histories(target, arrays)), wanted))
        trees, codes = [each[0] for each in histories], [each[1] for each in histories]
        seen = [(each[leaves_of(tree)] != GAP).any(axis=0).sum() for tree, each in histories]
        traces = {
            "log_posterior": (column("log_likelihood") + column("log_prior"))[:, 0],
            "log_likelihood": column("log_likelihood")[:, 0],
            "tree_length": column("lengths").sum(axis=1),
            "alignment_length": np.array(seen, float),
            "indels": column("indels")[:, 0],
        }
        chains = np.repeat(np.arange(len(kept)), kept)
        return cls(trees, codes, chains, traces | target.named(column("parameters")))
