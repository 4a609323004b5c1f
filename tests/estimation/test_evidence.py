"""What distances rest on: coverage, slivers and low-complexity sequence."""

import numpy as np
import pytest

import tkfrs
from support import CASES, cli
from tkfrs import InputWarning, distances, read_sequences

pytestmark = pytest.mark.filterwarnings("error:.* on a sliver")
A, B, C = (each.sequence for each in read_sequences(CASES / "family.fasta")[:3])
PRIMER, TAG = "AGAGTTTGATCCTGGCTCAGGACGAACG", "MGSSHHHHHHSSGLVPRGSHM"
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def random(length, seed, letters="ACGT"):
    return "".join(np.random.default_rng(seed).choice(list(letters), length))


@pytest.mark.parametrize(
    ("pair", "share"),
    [
        ((A, C), 1),
        ((A[:250], C[150:]), 0.4),
        ((A[:250] + "N" * 150, "N" * 150 + C[150:]), 0.4),
        ((A[100:160], random(3000, 1) + C + random(2000, 2)), 1),
    ],
    ids=["whole", "overlap", "padded with N", "read in a genome"],
)
def test_coverage_is_the_share_of_the_shorter_that_has_a_partner(pair, share):
    assert distances(pair).coverage == pytest.approx(np.array([[1, share], [share, 1]]), abs=0.02)


@pytest.mark.parametrize("command", ["distance", "fit"])
def test_coverage_is_a_column_on_request(command):
    plain, wide = (cli(command, CASES / "no_overlap.fasta", *more).stdout for more in ([], ["--coverage"]))
    rows = [line.rpartition("\t") for line in wide.splitlines()]
    assert [row[0] for row in rows] == plain.splitlines()
    assert rows[0][2] == "coverage"
    assert float(rows[-1][2]) == pytest.approx(1, abs=0.01)


def test_a_matrix_has_no_column_of_coverage():
    assert "column" in cli("distance", CASES / "family.fasta", "--coverage", "-f", "npy", status=2).stderr


def test_a_shared_primer_draws_a_warning_with_the_pairs_and_their_coverage():
    wanted = "3 distances rest on a sliver of both sequences.*'amp0' with 'amp1' .coverage 0.09."
    with pytest.warns(InputWarning, match=wanted):
        distances(read_sequences(CASES / "shared_primer.fasta"))
    assert "'amp1' with 'amp2' (coverage 0.09)" in cli("distance", CASES / "shared_primer.fasta").stderr


@pytest.mark.parametrize(
    ("pair", "share"),
    [
        ([PRIMER + random(40, seed) for seed in (1, 2)], 28 / 68),
        ([random(8, seed + 9) + PRIMER + random(60, seed) + A[:40] for seed in (1, 2)], 68 / 136),
        ([random(45, 1) + PRIMER + A[:9], random(55, 2) + PRIMER], 28 / 82),
        ([TAG + random(30, seed, AMINO_ACIDS) for seed in (1, 2)], 21 / 51),
    ],
    ids=["short insert", "barcode and both ends", "read through", "protein tag"],
)
def test_an_adapter_is_no_evidence_however_much_of_a_read_it_is(pair, share):
    with pytest.warns(InputWarning, match="rests on a sliver.*'seq1' with 'seq2'"):
        found = distances(pair)
    assert found.standard_errors[0, 1] == np.inf
    assert found.coverage[0, 1] == pytest.approx(share, abs=0.1)
    with pytest.warns(InputWarning, match="every distance that could place"):
        assert sum(tkfrs.neighbor_joining(found).lengths[1:]) == 10


@pytest.mark.parametrize("recipe", ["trained-1", "tkf91"])
def test_a_primer_at_each_end_does_not_make_remote_homologs(recipe):
    with pytest.warns(InputWarning, match="6 distances rest on a sliver"):
        found = distances([PRIMER[:19] + random(100, seed) + A[:20] for seed in range(4)], recipe)
    assert found.coverage[np.triu_indices(4, 1)] == pytest.approx(39 / 139, abs=0.06)


@pytest.mark.parametrize(
    "pair",
    [(A[:120], C[50:170]), (PRIMER + A[:150], PRIMER + C[:90] + C[140:200])],
    ids=["short overlap", "relatives with a primer and a gap"],
)
def test_relatives_are_not_taken_for_adapters(pair):
    assert distances(pair).standard_errors[0, 1] < 0.06


@pytest.mark.parametrize(
    ("name", "recipe"), [("poly_a", "tkf91"), ("poly_a", "trained-1"), ("shared_primer", "trained-1")]
)
def test_a_fit_warns_of_what_it_does_not_mask(name, recipe):
    with pytest.warns(InputWarning, match="1 distance rests on a sliver"):
        tkfrs.fit(*read_sequences(CASES / f"{name}.fasta")[:2], recipe)
    assert "on a sliver" in cli("fit", CASES / f"{name}.fasta", "--recipe", recipe).stderr


def test_the_warning_of_slivers_stays_short():
    with pytest.warns(InputWarning, match=r"15 distances rest on a sliver.* and 7 more$"):
        distances([random(100, seed) + PRIMER for seed in range(6)])


@pytest.mark.parametrize(
    "pair",
    [
        [each.sequence for each in read_sequences(CASES / "poly_a.fasta")],
        ("T" * 120 + random(80, 1), "T" * 100 + random(80, 2)),
        (random(200, 1) + "A" * 60, random(200, 2) + "A" * 13),
        (random(90, 1) + "CA" * 30 + random(60, 3), random(40, 2) + "CA" * 25 + random(99, 4)),
        (random(100, 1) + "TTTAGGG" * 15, random(120, 2) + "TTTAGGG" * 14),
        (random(100, 1) + "GATTACAGGC" * 12, random(120, 2) + "GATTACAGGC" * 12),
        (random(60, 1, AMINO_ACIDS) + "YSPTSPS" * 8, random(70, 2, AMINO_ACIDS) + "YSPTSPS" * 9),
        (random(60, 1, AMINO_ACIDS) + "Q" * 30, random(70, 2, AMINO_ACIDS) + "Q" * 30),
        ("A" * 50, "A" * 25 + "G" + "A" * 24),
    ],
    ids=[
        "poly-A",
        "mostly poly-T",
        "unequal tails",
        "microsatellite",
        "telomere",
        "minisatellite",
        "heptads",
        "glutamines",
        "nothing else",
    ],
)
def test_low_complexity_is_no_evidence_of_descent(pair):
    found = distances(pair)
    assert (found.status[0, 1], found.matrix[0, 1], found.standard_errors[0, 1]) == ("saturated", 10, np.inf)


def test_tails_do_not_shorten_the_distance_of_relatives():
    assert distances([A + "A" * 150, C + "A" * 180]).matrix == pytest.approx(
        distances([A, C]).matrix, rel=0.03
    )


def test_a_short_repeat_changes_nothing():
    a, c = (each[:200] + "CA" * 10 + each[200:] for each in (A, C))
    assert distances([a, c]).matrix[0, 1] == tkfrs.fit(a, c, "trained-1").estimates["distance"]
