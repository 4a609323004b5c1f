"""Matrices that other programs can use: symmetric, finite, and with full names."""

import re

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    random_dna,
)


def test_phylip_has_full_names_and_fixed_decimals():
    text = random_dna(1, 3300, 3300)[0]
    changed = text[:99] + "AC"[text[99] == "A"] + text[100:]
    sequences = {"Escherichia_coli_1": text, "Escherichia_coli_2": changed}
    count, first, second = (
        line.split() for line in tkfrs.distances(sequences, "tkf91").format("phylip").splitlines()
    )
    assert (count, [first[0], second[0]]) == (["2"], list(sequences))
    assert all(re.fullmatch(r"0\.\d{6,10}", cell) for cell in first[1:] + second[1:])
    assert float(first[2]) == float(second[1]) == pytest.approx(1 / 3300, rel=0.01)


@pytest.mark.parametrize("recipe", ["tkf91", "tkf92", "trained-1"])
def test_distances_are_symmetric_and_saturation_is_flagged(recipe):
    text = random_dna(1, 80, 80)[0]
    found = tkfrs.distances(
        [text, text, text[:30] + "AC"[text[30] == "A"] + text[31:], "A" * 90, "C" * 70], recipe
    )
    assert np.isfinite(found.matrix).all()
    for square in (found.matrix, found.standard_errors, found.status):
        assert np.array_equal(square, square.T)
    assert (found.matrix[0, 1], found.status[0, 1]) == (0, "boundary")
    assert found.matrix[0, 2] == pytest.approx(1 / 80, rel=0.3)
    assert (found.matrix[3, 4], found.status[3, 4]) == (10, "saturated")
