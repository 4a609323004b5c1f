"""What the tests of long runs, searches and limits share."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import tkfrs

MODEL = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.HKY85(2.0, [0.35, 0.15, 0.2, 0.3]))
TKFRS = [sys.executable, "-m", "tkfrs"]

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or process limits")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this")


def random_dna(count, shortest, longest, seed=0):
    rng = np.random.default_rng(seed)
    letters = np.frombuffer(b"ACGT", np.uint8)
    return [
        rng.choice(letters, size).tobytes().decode() for size in rng.integers(shortest, longest + 1, count)
    ]


def family(count, length, seed=0):
    """Related sequences, a few changes away from one ancestor."""
    tree = tkfrs.Tree.from_newick("(" + ",".join(f"s{k}:0.3" for k in range(count)) + ");")
    return [each.sequence for each in tkfrs.simulate(tree, MODEL, root=length, seed=seed).leaves]


def fasta(path, sequences, prefix="s"):
    path.write_text("".join(f">{prefix}{number}\n{text}\n" for number, text in enumerate(sequences)))
    return path


def rows_of(result):
    """The cells of a table that a command printed, without the header."""
    return [line.split("\t") for line in result.stdout.splitlines()[1:]]


def cut_finely(monkeypatch, pairs=64 * 20, cells=64 * 2e4):
    """Make small jobs take many blocks."""
    monkeypatch.setattr("tkfrs._scoring.weights.Scoring.block_pairs", pairs)
    monkeypatch.setattr("tkfrs._scoring.weights.Scoring.block_cells", cells)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


def python(code, *arguments, **options):
    """What `code` prints in a process of its own."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def capped(kind, amount):
    """Options for a subprocess that runs under a resource limit, such as "AS" or "FSIZE"."""
    import resource

    def apply():
        resource.setrlimit(getattr(resource, f"RLIMIT_{kind}"), (int(amount), int(amount)))

    # OpenBLAS maps memory for every core when NumPy is imported.
    return {"preexec_fn": apply, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}
