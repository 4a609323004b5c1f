"""Families: python benchmarks/msa.py [accuracy] [distances] [speed] [pair_cost] [large]

It needs the public data, pyfamsa and parasail, and Debian's muscle, mafft and indelible. Figures are for the
test families, which took no part in any choice; --train gives those of the others. Peers' alignments are
remembered between runs. Times are CPU seconds of whole commands on one thread.
"""

import argparse
import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

import tkfrs
from accuracy_cases import alignments, resampled
from family_cases import (
    KINDS,
    PEERS,
    SHAPES,
    Case,
    calibration_error,
    cases_of,
    fasta,
    marks,
    peer_command,
    peer_rows,
    simulated,
)
from harness import load, machine, parasail_works

#: INDELible families for each alphabet and shape, and the largest true distance that counts.
REPLICATES, FURTHEST = 12, 0.75


def _by_family(cases: Sequence[Case], values: np.ndarray) -> np.ndarray:
    """The mean over families, and then that of each resampling of them."""
    names = [case.family for case in cases]
    shares = 1 / np.array([names.count(name) for name in names])[:, None]
    sums = resampled(names, np.hstack([values * shares, shares]))
    return sums[:, :-1] / sums[:, -1:]


def _calibration(cases: Sequence[Case], found: Sequence[tkfrs.Alignment]) -> str:
    """Each case counts the same, and within it each judged pair."""
    tables = []
    for case, alignment in zip(cases, found, strict=True):
        result, present = marks(case, alignment.rows), np.array([list(row) for row in alignment.rows]) != "-"
        confidence = np.concatenate(alignment.residue_confidence), alignment.confidence[present.nonzero()[1]]
        tables.append([*confidence, *(each[present] / result.judged.sum() for each in result[3:])])
    residues, columns, *counts = np.hstack(tables)
    by_residue, by_column = (calibration_error(each, *counts) for each in (residues, columns))
    return f"residues {by_residue:.3f}, columns {by_column:.3f}"


def accuracy(part: str, method: str) -> None:
    print(f"{'':18}{'recall':>8}{'precision':>11}{'columns':>9}   tkfrs's lead in recall")
    for kind in KINDS:
        cases = cases_of(kind, part)
        found = [tkfrs.align_family(each.sequences, method=method, threads=1).alignment for each in cases]
        ours = np.array([marks(case, each.rows)[:3] for case, each in zip(cases, found, strict=True)])
        print(f"{kind}, {len({case.family for case in cases})} families")
        print("  {:16}{:8.3f}{:11.3f}{:9.3f}".format("tkfrs", *_by_family(cases, ours)[0]))
        for peer in PEERS:
            theirs = np.array([marks(case, peer_rows(peer, case))[:3] for case in cases])
            leads, line = (
                _by_family(cases, ours - theirs)[:, 0],
                "  {:16}{:8.3f}{:11.3f}{:9.3f}   {:+.4f} ± {:.4f}",
            )
            print(line.format(peer, *_by_family(cases, theirs)[0], leads[0], leads[1:].std()))
        print(f"  calibration error: {_calibration(cases, found)}", flush=True)


def distances(part: str, _: str) -> None:
    print(f"true distances up to {FURTHEST}: fitted shape (median), bias, and coverage of 95% intervals")
    for protein, shape in itertools.product((False, True), SHAPES):
        rows, shapes = [], []
        for replicate in range(REPLICATES):
            diameter = (0.6, 0.9, 1.2)[replicate % 3]
            case = simulated(f"{part} {shape} {replicate}", protein, shape, diameter, 300 if protein else 600)
            found = tkfrs.distances(case.sequences, "family-1", threads=1)
            chosen = np.triu(case.distances <= FURTHEST, 1)
            rows.append([each[chosen] for each in (case.distances, found.matrix, found.standard_errors)])
            assert "not_converged" not in found.status
            shapes.append(found.recipe.model.substitution.gamma_shape)
        truth, estimates, errors = np.hstack(rows)
        ratios, far = estimates / truth - 1, truth > 0.5
        print(
            f"  {'protein' if protein else 'DNA':8} shape {shape or 'none':>4}: {np.median(shapes):6.2f}"
            f"{ratios.mean():+8.1%} (from 0.5 up {ratios[far].mean():+.1%})"
            f"{np.mean(np.abs(estimates - truth) <= 1.96 * errors):8.1%}",
            flush=True,
        )


def _cost(sequences: Sequence[str], peer: str | None, most: float = 0) -> tuple[float, float]:
    """The CPU seconds and peak gigabytes of tkfrs msa or a peer, which is stopped after `most` seconds."""
    with tempfile.NamedTemporaryFile("w", suffix=".fasta") as file:
        file.write(fasta(sequences))
        file.flush()
        ours = [sys.executable, "-m", "tkfrs", "msa", "--quiet", "--threads", "1", file.name]
        limit = partial(resource.setrlimit, resource.RLIMIT_CPU, (int(most) + 1,) * 2) if most else None
        process = subprocess.Popen(
            peer_command(peer, file.name, False) if peer else ours,
            stdout=subprocess.DEVNULL,
            preexec_fn=limit,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    # The kernel counts towards the limit in ticks, and so may stop a process a little early.
    if process.returncode and not (most and usage.ru_utime + usage.ru_stime >= 0.95 * most):
        sys.exit(f"{peer or 'tkfrs'} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def _cpu_seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def speed(*_: str) -> None:
    rows = (list(alignments("protein")[name].values())[:30] for name in ("PF07686", "PF13561"))
    domains, enzymes = (Case("", True, tuple(each)).sequences for each in rows)
    for title, sequences in {
        "12 16S genes": load("homologs/16S_rRNA_1000.fasta", 12),
        "30 globins": load("homologs/globins45.fasta", 30),
        "30 immunoglobulin domains": domains,
        "30 dehydrogenases": enzymes,
    }.items():
        ours, theirs = min(_cost(sequences, None)[0] for _ in range(3)), _cost(sequences, "MUSCLE 5")[0]
        print(f"{title:28} tkfrs {ours:.2f} s, MUSCLE 5 {theirs:.2f} s: {theirs / ours:.1f}x", flush=True)


def pair_cost(*_: str) -> None:
    for count in (30, 100):
        genes = load("homologs/16S_rRNA_1000.fasta", count)
        pairs = list(itertools.combinations(genes, 2))
        peer = min(map(_cpu_seconds, parasail_works(pairs[:100], trace=True).values())) / 100
        ours = _cpu_seconds(partial(tkfrs.distances, genes, "family-1", threads=1)) / len(pairs)
        print(
            f"family-1, {count} 16S genes: {1e3 * ours:.2f} ms a pair, {ours / peer:.2f} parasail tracebacks"
        )


def large(*_: str) -> None:
    genes = load("homologs/16S_rRNA_1000.fasta")
    few, (seconds, memory) = _cost(genes[:100], None)[0], _cost(genes, None)
    print(f"100 16S genes {few:.1f} s; 1,000 {seconds:.1f} s ({seconds / few:.1f}x) in {memory:.2f} GB")
    theirs = _cost(genes, "MUSCLE 5 Super5", most=1.1 * seconds)[0]
    print(f"muscle -super5: {'stopped after ' * (theirs >= 1.04 * seconds)}{theirs:.0f} s")


def main() -> None:
    sections = {each.__name__: each for each in (accuracy, distances, speed, pair_cost, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="default: all")
    parser.add_argument("--train", action="store_true")
    parser.add_argument("--method", default="consistency", help="for the accuracy (default: consistency)")
    args = parser.parse_args()
    # Some reference families hold a sequence that is too remote to resemble the others.
    warnings.simplefilter("ignore", tkfrs.InputWarning)
    print(machine())
    for name in args.sections or sections:
        sections[name]("train" if args.train else "test", args.method)


if __name__ == "__main__":
    main()
