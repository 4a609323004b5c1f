"""Resuming: after kills, failed writes and damage, and from the format of the first release."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    MODEL,
    TKFRS,
    capped,
    cut_finely,
    family,
    fasta,
    posix_only,
    random_dna,
    wait_until,
)
from support import ROOT, cli
from tkfrs._cli import _run
from tkfrs._scoring.weights import Scoring

SEQUENCES = random_dna(40, 0, 60)


class StoppedError(Exception):
    pass


def stop_halfway(done, total):
    if done >= total / 2:
        raise StoppedError


@pytest.fixture
def half_done(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(StoppedError):  # noqa: PT012
        cut_finely(patch)
        tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=tmp_path / "run", progress=stop_halfway)
    return tmp_path / "run"


@pytest.fixture
def computed(monkeypatch):
    """The number of pairs in each block that is computed."""
    sizes, original = [], Scoring.__call__
    monkeypatch.setattr(Scoring, "__call__", lambda *each: sizes.append(len(each[1])) or original(*each))
    return sizes


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_goes_on_with_its_own_blocks_whatever_the_threads(half_done, computed):
    before, reports = contents(half_done), []
    options = {"model": MODEL, "run_directory": half_done, "threads": 3}
    resumed = tkfrs.score_matrix(SEQUENCES, **options, progress=lambda done, _: reports.append(done))
    assert len(computed) > 5
    assert 300 < reports[0] == 820 - sum(computed)
    assert reports[-1] == 820
    assert before.items() <= contents(half_done).items()
    computed.clear()
    assert np.array_equal(tkfrs.score_matrix(SEQUENCES, **options), resumed)
    assert not computed
    assert resumed.tobytes() == tkfrs.score_matrix(SEQUENCES, model=MODEL).tobytes()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"queries": [*SEQUENCES[:-1], SEQUENCES[-1][:-1] + "N"]}, "sequences"),
        ({"queries": SEQUENCES[::-1]}, "sequences"),
        ({"queries": [SEQUENCES[0] + SEQUENCES[1], "", *SEQUENCES[2:]]}, "sequences"),
        ({"queries": dict(enumerate(SEQUENCES))}, "sequences"),
        ({"targets": SEQUENCES}, "pairing"),
        ({"model": tkfrs.TKF91(0.049, np.nextafter(0.05, 1), 0.3, MODEL.substitution)}, "model"),
        ({"t": 2}, "t"),
    ],
)
def test_another_job_is_refused(half_done, change, named):
    before = contents(half_done)
    with pytest.raises(tkfrs.InputError, match=f"differs from this one in its {named};"):
        tkfrs.score_matrix(**{"queries": SEQUENCES, "model": MODEL} | change, run_directory=half_done)
    assert contents(half_done) == before


def test_a_second_writer_is_refused(tmp_path):
    path, run, refusals = fasta(tmp_path / "in.fasta", SEQUENCES), tmp_path / "run", []

    def intrude(done, _):
        if not done:
            with pytest.raises(tkfrs.InputError, match="another run is writing"):
                tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=run)
            refusals.append(cli("score", path, "--run-directory", run, status=2))

    tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=run, progress=intrude)
    assert "another run is writing" in refusals[0].stderr
    assert not refusals[0].stdout


@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_a_damaged_block_is_never_read_as_values(half_done):
    options = {"model": MODEL, "run_directory": half_done}
    wanted, rng = tkfrs.score_matrix(SEQUENCES, **options), random.Random(1)
    paths = sorted(half_done.glob("blocks/*.npz"))
    for _ in range(4):
        for path in paths:
            data = bytearray(path.read_bytes())
            data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
            path.write_bytes(data)
        assert np.array_equal(tkfrs.score_matrix(SEQUENCES, **options), wanted)
    whole = paths[0].read_bytes()
    for damage in (b"", whole[:-30], bytes(len(whole)), paths[1].read_bytes()):
        paths[0].write_bytes(damage)
        with pytest.warns(UserWarning, match=r"000000\.npz: is damaged"):
            assert np.array_equal(tkfrs.score_matrix(SEQUENCES, **options), wanted)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2"),
        ("[[0, ", "[[1, ", "checksum"),
        ("{", "", "is damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(half_done, old, new, message):
    manifest = half_done / "run.json"
    manifest.write_text(manifest.read_text().replace(old, new, 1))
    with pytest.raises(tkfrs.InputError, match=message):
        tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=half_done)


def test_other_folders_and_files_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    for place, message in (
        (tmp_path, "is not empty"),
        (tmp_path / "thesis.tex", "cannot be used"),
        (3, "path"),
    ):
        with pytest.raises(tkfrs.InputError, match=message):
            tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=place)
    assert contents(tmp_path) == {tmp_path / "thesis.tex": b"precious"}


def test_data_is_on_disk_before_a_block_has_its_name(tmp_path, monkeypatch):
    synced, named, fsync, replace = set(), [], os.fsync, os.replace

    def spy_on_fsync(descriptor):
        synced.add((os.fstat(descriptor).st_ino, os.fstat(descriptor).st_size))
        fsync(descriptor)

    def spy_on_replace(source, target):
        named.append((os.stat(source).st_ino, os.stat(source).st_size) in synced)  # noqa: PTH116
        replace(source, target)

    monkeypatch.setattr(os, "fsync", spy_on_fsync)
    monkeypatch.setattr(os, "replace", spy_on_replace)
    tkfrs.score_matrix(SEQUENCES, model=MODEL, run_directory=tmp_path)
    assert named == [True, True]


@pytest.mark.filterwarnings("ignore:some pairs were computed by")
def test_version_1_is_resumed(tmp_path, computed):
    """Never make this fixture again: users' run directories look like it."""
    run = shutil.copytree(ROOT / "tests" / "run_directories" / "score_version_1", tmp_path / "run")
    sequences = {"a": "GATTACA", "b": "GATACA", "c": "", "d": "TTNACGR", "e": "ACGACGTTTT"}
    found = tkfrs.score_matrix(sequences, model=MODEL, t=0.5, run_directory=run)
    assert sum(computed) == 3
    wanted = [
        [tkfrs.log_likelihood(a, b, MODEL, t=0.5) for b in sequences.values()] for a in sequences.values()
    ]
    assert found == pytest.approx(np.array(wanted), rel=1e-12)


def test_distances_are_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr("tkfrs._estimation.distances._Fitting.block_pairs", 64 * 20)
    sequences = family(14, 100)
    with pytest.raises(StoppedError):
        tkfrs.distances(sequences, "tkf91", run_directory=tmp_path, progress=stop_halfway)
    assert list(tmp_path.glob("blocks/*.npz"))
    with pytest.raises(tkfrs.InputError, match="differs from this one in its recipe"):
        tkfrs.distances(sequences, "tkf92", run_directory=tmp_path)
    resumed = tkfrs.distances(sequences, "tkf91", run_directory=tmp_path)
    assert resumed.format("tsv") == tkfrs.distances(sequences, "tkf91").format("tsv")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A command of several blocks, and its output."""
    command = ["score", "-q", fasta(tmp_path_factory.mktemp("job") / "in.fasta", random_dna(330, 20, 60))]
    return command, cli(*command).stdout


@posix_only
def test_twenty_kills_at_random_moments(job, tmp_path):
    output, rng, stages = tmp_path / "out.tsv", random.Random(9), []
    latest = None
    while len(stages) < 20:
        run = tmp_path / "run"
        shutil.rmtree(run, ignore_errors=True)
        command = [*job[0], "--run-directory", run, "-o", output]
        output.write_text("an earlier result")
        with subprocess.Popen([*TKFRS, *map(str, command)]) as process:
            wait_until(run.exists)
            start = time.monotonic()
            if latest is None:
                # The first run shows how long the work takes.
                assert process.wait() == 0
                latest = time.monotonic() - start
                continue
            time.sleep(rng.uniform(0, latest))
            process.kill()
        if process.returncode != -signal.SIGKILL:
            latest *= 0.9
            continue
        assert output.read_text() in ("an earlier result", job[1])
        stages.append(len(list(run.glob("blocks/*.npz"))))
        _run(list(map(str, command)))
        assert output.read_text() == job[1]
        assert not list(run.glob("blocks/.*"))
    assert len(set(stages)) > 3, "the kills did not fall inside the work"


@posix_only
@pytest.mark.parametrize(("size", "failed"), [(100, "run.json"), (4000, ".npz"), (600_000, "out.tsv")])
def test_a_failed_write(job, tmp_path, size, failed):
    output = tmp_path / "out.tsv"
    output.write_text("an earlier result")
    command = [*job[0], "--run-directory", tmp_path / "run", "-o", output]
    assert cli(*command, status=1, **capped("FSIZE", size)).stderr.endswith(f"{failed}: File too large\n")
    assert output.read_text() == "an earlier result"
    assert not list(tmp_path.rglob(".*"))
    _run(list(map(str, command)))
    assert output.read_text() == job[1]


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"] if sys.platform == "linux" else ["SIGTERM"])
def test_a_stopped_run_leaves_no_partial_output(tmp_path, name):
    path, run = fasta(tmp_path / "in.fasta", random_dna(300, 2000, 2000)), tmp_path / "run"
    with subprocess.Popen(
        [*TKFRS, "score", "-q", path, "--run-directory", run, "-o", tmp_path / "out"]
    ) as process:
        wait_until((run / "blocks").exists)
        process.send_signal(getattr(signal, name))
    assert process.returncode == {"SIGTERM": 143, "SIGKILL": -9}[name]
    assert sorted(tmp_path.iterdir()) == [path, run]
    assert json.loads((run / "run.json").read_text())["version"] == 1
