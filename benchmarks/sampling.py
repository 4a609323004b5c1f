"""The sampler beside PRANK, MUSCLE 5 and BAli-Phy, its convergence on real data, and its scaling.

    python benchmarks/sampling.py accuracy [--part train]    about 4 minutes
    python benchmarks/sampling.py methods [--part train]
    python benchmarks/sampling.py bali-phy [--seconds 200]   on each of three families
    python benchmarks/sampling.py primates
    python benchmarks/sampling.py scaling

Times are CPU seconds on one thread. Settings were chosen on the "train" families.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import tkfrs
from family_cases import (
    Case,
    calibration_error,
    cases_of,
    fasta,
    marks,
    peer_rows,
    reference_cases,
    simulated,
)
from harness import data_file, machine
from sampling_peers import bali_phy, prank, timed
from tkfrs._families.mcmc.consensus import inner_splits
from tkfrs._families.mcmc.diagnostics import effective_size
from tkfrs._families.mcmc.evolutionary import SHORT_RUN

#: The first keeps every sweep of one chain, as BAli-Phy does.
RUNS = {"one chain": {"chains": 1, "thin": 1}, "defaults": {}}


def command(case: Case, *words: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.fasta").write_text(fasta(case.sequences))
        return timed([sys.executable, "-m", "tkfrs", *words, "in.fasta", "--threads", 1], Path(folder))


def ancestor_error(case: Case, inferred: list[str]) -> float:
    """Edits for each true residue, to the nearest inferred ancestor. PRANK's labels cannot be relied on."""
    import edlib

    edits = [min(edlib.align(true, each)["editDistance"] for each in inferred) for true in case.ancestors]
    return sum(edits) / sum(map(len, case.ancestors))


def mean(values: object, digits: int = 3) -> str:
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / np.size(values) ** 0.5:.{digits}f}"


def accuracy(args: argparse.Namespace) -> None:
    cases = cases_of("simulated", args.part)
    ours = [tkfrs.align_family(case.sequences, method="evolutionary", threads=1).alignment for case in cases]
    rows = {
        "evolutionary": [each.rows for each in ours],
        "consistency": [
            tkfrs.align_family(c.sequences, method="consistency", threads=1).alignment.rows for c in cases
        ],
        "PRANK": [prank(case)["rows"] for case in cases],
        "MUSCLE 5": [peer_rows("MUSCLE 5", case) for case in cases],
    }
    found = {name: list(map(marks, cases, each)) for name, each in rows.items()}
    recalls = {name: np.array([one.recall for one in each]) for name, each in found.items()}
    print(
        f"{len(cases)} families\n{'':14}recall  behind evolutionary  precision  length over the truth (range)"
    )
    for name, each in rows.items():
        lengths = [len(one[0]) / len(case.rows[0]) for one, case in zip(each, cases, strict=True)]
        print(
            f"{name:14}{recalls[name].mean():.3f}   {mean(recalls['evolutionary'] - recalls[name])}        "
            f"{np.mean([one.precision for one in found[name]]):.3f}      {mean(lengths)} "
            f"({min(lengths):.3f} to {max(lengths):.3f})"
        )
    present = [np.array([list(row) for row in each.rows]) != "-" for each in ours]
    counts = [
        (one.judged[where], one.correct[where])
        for one, where in zip(found["evolutionary"], present, strict=True)
    ]
    confidence = np.concatenate([row for each in ours for row in each.residue_confidence])
    print(f"calibration error {calibration_error(confidence, *np.hstack(counts)):.3f}")

    short = [tkfrs.sample_family(case.sequences, seed=0, threads=1, **SHORT_RUN).ancestors for case in cases]
    own = list(map(ancestor_error, cases, ([each.sequence for each in found] for found in short)))
    theirs = [ancestor_error(case, prank(case)["ancestors"]) for case in cases]
    print(f"edits a residue of ancestors: {mean(own, 4)}, PRANK {mean(theirs, 4)}")
    times = np.array([[command(c, "msa", "--method", "evolutionary")[0], prank(c)["seconds"]] for c in cases])
    print(f"seconds: {mean(times[:, 0], 2)}, PRANK {mean(times[:, 1], 2)}")
    print(f"quicker on {(np.diff(times) > 0).sum()} families")


def methods(args: argparse.Namespace) -> None:
    """What "auto" is chosen by."""
    groups = {kind: reference_cases(kind, args.part, [12])[:20] for kind in ("rna", "protein")}
    groups["simulated protein"] = [simulated(f"{args.part} {k}", True, 1, 1 + k / 4, 200) for k in range(6)]
    for name, cases in groups.items():
        recalls, seconds = [], []
        for method in ("consistency", "evolutionary"):
            start = time.process_time()
            found = [
                tkfrs.align_family(c.sequences, method=method, alphabet=c.alphabet, threads=1) for c in cases
            ]
            seconds.append((time.process_time() - start) / len(cases))
            recalls.append(
                [marks(c, each.alignment.rows).recall for c, each in zip(cases, found, strict=True)]
            )
        print(
            f"{name} ({len(cases)}): recall by consistency {np.mean(recalls[0]):.3f} in {seconds[0]:.2f} s; "
            f"evolutionary gains {mean(np.diff(recalls, axis=0))} in {seconds[1]:.2f} s",
            flush=True,
        )


def _mixing(case: Case, name: str, run: dict, chains: int) -> None:
    traces = [np.reshape(run[each], (chains, -1)) for each in ("tree_length", "alignment_length")]
    rates = " ".join(f"{effective_size(each) / run['seconds']:6.2f}" for each in traces)
    print(
        f"{case.family:18}{name:10}{traces[0].size:5} samples in {run['seconds']:3.0f} s: {rates}"
        f"{traces[0].mean():7.2f}{traces[1].mean():7.1f}{marks(case, run['rows']).recall:7.3f}",
        flush=True,
    )


def beside_bali_phy(args: argparse.Namespace) -> None:
    """The time of tkfrs includes its start and its warm-up. BAli-Phy's does not."""
    print("effective samples a second of tree length and of alignment length, their means, and recall")
    for case in cases_of("simulated", args.part)[1::5]:
        _mixing(case, "BAli-Phy", bali_phy(case, args.seconds), 1)
        for name, options in RUNS.items():
            start = time.process_time()
            samples = tkfrs.sample_family(case.sequences, seed=0, threads=1, **options)
            run = {
                **samples.parameters,
                "rows": samples.alignment.rows,
                "seconds": time.process_time() - start,
            }
            _mixing(case, name, run, samples.chain.max() + 1)


def primates(args: argparse.Namespace) -> None:
    records = tkfrs.read_sequences(data_file("homologs/primates12_mtDNA.fasta"))
    (accepted,) = tkfrs.read_trees(data_file("homologs/primates12_mtDNA.accepted.nwk"))
    start, names = time.process_time(), [each.id for each in records]
    samples = tkfrs.sample_family(records, seed=args.seed, threads=1)
    shared = set(inner_splits(samples.tree, names)) & set(inner_splits(accepted, names))
    print(f"{samples.diagnostics}\n{time.process_time() - start:.0f} s; {len(shared)} accepted splits")
    print(f"supports {[name for name in samples.tree.names if name and name not in names]}")


def scaling(_: argparse.Namespace) -> None:
    """Each tree has branches of about the same length, so that a sequence brings the same work."""
    for protein in (False, True):
        for count, diameter in ((12, 0.6), (25, 0.85), (50, 1.1), (100, 1.35)):
            case, clock = simulated(f"scaling {count}", protein, 1, diameter, 500, count), []
            options = {"samples": 15, "chains": 1, "thin": 1, "warmup": 5, "seed": 0, "threads": 1}
            tkfrs.sample_family(
                case.sequences,
                progress=lambda done, _, to=clock: to.append((done, time.process_time())),
                **options,
            )
            (first, start), (last, end) = next(each for each in clock if each[0] >= 5), clock[-1]
            sweep = 1e3 * (end - start) / (last - first)
            print(
                f"{case.alphabet} {count} × 500: {sweep:.0f} ms a sweep, {sweep / count:.2f} a sequence",
                flush=True,
            )
    case = simulated("scaling 50", True, 1, 1.1, 500, 50)
    flags = ["--thin", 1, "--warmup", 10, "--ancestors", "ancestors", "--histories", "histories"]
    print(
        "1,000 samples of 50 proteins, all written: {:.0f} s, {:.0f} MB".format(
            *command(case, "sample", *flags)
        )
    )


if __name__ == "__main__":
    parts = {
        "accuracy": accuracy,
        "methods": methods,
        "bali-phy": beside_bali_phy,
        "primates": primates,
        "scaling": scaling,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=parts)
    parser.add_argument("--part", choices=("train", "test"), default="test")
    parser.add_argument("--seconds", type=int, default=200, help="for BAli-Phy on each family")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for category in (tkfrs.ConvergenceWarning, tkfrs.InputWarning):
        warnings.simplefilter("ignore", category)
    print(machine())
    parts[arguments.what](arguments)
