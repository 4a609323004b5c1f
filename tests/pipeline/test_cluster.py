"""A real Dask cluster on this machine, started with the lines in docs/pipelines.md, on free ports.

Dask's clients run in processes of their own, so that their threads and sockets meet no other test.
"""

import contextlib
import importlib.util
import json
import math
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from pipeline_support import TKFRS, blocks, family, fasta, posix_only, python, random_dna, wait_until
from relay import Fault, Relay
from support import ROOT, cli
from tkfrs import InputError
from tkfrs._cli import _run
from tkfrs._cli.pipeline_flags import _address

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(not importlib.util.find_spec("distributed"), reason="needs Dask")

PAGE = ROOT / "docs" / "pipelines.md"
SCHEDULER, WORKERS, COMMAND = blocks(PAGE, "sh cluster")[0].splitlines()
ADDRESS = "tcp://127.0.0.1:8786"


def everyone(started):
    """A process of ours and its descendants."""
    return [parent := psutil.Process(started.pid), *parent.children(recursive=True)]


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen(list(map(str, command)), **{"stderr": subprocess.DEVNULL} | options) as started:
        try:
            yield started
        finally:
            # Dask's workers end with their parent.
            started.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file, environment = folder / "scheduler.json", os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    line = SCHEDULER.replace("8786", "0").replace("8787", "0")
    with contextlib.ExitStack() as stack:

        def start(line, *more):
            return stack.enter_context(process(sys.executable, "-m", *line.split(), *more, env=environment))

        scheduler = start(line, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        found = SimpleNamespace(scheduler=scheduler, address=address, file=file)
        found.start_workers = lambda: start(WORKERS.replace(ADDRESS, address))
        found.workers = found.start_workers()
        code = """
import distributed, os, sys
with distributed.Client(sys.argv[1]) as client:
    client.wait_for_workers(2, timeout=120)
    print(*client.run(os.getpid).values())
"""
        found.pids = [int(each) for each in python(code, address).split()]
        yield found


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A command of many blocks, and its output, which is so long that it must wait for its reader."""
    path = fasta(tmp_path_factory.mktemp("job") / "in.fasta", random_dna(100, 700, 900), prefix="s" * 500)
    return ["score", "-q", path], cli("score", path).stdout


@contextlib.contextmanager
def a_quarter_through(job, cluster, run, *more):
    """The running job, and a function that gives all its output, its errors and its status."""
    flags = ["--scheduler", cluster.address, "--run-directory", run, *more]
    with process(
        *TKFRS, *job[0], *flags, stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0
    ) as command:
        start = b""
        while len(start) < len(job[1]) / 4:
            more = command.stdout.read(2**16)
            assert more, command.stderr.read()
            start += more

        def finish():
            assert len(list(run.glob("blocks/*.npz"))) < len(
                json.loads((run / "run.json").read_text())["blocks"]
            )
            rest, errors = command.communicate(timeout=180)
            return (start + rest).decode(), errors.decode().splitlines(), command.returncode

        yield finish


def test_the_cluster_listens_on_loopback_alone(cluster):
    sockets = [
        socket
        for each in (*everyone(cluster.scheduler), *everyone(cluster.workers))
        for socket in each.net_connections()
    ]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_the_command_in_the_manual(cluster):
    words = COMMAND.replace(ADDRESS, cluster.address).split()
    assert cli(*words[1:], cwd=ROOT, timeout=120).stdout == cli(*words[1:3], cwd=ROOT).stdout


def test_the_python_in_the_manual_and_each_worker_give_the_same_bits(cluster, tmp_path):
    example = blocks(PAGE, "python cluster")[0].replace(ADDRESS, cluster.address)
    code = f"""
import sys, tkfrs
{example}
    print(scores.tobytes() == tkfrs.score_matrix(sequences, model=model).tobytes())
    sequences, options = tkfrs.read_sequences(sys.argv[1]), dict(model=model, tolerance=1e-6)
    local = tkfrs.score_matrix(sequences, **options).tobytes()
    for worker in client.nthreads():
        executor = client.get_executor(workers=[worker], pure=False)
        print(tkfrs.score_matrix(sequences, **options, executor=executor).tobytes() == local)
"""
    assert python(code, fasta(tmp_path / "in.fasta", family(10, 3000)), cwd=ROOT).split() == ["True"] * 3


def test_a_search_through_a_scheduler_file(cluster, tmp_path):
    sequences = random_dna(100, 700, 900)
    files = fasta(tmp_path / "q.fasta", sequences[:4]), fasta(tmp_path / "t.fasta", sequences)
    search = ["score", *files, "--top", 2, "--strand", "both"]
    assert cli(*search, "--scheduler", cluster.file, timeout=120).stdout == cli(*search).stdout


def test_distances_on_the_cluster_and_again_from_their_run_directory(cluster, tmp_path):
    command = ["distance", fasta(tmp_path / "in.fasta", family(10, 400)), "--recipe", "tkf91"]
    wanted, kept = cli(*command).stdout, ["--run-directory", tmp_path / "run"]
    assert cli(*command, *kept, "--scheduler", cluster.address, timeout=120).stdout == wanted
    assert len(list(tmp_path.glob("run/blocks/*.npz"))) > 1
    assert cli(*command, *kept).stdout == wanted


@pytest.mark.parametrize("command", [["align", "-f", "stockholm"], ["fit"]], ids=lambda words: words[0])
def test_alignments_and_fits_on_the_cluster(cluster, command, tmp_path):
    command = [*command, fasta(tmp_path / "in.fasta", [each.lower() for each in family(14, 100)])]
    assert cli(*command, "--scheduler", cluster.address, timeout=120).stdout == cli(*command).stdout


def faults(action):
    """At the handshake, as a block is submitted, while blocks are computed, and in each half of a fetch."""
    return {
        "connect": Fault(b"register-client", action),
        "submit": Fault(b"update-graph", action, number=2),
        "compute": Fault(b"key-in-memory", action, number=4),
        "ask": Fault(b"gather", action, number=7),
        "fetch": Fault(b"log_weight", action, number=10),
    }


@pytest.mark.parametrize("action", ["drop", "drop all"])
def test_a_command_outlives_a_dropped_connection_at_every_stage(cluster, job, action):
    with Relay(cluster.address, *faults(action).values()) as relay:
        assert cli(*job[0], "--scheduler", relay.address, timeout=180).stdout == job[1]


#: Prints, for each address, whether the bits are those of a local run, or else the error.
THROUGH_RELAYS = """
import distributed, sys, tkfrs
from tkfrs._pipeline import cluster
cluster._SECONDS_OF_SILENCE, cluster._MOST_DROPS = float(sys.argv[2]), 4
sequences, model = tkfrs.read_sequences(sys.argv[1]), tkfrs.TKF91(0.049, 0.05, 0.3)
local = tkfrs.score_matrix(sequences, model=model).tobytes()
for address in sys.argv[3:]:
    with distributed.Client(address) as client:
        try:
            found = tkfrs.score_matrix(sequences, model=model, executor=client.get_executor())
            print(found.tobytes() == local)
        except OSError as error:
            print(error)
"""


def through_relays(cluster, job, chosen, silence=30):
    with contextlib.ExitStack() as stack:
        addresses = [stack.enter_context(Relay(cluster.address, each)).address for each in chosen]
        return python(THROUGH_RELAYS, job[0][-1], silence, *addresses).splitlines()


def test_a_call_outlives_a_dropped_connection_at_each_stage(cluster, job):
    chosen = [faults("drop")[stage] for stage in ("submit", "compute", "ask", "fetch")]
    assert through_relays(cluster, job, chosen) == ["True"] * 4


@pytest.mark.slow
def test_a_fetch_that_hangs_is_repeated_and_faults_that_persist_end_the_call(cluster, job):
    chosen = [
        Fault(b"log_weight", "swallow", number=3),
        Fault(b"log_weight", repeats=math.inf),
        Fault(b"key-in-memory", "swallow"),
    ]
    hung, dropped, deaf = through_relays(cluster, job, chosen, silence=2)
    assert hung == "True"
    assert dropped.startswith("a block was lost each time")
    assert "CommClosedError" in dropped
    assert deaf.endswith("nothing was heard of it for 2 s")


def test_a_scheduler_file_that_comes_late_and_in_pieces(tmp_path, capsys):
    file = tmp_path / "later" / "scheduler.json"

    def write():
        file.parent.mkdir()
        for text in ("", '{"address": ', '{"address": "tcp://127.0.0.1:1"}'):
            file.write_text(text)
            threading.Event().wait(0.1)

    (writer := threading.Timer(0.3, write)).start()
    assert _address(str(file), quiet=False) == "tcp://127.0.0.1:1"
    writer.join()
    assert capsys.readouterr().err == f"tkfrs: waiting up to 30 s for the scheduler file {file}\n"


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "5m"])
def test_a_bad_wait_is_refused(seconds):
    with pytest.raises(InputError, match="--max-wait must be a number of seconds"):
        _run(["score", str(ROOT / "examples" / "trna_asp.fasta"), "--max-wait", seconds])


@pytest.mark.parametrize("address", ["", "127.0.0.1", "8786", "absent.json", "empty.json", "in.fasta"])
def test_an_address_without_a_port_is_refused(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TKFRS_MAX_WAIT", "0.1")
    (tmp_path / "empty.json").write_text("{}")
    with pytest.raises(InputError, match="must be an address with a port"):
        _run(["score", str(fasta(tmp_path / "in.fasta", ["A", "C"])), "--scheduler", address])


def test_a_mistyped_scheme_is_refused_without_hanging():
    words = COMMAND.replace(ADDRESS, "tpc://127.0.0.1:0").split()
    assert "unknown address scheme 'tpc'" in cli(*words[1:], cwd=ROOT, status=2, timeout=50).stderr


@pytest.mark.parametrize(
    ("work", "start"),
    [
        ("importlib.import_module('tkfrs.absent')", "the cluster failed"),
        # So it goes when NumPy 1.26.0 is sent an array of NumPy 2.
        ("Foreign()", "a result could not be read"),
    ],
)
def test_a_worker_with_other_software_is_reported_in_one_line(cluster, work, start):
    code = f"""
import importlib, os, sys
from tkfrs import _cli
from tkfrs._pipeline import executors
class Foreign:
    def __reduce__(self, caller=os.getpid()):
        return (lambda: os.getpid() != caller or importlib.import_module("tkfrs.absent")), ()
executors.work_on_block = lambda *_: {work}
sys.stderr = sys.stdout
print(_cli.main(sys.argv[1:]))
"""
    lines = python(code, *COMMAND.replace(ADDRESS, cluster.address).split()[1:], "-q", cwd=ROOT).splitlines()
    assert lines[-2].startswith(f"tkfrs: error: {start}")
    assert (lines[-2].endswith("No module named 'tkfrs.absent'"), lines[-1], len(lines)) == (True, "1", 3)


# These harm the cluster, so they come last.


def test_a_worker_is_killed_midway(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path) as finish:
        next(each for each in everyone(cluster.workers) if each.pid in cluster.pids).kill()
        assert finish() == (job[1], [], 0)


def test_the_loss_of_all_workers_ends_the_run_and_it_resumes_on_new_ones(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path, "--max-wait", 3) as finish:
        for each in everyone(cluster.workers):
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()
        _, (*_, warning, error), status = finish()
    assert "waiting for workers for up to 3 s" in warning
    assert (error, status) == (f"tkfrs: error: the cluster at {cluster.address} had no workers for 3 s", 1)
    kept = {each: each.stat().st_mtime_ns for each in tmp_path.glob("blocks/*.npz")}
    flags = ["--scheduler", cluster.address, "--run-directory", tmp_path, "-o", tmp_path / ".out"]
    with process(*TKFRS, *job[0], *flags, stderr=subprocess.PIPE) as command:
        assert b"waiting for a worker to join" in command.stderr.readline()
        cluster.workers = cluster.start_workers()
        assert command.wait(180) == 0
    assert (tmp_path / ".out").read_text() == job[1]
    assert kept
    assert all(each.stat().st_mtime_ns == time for each, time in kept.items())


@posix_only
@pytest.mark.slow
def test_a_scheduler_that_stops_answering_ends_the_run(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path, "--max-wait", 3) as finish:
        cluster.scheduler.send_signal(signal.SIGSTOP)
        try:
            _, errors, status = finish()
        finally:
            cluster.scheduler.send_signal(signal.SIGCONT)
    assert (errors[-1], status) == (f"tkfrs: error: the scheduler at {cluster.address} was lost for 3 s", 1)


def test_a_lost_scheduler_is_reported_and_the_run_resumes_without_it(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path, "--max-wait", 1) as finish:
        cluster.scheduler.kill()
        _, (warning, error), status = finish()
    assert f"waiting for the scheduler at {cluster.address}" in warning
    assert (error, status) == (f"tkfrs: error: the scheduler at {cluster.address} was lost for 1 s", 1)
    quick = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.1s"}
    assert "cannot connect" in cli(*job[0], "--scheduler", cluster.address, status=2, env=quick).stderr
    assert cli(*job[0], "--run-directory", tmp_path).stdout == job[1]
