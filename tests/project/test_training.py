"""The accuracy benchmark's marks and split, and the sums that training stands on."""

import dataclasses
import importlib
import os
import shutil

import numpy as np
import pytest

import tkfrs
from support import ROOT, data
from tkfrs._models.compiled import compile_model


@pytest.fixture
def script(monkeypatch):
    for folder in ("benchmarks", "training"):
        monkeypatch.syspath_prepend(ROOT / folder)
    return importlib.import_module


def test_marks_judge_only_pairs_that_touch_the_core(script):
    cases = script("accuracy_cases")
    case = cases.case_of("family", ("ACDef.G", "AC-kmnG"))
    # A with A and G with G are right, C with K is wrong, and the reference is silent on the rest.
    marks = cases.marks(case, ("A-CDEFG", "ACKMN-G"))
    assert (marks.recall, marks.precision) == (2 / 3, 2 / 3)
    assert marks.columns.tolist() == [0, 2, 6]


@pytest.mark.parametrize("kind", ["protein", "rna"])
def test_no_related_families_straddle_the_split(script, kind):
    data(f"reference_alignments/{kind}")
    cases = script("accuracy_cases")
    train, test = (cases.families(kind, part) for part in ("train", "test"))
    assert (len(train), len(test)) == {"protein": (36, 23), "rna": (25, 16)}[kind]
    assert not set(map(cases.group_of, train)) & set(map(cases.group_of, test))


def test_overhangs_keep_the_core_pairs(script):
    data("reference_alignments/protein")
    cases = script("accuracy_cases")
    plain = cases.listed("protein", cases.families("protein", "train"))[::10]
    for before, after in zip(plain, cases.with_overhangs(plain, "seed"), strict=True):
        pairs = [[(c.a[i], c.b[j]) for i, j in enumerate(c.partners[0]) if j >= 0] for c in (before, after)]
        assert pairs[0] == pairs[1]
        added = sum((each == cases.UNRELATED).sum() for each in after.partners)
        assert 0 < added == len(after.a + after.b) - len(before.a + before.b)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("cc"), reason="training needs a Unix C compiler")
@pytest.mark.parametrize("banded", [False, True])
def test_trainings_posterior_is_the_librarys(script, banded):
    counts, model = script("counts"), tkfrs.Recipe.named("trained-1", "dna").model
    a, b = tkfrs.simulate_pair(dataclasses.replace(model, flanks=None), root=90, seed=1).sequences
    compiled, expected = compile_model(model, 1), tkfrs.posterior(a, b[15:], model).match.toarray()
    indels = compiled.indels._replace(weights=compiled.indels.weights[None])
    tables = counts.flat_tables(indels, compiled.odds[None])[0]
    codes = (each.encode().translate(compiled.lookup) for each in (a, b[15:]))
    band = counts.band_around(expected > 1e-7) if banded else None
    found = counts.expected_counts(tables, *codes, band).posterior
    np.testing.assert_allclose(found, expected, atol=1e-4 if banded else 1e-9)
