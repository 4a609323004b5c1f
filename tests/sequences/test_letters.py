"""Which letters are legal, and the guess between the alphabets."""

import math
import re

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    MODEL,
    fasta,
)
from tkfrs._cli import _run

PROTEIN = tkfrs.TKF91(0.049, 0.05, 1, tkfrs.LG())


def test_every_protein_letter_has_its_rule():
    def value(a):
        return tkfrs.log_likelihood(a, "MKTCWLEKGDQIAH", PROTEIN)

    def summed(letters):
        return np.logaddexp.reduce([value(f"MK{letter}W") for letter in letters])

    assert value("MKTUWLEOGBZJXH*") == value("MKTCWLEKGBZJXH") == value("mktuwleogbzjxh*")
    for code, letters in {"B": "DN", "Z": "EQ", "J": "IL", "X": "ARNDCQEGHILKMFPSTWYV"}.items():
        assert value(f"MK{code}W") == pytest.approx(summed(letters), rel=1e-12)
    assert value("MKUW") != value("MKTW")


def test_case_never_matters_and_rna_meets_dna():
    wanted = tkfrs.log_likelihood("GATTACA", "GATCACA", MODEL)
    assert tkfrs.log_likelihood("gauuaca", "GatCACA", MODEL) == wanted
    assert tkfrs.align("gauuaca", "GATTACA", MODEL).cigar == "7M"


def test_one_guess_is_shown_and_the_user_overrules_it(tmp_path, capsys):
    def alphabet(sequences, *flags):
        _run(list(map(str, ["score", fasta(tmp_path / "in.fasta", sequences), *flags])))
        output, errors = capsys.readouterr()
        assert all(math.isfinite(float(row.split()[2])) for row in output.splitlines()[1:])
        return re.match(r"tkfrs: alphabet (\w+);", errors)[1]

    assert alphabet(["GATCAGNATGACKL", "MKLEFPQWHIL", "GATCA"]) == "protein"
    assert alphabet(["GATCAGNATGACKL"] * 2) == "protein"
    assert alphabet(["N" * 90 + "ACGT", "N" * 95]) == "dna"
    assert alphabet(["GATCAGNATGACKL"] * 2, "--alphabet", "protein") == "protein"
    assert alphabet(["GATCAG", "GATTAG"], "--alphabet", "protein") == "protein"
    tkfrs.save_model(PROTEIN, tmp_path / "model.json")
    assert alphabet(["GATCAGNATGACKL", "GATTAG"], "--model", tmp_path / "model.json") == "protein"
    assert alphabet(["RYSWKM", "RYSWKMA"], "--substitution", "JC69") == "dna"
