"""How time and memory grow with ten times the number or the length of sequences.

Each job runs in a process of its own. Times are CPU seconds, less those of starting up. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from harness import machine

SMALL_CALLS = """
import random, resource, sys, tkfrs
scale = 1e6 if sys.platform == "darwin" else 1e3
text = "".join(random.Random(0).choices("ACGT", k=5000))
for number in range(1, 200_001):
    a, b = text[number % 4900 :][:40], text[number % 4801 :][:35]
    # Every hundredth call has a model of its own.
    model = tkfrs.TKF91(0.04, 0.05 + number // 100 * 1e-5)
    if number % 10 == 1:
        tkfrs.score_matrix([a, b], model=model)
    elif number % 100 == 2:
        tkfrs.search([a], [a, b], model, top=1, strand="both")
    elif number % 100 == 3:
        tkfrs.align(a, b, model)
    else:
        tkfrs.log_likelihood(a, b, model)
    if number in (20_000, 100_000, 200_000):
        print(f"  after {number:,}: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale:.1f} MB")
"""

#: Title, command, usual number and length, which of the two grows, and the growth of the work.
JOBS = [
    ("all pairs, by number", "score FILE", 400, 150, "number", 100),
    ("all pairs, by length", "score FILE", 100, 300, "length", 100),
    ("one pair, by length", "score FILE --threads 1", 2, 30_000, "length", 100),
    ("with a run directory, by number", "score FILE --run-directory RUN", 400, 150, "number", 100),
    ("record by record, by number", "score FILE FILE --paired", 100_000, 150, "number", 10),
    ("many queries, by number", "score FILE FEW", 100_000, 150, "number", 10),
    ("search, by number", "score FEW FILE --top 10 --strand both", 100_000, 150, "number", 10),
    ("search, by length", "score FEW FILE --top 10", 10_000, 1500, "length", 10),
    ("distances, by number", "distance FILE --recipe tkf91", 15, 150, "number", 106),
]


def write_family(path: Path, count: int, length: int) -> Path:
    """Sequences that each differ from one ancestor at about a tenth of their sites."""
    rng, letters = np.random.default_rng(0), np.frombuffer(b"ACGT", np.uint8)
    ancestor, step = rng.integers(4, size=length, dtype=np.uint8), max(1, 2**18 // length)
    with path.open("wb") as file:
        for start in range(0, count, step):
            draws = rng.integers(30, size=(min(step, count - start), length), dtype=np.uint8)
            rows = letters[np.where(draws < 4, draws, ancestor)]
            file.writelines(b">s%d\n%s\n" % (start + k, row.tobytes()) for k, row in enumerate(rows))
    return path


def measure(arguments: list[str]) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of a command."""
    process = subprocess.Popen([sys.executable, "-m", "tkfrs", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"tkfrs {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run(command: str, count: int, length: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        places = {
            "FILE": write_family(Path(folder, "in.fasta"), count, length),
            "FEW": write_family(Path(folder, "few.fasta"), 4, 150),
            "RUN": Path(folder, "run"),
        }
        return measure([str(places.get(word, word)) for word in [*command.split(), "-q"]])


def main() -> None:
    print(machine())
    print(f"{'':<34}{'usual size':>16}{'seconds':>16}{'growth':>8}{'work':>6}{'peak MB':>14}")
    for title, command, count, length, grows, work in JOBS:
        if sys.argv[1:] and not any(word in title for word in sys.argv[1:]):
            continue
        start = min(run(command, 2, 10)[0] for _ in range(2))
        larger = (10 * count, length) if grows == "number" else (count, 10 * length)
        (before, low), (after, high) = run(command, count, length), run(command, *larger)
        before, after = before - start, after - start
        print(
            f"{title:<34}{f'{count:,} x {length:,}':>16}{before:8.2f}{after:8.2f}{after / before:8.0f}"
            f"{work:6}{low:7.0f}{high:7.0f}",
            flush=True,
        )
    if not sys.argv[1:]:
        print("Peak memory over small calls:", flush=True)
        subprocess.run([sys.executable, "-c", SMALL_CALLS], check=True)


if __name__ == "__main__":
    main()
