"""Recursion (1) of Hein (2001), in log space: the reference for the likelihood on a tree.

    P_ε(k) = Σ_α Σ_i Σ_H  P_α(i) · P(α → ε) · P(residues i..k, H | ε)

P_ε(k) is the probability of the prefixes k, with the ancestral chain in state ε. A leaf whose parent has
a residue in ε takes any number of residues from it, and H says whether the first of them is that residue,
survived. Any other leaf takes none. The work is O(l²ᵏ).
"""

from __future__ import annotations

import itertools
import math
from functools import reduce

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree, branch_length, branch_lengths, children_of, leaves_of
from .._limits import CELLS, MEMORY
from .._models.evolution import TKF91
from .._models.links import links
from .._simulation.chain import ancestral_chain
from .columns import any_number_of, pruned
from .family import Family, changes

#: A term in NumPy takes about as long as this many cells in the core, and a call as 2,000 terms.
_CELLS_A_TERM = 100


def _log_sum(terms: Floats) -> Floats:
    """ln Σ exp over the last axis."""
    top = terms.max(axis=-1, initial=-1e300, keepdims=True)
    total: Floats = top[..., 0] + np.log(np.exp(terms - top).sum(axis=-1))
    return total


def _blocks(model: TKF91, time: float, length: int) -> Floats:
    """blocks[k, 2i + H]: ln of the probability that a leaf takes residues i..k from one of its parent's,
    which is p′ for H = 0 and p for H = 1. Inserted letters add nothing, as all are in units of π."""
    fate = links(model.insertion_rate, model.deletion_rate, time)
    taken = np.subtract.outer(np.arange(length + 1), np.arange(length + 1))
    further = np.where(taken > 1, np.maximum(taken - 1, 1) * np.log(fate.births), 0.0)
    blocks = np.full((length + 1, length + 1, 2), -np.inf)
    blocks[taken == 0, 0] = np.log(fate.extinct)
    blocks[taken > 0] = further[taken > 0, None] + np.log([fate.replaced, fate.survives_alone])
    return blocks.reshape(length + 1, -1)


def _from_earlier(sources: Floats, blocks: list[Floats], takes: list[bool], cell: tuple[int, ...]) -> Floats:
    """The sum over i and H for one state, without the term i = k. `takes` says which leaves have a parent."""
    if not any(takes):
        return np.array(-np.inf)
    factors = [block[k, : 2 * k + 2] for block, k, own in zip(blocks, cell, takes, strict=True) if own]
    prefixes = tuple(slice(2 * k + 2) if own else 2 * k for k, own in zip(cell, takes, strict=True))
    terms = sources[prefixes] + reduce(np.add.outer, factors)
    terms[(slice(-2, None),) * len(factors)] = -np.inf
    return _log_sum(terms.ravel())


def _substitutions(tree: Tree, family: Family, model: TKF91, ancestors: list[int]) -> Floats:
    """ln F, with an axis of 2i + H for each leaf, for the column that has residues at `ancestors`."""
    shown, residues = {}, family.letters.shape[1]
    for axis, leaf in enumerate(leaves_of(tree)):
        weights = np.ones((len(family.sequences[axis]) + 1, 2, residues))
        weights[:-1, 1] = family.letters[family.sequences[axis]]
        shown[leaf] = weights.reshape([-1 if each == axis else 1 for each in range(len(family))] + [residues])
    nodes = sorted(ancestors + [leaf for leaf in leaves_of(tree) if tree.parents[leaf] in ancestors])
    below = pruned(tree, nodes, shown, changes(model, np.array(branch_lengths(tree))))
    logs: Floats = np.log(below[nodes[0]] @ np.array(model.substitution.freqs))
    return np.broadcast_to(logs, (2 * family.sequences.lengths + 2).tolist())


def _check_size(family: Family, states: int) -> None:
    work, way_out = f'method="hein" on {family.described}', 'Use method="one_state"'
    terms = math.prod((length + 1.0) * (length + 2) for length in family.sequences.lengths.tolist())
    CELLS.check(_CELLS_A_TERM * states * (terms + 2000 * family.cells), work, way_out)
    entries = family.cells * 2.0 ** min(len(family), 500) * (2 * states + 3 * family.letters.shape[1])
    MEMORY.check(8 * entries + 64 * float(((family.sequences.lengths + 1.0) ** 2).sum()), work, way_out)


@np.errstate(divide="ignore")
def hein_log_likelihood(tree: Tree, family: Family, model: TKF91) -> float:
    """`family` is in the order of `tree`'s leaves."""
    _check_size(family, 1)
    chain, leaves = ancestral_chain(tree, model), leaves_of(tree)
    _check_size(family, len(chain.states) - 2)
    inner = [node for node, children in enumerate(children_of(tree)) if children]
    columns = [
        [node for node, mark in zip(inner, state.column, strict=True) if mark == "#"]
        for state in chain.states[1:-1]
    ]
    times, lengths = [branch_length(tree, leaf) for leaf in leaves], family.sequences.lengths.tolist()
    blocks = [_blocks(model, time, length) for time, length in zip(times, lengths, strict=True)]
    takes = [[tree.parents[leaf] in column for leaf in leaves] for column in columns]
    immortal = links(model.insertion_rate, model.deletion_rate, times)
    transitions = np.log(chain.transitions[:-1].T)
    # The terms with i = k have P_ε(k) on both sides. They are the runs of columns that leave nothing.
    vanishes = np.where(takes, immortal.extinct, 1).prod(axis=1)
    runs = np.log(any_number_of(chain.transitions[1:-1, 1:-1] * vanishes).T)

    # sources[ε, 2i + H, ...] starts as F, and is multiplied by Σ_α P_α(i) P(α → ε) once that is known.
    sources = np.stack([_substitutions(tree, family, model, column) for column in columns])
    for cell in itertools.product(*(range(length + 1) for length in lengths)):
        start = np.log(immortal.stops).sum() + sum(
            k * np.log(immortal.births[j]) for j, k in enumerate(cell) if k
        )
        earlier = [
            _from_earlier(own, blocks, taking, cell) for own, taking in zip(sources, takes, strict=True)
        ]
        direct = np.logaddexp(earlier, start + transitions[1:-1, 0] + np.log(vanishes))
        leaving = _log_sum(transitions + np.append(start, _log_sum(runs + direct)))
        sources[(slice(None), *(slice(2 * k, 2 * k + 2) for k in cell))] += leaving[1:-1].reshape(
            -1, *[1] * len(cell)
        )
    return float(leaving[-1]) + family.log_units
