"""Measure the default tree of sequences with missing ends: python benchmarks/missing_ends.py [SCALE]

Half of each simulated family loses up to a third of its length, from one end or the other. The references get
the true alignment of what is left. IQ-TREE 2 is one of them if `iqtree2` is on the path. SCALE multiplies the
number of families.
"""

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

import tkfrs
from tkfrs import _cli
from tkfrs._phylogeny.splits import Topology

LENGTH = 400
#: Leaves, the mean length of a branch, and the number of families.
SIZES = [(5, 0.03, 40), (5, 0.1, 40), (8, 0.04, 20), (15, 0.04, 10), (30, 0.025, 5)]
MODELS = {
    "TKF91": tkfrs.TKF91(0.04 * LENGTH / (LENGTH + 1), 0.04, 1),
    "TKF92": tkfrs.TKF92(0.08 * LENGTH / (LENGTH + 3), 0.08, 1, extension=2 / 3),
}
Rows = NDArray[np.str_]


def random_tree(names: list[str], mean: float, rng: np.random.Generator) -> tkfrs.Tree:
    clades = list(names)
    while len(clades) > 1:
        rng.shuffle(clades)
        joined = [clades.pop() for _ in range(3 if len(clades) == 3 else 2)]
        clades.append(f"({','.join(f'{each}:{rng.gamma(2, mean / 2)}' for each in joined)})")
    return tkfrs.Tree.from_newick(f"{clades[0]};")


def with_missing_ends(rows: Rows, rng: np.random.Generator) -> Rows:
    cut = rows.copy()
    for row in rng.permutation(len(rows))[: (len(rows) + 1) // 2]:
        residues = np.flatnonzero(rows[row] != "-")[:: rng.choice([-1, 1])]
        cut[row, residues[: int(len(residues) * rng.uniform(0, 1 / 3))]] = "-"
    return cut


def written(names: list[str], rows: Rows, folder: str) -> str:
    path = Path(folder, "family.fasta")
    path.write_text("".join(f">{name}\n{''.join(row)}\n" for name, row in zip(names, rows, strict=True)))
    return str(path)


def default_tree(names: list[str], rows: Rows, folder: str) -> tkfrs.Tree:
    """The command drops the gaps."""
    with contextlib.redirect_stderr(io.StringIO()):
        _cli.main(["tree", written(names, rows, folder), "-o", f"{folder}/tree.nwk", "--threads", "1"])
    return tkfrs.read_trees(f"{folder}/tree.nwk")[0]


def aligned_joining(names: list[str], rows: Rows, _: str) -> tkfrs.Tree:
    """From Jukes and Cantor's distances, over the columns that a pair shares."""
    shared = (rows != "-")[:, None] & (rows != "-")
    differ = ((rows[:, None] != rows) & shared).sum(-1) / shared.sum(-1)
    errors = np.sqrt(differ * (1 - differ) / shared.sum(-1)) / (1 - differ / 0.75)
    found = SimpleNamespace(
        ids=names, matrix=np.abs(0.75 * np.log(1 - differ / 0.75)), standard_errors=errors
    )
    return tkfrs.neighbor_joining(found, weighted=True)


def aligned_likelihood(names: list[str], rows: Rows, folder: str) -> tkfrs.Tree:
    path, flags = written(names, rows, folder), "-m JC -fast -quiet -keep-ident -redo -seed 1 -T 1"
    subprocess.run(["iqtree2", "-s", path, *flags.split()], check=True, capture_output=True)
    return tkfrs.read_trees(f"{path}.treefile")[0]


def compared(tree: tkfrs.Tree, truth: tkfrs.Tree, names: list[str]) -> tuple[float, float]:
    """The bias of the paths, and the share of the true inner splits that were found."""
    found, wanted = (Topology.of(each, names) for each in (tree, truth))
    paths = found.paths @ found.lengths_in(tree, names), wanted.paths @ wanted.lengths_in(truth, names)
    shared = len(set(found.splits) & set(wanted.splits)) - len(names)
    return paths[0].sum() / paths[1].sum() - 1, shared / (len(names) - 3)


def measure(model: tkfrs.Model, leaves: int, mean: float, families: int, folder: str) -> str:
    names, results = [f"s{number}" for number in range(leaves)], []
    references = [aligned_joining, *([aligned_likelihood] if shutil.which("iqtree2") else [])]
    for seed in range(families):
        rng = np.random.default_rng([leaves, seed])
        truth = random_tree(names, mean, rng)
        alignment = tkfrs.simulate(truth, model, root=LENGTH, seed=rng).alignment
        rows = np.array([list(alignment.rows[alignment.ids.index(name)]) for name in names])
        cut = with_missing_ends(rows, rng)
        trees = [default_tree(names, rows, folder)]
        trees += [method(names, cut, folder) for method in (default_tree, *references)]
        results.append([compared(tree, truth, names) for tree in trees])
    biases, rates = np.mean(results, axis=0).T
    return " | ".join([*(f"{each:+.1%}" for each in biases[:2]), *(f"{each:.1%}" for each in rates)])


def main() -> None:
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    print(
        "| Indels | Leaves | Branch | Families | Bias, whole | Bias, cut | Splits, whole | Cut | BIONJ | ML |"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, model in MODELS.items():
            for leaves, mean, usual in SIZES:
                families = max(round(scale * usual), 1)
                row = measure(model, leaves, mean, families, folder)
                print(f"| {name} | {leaves} | {mean} | {families} | {row} |", flush=True)


if __name__ == "__main__":
    main()
