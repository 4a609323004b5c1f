"""What the tests of long runs, searches and limits share."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time

import numpy as np
import pytest

import tkfrs

MODEL = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.HKY85(2.0, [0.35, 0.15, 0.2, 0.3]))
TKFRS = [sys.executable, "-m", "tkfrs"]
#: As if this Python's environment had been activated.
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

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


def blocks(page, fence):
    """The examples on a page of the manual whose fence says just this."""
    return re.findall(rf"^```{fence}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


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


def program(name, *arguments, stdin="", **options):
    """What another project's program prints. The test is skipped if it is not installed."""
    if not (path := shutil.which(name, path=PATH)):
        pytest.skip(f"needs the program {name}")
    command, options = [path, *map(str, arguments)], {"env": os.environ | {"PATH": PATH}} | options
    result = subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=900, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def capped(kind, amount):
    """Options for a subprocess that runs under a resource limit, such as "AS" or "FSIZE"."""
    import resource

    def apply():
        resource.setrlimit(getattr(resource, f"RLIMIT_{kind}"), (int(amount), int(amount)))

    # OpenBLAS maps memory for every core when NumPy is imported. Python keeps bytecode that was cut short.
    settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    return {"preexec_fn": apply, "env": os.environ | settings}


def hear_ctrl_c():
    """For `preexec_fn`: a shell starts background jobs with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


SIGNALLED = """
import itertools, json, os, re, signal, sys
from tkfrs import _cli
from tkfrs._io import output
command, name, files, shares, nameless = json.loads(sys.argv[1])
signal.signal(signal.SIGINT, signal.default_int_handler)
if not nameless:
    output._nameless_file = lambda folder: None
# What each child would otherwise load for itself.
import hashlib, numpy.ma, zipfile
parser, watched = _cli._parser(), re.compile(files).search
_cli._parser = lambda: parser

def run(folder, moment):
    lines, (reader, writer) = itertools.count(), os.pipe()
    def trace(frame, event, _):
        if event == "line" and next(lines) == moment:
            signal.raise_signal(getattr(signal, name))
        return trace if watched(frame.f_code.co_filename) else None
    os.mkdir(folder)
    with open(f"{folder}/out", "w") as earlier:
        earlier.write("an earlier result")
    if not os.fork():
        os.chdir(folder)
        sys.settrace(trace)
        status = _cli.main([*command, "-o", "out"])
        os.write(writer, b"%d" % next(lines))
        os._exit(status)
    os.close(writer)
    return os.waitstatus_to_exitcode(os.wait()[1]), os.read(reader, 99)

total = int(run("whole", None)[1])
moments = range(total) if shares is None else [int(share * total) for share in shares]
print([run(str(number), moment)[0] for number, moment in enumerate(moments)])
"""


def signalled(folder, command, name, files, shares=None, nameless=True):
    """Run `command -o out` many times, and give the status and the working folder of each run.

    Each gets the signal `name` at another of the lines that it runs in the source `files`: at each line
    in turn, or at these `shares` of the way. Lines, unlike seconds, are the same on a busy machine.
    """
    job = json.dumps([list(map(str, command)), name, files, shares, nameless])
    statuses = json.loads(python(SIGNALLED, job, cwd=folder))
    return [(status, folder / str(number)) for number, status in enumerate(statuses)]
