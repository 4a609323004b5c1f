"""Distance matrices and their files."""

import io
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import squareform

import tkfrs
from support import ROOT, cli

FAMILY = ROOT / "examples" / "protein_family.fasta"
RECORDS = tkfrs.read_sequences(FAMILY)


@pytest.fixture(scope="module")
def found():
    return tkfrs.distances(RECORDS)


def test_each_entry_is_that_pair_s_fit(found):
    alone = tkfrs.fit(RECORDS[1], RECORDS[4], "trained-1")
    assert found.matrix[1, 4] == found.matrix[4, 1] == alone.estimates["distance"]
    assert (found.standard_errors[4, 1], found.status[4, 1]) == (
        alone.standard_errors["distance"],
        alone.status,
    )
    assert np.array_equal(found.condensed(), squareform(found.matrix))
    assert pickle.loads(pickle.dumps(found)).format("tsv") == found.format("tsv")


def test_formats_hold_the_matrix(found):
    count, *rows = (line.split() for line in found.format("phylip").splitlines())
    assert (count, tuple(row[0] for row in rows)) == (["6"], found.ids)
    assert np.array([row[1:] for row in rows], dtype=float) == pytest.approx(found.matrix, abs=1e-8)
    assert np.array_equal(np.load(io.BytesIO(found.format("npy"))), found.matrix)
    assert [
        float(line.split("\t")[2]) for line in found.format("tsv").splitlines()[1:]
    ] == found.condensed().tolist()


def test_the_command_writes_the_same(found, tmp_path):
    result = cli("distance", FAMILY)
    assert (result.stdout, result.stderr) == (
        found.format("tsv"),
        "tkfrs: alphabet protein; recipe trained-1\n",
    )
    cli("distance", FAMILY, "-o", tmp_path / "d.phy")
    assert (tmp_path / "d.phy").read_text() == found.format("phylip")
    assert (
        "1 of 1 pairs are saturated" in cli("distance", "-", stdin=f">a\n{'A' * 90}\n>c\n{'C' * 70}\n").stderr
    )


def test_few_sequences_and_repeated_ids():
    assert tkfrs.distances([]).matrix.shape == (0, 0)
    assert tkfrs.distances({"only": "ACGT"}).format("phylip") == "1\nonly       0.00000000\n"
    with pytest.raises(tkfrs.InputError, match=r"'x' .* duplicate"):
        tkfrs.distances([tkfrs.Record("x", "ACGT")] * 2).format("phylip")


def test_shared_names_need_all_pairs_in_one_place(tmp_path):
    with pytest.raises(tkfrs.InputError, match="tie all pairs together"):
        tkfrs.distances(RECORDS, "tkf92", shared=["extension"], run_directory=tmp_path / "run")
    assert np.all(tkfrs.distances(RECORDS, "tkf92", shared=["extension"]).condensed() > 0)
