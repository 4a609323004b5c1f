"""`tkfrs search`, and the two formats of its hits."""

import io
import re

import pytest
from Bio import SearchIO

import tkfrs
from pipeline_support import fasta, random_dna
from support import ROOT, cli
from tkfrs._screening.strands import other_strand

GENE, LEFT, RIGHT = random_dna(3, 100, 100, 1)
#: One substitution, three residues deleted and two inserted.
MUTANT = GENE[:20] + other_strand(GENE[20]) + GENE[21:40] + GENE[43:70] + "TT" + GENE[70:]
TARGETS = [LEFT + MUTANT + RIGHT + GENE, other_strand(LEFT[:30] + MUTANT), RIGHT]


def test_the_table_is_blasts_and_biopython_reads_it(tmp_path):
    files = fasta(tmp_path / "q", [GENE], "q"), fasta(tmp_path / "t", TARGETS)
    result = cli("search", *files, "--evalue", "1e-3")
    assert result.stderr == "tkfrs: alphabet dna; model search-1\n"
    assert [line.split("\t")[:10] for line in result.stdout.splitlines()] == [
        ["q0", "s0", "100.000", "100", "0", "0", "1", "100", "300", "399"],
        ["q0", "s0", "94.118", "102", "1", "2", "1", "100", "101", "199"],
        ["q0", "s1", "94.118", "102", "1", "2", "1", "100", "99", "1"],
    ]
    hits = tkfrs.find_homologs(*files, evalue=1e-3)
    assert hits.format("blast") == result.stdout
    (parsed,) = SearchIO.parse(io.StringIO(result.stdout), "blast-tab")
    for hsp, hit in zip(parsed.hsps, hits, strict=True):
        assert (hsp.hit_id, hsp.hit_range) == (hit.target, (hit.target_start, hit.target_stop))
        assert (hsp.evalue, hsp.bitscore) == pytest.approx((hit.evalue, hit.bit_score), rel=0.01, abs=0)


def test_the_view_numbers_the_reverse_strand_downwards():
    hits = tkfrs.find_homologs({"gene": GENE}, {"clone": TARGETS[1]})
    view = hits.format("view")
    assert re.match(r"# gene and clone: E-value \S+, \S+ bits, 94% identical, reverse strand\n", view)
    for name, row, ends in zip(
        ("gene", "clone"), hits[0].alignment.rows, ([1, 60, 61, 100], [99, 43, 42, 1]), strict=True
    ):
        lines = re.findall(rf"(?m)^{name} +(\d+) (\S+) (\d+)$", view)
        assert "".join(line[1] for line in lines) == row
        assert [int(each) for line in lines for each in line[::2]] == ends
    assert view.count("|") == 96
    assert len("".join(re.findall(r"(?m)^confidence +(\S+)$", view))) == 102


def test_ids_stay_text():
    hits = tkfrs.find_homologs({"=cmd": GENE}, {"": GENE})
    with pytest.warns(UserWarning, match="apostrophe"):
        assert hits.format("blast").split("\t")[:2] == ["'=cmd", "seq1"]


def test_flags_reach_the_search(tmp_path):
    family = ROOT / "examples" / "protein_family.fasta"
    flags = [
        "--top",
        "2",
        "--database-size",
        "1e6",
        "--exhaustive",
        "--format",
        "view",
        "--threads",
        "2",
        "-q",
        "--run-directory",
    ]
    result = cli(
        "search", family, "-", *flags, tmp_path / "run", "-o", tmp_path / "hits", stdin=family.read_text()
    )
    assert result.stdout == result.stderr == ""
    assert (tmp_path / "hits").read_text() == tkfrs.find_homologs(
        family, family, top=2, database_size=1e6
    ).format("view")
    assert '"exhaustive": true' in (tmp_path / "run" / "run.json").read_text()


def test_mixed_files_are_named_and_nothing_is_written(tmp_path):
    files = ROOT / "examples" / "dna_family.fasta", ROOT / "examples" / "protein_family.fasta"
    result = cli("search", *files, "-o", tmp_path / "hits", status=2)
    assert f"{files[0]} holds nucleotides and {files[1]} holds protein" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_query_of_repeats_is_named(tmp_path):
    queries = fasta(tmp_path / "q", ["CA" * 40, "N" * 40, ""])
    result = cli("search", queries, queries, "-q")
    assert result.stdout == ""
    assert re.fullmatch(r"tkfrs: warning: nearly all repeats, .*: 's0'\n", result.stderr)
