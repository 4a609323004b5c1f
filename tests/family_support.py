"""Simulated families, whose alignment and distances are known."""

import random
from functools import cache
from typing import NamedTuple

import numpy as np

import tkfrs

DNA = tkfrs.HKY85(4, (0.3, 0.2, 0.2, 0.3), gamma_shape=1)


class Simulated(NamedTuple):
    sequences: dict[str, str]
    rows: list[str]
    tree: tkfrs.Tree
    distances: np.ndarray


@cache
def simulated(count, length, branch=0.08, substitution=DNA, seed=0):
    """On a random tree whose branches have about that length."""
    rng, distances = random.Random(seed), np.zeros((count, count))
    groups = [(f"s{leaf}", np.arange(count) == leaf) for leaf in range(count)]
    while len(groups) > 1:
        texts, below = [], np.zeros(count, bool)
        for _ in range(2):
            text, side = groups.pop(rng.randrange(len(groups)))
            distances += (size := branch * rng.uniform(0.4, 1.6)) * (side[:, None] != side)
            texts.append(f"{text}:{size}")
            below |= side
        groups.append((f"({','.join(texts)})", below))
    tree = tkfrs.Tree.from_newick(groups[0][0] + ";")
    model = tkfrs.TKF92(0.0497, 0.05, 1.0, substitution, extension=0.5)
    truth = tkfrs.simulate(tree, model, root=length, seed=seed).alignment
    rows = [truth.rows[truth.ids.index(f"s{leaf}")] for leaf in range(count)]
    return Simulated(
        {f"s{leaf}": row.replace("-", "") for leaf, row in enumerate(rows)}, rows, tree, distances
    )


def columns_of(row):
    return np.array([column for column, letter in enumerate(row) if letter != "-"], int)


def judged(rows, true_rows):
    """For each residue, row by row: its mates in its column, its homologs, and how many are both."""
    found, true = (np.concatenate([*map(columns_of, each)]) for each in (rows, true_rows))
    both = np.unique(found * (true.max() + 1) + true, return_inverse=True)[1]
    return [np.bincount(each)[each] - 1 for each in (found, true, both)]


def recall(rows, true_rows):
    _, homologs, right = judged(rows, true_rows)
    return right.sum() / homologs.sum()
