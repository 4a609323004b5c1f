"""Ctrl-C and other signals, and forked processes."""

import os
import signal
import subprocess
import sys
import time

import pytest

from pipeline_support import (
    TKFRS,
    family,
    fasta,
    hear_ctrl_c,
    linux_only,
    posix_only,
    python,
    random_dna,
)

# Deadlock after fork


@linux_only
def test_a_forked_pool_after_threads(tmp_path):
    code = """
import multiprocessing, sys, tkfrs
sequences, model = tkfrs.read_sequences(sys.argv[1]), tkfrs.TKF91(0.049, 0.05)
def batch(_):
    alignments = tkfrs.align_pairs(sequences, sequences[::-1], model, threads=2)
    return tkfrs.score_matrix(sequences, model=model, threads=2).tolist(), [each.rows for each in alignments]
first = batch(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(batch, range(3)).get(60) == [first] * 3)
"""
    assert python(code, fasta(tmp_path / "in.fasta", family(20, 500))) == "True"


# Ctrl-C ignored

INTERRUPTED = """
import os, random, signal, threading, time, tkfrs
model = tkfrs.TKF91(0.049, 0.05)
letters = "".join(random.Random(0).choices("ACGT", k=1_000_000))
many = [letters[start : start + 1000] for start in range(0, len(letters), 500)]
def interrupt():
    global sent
    sent = time.monotonic(), time.process_time()
    os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
def small():
    return tkfrs.score_matrix(many[:9], model=model, threads=2).tolist()
before = small()
try:
    threading.Timer(0.3, interrupt).start()
    CALL
except KeyboardInterrupt:
    # A busy machine stretches the first clock, and many cores the second.
    print(min(time.monotonic() - sent[0], time.process_time() - sent[1]) < 1, small() == before)
"""


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        "tkfrs.score_matrix(many, model=model)",
        "tkfrs.log_likelihood(letters, letters[::-1], model)",
        "tkfrs.distances(many, 'tkf91')",
        "tkfrs.align_family(many)",
        "tkfrs.search(many, many, model, top=1)",
        "tkfrs.align(letters[:150_000], letters[9:150_000], model)",
    ],
)
def test_ctrl_c_stops_a_call_and_the_module_still_works(call):
    assert python(INTERRUPTED.replace("CALL", call)) == "True True"


INTERRUPTED_EVERYWHERE = """
import gc, os, sys, tkfrs
model, seen = tkfrs.TKF91(0.049, 0.05), set()
def interrupt(frame, *_):
    if (place := (frame.f_code, frame.f_back.f_code, frame.f_back.f_lasti)) not in seen:
        seen.add(place)
        if not os.fork():
            raise KeyboardInterrupt
        os.wait()
gc.disable()
try:
    sys.settrace(interrupt)
    tkfrs.log_likelihood("ACGT", "AGT", model)
    sys.settrace(None)
    print("finished", flush=True)
except BaseException as error:
    print(type(error).__name__, flush=True)
os._exit(0)
"""


@posix_only
def test_ctrl_c_in_any_function_of_the_first_call_is_no_panic():
    """A signal's handler runs in whatever Python code comes next, even code that the core has called."""
    *stopped, last = python(INTERRUPTED_EVERYWHERE).split()
    assert (set(stopped), last) == ({"KeyboardInterrupt"}, "finished")


@posix_only
@pytest.mark.parametrize(("count", "length"), [(2000, 1000), (2, 1_000_000)], ids=["matrix", "pair"])
def test_ctrl_c_stops_the_command(count, length, tmp_path):
    command = [
        *TKFRS,
        "score",
        fasta(tmp_path / "in", random_dna(count, length, length)),
        "-o",
        tmp_path / "out",
    ]
    before = os.times()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        try:
            assert "alphabet" in process.stderr.readline()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
        # On a busy machine, its processor time is what counts, of which start-up takes most of a second.
        assert time.monotonic() - sent < 1 or os.times().children_user - before.children_user < 2
        assert not process.stderr.read()
    assert os.listdir(tmp_path) == ["in"]  # noqa: PTH208


@posix_only
@pytest.mark.parametrize(
    ("name", "ignored", "status"), [("SIGINT", False, 130), ("SIGTERM", False, 143), ("SIGINT", True, 0)]
)
def test_a_signal_stops_the_command_where_python_would_drop_an_exception(name, ignored, status):
    code = f"""
import signal, sys
from tkfrs import _cli
class Garbage:
    def __del__(self):
        signal.raise_signal(signal.{name})
signal.signal(signal.SIGINT, signal.SIG_IGN if {ignored} else signal.default_int_handler)
_cli._run = lambda argv: Garbage()
sys.exit(_cli.main())
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stderr) == (status, b"")
