"""Limits: that they refuse early and cleanly, can be raised, and follow the caps on the process."""

import gzip
import os
import re

import pytest

import tkfrs
from pipeline_support import MODEL, capped, fasta, linux_only, posix_only, python, random_dna, rows_of
from support import cli
from tkfrs._limits import parse_amount
from tkfrs._memory import container_room, free_memory
from tkfrs._runtime import thread_count


@pytest.mark.parametrize(
    ("text", "amount"),
    [("5e9", 5e9), ("500M", 5e8), ("2GiB", 2**31), ("1.5 gb", 1.5e9), ("inf", float("inf"))],
)
def test_amounts(text, amount):
    assert parse_amount("it", text) == amount


@pytest.mark.parametrize("text", ["-1", "nan", "lots", "5X"])
def test_a_bad_amount_names_its_source(text, monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_CELLS", text)
    with pytest.raises(tkfrs.InputError, match="TKFRS_MAX_CELLS must be an amount"):
        tkfrs.log_likelihood("A", "C", MODEL)


def test_cells_are_refused_by_default_before_any_work():
    huge = {"chr1": "ACGT" * 10**6, "chr2": "GATC" * 10**6}
    with pytest.raises(tkfrs.LimitError, match=r"'chr1'.* needs 1\.6e\+13 cells, and the limit is 1e\+13"):
        tkfrs.score_matrix(huge, model=MODEL)


@pytest.mark.parametrize(
    ("name", "low", "high"), [("cells", "3K", "4K"), ("record", "50", "70"), ("memory", "5K", "1M")]
)
def test_a_flag_sets_each_limit_and_the_refusal_names_it(name, low, high, tmp_path, monkeypatch):
    path = fasta(tmp_path / "in.fasta", random_dna(2, 60, 60))
    monkeypatch.setenv(f"TKFRS_MAX_{name.upper()}", low)
    refusal = cli("score", "-q", path, status=2).stderr
    assert re.fullmatch(f"tkfrs: error: .* needs .*TKFRS_MAX_{name.upper()} or --max-{name}\n", refusal)
    assert len(rows_of(cli("score", path, f"--max-{name}", high))) == 1


def test_a_record_is_measured_after_decompression_and_not_read_to_its_end(tmp_path, monkeypatch):
    path = tmp_path / "swollen.gz"
    path.write_bytes(gzip.compress(b">big\n") + gzip.compress(b"A" * 10**7) * 1000)
    monkeypatch.setenv("TKFRS_MAX_RECORD", "1M")
    with path.open("rb") as file:
        with pytest.raises(tkfrs.LimitError, match="TKFRS_MAX_RECORD"):
            tkfrs.search(["ACGT"], file, MODEL, top=1)
        assert file.tell() < path.stat().st_size / 10


def test_a_file_of_many_records_is_not_read_past_the_limit_on_memory(tmp_path, monkeypatch):
    path = tmp_path / "swollen.gz"
    path.write_bytes(gzip.compress((b">a\n" + b"A" * 10**5 + b"\n") * 10) * 100)
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "20M")
    with pytest.raises(tkfrs.LimitError, match=r"holding .*swollen\.gz, as far as it was read, needs 20 MB"):
        tkfrs.read_sequences(path)


def test_little_memory_makes_blocks_smaller_and_changes_no_value(monkeypatch):
    sequences = random_dna(200, 5, 30)
    wanted = tkfrs.score_matrix(sequences, model=MODEL)
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "400K")
    assert (tkfrs.score_matrix(sequences, model=MODEL) == wanted).all()
    with pytest.raises(tkfrs.LimitError, match="a matrix of 400 by 400"):
        tkfrs.score_matrix(sequences * 2, model=MODEL)
    with pytest.raises(tkfrs.LimitError, match=r"hits .* Keep fewer"):
        tkfrs.search(sequences, sequences, MODEL)


def write_all(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    ("files", "room"),
    [
        pytest.param({}, [], id="no control groups"),
        pytest.param({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, [], id="no cap"),
        pytest.param(
            {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "1000\n"}, [990], id="version 2"
        ),
        *(
            pytest.param(
                {
                    "proc/self/cgroup": "0::/",
                    "sys/fs/cgroup/memory.max": most,
                    "sys/fs/cgroup/memory.high": high,
                },
                [690],
                id=f"memory.max {most}, memory.high {high}",
            )
            for most, high in [("max", "700"), ("1000", "700"), ("700", "1000"), ("700", "max")]
        ),
        pytest.param(
            {
                "proc/self/cgroup": "0::/slurm/job 7/step\n",
                "sys/fs/cgroup/slurm/job 7/step/memory.max": "max\n",
                "sys/fs/cgroup/slurm/job 7/memory.max": "1000\n",
                "sys/fs/cgroup/slurm/job 7/memory.stat": "anon 300\nfile 600\nshmem 50\nanon_thp 200\n",
            },
            [650],
            id="an ancestor's cap, shared with other processes",
        ),
        pytest.param(
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/docker/ab\n4:memory:/docker/ab\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
                "sys/fs/cgroup/memory/memory.stat": "rss 1\ntotal_rss 200\ntotal_cache 700\n",
            },
            [800],
            id="version 1, with the container's group mounted as the root",
        ),
    ],
)
def test_a_containers_cap(files, room, tmp_path):
    write_all(tmp_path, files)
    assert list(container_room(tmp_path, resident=10)) == room


def test_the_default_follows_the_container(monkeypatch):
    assert 1e8 < free_memory() < 1e14
    monkeypatch.setattr("tkfrs._memory._room", lambda: iter([64e9, 100e6]))
    with pytest.raises(tkfrs.LimitError, match="needs 200 MB, and the limit is 80 MB"):
        tkfrs.score_matrix(["A"] * 5000, model=MODEL)


@pytest.mark.parametrize(("granted", "threads"), [("3", 3), ("64", 8), ("0", 8), ("", 8), ("many", 8)])
def test_a_slurm_task_s_cpus_bound_the_default_threads(granted, threads, monkeypatch):
    monkeypatch.setattr("tkfrs._core.cores", lambda: 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert (thread_count(None), thread_count(5)) == (threads, 5)


@posix_only
@pytest.mark.parametrize(
    "job",
    [
        {"MEM_PER_NODE": "400"},
        {"MEM_PER_NODE": "0", "MEM_PER_CPU": "100", "CPUS_PER_TASK": "4"},
        {"MEM_PER_CPU": "50", "CPUS_PER_TASK": "2", "CPUS_ON_NODE": "8"},
    ],
    ids=" ".join,
)
def test_a_slurm_job_s_memory_bounds_the_default_limit(job):
    code = """
import tkfrs
try:
    tkfrs.score_matrix(["A"] * 7000, model=tkfrs.TKF91(0.049, 0.05))
except tkfrs.LimitError as error:
    print(error)
"""
    others = {name: value for name, value in os.environ.items() if not name.startswith("SLURM_")}
    refusal = python(code, env=others | {f"SLURM_{name}": value for name, value in job.items()})
    # 80% of 400 MiB is 336 MB, and Python holds some.
    assert 200 < int(re.search(r"the limit is (\d+) MB", refusal)[1]) <= 336


@linux_only
@pytest.mark.parametrize("kind", ["AS", "DATA"])
def test_every_guard_holds_under_a_cap_on_the_process(kind, tmp_path):
    (tmp_path / "swollen.gz").write_bytes(
        gzip.compress(b">big\n") + gzip.compress((b"A" * 99 + b"\n") * 10**5) * 45
    )
    code = """
import sys, tkfrs
model, tree = tkfrs.TKF91(0.049, 0.05), tkfrs.Tree.from_newick("(a:1,b:1,c:1);")
calls = [
    lambda: tkfrs.score_matrix(["A"] * 20_000, model=model),
    lambda: tkfrs.log_likelihood("ACGT" * 3_000_000, "ACGTA", model),
    lambda: tkfrs.search(["A"] * 3000, ["A"] * 3000, model),
    lambda: tkfrs.distances(["A"] * 20_000, "tkf91"),
    lambda: tkfrs.read_sequences(sys.argv[1]),
    lambda: tkfrs.simulate(tree, model, root=10**9),
    lambda: tkfrs.posterior("ACGT" * 50, "ACGT" * 50, model).sample(10**8),
    lambda: tkfrs.tree_log_likelihood(tree, dict.fromkeys("abc", "ACGT" * 2500), model),
]
for call in calls:
    try:
        call()
    except tkfrs.LimitError as error:
        print("--max-" in str(error))
print(tkfrs.score_matrix(["ACGT" * 100] * 20, model=model, threads=2).shape)
"""
    assert python(code, tmp_path / "swollen.gz", **capped(kind, 6e8)).splitlines() == ["True"] * 8 + [
        "(20, 20)"
    ]


@linux_only
@pytest.mark.parametrize("cap", [2.6e8, 6e8])
def test_many_threads_do_not_use_up_a_capped_address_space(cap, tmp_path):
    path = fasta(tmp_path / "in.fasta", random_dna(1200, 20, 20))
    cli("score", path, "--threads", 32, "-o", tmp_path / "out", **capped("AS", cap))
    assert (tmp_path / "out").read_bytes().count(b"\n") == 1 + 1200 * 1199 // 2
