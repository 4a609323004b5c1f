"""The check of the input, and `orient`."""

import warnings

import numpy as np
import pytest
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import tkfrs
from support import CASES, cli, data
from tkfrs import InputWarning, Record, orient, read_sequences
from tkfrs._screening.checks import check_input
from tkfrs._sequences.batch import Batch
from tkfrs._sequences.encoding import Sequences, choose_alphabet

FAMILY = read_sequences(CASES / "family.fasta")
STRANGER = Record("stranger", "".join(np.random.default_rng(1).choice(list("ACGT"), 400)))


def turned(record):
    return Record(record.id, str(Seq(record.sequence).reverse_complement()), record.description)


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    assert all(each.category is InputWarning and each.filename == __file__ for each in caught)
    return [str(each.message) for each in caught]


def checked(records):
    given = Sequences.many(records, "records")
    encoded = given.encode(choose_alphabet(None, given))
    return said(check_input, Batch(encoded, encoded, "within"), 1)


def star(count, length, distance, seed=1):
    tree = tkfrs.Tree.from_newick(f"({','.join(f's{each}:{distance / 2}' for each in range(count))});")
    return list(tkfrs.simulate(tree, tkfrs.TKF91(0.0299, 0.03), root=length, seed=seed).leaves)


@pytest.mark.parametrize("name", ["family", "cut_100", "no_overlap"])
def test_sound_input_draws_no_warning(name):
    assert checked(read_sequences(CASES / f"{name}.fasta")) == []


@pytest.mark.parametrize("command", ["align", "fit", "distance", "tree"])
def test_commands_name_reversed_records_and_turn_them(command):
    flags = ["--recipe", "tkf91", "--method", "nj"][: 4 if command == "tree" else 2]
    warning = "2 records fit better on the other strand: 'B', 'D'. --orient"
    assert warning in cli(command, CASES / "two_reversed.fasta", *flags).stderr
    result = cli(command, CASES / "two_reversed.fasta", "--orient", "-q", *flags)
    assert result.stderr == "tkfrs: 2 records were turned to the other strand: 'B', 'D'\n"
    assert result.stdout == cli(command, CASES / "family.fasta", *flags).stdout


def test_calls_warn_of_the_other_strand():
    a, b, c = (Record(each.id, each.sequence[:150]) for each in FAMILY[:3])
    for messages in (
        said(tkfrs.distances, [a, turned(b), c], "tkf91"),
        said(tkfrs.align, a, turned(b), "tkf91"),
        said(tkfrs.align_pairs, [a, a], [c, turned(b)], "tkf91"),
    ):
        assert messages[0].startswith("1 record fits better on the other strand: 'B'. --orient")
    assert said(tkfrs.align, a, b) == said(tkfrs.align_pairs, [a, turned(a)], [c, turned(b)]) == []


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (Record("failed", "N" * 400), "holds almost no known residue"),
        (Record("failed", "N" * 200 + "GATTACAGGC" + "n" * 200), "holds almost no known residue"),
        (Record("empty", ""), "holds almost no known residue"),
        (Record("cell", "nan"), "holds almost no known residue"),
        (Record("tail", "A" * 300), "is nothing but low-complexity sequence"),
        (STRANGER, "resembles none of the others"),
    ],
)
def test_odd_records_are_named(odd, message):
    assert checked([*FAMILY[:2], odd, *FAMILY[2:]]) == [f"1 record {message}: {odd.id!r}"]


def test_a_shared_tail_is_no_resemblance():
    tailed = [Record(each.id, each.sequence + "A" * 60) for each in (*FAMILY, STRANGER)]
    assert checked(tailed) == ["1 record resembles none of the others: 'stranger'"]


def test_odd_records_among_proteins():
    with pytest.warns(InputWarning, match="'g5', 'g6'"):
        proteins = read_sequences(CASES / "unavailable.fasta")[:4]
    odd = [
        Record("g5", "Sequenceunavailable"),
        FAMILY[0],
        Record("x", "".join(np.random.default_rng(1).permutation(list(proteins[0].sequence)))),
    ]
    assert checked(proteins + odd) == [
        "1 record holds almost no known residue: 'g5'",
        "1 record looks like nucleotides among proteins: 'A'",
        "1 record resembles none of the others: 'x'",
    ]


def test_warnings_stay_short():
    records = [turned(each) if place % 3 == 0 else each for place, each in enumerate(star(900, 150, 0.1))]
    strands, blanks = checked(records + [Record("n" * 500, "NNNN")] * 500)[::-1]
    assert strands.startswith("300 records fit better on the other strand: 's0', 's3', ")
    assert "and 292 more" in strands
    assert len(blanks) < 600


@pytest.mark.parametrize(("length", "distance"), [(300, 0.1), (300, 0.6), (60, 0.2), (5000, 0.5)])
def test_orient_restores_simulated_families(length, distance):
    records = star(9, length, distance)
    with pytest.warns(InputWarning, match="3 records were turned to the other strand: 's0', 's3', 's6'"):
        assert (
            orient(turned(each) if place % 3 == 0 else each for place, each in enumerate(records)) == records
        )


def test_orient_follows_overlaps_and_treats_each_family_apart():
    genome = star(1, 2000, 0)[0].sequence
    tiles = [Record(f"t{start}", genome[start : start + 300]) for start in range(0, 1800, 220)]
    records = [*tiles, *FAMILY, STRANGER]
    given = [turned(each) if each.id in ("t0", "t880", "t1100", "E") else each for each in records]
    with pytest.warns(InputWarning, match="4 records"):
        assert orient(given) == records


def test_an_adapter_does_not_hide_a_reversed_insert():
    adapter = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA"
    given = [adapter + (turned(each) if each.id == "C" else each).sequence for each in FAMILY]
    adapters, strands = checked(given)
    assert adapters.startswith("5 records hold an Illumina adapter")
    assert strands.startswith("1 record fits better on the other strand: 'seq3'")


def test_orient_keeps_case_rna_ambiguity_and_descriptions():
    text = FAMILY[0].sequence[:60].replace("T", "U") + "rykmnBDHVSW"
    other = SeqRecord(Seq(text).reverse_complement_rna(), "b", description="b the second")
    with pytest.warns(InputWarning, match="'b'"):
        assert orient([Record("a", text, "first"), other]) == [
            Record("a", text, "first"),
            Record("b", text, "the second"),
        ]
    assert orient({"x": "ACGT"}) == [Record("x", "ACGT")]
    assert orient([]) == []
    assert orient(["", ""]) == [Record("seq1", ""), Record("seq2", "")]


def test_proteins_have_no_other_strand():
    with pytest.raises(tkfrs.InputError, match="no other strand"):
        orient(["MKTAYIAKQRQISFVKSHFSRQ"] * 2)
    assert (
        "no other strand" in cli("distance", "-", "--orient", stdin=">a\nMKLEF\n>b\nMKLE\n", status=2).stderr
    )


def test_two_files_are_oriented_together(tmp_path):
    (tmp_path / "b.fa").write_text(f">B\n{turned(FAMILY[1]).sequence}\n")
    (tmp_path / "a.fa").write_text(f">A\n{FAMILY[0].sequence}\n")
    for flags in ([], ["--paired"]):
        result = cli("align", "a.fa", "b.fa", "--orient", "-f", "tsv", *flags, cwd=tmp_path)
        assert result.stdout.split()[-1] == "400M"


def test_the_public_sets_draw_no_warning_of_strand():
    paths = [*data("homologs").glob("*.fasta"), *data("reference_alignments/rna").glob("*.fasta")]
    assert len(paths) > 40
    for path in paths:
        assert not [each for each in checked(read_sequences(path)) if "strand" in each], path


@pytest.mark.parametrize("name", ["16S_rRNA_1000", "ls_orchid", "primates12_mtDNA"])
def test_orient_restores_a_reversed_third_of_public_records(name):
    records = read_sequences(data(f"homologs/{name}.fasta"))
    chosen = np.random.default_rng(2).permutation(len(records)) < len(records) // 3
    with pytest.warns(InputWarning, match=f"{len(records) // 3} records were turned"):
        assert (
            orient([turned(each) if flag else each for each, flag in zip(records, chosen, strict=True)])
            == records
        )
