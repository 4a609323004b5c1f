"""tkfrs msa, the writers of a family, and the commands that take "family-1"."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO

import tkfrs
from family_support import simulated
from tkfrs import Alignment, InputError
from tkfrs._cli import _run

SEQUENCES = simulated(8, 400).sequences


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.fasta").write_text("".join(f">{name}\n{each}\n" for name, each in SEQUENCES.items()))


@pytest.fixture(scope="module")
def family():
    return tkfrs.align_family(SEQUENCES)


def run(line):
    _run(line.split())


@pytest.mark.parametrize(
    ("path", "form"),
    [
        ("x.aln", "fasta"),
        ("x.sto", "stockholm"),
        ("x.clw", "clustal"),
        ("x.phy", "phylip"),
        ("x.phy", "phylip-relaxed"),
    ],
)
def test_biopython_reads_each_format(path, form, family):
    run(f"msa in.fasta -o {path}")
    found = AlignIO.read(path, form)
    assert [(row.id, str(row.seq)) for row in found] == [*zip(SEQUENCES, family.alignment.rows, strict=True)]


def test_stockholm_has_a_digit_for_each_residue_and_column():
    given = Alignment(
        ["AC-T", "A-GT"], confidence=[1, 0.5, 0, 0.8], residue_confidence=[[0.96, 0.5, 0.94], [1, 0.04, 0.66]]
    )
    lines = [line.split() for line in given.format("stockholm").splitlines() if " PP" in line]
    assert lines == [
        ["#=GR", "seq1", "PP", "*5.9"],
        ["#=GR", "seq2", "PP", "*.07"],
        ["#=GC", "PP_cons", "*508"],
    ]
    assert given.trimmed(0.6) == Alignment(
        ["AT", "AT"], confidence=[1, 0.8], residue_confidence=[[0.96, 0.94], [1, 0.66]]
    )
    assert given != Alignment(given.rows, confidence=given.confidence)
    with pytest.raises(InputError, match="a probability for each of its residues"):
        Alignment(given.rows, residue_confidence=[[1] * 4] * 2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("hmmbuild"), reason="needs HMMER")
def test_hmmer_reads_the_stockholm():
    run("msa in.fasta -o x.sto")
    subprocess.run(["hmmbuild", "x.hmm", "x.sto"], check=True, capture_output=True)
    assert "NSEQ  8" in Path("x.hmm").read_text()


def test_trimming_and_the_other_outputs(family, capsys):
    pytest.importorskip("matplotlib")
    run("msa in.fasta -o x.fasta --min-confidence 0.9 --save-tree x.nwk --save-model x.json --plot x.png")
    kept = family.alignment.confidence >= 0.9
    assert 0 < kept.sum() < len(kept)
    assert f"kept {kept.sum()} of {len(kept)} columns" in capsys.readouterr().err
    assert tkfrs.read_alignment("x.fasta").rows == tuple(
        "".join(np.array([*row])[kept]) for row in family.alignment.rows
    )
    assert (tkfrs.read_trees("x.nwk"), tkfrs.load_model("x.json")) == ([family.tree], family.model)
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    run("msa in.fasta -o y.fasta --tree x.nwk")
    assert (
        tkfrs.read_alignment("y.fasta").rows == tkfrs.align_family(SEQUENCES, tree=family.tree).alignment.rows
    )


def test_distance_and_tree_take_the_recipe(family, capsys):
    run("distance in.fasta --recipe family-1 -o x.npy")
    run("tree in.fasta --recipe family-1 -o x.nwk")
    assert np.array_equal(np.load("x.npy"), family.distances.matrix)
    assert tkfrs.read_trees("x.nwk") == [family.tree]
    assert capsys.readouterr().err.count(f"gamma shape {family.model.substitution.gamma_shape:.3g}") == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("msa twins.fasta -f stockholm", "'a' cannot be written as Stockholm: it is a duplicate"),
        ("msa twins.fasta -f phylip", "'a' cannot be written as PHYLIP: it is a duplicate"),
        ("msa twins.fasta --save-tree x.nwk", "a tree needs unique names"),
        ("msa in.fasta --tree two.nwk", "holds 2 trees"),
        ("msa in.fasta --min-confidence 90", "from 0 to 1"),
        ("msa in.fasta --plot x.gif", "must end in"),
        ("msa in.fasta --save-tree in.fasta", "would overwrite the input"),
        ("tree in.fasta --recipe family-1 --method joint", "is for neighbour joining"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*duplicate ids")
def test_refusals_come_before_the_work(line, message, capsys):
    Path("twins.fasta").write_text(">a\nACGT\n>a\nACGA\n")
    Path("two.nwk").write_text("(a,b);(a,b);")
    with pytest.raises(InputError, match=message):
        run(f"{line} -o out")
    assert not Path("out").exists()
    assert "alphabet" not in capsys.readouterr().err
