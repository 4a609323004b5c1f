"""Log-likelihoods against other programs' values."""

import itertools
import json

import pytest

import tkfrs
from support import expected, model_of

CASES = expected("pairs")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_one_pair(case, backend):
    assert tkfrs.backend() == backend
    value = tkfrs.log_likelihood(case["a"], case["b"], model_of(case), t=case.get("t", 1))
    assert value == pytest.approx(case["log_likelihood"], rel=1e-10)


def test_inside_mixed_batches(backend):
    def setting(case):
        return json.dumps([case["model"], case.get("t", 1)])

    for _, group in itertools.groupby(sorted(CASES, key=setting), key=setting):
        cases = list(group)
        model, t = model_of(cases[0]), cases[0].get("t", 1)
        firsts, seconds = [case["a"] for case in cases], [case["b"] for case in cases]
        wanted = pytest.approx([case["log_likelihood"] for case in cases], rel=1e-10)
        # Company of similar and of very different lengths, so that lanes are shared.
        company = [] if backend == "reference" else [1, 2, 3, 5, 8, 13, 21, 10_000]
        cut = [[text[length:] for text in texts for length in company] for texts in (firsts, seconds)]
        assert tkfrs.score_pairs(firsts + cut[0], seconds + cut[1], model, t=t)[: len(cases)] == wanted
        rows = [
            tkfrs.score_matrix([a, "", a[:9]], [*(b[length:] for length in company), b], model=model, t=t)[
                0, -1
            ]
            for a, b in zip(firsts, seconds, strict=True)
        ]
        assert rows == wanted
