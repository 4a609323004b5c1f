"""A real Dask cluster on this machine, started with the lines in docs/pipelines.md, on free ports.

Dask's clients run in processes of their own, so that their threads and sockets meet no other test.
"""

import contextlib
import importlib.util
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from pipeline_support import TKFRS, blocks, family, fasta, python, random_dna, wait_until
from support import ROOT, cli
from tkfrs import InputError
from tkfrs._cli import _run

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
    with process(sys.executable, "-m", *line.split(), "--scheduler-file", file, env=environment) as scheduler:
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        line = WORKERS.replace(ADDRESS, address)
        with process(sys.executable, "-m", *line.split(), env=environment) as workers:
            code = """
import distributed, os, sys
with distributed.Client(sys.argv[1]) as client:
    client.wait_for_workers(2, timeout=120)
    print(*client.run(os.getpid).values())
"""
            pids = [int(each) for each in python(code, address).split()]
            yield SimpleNamespace(scheduler=scheduler, workers=workers, pids=pids, address=address, file=file)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A command of many blocks, and its output, which is so long that it must wait for its reader."""
    path = fasta(tmp_path_factory.mktemp("job") / "in.fasta", random_dna(100, 700, 900), prefix="s" * 500)
    return ["score", "-q", path], cli("score", path).stdout


@contextlib.contextmanager
def a_quarter_through(job, cluster, run):
    """The running job, and a function that gives all its output, its errors and its status."""
    flags = ["--scheduler", cluster.address, "--run-directory", run]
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


@pytest.mark.parametrize("address", ["", "127.0.0.1", "8786", "absent.json", "empty.json", "in.fasta"])
def test_an_address_without_a_port_is_refused(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.json").write_text("{}")
    with pytest.raises(InputError, match="must be an address with a port"):
        _run(["score", str(fasta(tmp_path / "in.fasta", ["A", "C"])), "--scheduler", address])


def test_a_mistyped_scheme_is_refused_without_hanging():
    words = COMMAND.replace(ADDRESS, "tpc://127.0.0.1:0").split()
    assert "unknown address scheme 'tpc'" in cli(*words[1:], cwd=ROOT, status=2, timeout=50).stderr


def test_a_worker_that_cannot_do_the_work_is_reported_in_one_line(cluster):
    code = """
import importlib, sys
from tkfrs import _cli
from tkfrs._pipeline import executors
executors.work_on_block = lambda *_: importlib.import_module("tkfrs.absent")
sys.stderr = sys.stdout
print(_cli.main(sys.argv[1:]))
"""
    lines = python(code, *COMMAND.replace(ADDRESS, cluster.address).split()[1:], "-q", cwd=ROOT).splitlines()
    assert lines[-2].startswith("tkfrs: error: the cluster failed")
    assert (lines[-2].endswith("No module named 'tkfrs.absent'"), lines[-1], len(lines)) == (True, "1", 3)


# These harm the cluster, so they come last.


def test_a_worker_is_killed_midway(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path) as finish:
        next(each for each in everyone(cluster.workers) if each.pid in cluster.pids).kill()
        assert finish() == (job[1], [], 0)


def test_a_lost_scheduler_is_reported_and_the_run_resumes_without_it(cluster, job, tmp_path):
    with a_quarter_through(job, cluster, tmp_path) as finish:
        cluster.scheduler.kill()
        message = f"tkfrs: error: the scheduler at {cluster.address} was lost, or cancelled the work"
        assert finish()[1:] == ([message], 1)
    quick = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.1s"}
    assert "cannot connect" in cli(*job[0], "--scheduler", cluster.address, status=2, env=quick).stderr
    assert cli(*job[0], "--run-directory", tmp_path).stdout == job[1]
