import csv
import io
from pathlib import Path

import pytest
from Bio import AlignIO

import tkfrs
from support import ROOT
from tkfrs import InputError
from tkfrs._cli import _run
from tree_support import splits

pytestmark = pytest.mark.filterwarnings("default::tkfrs.ConvergenceWarning")

FILE = str(ROOT / "examples" / "dna_family.fasta")
RECORDS = tkfrs.read_sequences(FILE)
QUICK = ["--samples", "12", "--thin", "1", "--warmup", "5", "--seed", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def wanted():
    with pytest.warns(tkfrs.ConvergenceWarning):
        return tkfrs.sample_family(RECORDS, samples=12, thin=1, warmup=5, seed=3)


def test_every_file_holds_the_librarys_result(wanted, capfd):
    names = ("save-tree", "ancestors", "ancestor-table", "trace", "trees", "histories")
    _run(["sample", FILE, *QUICK, "--plot", "traces.svg", *(f"--{name}={name}" for name in names)])
    output, messages = capfd.readouterr()
    assert output == wanted.alignment.format("fasta")
    assert all(
        each in messages for each in ("warning: the chains have not converged", "seed 3", "95% interval")
    )
    assert Path("trace").read_text() == wanted.table()
    assert tkfrs.read_trees("trees") == wanted.trees
    (tree,), ancestors = tkfrs.read_trees("save-tree"), tkfrs.read_alignment("ancestors")
    assert ancestors.sequences == tuple(each.sequence for each in wanted.ancestors)
    assert len(ancestors.rows[0]) == len(wanted.alignment.rows[0])
    last = wanted.ancestors[-1]
    assert tree.names[last.node] == f"{ancestors.ids[-1]}/{wanted.tree.names[last.node]}"
    rows = list(csv.DictReader(io.StringIO(Path("ancestor-table").read_text()), delimiter="\t"))
    assert [float(row["G"]) for row in rows if row["node"] == last.id] == pytest.approx(
        last.probabilities[:, 2], abs=1e-3
    )
    histories = [tuple(str(row.seq) for row in each) for each in AlignIO.parse("histories", "stockholm")]
    assert histories == [each.alignment.rows for each in wanted.histories]
    assert "NOT converged" in Path("traces.svg").read_text()


def test_tree_writes_the_consensus(wanted, capfd):
    _run(["tree", FILE, "--method", "mcmc", *QUICK, "--run-directory", "run", "--plot", "tree.svg"])
    assert capfd.readouterr().out == wanted.tree.to_newick() + "\n"
    assert Path("run/run.json").exists()


def test_a_tree_and_a_model_are_held_fixed():
    given = str(ROOT / "examples" / "family.nwk")
    _run(
        [
            "sample",
            FILE,
            *QUICK,
            "-q",
            "--tree",
            given,
            "--kappa",
            "3",
            "--trees",
            "trees",
            "--trace",
            "trace",
        ]
    )
    assert set(tkfrs.read_trees("trees")) == set(tkfrs.read_trees(given))
    assert "deletion_rate" not in Path("trace").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sample --tree other.nwk", "only in the tree: 'x', 'y'; only in the sequences: 'alder', "),
        ("sample --time 2", "needs --tree"),
        ("sample --trace a --trees a", "would overwrite"),
        ("sample --plot traces.txt", "must end in"),
        ("tree --seed 1", "--seed needs --method mcmc"),
        ("tree --method mcmc --reconstruction a", "--reconstruction cannot go with --method mcmc"),
    ],
)
def test_bad_flags_are_refused(line, message):
    Path("other.nwk").write_text("(x,y);")
    with pytest.raises(InputError, match=message):
        _run([*line.split(), FILE])


def test_an_evolutionary_alignment_depends_on_neither_order_nor_threads():
    texts = [*(each.sequence[:60] for each in RECORDS[:4]), RECORDS[0].sequence[:60].lower(), ""]
    with pytest.warns(tkfrs.InputWarning):
        forward, backward = (
            tkfrs.align_family(texts[::step], method="evolutionary", threads=threads).alignment
            for step, threads in ((1, 1), (-1, 2))
        )
    assert forward.rows == backward.rows[::-1]
    assert (list(forward.sequences), forward.rows[0].lower()) == (texts, forward.rows[4])


def test_an_evolutionary_alignment_recovers_a_history_with_or_without_its_tree():
    (tree,) = tkfrs.read_trees(ROOT / "examples" / "family.nwk")
    truth = tkfrs.simulate(tree, tkfrs.TKF92(0.0995, 0.1, extension=0.6), root=100, seed=1)
    rows = [
        row
        for name, row in zip(truth.alignment.ids, truth.alignment.rows, strict=True)
        if name in tree.leaf_names
    ]
    columns = [each for each in zip(*rows, strict=True) if set(each) != {"-"}]
    for guide in (None, tree):
        found = tkfrs.align_family(truth.leaves, method="evolutionary", tree=guide)
        assert len(found.alignment.rows[0]) == pytest.approx(len(columns), abs=6)
        assert len(set(zip(*found.alignment.rows, strict=True)) & set(columns)) > 0.6 * len(set(columns))
    assert splits(found.tree) == splits(tree)
