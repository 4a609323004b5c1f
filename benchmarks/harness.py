"""What the benchmarks share: the public data, timing, and the integer aligners that serve as peers."""

import os
import platform
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import tkfrs

DATA = Path(os.environ.get("TKFRS_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
Work = Callable[[], object]


def data_file(name: str) -> Path:
    if not (path := DATA / name).exists():
        sys.exit(f"{path} is absent: docs/performance.md lists the data; TKFRS_DATA names its folder")
    return path


def load(name: str, count: int | None = None) -> list[str]:
    """The first sequences of a data file, spelled as the peers need them."""
    return [each.sequence.upper().replace("U", "T") for each in tkfrs.read_sequences(data_file(name))[:count]]


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next(
        (line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{name}, {os.cpu_count()} cores, backend {tkfrs.backend()}"


def best_times(works: Mapping[str, Work], rounds: int = 5) -> dict[str, float]:
    """The least time that each takes. They take turns, so that a busy machine slows all alike."""
    times = dict.fromkeys(works, float("inf"))
    for done in range(rounds):
        for name, work in works.items():
            # After one round, a peer's settings that are far behind its best need no more.
            family = [time for other, time in times.items() if other.split()[0] == name.split()[0]]
            if done and " " in name and times[name] > 1.6 * min(family):
                continue
            start = time.perf_counter()
            work()
            times[name] = min(times[name], time.perf_counter() - start)
    return times


def parasail_works(
    pairs: Sequence[tuple[str, str]], *, protein: bool = False, trace: bool = False
) -> dict[str, Work]:
    """Each of parasail's global aligners that does not overflow on `pairs`, with EMBOSS-like penalties."""
    import parasail

    matrix = parasail.blosum62 if protein else parasail.dnafull
    kind = "nw_trace" if trace else "nw"

    def plain(aligner: Callable) -> list[bool]:
        results = (aligner(a, b, 10, 1, matrix) for a, b in pairs)
        return [result.saturated or (trace and not result.cigar.seq.size) for result in results]

    def with_profiles(aligner: Callable, bits: int) -> list[bool]:
        profiles = {a: getattr(parasail, f"profile_create_{bits}")(a, matrix) for a in {a for a, _ in pairs}}
        return [aligner(profiles[a], b, 10, 1).saturated for a, b in pairs]

    for bits in (16, 32):
        works = {
            f"parasail {layout}_{bits}": partial(plain, getattr(parasail, f"{kind}_{layout}_{bits}"))
            for layout in ("scan", "striped", "diag")
        }
        for layout in () if trace else ("scan", "striped"):
            aligner = getattr(parasail, f"nw_{layout}_profile_{bits}")
            works[f"parasail {layout}_profile_{bits}"] = partial(with_profiles, aligner, bits)
        if not any(works[f"parasail scan_{bits}"]()):
            break
    return works


def pyopal_works(queries: Sequence[str], targets: Sequence[str], *, protein: bool = False) -> dict[str, Work]:
    """pyopal's global score with each of its ways to handle overflow. Its database is built beforehand."""
    import pyopal

    aligner = pyopal.Aligner("BLOSUM62" if protein else "NUC.4.4", 10, 1)
    database = pyopal.Database(targets, alphabet=aligner.alphabet)

    def search(overflow: str) -> object:
        return [aligner.align(query, database, algorithm="nw", overflow=overflow) for query in queries]

    return {f"pyopal {overflow}": partial(search, overflow) for overflow in ("simple", "buckets")}


def compare(title: str, cells: float, ours: Work, peers: Mapping[str, Work], rounds: int = 5) -> None:
    """Print one line: our speed, that of each peer at its fastest setting, and the ratio to the fastest."""
    times = best_times({"tkfrs": ours, **peers}, rounds)
    own = times.pop("tkfrs")
    fastest = {name.split()[0]: name for name in sorted(times, key=times.__getitem__, reverse=True)}
    others = "; ".join(f"{name} {cells / times[name] / 1e9:.2f}" for name in fastest.values())
    print(f"{title:<44}{cells / own / 1e9:7.2f}{min(times.values()) / own:7.2f}x   {others}", flush=True)
