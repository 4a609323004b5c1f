"""Default `align` beside other aligners, on curated alignments: python benchmarks/accuracy.py

Figures are means over pairs. Brackets are 95% intervals from resampling families.
"""

import argparse
import resource
import time
from collections.abc import Sequence

import numpy as np

import tkfrs
from accuracy_cases import KINDS, Case, Marks, case_sets, families, marks, resampled
from accuracy_peers import PEERS, peer_rows, run_peer
from harness import Work, load, machine

BINS = 10


def interval(values: np.ndarray, sign: str = "") -> str:
    """From a figure followed by its resamplings."""
    low, high = np.quantile(values[1:], [0.025, 0.975])
    return f"{values[0]:{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def calibration(names: list[str], ours: Sequence[tkfrs.Alignment], marked: Sequence[Marks]) -> str:
    """Judged pairs of residues are put in bins by confidence, and each bin is held to its share correct."""
    sums = np.zeros((len(ours), BINS, 2))
    for own, alignment, each in zip(sums, ours, marked, strict=True):
        confidence = alignment.confidence[each.columns]
        bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
        np.add.at(own, bins, np.column_stack([np.ones(len(bins)), confidence - each.correct]))
    counts, excess = resampled(names, sums).T
    by_bin = " ".join(f"{each:+.2f}" for each in excess[:, 0] / np.maximum(counts[:, 0], 1))
    error = interval(np.abs(excess).sum(0) / counts.sum(0))
    return f"calibration error {error}; confidence less truth by bin: {by_bin}"


def report(
    kind: str, name: str, cases: Sequence[Case], ours: Sequence[tkfrs.Alignment], peers: Sequence[str]
) -> None:
    names = [case.family for case in cases]
    rows = {"tkfrs": [each.rows for each in ours]} | {
        peer: [peer_rows(peer, case.a, case.b, kind == "protein") for case in cases] for peer in peers
    }
    marked = {aligner: list(map(marks, cases, each)) for aligner, each in rows.items()}
    print(f"\n{kind}, {name}: {len(cases)} pairs of {len(set(names))} families")
    print(f"{'':18}{'recall':23}{'precision':23}{'lead of tkfrs in recall':26}in precision")
    means = {}
    for aligner, each in marked.items():
        count, *sums = resampled(names, np.array([(1, own.recall, own.precision) for own in each])).T
        means[aligner] = np.array(sums) / count
        leads = [] if aligner == "tkfrs" else means["tkfrs"] - means[aligner]
        cells = [f"{interval(own):23}" for own in means[aligner]] + [
            f"{interval(own, '+'):26}" for own in leads
        ]
        print(f"{aligner:18}{''.join(cells).rstrip()}")
    print(calibration(names, ours, marked["tkfrs"]), flush=True)


def processor_time(work: Work) -> float:
    """In this process and in the programs that it runs."""

    def now() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = now()
    work()
    return now() - start


def speed(count: int = 12) -> None:
    genes = load("homologs/16S_rRNA_1000.fasta", 2 * count)
    firsts, seconds = genes[::2], genes[1::2]
    works = {"tkfrs": lambda: tkfrs.align_pairs(firsts, seconds, threads=1)} | {
        peer: lambda peer=peer: [run_peer(peer, a, b, False) for a, b in zip(firsts, seconds, strict=True)]
        for peer in PEERS[:2]
    }
    times = {name: processor_time(work) / count for name, work in works.items()}
    print(f"\n{count} pairs of 16S genes on one thread ({machine()})")
    for name, each in times.items():
        print(f"{name:18}{1000 * each:7.0f} ms a pair{each / times['tkfrs']:7.1f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", choices=("test", "train"), default="test", help="default: test")
    parser.add_argument("--only", choices=(*KINDS, "speed"))
    arguments = parser.parse_args()
    for kind in (each for each in KINDS if arguments.only in (None, each)):
        for name, cases in case_sets(kind, families(kind, arguments.families)).items():
            ours = tkfrs.align_pairs(
                [each.a for each in cases], [each.b for each in cases], alphabet=kind, threads=1
            )
            # MAFFT takes ten times as long to start as the others take to finish.
            report(kind, name, cases, ours, [peer for peer in PEERS if peer != "MAFFT" or name == "listed"])
    if arguments.only in (None, "speed"):
        speed()


if __name__ == "__main__":
    main()
