"""Each format that tkfrs writes, read back by programs that others wrote.

The slow tests need Debian's hmmer, phylip and samtools, and the Python packages of the group "interop".
"""

import io
import json
import re
import shutil
import warnings
from pathlib import Path

import dendropy
import numpy as np
import pandas as pd
import pytest
import skbio
from Bio import Align, AlignIO, Phylo, SeqIO
from hypothesis import given
from hypothesis import strategies as st

import tkfrs
from pipeline_support import family, program
from tkfrs._cli import _run
from tkfrs._io.distance_formats import short_ids

LONG = "Escherichia_coli_K-12_MG1655_" * 7
IDS = [f"{LONG}1", f"{LONG}2", "sp|P0|X(1):[a,b];", "O'Neil\"s", "é中/1-5", "NA", "007", "Homo_sap"]
TEXTS = family(len(IDS), 90, seed=1)
NAMED = dict(zip(IDS, TEXTS, strict=True))
PAIRS = [(a, b) for place, a in enumerate(IDS) for b in IDS[place + 1 :]]
#: The default of the commands.
MODEL = tkfrs.TKF91(0.999 * 0.05, 0.05, 0.3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.fasta").write_text("".join(f">{name}\n{text}\n" for name, text in NAMED.items()), "utf-8")


def written(line):
    _run([*line.split(), "-o", "out"])
    return io.StringIO(Path("out").read_text("utf-8"))


def aligned(form, files="in.fasta"):
    return written(f"align {files} --deletion-rate 0.05 -f {form}")


@pytest.fixture(scope="module")
def rows():
    return [list(zip(ids, tkfrs.align(*map(NAMED.get, ids), MODEL).rows, strict=True)) for ids in PAIRS]


@pytest.fixture(scope="module")
def distances():
    return tkfrs.distances(NAMED, "tkf91")


def test_stockholm_of_many_pairs(rows):
    found = list(Align.parse(aligned("stockholm"), "stockholm"))
    assert [list(zip((row.id for row in each.sequences), each, strict=True)) for each in found] == rows
    assert [each.annotations["identifier"] for each in found] == [f"{a}_vs_{b}" for a, b in PAIRS]
    found = AlignIO.parse(aligned("stockholm"), "stockholm")
    assert [[(row.id, str(row.seq)) for row in each] for each in found] == rows
    first = skbio.TabularMSA.read(aligned("stockholm"), constructor=skbio.DNA)
    assert list(zip(first.index, map(str, first), strict=True)) == rows[0]


def test_clustal_of_many_pairs_comes_with_a_warning(rows, capsys):
    with warnings.catch_warnings(action="default"):
        found = AlignIO.parse(aligned("clustal"), "clustal")
        assert [[(row.id, str(row.seq)) for row in each] for each in found] == rows
        assert capsys.readouterr().err.count("warning: a Clustal file holds one alignment") == 1
        written("simulate --length 9 --seed 1 -n 2 --alignment truth --format clustal")
        assert "warning: a Clustal file holds one alignment" in capsys.readouterr().err


def test_aligned_fasta_of_many_pairs(rows):
    wanted = [row for pair in rows for row in pair]
    assert [(each.id, str(each.seq)) for each in SeqIO.parse(aligned("fasta"), "fasta")] == wanted
    assert [(each.metadata["id"], str(each)) for each in skbio.read(aligned("fasta"), "fasta")] == wanted


@pytest.mark.parametrize("command", ["score", "align -f tsv", "fit", "distance --recipe tkf91"])
def test_tables(command):
    table = pd.read_csv(
        written(f"{command} in.fasta"), sep="\t", dtype={"query": str, "target": str}, keep_default_na=False
    )
    assert list(zip(table["query"], table["target"], strict=True)) == PAIRS
    assert [each.kind for each in table.dtypes.iloc[2:4]] == ["f", "f"]


def test_phylip_and_npy(distances):
    found = skbio.DistanceMatrix.read(written("distance in.fasta --recipe tkf91 -f phylip"), "phylip_dm")
    assert list(found.ids) == IDS
    np.testing.assert_allclose(found.data, distances.matrix, atol=5e-9, rtol=0)
    _run(["distance", "in.fasta", "--recipe", "tkf91", "-o", "out.npy"])
    assert np.array_equal(np.load("out.npy"), distances.matrix)


def strict_phylip():
    """The file, and the id of each short one."""
    text = written("distance in.fasta --recipe tkf91 -f phylip-strict --names names.tsv")
    table = pd.read_csv("names.tsv", sep="\t", dtype=str, keep_default_na=False)
    return text, dict(zip(table["short_id"], table["id"], strict=True))


def test_strict_phylip_and_its_table(distances):
    text, names = strict_phylip()
    assert text.getvalue() == distances.format("phylip-strict")
    assert list(names) == [
        "Escheric.1",
        "Escheric.2",
        "sp|P0|X1.3",
        "ONeils.4",
        "1-5.5",
        "NA",
        "007",
        "Homo_sap",
    ]
    assert names == dict(zip(distances.short_ids, IDS, strict=True))
    found = skbio.DistanceMatrix.read(text, "phylip_dm", verify=False, strict=True, layout="square")
    assert list(found.ids) == list(names)
    np.testing.assert_allclose(found.data, distances.matrix, atol=5e-9, rtol=0)


def test_short_ids_are_shown_unless_they_have_a_file(capsys):
    written("distance in.fasta --recipe tkf91 -f phylip-strict -q")
    assert capsys.readouterr().err.splitlines()[1:3] == [f"Escheric.1\t{IDS[0]}", f"Escheric.2\t{IDS[1]}"]
    with pytest.raises(tkfrs.InputError, match="needs --format phylip-strict"):
        written("distance in.fasta --names names.tsv")


@given(st.lists(st.text("sS.12", max_size=3) | st.text("aA_-(é ", max_size=12), max_size=12))
def test_short_ids_always_fit_and_differ(ids):
    found = short_ids(ids)
    assert len({name.lower() for name in found}) == len(ids)
    assert all(re.fullmatch(r"[\w.|][\w.|-]{0,9}", name, re.ASCII) for name in found)


def dendropy_distances(text):
    tree = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True)
    between = tree.phylogenetic_distance_matrix()
    return {(a.label, b.label): between(a, b) for a in tree.taxon_namespace for b in tree.taxon_namespace}


def test_newick():
    text = written("tree in.fasta --method nj --recipe tkf91").getvalue()
    theirs = skbio.TreeNode.read([text], convert_underscores=False)
    biopython, between = Phylo.read(io.StringIO(text), "newick"), dendropy_distances(text)
    tips = {each.name: each for each in biopython.get_terminals()}
    for a, b in PAIRS:
        wanted = theirs.find(a).distance(theirs.find(b))
        assert [between[a, b], biopython.distance(tips[a], tips[b])] == pytest.approx([wanted] * 2)
    (ours,) = tkfrs.read_trees("out")
    lengths = dict(zip(ours.names, ours.lengths, strict=True))
    assert {each.name: each.length for each in theirs.tips()} == {name: lengths[name] for name in IDS}


def simulated(form, ids=IDS):
    """The sequences of three families, whose true alignments are then in the file "truth"."""
    star = ",".join("'" + name.replace("'", "''") + "':0.3" for name in ids)
    Path("star.nwk").write_text(f"({star});", "utf-8")
    count = 3 if form == "stockholm" else 1
    text = written(f"simulate star.nwk --length 60 --seed 1 -n {count} --alignment truth --format {form}")
    return [(each.id, str(each.seq)) for each in SeqIO.parse(text, "fasta")]


def test_a_simulated_family():
    sequences = simulated("fasta")
    found = dendropy.DnaCharacterMatrix.get(data=Path("truth").read_text("utf-8"), schema="fasta")
    assert [(name.label, str(row).replace("-", "")) for name, row in found.items()] == sequences
    assert [name for name, _ in sequences] == IDS


def test_a_model_file():
    written("fit in.fasta --save-model model.json")
    assert json.loads(Path("model.json").read_text())["model"]["deletion_rate"] == pytest.approx(
        0.05, rel=0.9
    )


def profiles(path):
    """The name and the number of sequences of each profile that HMMER builds and indexes."""
    program("hmmbuild", "--dna", "out.hmm", path)
    program("hmmpress", "-f", "out.hmm")
    return re.findall(r"(?ms)^NAME +(\S+).*?^NSEQ +(\d+)", Path("out.hmm").read_text("utf-8"))


@pytest.mark.slow
def test_hmmbuild_reads_many_pairs():
    aligned("stockholm")
    assert profiles("out") == [(f"{a}_vs_{b}", "2") for a, b in PAIRS]
    joined = (
        tkfrs.align(*(tkfrs.Record(each, NAMED[each]) for each in ids)).format("stockholm")
        for ids in PAIRS[:3]
    )
    Path("joined").write_text("".join(joined), "utf-8")
    assert len(profiles("joined")) == 3


@pytest.mark.slow
def test_hmmbuild_reads_repeated_ids_and_unknown_residues():
    Path("twice.fasta").write_text(f">x\n{TEXTS[0]}??\n>x\n{TEXTS[1].lower()}N\n")
    with warnings.catch_warnings(action="ignore"):
        aligned("stockholm", "twice.fasta in.fasta")
    assert len(set(profiles("out"))) == 2 * len(IDS)


@pytest.mark.slow
@pytest.mark.parametrize(("form", "count"), [("stockholm", 3), ("clustal", 1), ("fasta", 1)])
def test_hmmbuild_reads_families(form, count):
    # In Clustal, HMMER lines names up by bytes and Biopython by characters.
    simulated(form, ids := [each for each in IDS if each.isascii() or form != "clustal"])
    assert [size for _, size in profiles("truth")] == [str(len(ids))] * count


@pytest.mark.slow
def test_phylip_s_neighbor_finds_the_same_tree(distances):
    _, names = strict_phylip()
    shutil.copy("out", "infile")
    program(*(["neighbor"] if shutil.which("neighbor") else ["phylip", "neighbor"]), stdin="Y\n")
    found = dendropy_distances(Path("outtree").read_text())
    wanted = dendropy_distances(tkfrs.neighbor_joining(distances).to_newick())
    # It writes five decimals.
    assert {(names[a], names[b]): each for (a, b), each in found.items()} == pytest.approx(wanted, abs=5e-5)
