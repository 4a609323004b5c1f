"""A real Dask cluster on this machine, started as docs/pipelines.md says."""

import contextlib
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import tkfrs
from pipeline_support import MODEL, TKFRS, family, fasta, random_dna, wait_until
from support import cli

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
SEQUENCES = random_dna(100, 700, 900)


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen(list(map(str, command)), **{"stderr": subprocess.DEVNULL} | options) as started:
        try:
            yield started
        finally:
            started.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler, and a function that brings the number of its worker processes up to two."""
    folder = tmp_path_factory.mktemp("cluster")
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            process(*dask, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
        )
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        workers = []

        def two_workers():
            workers[:] = [each for each in workers if each.poll() is None]
            options = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
            while len(workers) < 2:
                workers.append(stack.enter_context(process(*dask, "worker", address, *LOOPBACK, *options)))
            wait_until(lambda: len(client.nthreads()) == 2)
            return workers

        yield SimpleNamespace(
            scheduler=scheduler, address=address, file=file, client=client, two_workers=two_workers
        )


def test_the_cluster_listens_on_loopback_alone(cluster):
    for each in (cluster.scheduler, *cluster.two_workers()):
        sockets = psutil.Process(each.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_two_workers_give_the_same_bits(cluster):
    cluster.two_workers()
    found = tkfrs.score_matrix(SEQUENCES, model=MODEL, executor=cluster.client.get_executor())
    assert found.tobytes() == tkfrs.score_matrix(SEQUENCES, model=MODEL).tobytes()
    assert all(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_worker_is_killed_halfway(cluster, tmp_path):
    victim, path, run = cluster.two_workers()[0], fasta(tmp_path / "in.fasta", SEQUENCES), tmp_path / "run"
    flags = ["--scheduler", cluster.address, "--run-directory", run, "-o", tmp_path / "out.tsv"]
    with process(*TKFRS, "score", "-q", path, *flags, stderr=subprocess.PIPE) as command:
        wait_until((run / "blocks").exists)
        blocks = len(json.loads((run / "run.json").read_text())["blocks"])
        wait_until(lambda: len(os.listdir(run / "blocks")) >= blocks / 3)  # noqa: PTH208
        victim.kill()
        assert len(list(run.glob("blocks/*.npz"))) < blocks
        assert (command.communicate(timeout=120)[1], command.returncode) == (b"", 0)
    victim.wait()
    assert (tmp_path / "out.tsv").read_text() == cli("score", path).stdout


def test_a_search_through_a_scheduler_file(cluster, tmp_path):
    cluster.two_workers()
    files = fasta(tmp_path / "q.fasta", SEQUENCES[:4]), fasta(tmp_path / "t.fasta", SEQUENCES)
    search = ["score", *files, "--top", 2, "--strand", "both"]
    assert cli(*search, "--scheduler", cluster.file, timeout=120).stdout == cli(*search).stdout


def test_distances_on_the_cluster_and_again_from_their_run_directory(cluster, tmp_path):
    cluster.two_workers()
    command = ["distance", fasta(tmp_path / "in.fasta", family(12, 400)), "--recipe", "tkf91"]
    wanted, kept = cli(*command).stdout, ["--run-directory", tmp_path / "run"]
    assert cli(*command, *kept, "--scheduler", cluster.address, timeout=120).stdout == wanted
    assert len(list(tmp_path.glob("run/blocks/*.npz"))) > 1
    assert cli(*command, *kept).stdout == wanted


@pytest.mark.parametrize("address", ["", "127.0.0.1", "no-such-file.json"])
def test_an_address_without_a_port_is_refused(address, tmp_path):
    result = cli("score", fasta(tmp_path / "in.fasta", ["A", "C"]), "--scheduler", address, status=2)
    assert "must be an address with a port" in result.stderr


def test_a_lost_scheduler_is_reported_and_the_run_resumes_without_it(cluster, tmp_path):
    """This ends the cluster, so it comes last."""
    cluster.two_workers()
    path, run = fasta(tmp_path / "in.fasta", SEQUENCES), tmp_path / "run"
    command = ["score", "-q", path, "--run-directory", run]
    quick = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, "env": quick}
    with process(*TKFRS, *command, "--scheduler", cluster.address, **options) as running:
        wait_until(lambda: any(run.glob("blocks/*.npz")))
        cluster.client.close()
        cluster.scheduler.kill()
        errors = running.communicate(timeout=60)[1]
    assert running.returncode == 1
    assert errors == f"tkfrs: error: the scheduler at {cluster.address} was lost, or cancelled the work\n"
    assert "cannot connect" in cli(*command, "--scheduler", cluster.address, status=2, env=quick).stderr
    assert cli(*command).stdout == cli("score", path).stdout
