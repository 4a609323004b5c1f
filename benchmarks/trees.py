"""Measure the likelihood on trees: python benchmarks/trees.py [PART ...]

The parts are exact, bands, accuracy, quartets and joining. Times are CPU seconds on one thread.
"""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import tkfrs
from harness import load, machine
from tkfrs._phylogeny.splits import Topology

SHAPES = {
    3: "(a:{},b:{},c:{});",
    4: "(a:{},b:{},(c:{},d:{}):{});",
    5: "(a:{},(b:{},e:{}):{},(c:{},d:{}):{});",
    7: "((a:{},b:{}):{},(c:{},d:{}):{},((e:{},f:{}):{},g:{}):{});",
}
likelihood = partial(tkfrs.tree_log_likelihood, threads=1)


def tree_of(leaves: int, lengths: Any) -> tkfrs.Tree:
    return tkfrs.Tree.from_newick(SHAPES[leaves].format(*np.broadcast_to(lengths, 2 * leaves - 3)))


def model_of(length: int, deletion_rate: float, substitution: Any = None) -> tkfrs.TKF91:
    return tkfrs.TKF91(deletion_rate * length / (length + 1), deletion_rate, 1, substitution or tkfrs.JC69())


def leaves_of(tree: tkfrs.Tree, model: Any, root: int | str, seed: Any = 1) -> dict[str, str]:
    return {each.id: each.sequence for each in tkfrs.simulate(tree, model, root=root, seed=seed).leaves}


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, its seconds, and the peak memory of this process in MB."""
    start = time.process_time()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return result, time.process_time() - start, peak


def report(label: str, work: Callable[[], Any]) -> float:
    """Run `work` in a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, seconds, peak = pool.submit(timed, work).result()
    print(f"{label:<50}{seconds:7.2f} s{peak:6.0f} MB  {result!r}", flush=True)
    return seconds


def exact() -> None:
    pair = tkfrs.simulate_pair(model := model_of(3000, 0.05), t=0.3, root=3000, seed=1).sequences
    with mock.patch.dict(os.environ, TKFRS_BACKEND="reference"):
        seconds = min(
            timed(partial(tkfrs.log_likelihood, *pair, model, t=0.3, threads=1))[1] for _ in range(3)
        )
    reference = len(pair[0]) * len(pair[1]) / seconds
    print(f"The log-space pair reference does {reference / 1e6:.1f} million cells a second.")
    for leaves, length in ((3, 500), (4, 100)):
        for substitution in (tkfrs.JC69(), tkfrs.LG()):
            tree, model = tree_of(leaves, 0.15), model_of(length, 0.05, substitution)
            sequences = leaves_of(tree, model, length)
            seconds = report(
                f"{leaves} × {length}, {substitution}", partial(likelihood, tree, sequences, model)
            )
            speed = np.prod([len(each) + 1.0 for each in sequences.values()]) / seconds
            print(f"    {speed / 1e6:.0f} million cells a second, {speed / reference:.1f}× the reference")


def bands() -> None:
    cases = {}
    for branch, rate, substitution in ((0.1, 0.05, None), (0.2, 0.1, None), (0.2, 0.05, tkfrs.LG())):
        tree, model = tree_of(7, branch), model_of(70, rate, substitution)
        cases[f"7 × 70, {model.substitution}, branches {branch}, μ {rate}"] = (
            tree,
            leaves_of(tree, model, 70),
            model,
        )
    cases["7 tRNAs"] = (
        tree_of(7, 0.15),
        dict(zip("abcdefg", load("homologs/tRNA.fasta", 7), strict=True)),
        model_of(70, 0.05),
    )
    primates = dict(zip("abcd", load("homologs/primates12_mtDNA.fasta")[::3], strict=True))
    cases["4 primates"] = tree_of(4, 0.12), primates, model_of(895, 0.02)
    for label, case in cases.items():
        report(label, partial(likelihood, *case, band="auto"))
    tree, model = tree_of(4, 0.15), model_of(150, 0.05)
    report(
        "reconstruct 4 × 150", partial(tkfrs.reconstruct, tree, leaves_of(tree, model, 150), model, threads=1)
    )
    report("reconstruct 7 × 70", partial(tkfrs.reconstruct, *next(iter(cases.values())), threads=1))
    report("fit 4 primates", partial(tkfrs.fit_tree, primates, threads=1))
    report("fit 7 × 70", partial(tkfrs.fit_tree, next(iter(cases.values()))[1], threads=1))


def awkward_families(leaves: int, length: int, rng: np.random.Generator) -> Iterator[Mapping[str, str]]:
    """Related; with long gaps; of a tandem repeat; with ragged ends; and unrelated."""
    tree, model = tree_of(leaves, rng.exponential(0.1, 2 * leaves - 3)), model_of(length, 0.05)
    yield (related := leaves_of(tree, model, length, rng))
    yield leaves_of(tree, tkfrs.TKF92(0.099, 0.1, extension=0.7), length, rng)
    yield leaves_of(tree, model, ("ACGTA" * length)[:length], rng)
    yield {
        name: text[rng.integers(length // 4) : -1 - rng.integers(length // 4)]
        for name, text in related.items()
    }
    yield {name: "".join(rng.choice(list("ACGT"), length)) for name in related}


def accuracy(rounds: int = 12) -> None:
    """The tree and the rates are drawn apart from the data, so the model is mostly wrong."""
    rng, results = np.random.default_rng(1), []
    for leaves, length in [(3, 300), (4, 80), (5, 30)] * rounds:
        for sequences in awkward_families(leaves, length, rng):
            tree = tree_of(leaves, rng.exponential(rng.choice([0.003, 0.05, 0.2]), 2 * leaves - 3))
            case = tree, sequences, model_of(length, rng.choice([0.01, 0.05, 0.2]))
            banded = likelihood(*case, band="auto")
            results.append((abs(banded - likelihood(*case)), banded.error) if banded.band else (0, np.nan))
    misses, errors = np.array(results).T
    print(
        f"{len(misses)} families, {np.isfinite(errors).sum()} in a band and the others exact: "
        f"largest miss {misses.max():.2g}; {(misses > errors + 1e-9).sum()} beyond their estimated error"
    )


def quartets(replicates: int = 200) -> None:
    rng, model, names = np.random.default_rng(1), model_of(200, 0.05), list("abcd")
    for lengths in ([0.1, 0.2, 0.15, 0.1, 0.05], [0.3, 0.05, 0.3, 0.05, 0.03]):
        tree, estimates, found = tree_of(4, lengths), [], []
        truth = Topology.of(tree, names)
        for _ in range(replicates):
            sequences = leaves_of(tree, model, 200, rng)
            fit = tkfrs.fit_tree(sequences, threads=1)
            joined = [
                tkfrs.neighbor_joining(tkfrs.distances(sequences, each, threads=1))
                for each in ("tkf91", "trained-1")
            ]
            found.append([Topology.of(each, names) == truth for each in (fit.tree, *joined)])
            # Bias is judged on the true topology, whether or not it won.
            fit = fit if found[-1][0] else tkfrs.fit_tree(sequences, tree, threads=1)
            estimates.append([*truth.lengths_in(fit.tree, names), fit.model.deletion_rate])
        wanted = [*truth.lengths_in(tree, names), model.deletion_rate]
        means, errors = np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1) / np.sqrt(replicates)
        rates = "joint {:.1%}, neighbour joining {:.1%} (tkf91) and {:.1%} (trained-1)".format(
            *np.mean(found, axis=0)
        )
        print(f"{tree.to_newick()} True topology in {replicates} replicates: {rates}")
        for label, true, mean, error in zip(
            ["b", "c", "d", "inner", "a", "μ"], wanted, means, errors, strict=True
        ):
            print(
                f"    {label:<6}{true:6.3f}{mean:9.4f} ± {error:.4f}   z = {(mean - true) / error:+.1f}",
                flush=True,
            )


def joining(count: int = 2000) -> None:
    import skbio
    from scipy.spatial.distance import pdist, squareform

    matrix = skbio.DistanceMatrix(squareform(pdist(np.random.default_rng(1).random((count, 20)))))
    (ours, seconds, _), (theirs, peer, _) = (
        timed(partial(join, matrix)) for join in (tkfrs.neighbor_joining, skbio.tree.nj)
    )
    ours = skbio.TreeNode.read([ours.to_newick()])
    apart = np.abs(ours.cophenet(matrix.ids).data - theirs.cophenet(matrix.ids).data).max()
    print(f"{count} sequences: {seconds:.2f} s, scikit-bio {peer:.2f} s; paths differ by up to {apart:.1g}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, bands, accuracy, quartets, joining)}
    print(machine())
    for name in sys.argv[1:] or parts:
        parts[name]()
