"""SAM, as its specification, Biopython, pysam and samtools understand it."""

import io
import warnings
from pathlib import Path

import pytest
from Bio import Align
from Bio.Seq import reverse_complement
from hypothesis import given
from hypothesis import strategies as st

import tkfrs
from pipeline_support import MODEL, family, program, random_dna
from tkfrs import Alignment, InputError, InputWarning
from tkfrs._cli import _run

GENES = family(3, 300)
REFERENCES = {"chr1|a:1-300": GENES[0], "x" * 300: random_dna(1, 200, 200, seed=5)[0]}
READS = {"r" * 254: GENES[1], "read/2(b)": "TTTTGGGG" + GENES[2][100:], "3": GENES[1][40:200].lower()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sam(queries, references, *flags):
    """The command's output, which is also in out.sam."""
    for name, records in (("q.fasta", queries), ("r.fasta", references)):
        pairs = records.items() if isinstance(records, dict) else records
        Path(name).write_text("".join(f">{key}\n{text}\n" for key, text in pairs), "utf-8")
    with warnings.catch_warnings(action="ignore"):
        _run(["align", "q.fasta", "r.fasta", "-f", "sam", "-o", "out.sam", *flags])
    return Path("out.sam").read_text("utf-8")


def records(text):
    return [line.split("\t") for line in text.splitlines() if not line.startswith("@")]


def matches(rows):
    """The places, in the query and the reference, of each matched pair of residues."""
    counts = ([len(row[: column + 1].replace("-", "")) - 1 for column in range(len(row))] for row in rows)
    return [
        places for places, *column in zip(zip(*counts, strict=True), *rows, strict=True) if "-" not in column
    ]


def test_the_example_in_the_specification():
    """Its reads r001 and r002, in section 1.1."""
    reference = "AGCATGTTAGATAA--GATAGCTGTGCTAGTAGGCAGTCAGCGCCAT"
    pair = Alignment(
        {"r001": "------TTAGATAAAGGATA-CTG".ljust(47, "-"), "ref": reference}, log_likelihood=-1.5
    )
    assert pair.format("sam").splitlines()[1] == "@SQ\tSN:ref\tLN:45"
    assert records(pair.format("sam")) == [
        [
            "r001",
            "0",
            "ref",
            "7",
            "255",
            "8M2I4M1D3M",
            "*",
            "0",
            "0",
            "TTAGATAAAGGATACTG",
            "*",
            "NM:i:3",
            "ZL:f:-1.5",
        ]
    ]
    rows = [
        "--------AAAAGATAA-GGATA".ljust(49, "-"),
        reference[:8] + "---" + reference[8:14] + reference[15:],
    ]
    rows = [rows[0][:17] + rows[0][18:] + "-", rows[1]]
    assert records(Alignment(rows).format("sam"))[0][3:6] == ["9", "255", "3S6M1I4M"]


@given(
    st.lists(st.sampled_from(["AA", "CG", "T-", "-C", "--"])).filter(lambda each: {"AA", "CG"} & set(each))
)
def test_biopython_finds_the_same_matches(columns):
    rows = ["".join(row) for row in zip(*columns, strict=True)]
    found = Align.read(io.StringIO(Alignment(rows, ["read", "gene"]).format("sam")), "sam")
    assert (found.query.id, found.query.seq) == ("read", rows[0].replace("-", ""))
    assert (found.target.id, len(found.target)) == ("gene", len(rows[1].replace("-", "")))
    assert [(query, target) for target, query in found.indices.T if min(target, query) >= 0] == matches(rows)


@pytest.mark.parametrize("rows", [["", ""], ["AC", "--"], ["--", "AC"], ["A-", "-C"]])
def test_a_pair_with_no_match_is_unmapped(rows):
    text = Alignment(rows).format("sam")
    assert records(text) == [["seq1", "4", "*", "0", "0", "*", "*", "0", "0", rows[0].strip("-") or "*", "*"]]
    assert "LN:0" not in text


def test_letters_that_bam_lacks_are_replaced():
    (record,) = records(Alignment(["AuU?xR", "ATTNNR"]).format("sam"))
    assert record[9:] == ["AtTNnR", "*", "NM:i:3"]


@pytest.mark.parametrize(
    ("alignment", "message"),
    [
        (Alignment(["A"] * 3), "two rows, not 3"),
        (Alignment(["ACG", "AEG"]), "'seq2', column 2: 'E' .* only nucleotides"),
        (Alignment(["Aé", "AC"]), "column 2: 'é'"),
        (Alignment(["A", "A"], model=tkfrs.TKF91(1, 2, 1, tkfrs.LG())), "aligned as protein"),
        *((Alignment(["A", "A"], [each, "b"]), "SAM query") for each in ["@a", "*", "", "a b", "é" * 128]),
        *((Alignment(["A", "A"], ["a", each]), "SAM reference") for each in ["=", "*", "", "a\tb"]),
    ],
)
def test_what_sam_cannot_hold_is_refused(alignment, message):
    with pytest.raises(InputError, match=message):
        alignment.format("sam")


@pytest.mark.parametrize("ids", [("a@b", "b"), ("é", "b"), ("a", "b(1)"), ("a", "b,c"), ("a", "=b")])
def test_ids_outside_the_specification_get_a_warning(ids):
    with pytest.warns(InputWarning, match="specification forbids"):
        (record,) = records(Alignment(["A", "A"], ids).format("sam"))
    assert (record[0], record[2]) == ids


def test_each_query_has_one_primary_line_and_it_is_the_best():
    found = records(sam(READS, dict(reversed(REFERENCES.items()))))
    assert [(each[0], int(each[1]) & 256) for each in found] == [
        (a, flag) for a in READS for flag in (256, 0)
    ]


def test_a_reference_may_be_repeated_but_not_its_id_alone():
    text = sam([("a", GENES[1]), ("b", GENES[2]), ("a", GENES[1])], [("r", GENES[0])] * 3, "--paired")
    assert (text.count("@SQ"), [each[1] for each in records(text)]) == (1, ["0", "0", "256"])
    with pytest.raises(InputError, match=r"'r' .* two sequences have it"):
        sam(READS, [("r", GENES[0]), ("r", GENES[1])])


@pytest.mark.parametrize("turned", ["a", "ab"], ids=["a read is turned", "the reference is turned"])
def test_oriented_reads_are_on_the_reverse_strand(turned):
    reads, fixed = {"a": GENES[1], "b": GENES[2]}, ["--deletion-rate", "0.05", "--method", "viterbi"]
    given = {name: reverse_complement(text) if name in turned else text for name, text in reads.items()}
    found = records(sam(given, {"r": GENES[0]}, "--orient", *fixed))
    assert [each[1] for each in found] == ["16", "16" if "b" in turned else "0"]
    assert [each[9] for each in found] == list(reads.values())
    # Tied alignments may place a gap differently on the other strand.
    wanted = records(sam(reads, {"r": GENES[0]}, *fixed))
    assert [(each[3], each[11]) for each in found] == [(each[3], each[11]) for each in wanted]


@pytest.mark.slow
def test_pysam_finds_the_same_matches():
    pysam = pytest.importorskip("pysam")
    tkfrs.save_model(MODEL, "model.json")
    sam(READS, REFERENCES, "--model", "model.json")
    with pysam.AlignmentFile("out.sam") as file:
        found = list(file)
    assert [(each.query_name, each.reference_name) for each in found] == [
        (a, b) for a in READS for b in REFERENCES
    ]
    for each in found:
        wanted = tkfrs.align(READS[each.query_name], REFERENCES[each.reference_name], MODEL)
        assert each.infer_query_length() == len(READS[each.query_name])
        assert each.get_aligned_pairs(matches_only=True) == matches(wanted.rows)
        assert each.get_tag("ZL") == pytest.approx(wanted.log_likelihood)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--orient"]], ids=str)
def test_samtools_stores_every_field_and_counts_the_same_differences(flags):
    reads = READS | {
        "é@1": reverse_complement(GENES[2]),
        "empty": "",
        "rna": GENES[2].replace("T", "U") + "N",
    }
    text = sam(reads, REFERENCES | {"odd(1),[2]": GENES[1], "none": ""}, *flags)
    program("samtools", "view", "-b", "-o", "out.bam", "out.sam")
    wanted = [[*each[:9], each[9].upper()] for each in records(text)]
    assert [each[:10] for each in records(program("samtools", "view", "out.bam"))] == wanted
    program("samtools", "sort", "-o", "sorted.bam", "out.bam")
    program("samtools", "index", "sorted.bam")
    # samtools cannot index a FASTA file that has an empty record.
    Path("r.fasta").write_text(Path("r.fasta").read_text().removesuffix(">none\n\n"))
    # calmd counts the differences from the reference's file, and replaces a count that is wrong.
    counted = records(program("samtools", "calmd", "out.bam", "r.fasta"))
    assert [[tag for tag in each if tag.startswith("NM:")] for each in counted] == [
        [tag for tag in each if tag.startswith("NM:")] for each in records(text)
    ]
    back = program("samtools", "fasta", "out.bam").split()
    assert dict(zip(back[::2], back[1::2], strict=True)) == {
        f">{name}": each.upper().replace("U", "T") for name, each in reads.items() if each
    }
