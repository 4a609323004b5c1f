"""Best alignments and posteriors against other programs' values, enumeration and the 1991 paper."""

import math

import numpy as np
import pytest

import tkfrs
from support import expected, model_of

BEST = [case for case in expected("pairs") if "best_log_likelihood" in case]


@pytest.mark.parametrize("case", BEST, ids=lambda case: case["name"])
def test_best_alignment(case, vector_backend):
    a, b, model, t = case["a"], case["b"], model_of(case), case.get("t", 1)
    best = tkfrs.align(a, b, model, method="viterbi", t=t)
    assert best.sequences == (a, b)
    assert best.log_likelihood == pytest.approx(case["best_log_likelihood"], rel=1e-10)
    assert best.log_posterior == pytest.approx(case["best_log_likelihood"] - case["log_likelihood"], abs=1e-7)
    assert tkfrs.alignment_log_likelihood(best, model, t=t) == best.log_likelihood
    if "arbtkf91_best_count" in case:
        assert tkfrs.count_best_alignments(a, b, model, t=t) == case["arbtkf91_best_count"]


@pytest.mark.parametrize("case", expected("pairs"), ids=lambda case: case["name"])
def test_posterior_is_consistent(case):
    a, b, model, t = case["a"], case["b"], model_of(case), case.get("t", 1)
    found = tkfrs.posterior(a, b, model, t=t)
    assert found.log_likelihood == pytest.approx(case["log_likelihood"], rel=1e-10)
    assert found.backward_log_likelihood == pytest.approx(case["log_likelihood"], rel=1e-10)
    assert found.match.sum(axis=1) + found.deleted == pytest.approx(1, abs=1e-9)
    assert found.match.sum(axis=0) + found.inserted == pytest.approx(1, abs=1e-9)
    for alignment in (tkfrs.align(a, b, model, t=t), *found.sample(2, seed=1)):
        assert alignment.sequences == (a, b)


@pytest.mark.parametrize("case", expected("posteriors"), ids=lambda case: case["a"])
def test_posterior_matches_enumeration(case, backend):
    a, b, model = case["a"], case["b"], model_of(case)
    assert tkfrs.posterior(a, b, model).match.toarray() == pytest.approx(np.array(case["match"]), abs=1e-9)
    assert tkfrs.count_best_alignments(a, b, model) == case["best_count"]
    ranked = tkfrs.best_alignments(a, b, model, 10_000)
    assert len({each.rows for each in ranked}) == len(ranked) == case["alignments"]
    assert [each.log_likelihood for each in ranked[:10]] == pytest.approx(
        case["top_log_likelihoods"], rel=1e-10
    )
    assert sum(math.exp(each.log_posterior) for each in ranked) == pytest.approx(1, abs=1e-12)
    assert ranked[:7] == tkfrs.best_alignments(a, b, model, 7)
    assert ranked[0] == tkfrs.align(a, b, model, method="viterbi")


def test_the_papers_worked_example():
    """Equation 6 of Thorne, Kishino and Felsenstein 1991, from their formulas for p, p′ and p″."""
    insertion, deletion, st, pi = 0.3, 0.4, 0.7, dict(zip("ACGT", [0.1, 0.2, 0.3, 0.4], strict=True))
    beta = (1 - math.exp(insertion - deletion)) / (deletion - insertion * math.exp(insertion - deletion))
    ratio, birth = insertion / deletion, insertion * beta
    one = math.exp(-deletion) * (1 - birth)
    replaced = (1 - math.exp(-deletion) - deletion * beta) * (1 - birth)
    links = (1 - ratio) * ratio**4 * (1 - birth) * birth * deletion * beta * one * replaced * one * birth
    changed = 1 - math.exp(-st)
    letters = math.prod(pi[x] for x in "GTGTACA") * pi["C"] * changed * (math.exp(-st) + pi["C"] * changed)
    model = tkfrs.TKF91.from_f81(insertion, deletion, st, list(pi.values()))
    value = tkfrs.alignment_log_likelihood(["-TGT-C-", "G-C-ACA"], model)
    assert value == pytest.approx(math.log(links * letters), rel=1e-12)
