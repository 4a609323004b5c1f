"""Resuming: after kills, failed writes and damage, and from the format of the first release."""

import contextlib
import gc
import itertools
import os
import random
import re
import shutil
import signal
import sys
import warnings

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    MODEL,
    capped,
    cut_finely,
    family,
    fasta,
    linux_only,
    posix_only,
    random_dna,
    signalled,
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
        ({"tolerance": 1e-6}, "tolerance"),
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


@posix_only
@pytest.mark.filterwarnings("ignore:.*is damaged")
@pytest.mark.parametrize("moment", [1, 2, 9], ids=["the manifest", "the first block", "a later block"])
@pytest.mark.parametrize("t", [1, 2], ids=["the same job", "another job"])
def test_two_writers_that_no_lock_keeps_apart_do_no_harm(t, moment, tmp_path, monkeypatch):
    """As on two nodes of Lustre with localflock. The second runs as the first is about to name a file."""
    cut_finely(monkeypatch)
    monkeypatch.setattr("tkfrs._pipeline.directory.locked", lambda _: contextlib.nullcontext())
    wanted = {each: tkfrs.score_matrix(SEQUENCES, model=MODEL, t=each).tobytes() for each in (1, 2)}
    renames, replace, outcomes = itertools.count(1), os.replace, []

    def run(t):
        try:
            found = tkfrs.score_matrix(SEQUENCES, model=MODEL, t=t, run_directory=tmp_path)
            outcomes.append("right" if found.tobytes() == wanted[t] else "wrong")
        except tkfrs.InputError as error:
            outcomes.append("refused" if "differs from this one" in str(error) else error)

    def intrude(source, target):
        if next(renames) == moment:
            run(t)
        replace(source, target)

    monkeypatch.setattr(os, "replace", intrude)
    run(1)
    run(1)
    assert outcomes == ["refused" if t == 2 and moment > 1 else "right", "right", "right"]
    assert {each.suffix for each in contents(tmp_path)} == {".json", ".npz"}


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


def test_damage_that_hides_an_array_is_noticed(tmp_path):
    path, output = fasta(tmp_path / "in.fasta", SEQUENCES[:3]), tmp_path / "out"
    command = ["score", "-q", path, "--strand", "both", "--run-directory", tmp_path / "run", "-o", output]
    _run(list(map(str, command)))
    wanted, block = output.read_text(), tmp_path / "run" / "blocks" / "000000.npz"
    whole = block.read_bytes()
    for entry in list(re.finditer(b"PK\x01\x02", whole))[:-1]:
        # The entry's comment becomes long enough to take in the entries after it.
        block.write_bytes(whole[: entry.start() + 33] + b"\x01" + whole[entry.start() + 34 :])
        with warnings.catch_warnings(action="ignore"):
            _run(list(map(str, command)))
        assert (output.read_text(), block.read_bytes()) == (wanted, whole)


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


def test_a_new_volume_counts_as_empty(tmp_path):
    (tmp_path / "lost+found").mkdir()
    tkfrs.score_matrix(["ACGT"], model=MODEL, run_directory=tmp_path)
    assert (tmp_path / "run.json").exists()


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
    run = shutil.copytree(
        ROOT / "tests" / "released" / "run_directories" / "score_version_1", tmp_path / "run"
    )
    sequences = {"a": "GATTACA", "b": "GATACA", "c": "", "d": "TTNACGR", "e": "ACGACGTTTT"}
    found = tkfrs.score_matrix(sequences, model=MODEL, t=0.5, run_directory=run)
    assert sum(computed) == 3
    wanted = [
        [tkfrs.log_likelihood(a, b, MODEL, t=0.5) for b in sequences.values()] for a in sequences.values()
    ]
    assert found == pytest.approx(np.array(wanted), rel=1e-12)


@pytest.mark.filterwarnings("ignore:some pairs were computed by")
def test_version_1_of_distances_is_resumed(tmp_path):
    """Never make this fixture again. It lacks one block, and holds its statuses as numbers."""
    run = shutil.copytree(
        ROOT / "tests" / "released" / "run_directories" / "distance_version_1", tmp_path / "run"
    )
    text, before = "GATTACAGGCTTAACGTCCATGAGCTAAGT", contents(run)
    sequences = {"a": text, "b": text, "c": text[:9] + "A" + text[10:20] + text[22:], "d": "C" * 12}
    found, wanted = (tkfrs.distances(sequences, "tkf91", run_directory=each) for each in (run, None))
    assert before.items() < contents(run).items()
    assert found.status[0].tolist() == ["boundary", "boundary", "converged", "saturated"]
    assert found.matrix == pytest.approx(wanted.matrix, rel=1e-3)
    assert found.standard_errors == pytest.approx(wanted.standard_errors, rel=1e-2)


def test_distances_are_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr("tkfrs._estimation.schedule.DistanceWork.block_pairs", 64 * 20)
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
    command = ["score", "-q", fasta(tmp_path_factory.mktemp("job") / "in.fasta", random_dna(330, 5, 25))]
    return command, cli(*command).stdout


@posix_only
def test_twenty_kills_at_random_moments(job, tmp_path):
    rng, stages = random.Random(9), set()
    shares = [rng.random() for _ in range(20)]
    command = [*job[0], "--run-directory", "run"]
    for status, folder in signalled(tmp_path, command, "SIGKILL", r"_pipeline/(dir|run)|_io/output", shares):
        assert status == -signal.SIGKILL
        assert (folder / "out").read_text() in ("an earlier result", job[1])
        stages.add(len(list(folder.glob("run/blocks/*.npz"))))
        _run(list(map(str, [*job[0], "--run-directory", folder / "run", "-o", folder / "out"])))
        assert (folder / "out").read_text() == job[1]
        assert not list(folder.glob("run/**/.*"))
    assert len(stages) > 3, "the kills did not fall inside the work"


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


@linux_only
def test_a_kill_during_the_work_leaves_no_partial_output(job, tmp_path):
    [(status, folder)] = signalled(tmp_path, job[0], "SIGKILL", "_io/table", [0.99])
    assert (status, contents(folder)) == (-signal.SIGKILL, {folder / "out": b"an earlier result"})


@posix_only
@pytest.mark.parametrize(("name", "nameless"), [("SIGTERM", False), ("SIGINT", True)])
def test_a_signal_at_any_line_of_the_writing_leaves_a_whole_file(name, nameless, tmp_path):
    command = ["score", "-q", fasta(tmp_path / "in.fasta", ["ACGT", "AGT"])]
    runs = signalled(tmp_path, command, name, "_io/output", nameless=nameless)
    assert {status for status, _ in runs} == {128 + getattr(signal, name)}
    assert {each.name for _, folder in runs for each in folder.iterdir()} == {"out"}
    whole = (tmp_path / "whole" / "out").read_text()
    assert {(folder / "out").read_text() for _, folder in runs} == {"an earlier result", whole}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_ctrl_c_after_any_call_leaves_the_directory_free_and_clean(tmp_path, monkeypatch):
    monkeypatch.setattr("tkfrs._io.output._nameless_file", lambda folder: None)
    wanted = tkfrs.score_matrix(["ACGT"], model=MODEL)

    def interrupted(moment, run):
        calls = itertools.count()

        def interrupt(frame, event, _):
            caller = frame.f_back if event == "return" else frame
            watched = caller.f_code.co_name in ("locked", "_replacing") and event.endswith("return")
            if watched and next(calls) == moment:
                raise KeyboardInterrupt

        # The collector would add calls, at no fixed place.
        gc.disable()
        sys.setprofile(interrupt)
        try:
            tkfrs.score_matrix(["ACGT"], model=MODEL, run_directory=run)
        except KeyboardInterrupt:
            return True
        finally:
            sys.setprofile(None)
            gc.enable()

    moment = 0
    while interrupted(moment, run := tmp_path / str(moment)):
        assert not list(run.rglob(".*"))
        assert tkfrs.score_matrix(["ACGT"], model=MODEL, run_directory=run) == wanted
        moment += 1
    # A file that was interrupted as it opened is closed here, where its warning is expected.
    gc.collect()
    assert moment > 20
