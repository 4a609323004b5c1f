"""Measure the check of the input, `orient` and the masks on clean data: python benchmarks/input_check.py

The check and `orient` get whole files. On a seeded sample of each, `distances` is compared with
`fit_pairs`, which masks nothing.
"""

import itertools
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import tkfrs
from harness import data_file, machine
from tkfrs._screening.checks import check_family
from tkfrs._screening.strands import other_strand
from tkfrs._sequences.alphabet import DNA
from tkfrs._sequences.encoding import Sequences, choose_alphabet

#: Files, and how many records of each are sampled.
SETS = {
    "homologs/16S_rRNA_1000.fasta": 10,
    "homologs/ls_orchid.fasta": 20,
    "homologs/primates12_mtDNA.fasta": 12,
    "homologs/5S_rRNA.fasta": 45,
    "homologs/tRNA.fasta": 60,
    "homologs/globins45.fasta": 45,
    "reference_alignments/rna": 8,
    "reference_alignments/protein": 6,
}
DRAWS = 3


def restored(texts: list[str], seed: int) -> tuple[int, int, int]:
    """Of a random third that is reversed: its size, how many come back, and how many others are turned."""
    chosen = np.random.default_rng(seed).permutation(len(texts)) < len(texts) // 3
    given = [
        other_strand(text, rna="U" in text) if flag else text
        for text, flag in zip(texts, chosen, strict=True)
    ]
    turned = np.array([each.sequence != text for each, text in zip(tkfrs.orient(given), given, strict=True)])
    return int(chosen.sum()), int((turned & chosen).sum()), int((turned & ~chosen).sum())


def measure(path: Path, sampled: int, counts: Counter[str], seconds: dict[str, float]) -> None:
    texts = [each.sequence.upper() for each in tkfrs.read_sequences(path)]
    given = Sequences.many(texts, path.name)
    encoded = given.encode(choose_alphabet(None, given))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        check_family(encoded, 1)
        seconds["check"] += time.process_time() - start
    counts["records"] += len(texts)
    for message in (str(each.message) for each in caught):
        counts["strand" if "strand" in message else "other"] += int(message.split()[0].replace(",", ""))
    for seed in range(DRAWS if encoded.alphabet is DNA else 0):
        counts.update(dict(zip(("reversed", "restored", "wrongly"), restored(texts, seed), strict=True)))

    sample = [texts[place] for place in np.random.default_rng(0).permutation(len(texts))[:sampled]]
    firsts, others = zip(*itertools.combinations(sample, 2), strict=True)
    start = time.process_time()
    fits = tkfrs.fit_pairs(firsts, others, "trained-1", threads=1)
    seconds["fits"] += (time.process_time() - start) / len(firsts) * len(texts) * (len(texts) - 1) / 2
    found, upper = tkfrs.distances(sample, threads=1), np.triu_indices(len(sample), 1)
    slivers = (found.coverage < 1 / 3) | np.isinf(found.standard_errors)
    counts["pairs"] += len(firsts)
    counts["moved"] += int((~np.isclose(found.condensed(), fits.estimates["distance"], 1e-3)).sum())
    counts["slivers"] += int((slivers & (found.status != "saturated"))[upper].sum())


def main() -> None:
    warnings.simplefilter("ignore", tkfrs.InputWarning)
    columns = ("records", "strand", "other", "reversed", "restored", "wrongly", "pairs", "moved", "slivers")
    print(f"{machine()}\n| Set | {' | '.join(columns)} | check, as a share of all fits |")
    for name, sampled in SETS.items():
        place, counts, seconds = data_file(name), Counter[str](), {"check": 0.0, "fits": 0.0}
        for path in sorted(place.glob("*.fasta")) if place.is_dir() else [place]:
            measure(path, sampled, counts, seconds)
        row = " | ".join(f"{counts[each]:,}" for each in columns)
        print(f"| {name} | {row} | {seconds['check'] / seconds['fits']:.2%} |", flush=True)


if __name__ == "__main__":
    main()
