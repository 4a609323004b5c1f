"""Peak memory and time of large jobs, each in a process of its own. Needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tkfrs
from harness import data_file, load, machine


def measure(title: str, *arguments: object) -> None:
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "tkfrs", *map(str, arguments), "-q"], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(
        f"{title:<52}{megabytes:6.0f} MB{time.perf_counter() - start:8.1f} s   status {process.returncode}",
        flush=True,
    )


if __name__ == "__main__":
    print(machine())
    human, mouse = load("mitogenomes.fasta", 2)
    long_pair = tkfrs.simulate_pair(
        tkfrs.TKF92(0.0199995, 0.02, 0.2, extension=0.6), root=100_000, seed=1
    ).sequences
    measure("score, all 499,500 pairs of 16S", "score", data_file("homologs/16S_rRNA_1000.fasta"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pair.fasta")
        for name, (a, b) in (
            ("mitogenomes", (human, mouse)),
            ("rotated mitogenomes", (human[576:] + human[:576], mouse)),
            ("two of 100 kb", long_pair),
        ):
            path.write_text(f">a\n{a}\n>b\n{b}\n")
            measure(f"align, {name}, TKF91", "align", path, "--deletion-rate", 0.05)
            measure(f"align, {name}, default recipe", "align", path)
        measure(
            "score, two of 100 kb, two classes",
            "score",
            path,
            "--fragment-class",
            "0.8,0.7,3",
            "--fragment-class",
            "0.2,0.9,0.4",
        )
