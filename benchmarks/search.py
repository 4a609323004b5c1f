"""Homology search beside SSEARCH, HMMER, BLAST and MMseqs2: python benchmarks/search.py [--plot FILE]

The peers are Debian's fasta3, hmmer, ncbi-blast+ and mmseqs2; any that is absent is left out. Each is a whole
command on one thread. docs/searching.md describes the searches and the marks.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import tkfrs
from harness import machine
from search_cases import RESIDUES, Search, domains, flanked, on_both_strands, random_text, rnas
from search_tools import Result, installed, run

PEERS = {"protein": ("ssearch36", "phmmer", "blastp", "MMseqs2"), "dna": ("blastn", "nhmmer")}
PARTS = ("protein", "rna", "random", "scaling")
#: Query length, target length, queries and targets.
RANDOM_SEARCHES = (
    (30, 30, 2000, 1000),
    (30, 3000, 1000, 100),
    (100, 100, 2000, 300),
    (300, 300, 1000, 100),
    (3000, 30, 500, 300),
    (1000, 1000, 300, 50),
    (3000, 3000, 100, 100),
)
LEVELS = (1, 0.1, 0.01)

Compared = tuple[Search, dict[str, Result]]


def compare(title: str, search: Search) -> Compared:
    print(f"\n{title}: {len(search.queries)} queries, {len(search.targets):,} targets")
    print(f"{'':20}sensitivity   behind tkfrs    found at E<0.01   false at E<1   CPU s     MB")
    results: dict[str, Result] = {}
    for name in filter(installed, ("tkfrs", "tkfrs --exhaustive", *PEERS[search.alphabet])):
        evalues, seconds, megabytes = results[name] = run(name, search)
        own = search.sensitivities(evalues)
        lead = search.sensitivities(results["tkfrs"].evalues) - own
        found = ((search.true & (evalues < 0.01)).sum(1) / search.true.sum(1)).mean()
        false = (search.false & (evalues < 1)).sum(1).mean()
        behind = f"{lead.mean():z.3f} ± {lead.std() / np.sqrt(len(lead)):.3f}"
        print(
            f"{name:20}{own.mean():11.3f}{behind:>16}{found:18.3f}{false:15.2f}{seconds:8.1f}{megabytes:7.0f}",
            flush=True,
        )
    return search, results


def random_searches(search: Search) -> None:
    """Residues are drawn from the composition of the search's targets."""
    print(f"\nRandom {search.alphabet}: hits over the number expected (and that number), at E below {LEVELS}")
    rng, letters, joined = np.random.default_rng(3), RESIDUES[search.alphabet], "".join(search.targets)
    counts = np.array([joined.count(letter) for letter in letters])
    for n, m, queries, targets in RANDOM_SEARCHES:
        sides = (
            [random_text(rng, length, letters, counts / counts.sum()) for _ in range(count)]
            for length, count in ((n, queries), (m, targets))
        )
        evalues = tkfrs.find_homologs(*sides, evalue=max(LEVELS), threads=1).evalue
        cells = (
            f"{(evalues < level).sum() / (level * queries):6.2f} ({level * queries:4g})" for level in LEVELS
        )
        print(f"{n:5} × {m:<5}", *cells, flush=True)


def scaling(search: Search) -> None:
    """The added targets are shuffled copies, which add work but no true hit."""
    print(f"\n{len(search.queries)} queries: targets, CPU seconds and peak megabytes")
    rng, letters = (
        np.random.default_rng(4),
        [np.frombuffer(text.encode(), np.uint8) for text in search.targets],
    )
    for times in (1, 10, 100):
        added = [rng.permutation(each).tobytes().decode() for _ in range(times - 1) for each in letters]
        _, seconds, megabytes = run("tkfrs", replace(search, targets=search.targets + added))
        print(f"{times * len(letters):9,}{seconds:8.1f}{megabytes:7.0f}", flush=True)


def plot(compared: dict[str, Compared], path: Path) -> None:
    """Each curve follows one E-value threshold for all queries, from strict to loose."""
    import matplotlib.pyplot as plt

    colours = dict(zip(PEERS["protein"] + PEERS["dna"], ("C1", "C2", "C4", "C7", "C4", "C2"), strict=True))
    figure, axes = plt.subplots(
        1, len(compared), figsize=(3.7 * len(compared), 3.7), layout="constrained", squeeze=False
    )
    for ax, (title, (search, results)) in zip(axes[0], compared.items(), strict=True):
        shares = search.true / search.true.sum(1, keepdims=True)
        for name, (evalues, *_) in results.items():
            if "exhaustive" not in name:
                hits = np.isfinite(evalues)
                order = np.lexsort((search.true[hits], evalues[hits]))
                errors, found = (each[hits][order].cumsum() / len(shares) for each in (search.false, shares))
                ax.plot(
                    errors,
                    found,
                    label=name,
                    color=colours.get(name, "C0"),
                    linewidth=2.4 if name == "tkfrs" else 1.3,
                )
        ax.set(title=title, xscale="log", xlim=(0.01, 10), xlabel="False hits a query")
        ax.set_ylim(0, ax.get_ylim()[1])
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        ax.legend(loc="lower right", frameon=False)
    axes[0, 0].set_ylabel("Share of a query's relatives found")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--part", choices=("train", "test"), default="test", help="of the folds and families")
    parser.add_argument("--queries", type=int, default=500, help="of proteins; a quarter as many of RNAs")
    parser.add_argument("--plot", type=Path, help="draw hits against errors here")
    args = parser.parse_args()
    print(machine())
    protein, rna, searches = domains(args.part, args.queries), rnas(args.part, args.queries // 4), {}
    if "protein" in args.only:
        searches |= {"Protein domains": protein, "Protein domains in random flanks": flanked(protein)}
    if "rna" in args.only:
        searches["RNA families in random flanks"] = on_both_strands(flanked(rna))
    compared = {title: compare(title, search) for title, search in searches.items()}
    if args.plot and compared:
        plot(compared, args.plot)
    if "random" in args.only:
        random_searches(protein)
        random_searches(rna)
    if "scaling" in args.only:
        scaling(domains(args.part, 20))


if __name__ == "__main__":
    main()
