"""One alignment of the leaves for many."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._arrays import Codes, Floats, Integers
from ..._data.tree import Tree, leaves_of
from ..._runtime import Runner
from ..._sequences.encoding import Encoded
from ..decoding import decoded
from ..guide import clustered
from ..layout import GAP, Layout

#: Evenly spaced samples are decoded: as many as have so many pairs of residues in all, but at least 200.
_MOST_PAIRS, _FEWEST_SAMPLES = 2e8, 200
#: Two groups of residues may be parted if their pairs are less likely than this. The smaller group then
#: holds a residue whose confidence is below the second number.
_WEAK, _DOUBTFUL = 0.5, 0.75


def leaf_nodes(tree: Tree, names: Sequence[str]) -> list[int]:
    nodes = {tree.names[node]: node for node in leaves_of(tree)}
    return [nodes[name] for name in names]


def _frequencies(samples: Integers, residues: Integers) -> Floats:
    """How often each two of `residues` share a column."""
    columns = samples[:, residues]
    return np.array([(columns == each[:, None]).mean(axis=0) for each in columns.T])


def at_sampled_length(layout: Layout, samples: Integers) -> Layout:
    """Part the weakest groups within columns, until there are as many columns as the samples have.

    The alignment with the most right pairs is too short, since it loses nothing by a pair that is most
    likely wrong. `samples[sample, residue]` are columns.
    """
    (columns, confidence), sizes = layout, np.array([np.bincount(each)[each] for each in samples], np.int32)
    lacking = round((1 / sizes).sum() / len(samples)) - (columns.max() + 1)
    members = np.split(np.argsort(columns, kind="stable"), np.bincount(columns).cumsum())
    cuts = []
    for column in np.unique(columns[confidence < _DOUBTFUL]).tolist() if lacking > 0 else ():
        together = _frequencies(samples, members[column])
        guide = clustered(1 - together)[0]
        for start, middle, stop in guide.joins:
            left, right = guide.order[start:middle], guide.order[middle:stop]
            if (support := together[np.ix_(left, right)].mean()) < _WEAK:
                cuts.append((support, column, guide.order[middle:]))
    parts, confidence = np.zeros_like(columns), confidence.copy()
    for _, column, later in sorted(cuts)[:lacking]:
        parts[members[column][later]] += 1
    for column in np.unique(columns[parts > 0]).tolist():
        for part in np.unique(parts[members[column]]):
            group = members[column][parts[members[column]] == part]
            shares = (_frequencies(samples, group).sum(axis=1) - 1) / max(len(group) - 1, 1)
            confidence[group] = shares if len(group) > 1 else (sizes[:, group] == 1).mean()
    return Layout(np.unique(columns * (parts.max() + 1) + parts, return_inverse=True)[1], confidence)


def decoded_layout(sequences: Encoded, trees: list[Tree], codes: list[Codes], runner: Runner) -> Layout:
    """The alignment of the leaves that is expected to be the most accurate."""
    filled = sequences.take(np.flatnonzero(sequences.lengths))
    if len(filled) < 2:
        return Layout(np.arange(len(filled.codes)), np.ones(len(filled.codes)))
    names, pairs = sequences.plain.names(), len(filled) * len(filled.codes) / 2
    count = min(len(trees), max(int(_MOST_PAIRS / pairs), _FEWEST_SAMPLES))
    chosen = (np.arange(count) * len(trees) // count).tolist()
    samples = np.array([np.nonzero(codes[each][leaf_nodes(trees[each], names)] != GAP)[1] for each in chosen])
    return at_sampled_length(decoded(filled, samples, runner), samples)
