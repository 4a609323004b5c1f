"""Fits of real pairs of all kinds, to compare one build of tkfrs with another.

OTHER/bin/python benchmarks/release_fits.py save before.npz
python benchmarks/release_fits.py compare before.npz
"""

import argparse
import collections
import random
from collections.abc import Iterator

import numpy as np

import tkfrs
from harness import load

#: For each set: its alphabet, and its share of a hundred pairs.
SETS = {
    "homologs/16S_rRNA_1000.fasta": ("dna", 12),
    "homologs/ls_orchid.fasta": ("dna", 12),
    "homologs/tRNA.fasta": ("dna", 12),
    "homologs/5S_rRNA.fasta": ("dna", 12),
    "reference_alignments/rna/RF00162_SAM.fasta": ("dna", 10),
    "reference_alignments/rna/RF00504_Glycine.fasta": ("dna", 10),
    "homologs/globins45.fasta": ("protein", 20),
    "scop40_half.fasta": ("protein", 12),
}
KINDS = ("whole", "whole", "whole", "partial", "overlapping", "unrelated")
RECIPES = ("trained-1", "tkf91", "tkf92", "bishop-thompson")


def pairs(count: int, seed: int) -> Iterator[tuple[str, str, str, str]]:
    """The alphabet, a label, and two sequences."""
    chance, sets = random.Random(seed), {name: load(name) for name in SETS}
    for name, (alphabet, share) in SETS.items():
        others = [each for each in SETS if SETS[each][0] == alphabet and each != name]
        for number in range(count * share // 100):
            kind, place = KINDS[number % len(KINDS)], chance.randrange(len(sets[name]) - 1)
            a, b = sets[name][place : place + 2] if "scop" in name else chance.sample(sets[name], 2)
            if kind == "partial":
                size = int(len(b) * chance.uniform(0.2, 0.8))
                b = b[(start := chance.randrange(len(b) - size)) : start + size]
            elif kind == "overlapping":
                a, b = (
                    a[: int(len(a) * chance.uniform(0.5, 0.9))],
                    b[int(len(b) * chance.uniform(0.1, 0.5)) :],
                )
            elif kind == "unrelated":
                b = chance.choice(sets[chance.choice(others)])
            yield alphabet, f"{name.split('/')[-1].split('.')[0]}, {kind}", a, b


def fitted(recipe: str, cases: list[tuple[str, str, str, str]]) -> Iterator[dict[str, np.ndarray]]:
    for alphabet in ("dna",) if recipe == "bishop-thompson" else ("dna", "protein"):
        _, labels, firsts, seconds = zip(*(each for each in cases if each[0] == alphabet), strict=True)
        fits = tkfrs.fit_pairs(firsts, seconds, recipe, alphabet=alphabet, threads=1)
        yield {
            "labels": np.array(labels),
            "names": np.array(list(fits.estimates)),
            "estimates": np.array(list(fits.estimates.values())).T,
            "errors": np.array(list(fits.standard_errors.values())).T,
            "status": fits.status.astype(str),
            "posterior": fits.log_likelihood + log_priors(fits),
        }


def log_priors(fits: tkfrs.Fits) -> np.ndarray | float:
    """From the models, since the estimates may show a cap or a 0 where the optimum has neither."""
    if fits.recipe.prior is None:
        return 0.0
    distances = np.array([model.substitution_rate for model in fits.model])
    rates = np.array([model.deletion_rate for model in fits.model])
    return fits.recipe.prior({**fits.estimates, "distance": distances, "mu_t": rates})


def report(title: str, old: dict[str, np.ndarray], new: dict[str, np.ndarray]) -> None:
    gain = new["posterior"] - old["posterior"]
    measured = (old["errors"] > 0) & np.isfinite(old["errors"])
    unit = np.where(measured, old["errors"], np.inf)
    moved = (np.abs(new["estimates"] - old["estimates"]) / unit).max(-1) > 0.05
    changed = np.abs(np.where(measured, new["errors"], 0) / unit - measured).max(-1) > 0.03
    lower = gain < -1e-3
    print(
        f"{title}: {len(gain)} pairs; moved to a higher posterior {np.sum(moved & (gain > 0))}, "
        f"moved otherwise {np.sum(moved & (gain <= 0))}, lower posterior {lower.sum()}, "
        f"errors changed in place {np.sum(changed & ~moved)}"
    )
    statuses = collections.Counter(zip(old["status"].tolist(), new["status"].tolist(), strict=True))
    for row in np.flatnonzero(
        lower | (moved & (gain <= 0)) | (changed & ~moved) | (old["status"] != new["status"])
    ):
        status = " to ".join(each["status"][row] for each in (old, new))
        print(f"  {row} {old['labels'][row]}: {status}, posterior {gain[row]:+.2g}")
        for each in (old, new):
            both = zip(old["names"], each["estimates"][row], each["errors"][row], strict=True)
            print("   ", "  ".join(f"{name} {value:.4g} ± {error:.3g}" for name, value, error in both))
    print("  statuses:", {status: count for (status, same), count in statuses.items() if status == same})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["save", "compare"])
    parser.add_argument("file")
    parser.add_argument("--recipes", nargs="+", default=RECIPES)
    parser.add_argument("--pairs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    cases = list(pairs(arguments.pairs, arguments.seed))
    results = {
        f"{recipe}, {alphabet}": found
        for recipe in arguments.recipes
        for alphabet, found in zip(("dna", "protein"), fitted(recipe, cases), strict=False)
    }
    if arguments.action == "save":
        flat = {f"{title}: {key}": value for title, found in results.items() for key, value in found.items()}
        np.savez(arguments.file, **flat)
    else:
        saved = np.load(arguments.file)
        for title, found in results.items():
            report(title, {key: saved[f"{title}: {key}"] for key in found}, found)
