"""Time `simulate` as the sequences and the tree grow: python benchmarks/simulation.py

The output is the alignment of every node, whose width grows with the tree as well as its height.
"""

import time
import timeit

import numpy as np

import tkfrs


def random_tree(leaves: int, rng: np.random.Generator) -> tkfrs.Tree:
    subtrees = [f"t{number}" for number in range(leaves)]
    while len(subtrees) > 1:
        left, right = (subtrees.pop(rng.integers(len(subtrees))) for _ in range(2))
        subtrees.append(f"({left}:{rng.exponential(0.05)},{right}:{rng.exponential(0.05)})")
    return tkfrs.Tree.from_newick(subtrees[0])


def report(label: str, tree: tkfrs.Tree, model: tkfrs.TKF91 | tkfrs.TKF92, length: int) -> None:
    def run() -> int:
        return sum(map(len, tkfrs.simulate(tree, model, root=length, seed=1).alignment.rows))

    cells, seconds = run(), min(timeit.repeat(run, timer=time.process_time, number=1, repeat=3))
    leaves = len(tree.leaf_names)
    print(f"{label:14}{leaves:8}{length:10}{seconds:9.3f}{cells / 1e6:11.1f}{seconds / cells * 1e9:11.1f}")


def main() -> None:
    dna = tkfrs.TKF91(0.04999, 0.05)
    protein = tkfrs.TKF92(0.04999, 0.05, 1, tkfrs.LG(gamma_shape=0.8), extension=0.6)
    print(f"{'model':14}{'leaves':>8}{'residues':>10}{'CPU s':>9}{'output MB':>11}{'ns a byte':>11}")
    for label, model in [("TKF91 JC69", dna), ("TKF92 LG+gamma", protein)]:
        for leaves in (100, 1000):
            tree = random_tree(leaves, np.random.default_rng(1))
            for length in (1000, 10_000):
                report(label, tree, model, length)
    ladder = tkfrs.Tree.from_newick("(" * 5000 + ":0.01" + ",:0.01):0.01" * 5000)
    report("TKF91 ladder", ladder, dna, 1000)

    start = time.process_time()
    try:
        tkfrs.simulate(ladder, dna, root=10**9)
    except tkfrs.LimitError as error:
        print(f"\nRefused in {time.process_time() - start:.3f} s: {error}")


if __name__ == "__main__":
    main()
