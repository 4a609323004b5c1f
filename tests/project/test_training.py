"""The accuracy benchmark's marks and split, and the loss that training lowers."""

import importlib

import numpy as np
import pytest

import tkfrs
from support import ROOT, data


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


def test_training_follows_the_slope_of_the_loss(script):
    training, free = script("gradients"), script("candidates").GUESSES["rna"]
    truth = tkfrs.simulate_pair(tkfrs.TKF91(0.059, 0.06, 0.5), root=70, seed=1)
    case = script("accuracy_cases").case_of("family", truth.rows)

    def loss(numbers):
        match = tkfrs.posterior(case.a, case.b, tkfrs.fit(case.a, case.b, training.recipe_of(numbers)).model)
        errors, core = match.match.toarray(), np.flatnonzero(case.partners[0] >= 0)
        errors[core, case.partners[0][core]] -= 1
        judged = (case.partners[0] != training.UNKNOWN)[:, None] | (case.partners[1] != training.UNKNOWN)
        return np.sum(judged * errors**2) / len(core)

    (value,), (slopes,) = training.gradients([case], free)
    assert value == pytest.approx(loss(free), rel=1e-4)
    way = dict(zip(free, 0.01 * slopes / np.linalg.norm(slopes), strict=True))
    up, down = (loss({name: free[name] + sign * way[name] for name in free}) for sign in (1, -1))
    assert (up - down) / 0.02 == pytest.approx(np.linalg.norm(slopes), rel=0.05)
