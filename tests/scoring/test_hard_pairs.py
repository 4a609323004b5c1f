"""Pairs on which similar programs go wrong: long, at a tiny time, empty, or with nothing in common."""

import math

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    MODEL,
    family,
)

FRAGMENTS = tkfrs.TKF92(0.049, 0.05, 0.3, extension=0.6)
both_models = pytest.mark.parametrize("model", [MODEL, FRAGMENTS], ids=["TKF91", "TKF92"])


def reference(a, b, model, t=1.0):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TKFRS_BACKEND", "reference")
        return tkfrs.log_likelihood(a, b, model, t=t)


def spelled(alignment):
    return [row.replace("-", "") for row in alignment.rows]


# Silent overflow on long pairs

REPEAT = "GATTC" * 4000
LONG_PAIRS = {
    "thinned": (REPEAT, "".join(letter for place, letter in enumerate(REPEAT, 1) if place % 50)),
    "short first": ("GATTACAGAT", REPEAT),
    "short second": (REPEAT, "GATTACAGAT"),
}


#: The reference's value for the thinned pair, which takes it too long for every run of the tests.
THINNED = -36795.02740136462


@pytest.mark.slow
def test_the_reference_on_the_thinned_pair():
    assert reference(*LONG_PAIRS["thinned"], MODEL) == pytest.approx(THINNED, rel=1e-12)


@pytest.mark.parametrize("name", LONG_PAIRS)
def test_long_pairs_do_not_overflow(name, vector_backend):
    a, b = LONG_PAIRS[name]
    wanted = THINNED if name == "thinned" else reference(a, b, MODEL)
    assert math.isfinite(wanted)
    assert tkfrs.log_likelihood(a, b, MODEL) == pytest.approx(wanted, rel=1e-10)
    assert tkfrs.score_matrix([a], [b] * 4, model=MODEL)[0] == pytest.approx([wanted] * 4, rel=1e-10)


@pytest.mark.parametrize("method", ["mea", "viterbi"])
@pytest.mark.parametrize("name", LONG_PAIRS)
def test_long_alignments_spell_their_inputs(name, method):
    assert spelled(tkfrs.align(*LONG_PAIRS[name], MODEL, method=method)) == list(LONG_PAIRS[name])


# Underflow on short branches


def test_a_tiny_time(backend):
    """To first order, P(a, b) is P(a) times t times the rate of the one event between them."""
    model, t, a = tkfrs.TKF91(1, 2, 0.75), 1e-16, "ACGTTGCA" * 5
    ancestor = 41 * math.log(1 / 2) + 40 * math.log(1 / 4)
    rates = {a: 1 / t, "T" + a[1:]: 0.75 / 3, a[1:]: 2, "G" + a: 1 / 4}
    for b, rate in rates.items():
        assert tkfrs.log_likelihood(a, b, model, t=t) == pytest.approx(
            ancestor + math.log(rate * t), rel=1e-10
        )
    assert tkfrs.align(a, a[1:], model, t=t).cigar == "1D39M"


# Leading deletions scored too low


@both_models
def test_leading_gaps_cost_the_same_both_ways_round(model, backend):
    a, b = "TTTTACGACG", "ACGACG"
    assert tkfrs.log_likelihood(a, b, model) == pytest.approx(tkfrs.log_likelihood(b, a, model), rel=1e-13)
    best = [tkfrs.align(*pair, model, method="viterbi") for pair in ((a, b), (b, a))]
    assert [each.cigar for each in best] == ["4D6M", "4I6M"]
    first, second = (tkfrs.alignment_log_likelihood(each, model) for each in best)
    assert first == pytest.approx(second, rel=1e-13)


# Empty input hangs or crashes


@both_models
@pytest.mark.parametrize(("a", "b"), [("", ""), ("", "TGCA"), ("TGCA", "")])
def test_empty_sequences(a, b, model, backend):
    value = tkfrs.log_likelihood(a, b, model)
    assert math.isfinite(value)
    for method in ("mea", "viterbi"):
        alignment = tkfrs.align(a, b, model, method=method)
        assert list(alignment.rows) == [a or "-" * len(b), b or "-" * len(a)]
        # It is the only alignment.
        assert tkfrs.alignment_log_likelihood(alignment, model) == pytest.approx(value, rel=1e-12)
    assert tkfrs.posterior(a, b, model).inserted == pytest.approx([1] * len(b))


@both_models
def test_an_empty_record_changes_no_other_result(model, backend):
    full = family(11, 50)
    mixed, others = [*full[:4], "", *full[4:]], [*range(4), *range(5, 12)]
    scores = tkfrs.score_matrix(mixed, model=model)
    assert np.isfinite(scores).all()
    assert np.array_equal(scores[np.ix_(others, others)], tkfrs.score_matrix(full, model=model))
    aligned = [each.rows for each in tkfrs.align_pairs(mixed, [full[0]] * 12, model)]
    assert [aligned[k] for k in others] == [
        each.rows for each in tkfrs.align_pairs(full, [full[0]] * 11, model)
    ]


# No letter in common

UNSHARED = [("N" * 40, "N" * 35), ("A" * 40, "C" * 40)]


@pytest.mark.parametrize(("a", "b"), UNSHARED, ids=["N", "A and C"])
def test_no_letter_in_common(a, b, backend):
    model = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.F81([0.5, 0.5, 0, 0]))
    assert math.isfinite(tkfrs.score_pairs([a], [b], model, statistic="log_odds")[0])
    posterior = tkfrs.posterior(a, b, model)
    assert posterior.match.sum(axis=1) + posterior.deleted == pytest.approx([1] * len(a))
    assert np.isfinite(tkfrs.align(a, b, model).confidence).all()


@pytest.mark.parametrize("recipe", ["tkf91", "tkf92", "trained-1"])
@pytest.mark.parametrize(("a", "b"), UNSHARED, ids=["N", "A and C"])
def test_frequencies_taken_from_a_pair_with_no_letter_in_common(a, b, recipe):
    fit = tkfrs.fit(a, b, recipe)
    assert np.isfinite([fit.log_likelihood, *fit.estimates.values()]).all()
    assert not np.isnan(list(fit.standard_errors.values())).any()
    assert spelled(tkfrs.align(a, b, recipe)) == [a, b]
