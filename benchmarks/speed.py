"""Speed beside the fastest integer aligners, from the Python call, in 10⁹ cells a second.

python benchmarks/speed.py [SECTION ...]
"""

import itertools
import random
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import tkfrs
from harness import Work, best_times, compare, data_file, load, machine, parasail_works, pyopal_works

RATES = (0.04995, 0.05, 0.3)
DNA = tkfrs.TKF91(*RATES)
PROTEIN = tkfrs.TKF91(0.04985, 0.05, 1.0, tkfrs.LG())
FLANKED = tkfrs.TKF92(0.118, 0.12, 2.5, tkfrs.LG(), extension=0.65, flanks=tkfrs.Flanks(0.8, 0.92))
CLASSES = [tkfrs.FragmentClass(0.8, 0.7, 3), tkfrs.FragmentClass(0.2, 0.9, 0.4)]
#: How many random pairs of each set are fitted.
FIT_SETS = {"16S_rRNA_1000": 100, "ls_orchid": 200, "tRNA": 1000, "5S_rRNA": 600, "globins45": 500}


def genes(count: int) -> list[str]:
    return load("homologs/16S_rRNA_1000.fasta", count)


def cells(firsts: Sequence[str], seconds: Sequence[str]) -> int:
    return sum(len(a) * len(b) for a, b in zip(firsts, seconds, strict=True))


def matrices() -> None:
    """Queries against targets, so that symmetry gives tkfrs no discount."""
    for name, targets, count, model in (
        ("16S", genes(128), 4, DNA),
        ("5S", load("homologs/5S_rRNA.fasta"), 40, DNA),
        ("tRNA", load("homologs/tRNA.fasta"), 60, DNA),
        ("globins", load("homologs/globins45.fasta"), 45, PROTEIN),
        ("globins, TKF92 with flanks", load("homologs/globins45.fasta"), 45, FLANKED),
    ):
        queries, protein = targets[:count], model is not DNA
        pairs = list(itertools.product(queries, targets))
        peers = pyopal_works(queries, targets, protein=protein) | parasail_works(pairs, protein=protein)
        for precision in ("double", "single"):
            ours = partial(tkfrs.score_matrix, queries, targets, model=model, precision=precision, threads=1)
            compare(f"matrix, {name}, {precision}", cells(*zip(*pairs, strict=True)), ours, peers)


def pairs() -> None:
    firsts, seconds = genes(400)[:200], genes(400)[200:]
    ours = partial(tkfrs.score_pairs, firsts, seconds, DNA, threads=1)
    compare(
        "score_pairs, 16S",
        cells(firsts, seconds),
        ours,
        parasail_works(list(zip(firsts, seconds, strict=True))),
    )
    for name, (a, b), repeats in (
        ("16S", genes(2), 50),
        ("mitogenomes", load("mitogenomes.fasta", 2), 1),
        ("tRNA", load("homologs/tRNA.fasta", 2), 2000),
    ):

        def singly(a: str = a, b: str = b, repeats: int = repeats) -> object:
            return [tkfrs.log_likelihood(a, b, DNA, threads=1) for _ in range(repeats)]

        peers = {
            name: work for name, work in parasail_works([(a, b)] * repeats).items() if "profile" not in name
        }
        compare(f"log_likelihood, one pair of {name}", repeats * len(a) * len(b), singly, peers)


def models() -> None:
    """The ratio is to TKF91's time."""
    others = {
        "TKF92": tkfrs.TKF92(*RATES, extension=0.6),
        "TKF92, flanks": tkfrs.TKF92(*RATES, extension=0.6, flanks=tkfrs.Flanks(0.2, 0.99)),
        "TKF92, two classes": tkfrs.TKF92(*RATES, classes=CLASSES),
        "BishopThompson": tkfrs.BishopThompson(0.05, 2),
    }
    targets = genes(64)
    for call, arguments in (
        (tkfrs.score_matrix, (targets[:2], targets)),
        (tkfrs.score_pairs, (targets, targets[::-1])),
    ):
        works = {
            name.replace(" ", ""): partial(call, *arguments, model=model, statistic="conditional", threads=1)
            for name, model in ({"TKF91": DNA} | others).items()
        }
        times = list(best_times(works).values())
        for name, time in zip(others, times[1:], strict=True):
            print(f"{f'{call.__name__}, {name}':<44}{time / times[0]:14.2f}x   the time of TKF91")


def traceback_peers(firsts: Sequence[str], seconds: Sequence[str], protein: bool = False) -> dict:
    # Once it has freed a large block, glibc keeps such blocks, which makes parasail's tables twice as quick.
    bytearray(30_000_000)
    return parasail_works(list(zip(firsts, seconds, strict=True)), protein=protein, trace=True)


def alignments() -> None:
    firsts, seconds = genes(64)[:32], genes(64)[32:]
    for title, method in (("best alignments", "viterbi"), ("most accurate alignments", "mea")):
        ours = partial(tkfrs.align_pairs, firsts, seconds, DNA, method=method, threads=1)
        compare(f"TKF91 {title}, 16S", cells(firsts, seconds), ours, traceback_peers(firsts, seconds))


def random_pairs(name: str, count: int) -> tuple[list[str], list[str]]:
    sequences, chance = load(f"homologs/{name}.fasta"), random.Random(1)
    firsts, seconds = zip(*(chance.sample(sequences, 2) for _ in range(count)), strict=True)
    return list(firsts), list(seconds)


def in_tracebacks(title: str, works: dict[str, Work], peers: dict[str, Work]) -> None:
    times = best_times(works | peers, 3)
    unit = min(times[name] for name in peers)
    costs = "; ".join(f"{name} {times[name] / unit:.1f}" for name in works)
    print(f"{title:<44}in parasail tracebacks: {costs}", flush=True)


def fits() -> None:
    """The default recipe, and the one that `fit` takes. Fits include their standard errors."""
    for name, count in FIT_SETS.items():
        pairs = random_pairs(name, count)
        works = {
            "fit": partial(tkfrs.fit_pairs, *pairs, "trained-1", threads=1),
            "align": partial(tkfrs.align_pairs, *pairs, threads=1),
            "tkf91": partial(tkfrs.fit_pairs, *pairs, "tkf91", threads=1),
        }
        in_tracebacks(f"trained-1, {name}", works, traceback_peers(*pairs, protein="globins" in name))
    pairs = random_pairs("tRNA", 100)
    singly = {"align": lambda: [tkfrs.align(a, b) for a, b in zip(*pairs, strict=True)]}
    in_tracebacks("trained-1, one call for each tRNA pair", singly, traceback_peers(*pairs))


def tolerance() -> None:
    human, mouse, ox, orangutan = load("mitogenomes.fasta")
    genomes = [human[576:] + human[:576], mouse, ox[363:] + ox[:363], orangutan]
    for name, chosen in (("colinear", genomes), ("unrotated", [human, mouse, ox, orangutan])):
        work = partial(
            tkfrs.score_pairs, *zip(*itertools.combinations(chosen, 2), strict=True), DNA, threads=1
        )
        times = best_times({"whole": work, "skipping": partial(work, tolerance=1e-6)}, 3)
        error = np.abs(work() - work(tolerance=1e-6)).max()
        print(
            f"{f'tolerance 1e-6, {name} mitogenomes':<44}{times['whole'] / times['skipping']:14.2f}x "
            f"  the exact sum; error {error:.0e}"
        )
    model = tkfrs.TKF91(0.005 * (1 - 1e-6), 0.005, 0.042)
    for length in (250_000, 1_000_000):
        pair = tkfrs.simulate_pair(model, root=length, seed=1).sequences
        time = best_times({"one": partial(tkfrs.log_likelihood, *pair, model, tolerance=1e-6, threads=1)}, 2)[
            "one"
        ]
        print(f"{f'tolerance 1e-6, {length:,} at 95% identity':<44}{time:14.2f} s")


def side_by_side(work: Work) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(work), pool.submit(work)]:
            future.result()


def threads() -> None:
    """Two copies of a job share nothing, so they show what the machine itself allows."""
    a, b = ("".join(np.random.default_rng(seed).choice(list("ACGT"), 100_000)) for seed in (1, 2))
    long_pairs, short_pairs = random_pairs("16S_rRNA_1000", 300), random_pairs("tRNA", 3000)
    for name, work, rounds in (
        ("score_matrix, 16S", partial(tkfrs.score_matrix, genes(64), model=DNA), 5),
        ("log_likelihood, one pair of 100 kb", partial(tkfrs.log_likelihood, a, b, DNA), 3),
        ("fit_pairs, trained-1, 16S", partial(tkfrs.fit_pairs, *long_pairs, "trained-1"), 3),
        ("align_pairs, 16S", partial(tkfrs.align_pairs, *long_pairs), 3),
        ("fit_pairs, trained-1, tRNA", partial(tkfrs.fit_pairs, *short_pairs, "trained-1"), 3),
        ("align_pairs, tRNA", partial(tkfrs.align_pairs, *short_pairs), 3),
    ):
        alone = partial(work, threads=1)
        works = {"one": alone, "two": partial(work, threads=2), "copies": partial(side_by_side, alone)}
        one, two, copies = best_times(works, rounds).values()
        print(f"{name:<44}{one / two:14.2f}x   two threads against one; two copies {2 * one / copies:.2f}x")


def command() -> None:
    path = data_file("homologs/tRNA.fasta")
    records = tkfrs.read_sequences(path)
    arguments = [sys.executable, "-m", "tkfrs", "score", "-q", "--threads", "1", path]
    size = sum(len(a) * len(b) for a, b in itertools.combinations(records, 2))
    peer = {"score_matrix": partial(tkfrs.score_matrix, records, model=DNA, threads=1)}
    compare(
        "tkfrs score, tRNA",
        size,
        partial(subprocess.run, arguments, stdout=subprocess.DEVNULL, check=True),
        peer,
    )


SECTIONS = {
    section.__name__: section
    for section in (matrices, pairs, models, alignments, fits, tolerance, threads, command)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"no section {unknown.pop()}; there are: {', '.join(SECTIONS)}")
    print(f"{machine()}\n{'':<44}{'tkfrs':>7}{'ratio':>8}   peers")
    for chosen in sys.argv[1:] or SECTIONS:
        SECTIONS[chosen]()
