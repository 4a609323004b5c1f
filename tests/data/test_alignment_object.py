import copy
import io
import pickle

import numpy as np
import pytest
import skbio
from Bio import Align, AlignIO
from hypothesis import given
from hypothesis import strategies as st

from tkfrs import JC69, LG, TKF91, Alignment, Gap, InputError, Record

PAIR = Alignment(
    ["-TGT-C-", "G-C-ACA"],
    ["a", "b"],
    confidence=[0, 0.049, 0.05, 0.5, 0.9499, 0.95, 1],
    log_likelihood=-12.5,
    log_posterior=-1.25,
    model=TKF91(0.1, 0.2),
    recipe="tkf91",
)
FORMATS = ["fasta", "stockholm", "clustal"]


def test_what_a_pair_derives():
    pair = Alignment(["AC--G-TTA", "ACGGG---A"])
    assert pair.ids == ("seq1", "seq2")
    assert pair.sequences == ("ACGTTA", "ACGGGA")
    assert pair.cigar == "2M2I1M2D1M"
    assert pair.coordinates.tolist() == [[0, 2, 2, 3, 5, 6], [0, 2, 4, 5, 5, 6]]
    assert pair.gaps() == [Gap("insertion", 2, 2, 2, 2), Gap("deletion", 3, 2, 5, 6)]
    assert PAIR.cigar == "1I1D1M1D1I1M1I"


def test_rows_may_bring_their_own_ids():
    expected = Alignment(["A-", "-C"], ["x", "y"])
    assert Alignment([Record("x", "A."), Record("y", "~C")]) == Alignment({"x": "A-", "y": b"-C"}) == expected


@given(st.lists(st.text("AC-", min_size=3, max_size=3).filter(lambda column: column != "---"), min_size=1))
def test_biopython_sees_the_same_alignment(columns):
    rows = ["".join(row) for row in zip(*columns, strict=True)]
    alignment = Alignment(rows)
    _, coordinates = Align.Alignment.parse_printed_alignment([row.encode() for row in rows])
    assert alignment.coordinates.tolist() == coordinates.tolist()
    converted = alignment.to_biopython()
    assert [converted[index] for index in range(3)] == rows
    assert [each.id for each in converted.sequences] == ["seq1", "seq2", "seq3"]


def test_biopython_s_alignments_are_taken():
    assert Alignment(PAIR.to_biopython()) == Alignment(PAIR.rows, PAIR.ids)
    assert Alignment(Align.PairwiseAligner().align("ACGT", "AGT")[0]) == Alignment(["ACGT", "A-GT"])


def test_values_are_immutable_and_survive_pickling():
    for again in [pickle.loads(pickle.dumps(PAIR)), copy.deepcopy(PAIR)]:
        assert (again, hash(again), again.model, again.recipe) == (PAIR, hash(PAIR), PAIR.model, "tkf91")
        assert not again.confidence.flags.writeable
    with pytest.raises(AttributeError):
        PAIR.rows = ()
    given = np.ones(1)
    alignment = Alignment(["A"], confidence=given)
    given[0] = 0.5
    assert Alignment(["A"]) != alignment != Alignment(["A"], confidence=given)
    assert "log_likelihood=-12.5" in repr(PAIR)
    assert len(repr(Alignment(["A" * 1000] * 1000))) < 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Alignment([]), "at least one row"),
        (lambda: Alignment("ACGT"), "list of sequences"),
        (lambda: Alignment(["AC", "A"]), r"row 2 \('seq2'\) has 1 columns"),
        (lambda: Alignment(["A", "C"], "ab"), "ids must be 2 strings"),
        (lambda: Alignment(["A"], confidence=[1, 1]), "confidence"),
        (lambda: Alignment(["A"], confidence=[np.nan]), "confidence"),
        (lambda: Alignment(["A"], log_posterior="high"), "log_posterior"),
        (lambda: Alignment(["A"], model="tkf91"), "model must be"),
        (lambda: Alignment(["A"] * 3).cigar, "two rows, not 3"),
        (lambda: Alignment(["A\n>"]).format("fasta"), "column 2"),
        (lambda: PAIR.format("nexus"), "format must be one of"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_stockholm_confidence_is_hmmers():
    read = AlignIO.read(io.StringIO(PAIR.format("stockholm")), "stockholm")
    assert [each.letter_annotations["posterior_probability"] for each in read] == [".015.*.", "0.1.9**"]


def test_view():
    assert str(PAIR).splitlines() == [
        "# a and b: 7 columns, log-likelihood -12.5000, log posterior -1.2500",
        "",
        "a          1 -TGT-C- 4",
        "                  |",
        "b          1 G-C-ACA 5",
        "confidence   00159**",
    ]
    assert str(Alignment(["A" * 60 + "--", "a" * 62])).splitlines()[-3:] == [
        "seq1 60 -- 60",
        "",
        "seq2 61 aa 62",
    ]


def test_the_view_knows_that_u_is_t_in_nucleotides_only():
    dna, protein = (Alignment(["AU", "at"], model=TKF91(1, 2, 1, each)) for each in (JC69(), LG()))
    assert [str(each).count("|") for each in (dna, protein)] == [2, 1]


def readings(text, name):
    """Ids and rows, as each of three other readers finds them."""
    yield [(each.id, str(each.seq)) for each in AlignIO.read(io.StringIO(text), name)]
    modern = Align.read(io.StringIO(text), name)
    yield [(each.id, modern[index]) for index, each in enumerate(modern.sequences)]
    table = skbio.TabularMSA.read(io.StringIO(text), format=name, constructor=skbio.DNA)
    ids = [each.metadata["id"] for each in table] if name == "fasta" else table.index
    yield list(zip(ids, map(str, table), strict=True))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("awkward", "refused_by"),
    [
        *((each, []) for each in ["x" * 300, "é中", "a/1-5", ">a", "a|b;(c)", "123", "*", "a#", "ACGT"]),
        *((each, FORMATS) for each in ["a b", " a", "a\tb", "a\n>b", "a\xa0b", "a\u2028b", "\udc80"]),
        *((each, ["stockholm"]) for each in ["#a", "#=GC", "//", "//a"]),
        *((each, ["stockholm", "clustal"]) for each in ["", "other"]),
        *((each, ["clustal"]) for each in ["CLUSTAL", "MUSCLE"]),
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_awkward_ids_read_back_or_are_refused(name, awkward, refused_by):
    rows = ["ACGT-" * 30, "-CGTA" * 30]
    for ids in [(awkward, "other"), ("other", awkward)]:
        alignment = Alignment(rows, ids, confidence=np.linspace(0, 1, 150))
        assert str(alignment).count("\n") == 16
        if name in refused_by:
            with pytest.raises(InputError) as caught:
                alignment.format(name)
            assert repr(awkward) in str(caught.value)
            continue
        for reading in readings(alignment.format(name), name):
            assert reading == list(zip(ids, rows, strict=True))


@pytest.mark.parametrize("name", FORMATS)
def test_an_empty_sequence_reads_back(name):
    for reading in readings(Alignment(["---", "ACG"]).format(name), name):
        assert reading == [("seq1", "---"), ("seq2", "ACG")]


@pytest.mark.parametrize("name", FORMATS)
def test_no_columns(name):
    empty = Alignment(["", ""], confidence=[])
    assert (empty.cigar, empty.gaps(), empty.coordinates.tolist()) == ("", [], [[0], [0]])
    assert empty.to_biopython().shape == (2, 0)
    assert str(empty) == "# seq1 and seq2: 0 columns\n"
    assert Alignment(AlignIO.read(io.StringIO(empty.format(name)), name)).sequences == ("", "")
