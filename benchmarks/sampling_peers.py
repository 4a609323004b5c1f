"""PRANK and BAli-Phy on a simulated family. Their results are remembered between runs."""

import csv
import hashlib
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from accuracy_peers import CACHE
from family_cases import Case, fasta, peer_rows

#: The share of BAli-Phy's run that is dropped as its warm-up.
BURN_IN = 0.15


def timed(
    command: Sequence[object], folder: Path, limit: int = resource.RLIM_INFINITY
) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of `command`, which is stopped after `limit` seconds."""
    if not shutil.which(str(command[0])):
        sys.exit(f"{command[0]} is absent: install Debian's prank, exonerate, bppsuite and bali-phy")
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status and limit == resource.RLIM_INFINITY:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def records(text: str) -> dict[str, str]:
    return {record.split()[0]: "".join(record.split()[1:]) for record in text.split(">")[1:]}


def leaf_rows(text: str, case: Case) -> list[str]:
    rows = records(text)
    return [rows[f"s{place}"] for place in range(len(case.rows))]


def _remembered(key: str, compute: Callable[[Path], dict]) -> dict:
    path = CACHE / hashlib.sha256(key.encode()).hexdigest()
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            path.write_text(json.dumps(compute(Path(folder))))
    return json.loads(path.read_text())


def prank(case: Case) -> dict:
    """Its rows, ancestors and seconds, with its default settings."""

    def compute(folder: Path) -> dict:
        (folder / "in.fasta").write_text(fasta(case.sequences))
        seconds, _ = timed(["prank", "-d=in.fasta", "-o=out", "-showanc", "-seed=1"], folder)
        nodes = records((folder / "out.best.anc.fas").read_text())
        return {
            "rows": leaf_rows((folder / "out.best.fas").read_text(), case),
            "ancestors": [row.replace("-", "") for name, row in nodes.items() if name.startswith("#")],
            "seconds": seconds,
        }

    return _remembered(f"PRANK {case.sequences}", compute)


def bali_phy(case: Case, seconds: int) -> dict:
    """Under GTR, gamma rates and its own model of gaps, from MUSCLE's alignment.

    It gives the traces after the warm-up, the seconds that those took, and the rows of its own decoding.
    """

    def compute(folder: Path) -> dict:
        (folder / "in.fasta").write_text(fasta(peer_rows("MUSCLE 5", case)))
        command = ["bali-phy", "in.fasta", "--smodel", "gtr+Rates.gamma[n=4]", "--seed", 1, "--name", "run"]
        starting, _ = timed([*command, "--iterations", 0, "--pre-burnin", 0], folder)
        timed([*command, "--iterations", 10**6], folder, seconds)
        log = list(csv.DictReader((folder / "run-2/C1.log").read_text().splitlines()[:-1], delimiter="\t"))
        skipped = int(BURN_IN * len(log))
        # The run was stopped, perhaps within its last alignment.
        alignments = (folder / "run-2/C1.P1.fastas").read_text().rpartition("iterations =")[0]
        decode = f"cut-range --skip={skipped} | alignment-chop-internal -N {len(case.rows)} | alignment-max"
        decoded = subprocess.check_output(decode, shell=True, input=alignments, text=True)
        return {
            "tree_length": [float(row["Scale[1]*|T|"]) for row in log[skipped:]],
            "alignment_length": [float(row["|A|"]) for row in log[skipped:]],
            "seconds": (seconds - starting) * (1 - BURN_IN),
            "rows": leaf_rows(decoded, case),
        }

    return _remembered(f"BAli-Phy {seconds} {case.sequences}", compute)
