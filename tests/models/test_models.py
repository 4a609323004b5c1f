"""The models as probability distributions, and the checks on their parameters."""

import dataclasses
import itertools
import math
import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import tkfrs
from pair_models import FREQS, MODELS, related, tkf_models, words
from support import data
from tkfrs._models.links import links
from tkfrs._models.substitution import exchangeabilities, spectrum_of

SHORT = tkf_models((0.12, 0.4, 0.7), tkfrs.HKY85(3, FREQS))


@pytest.mark.parametrize("model", SHORT.values(), ids=SHORT)
def test_symmetric_and_sums_to_one(model, backend):
    # A run of N is the sum over all sequences of its length, as the next test shows.
    runs = ["N" * length for length in range(65)]
    joint = np.exp(tkfrs.score_matrix(runs, runs, model=model))
    assert joint.sum() == pytest.approx(1, abs=1e-9)
    for a in ("", "G", "ACT"):
        assert np.exp(
            tkfrs.score_matrix([a], runs, model=model, statistic="conditional")
        ).sum() == pytest.approx(1, abs=1e-9)
    odds = tkfrs.score_matrix(runs[:6], runs[:6], model=model, statistic="log_odds")
    lengths = joint.sum(1)[:6]
    assert np.exp(odds) == pytest.approx(joint[:6, :6] / np.outer(lengths, lengths), rel=1e-7)
    short = words("ACGT", 3)
    both_ways = tkfrs.score_matrix(short, short, model=model)
    assert both_ways == pytest.approx(both_ways.T, rel=1e-12)


@pytest.mark.parametrize("model", [*SHORT.values(), tkfrs.BishopThompson(0.1, 2)], ids=[*SHORT, "1986"])
def test_ambiguity_codes_are_sums(model):
    statistic = "conditional" if isinstance(model, tkfrs.BishopThompson) else "log_likelihood"
    spelled = ["".join(each) for each in itertools.product("ACGT", "AG", "CGT")]
    for a, parts in [("CAT", ["CAT"])] + [("NRB", spelled)] * (statistic != "conditional"):
        total = np.exp(tkfrs.score_matrix(parts, spelled, model=model, statistic=statistic)).sum()
        assert tkfrs.score_pairs([a], ["NRB"], model, statistic=statistic)[0] == pytest.approx(
            math.log(total)
        )


def test_special_cases_of_tkf92(backend):
    a, b = related(150, 1)
    rates = (0.09, 0.1, 0.5, tkfrs.F81(FREQS))

    def value(kind, **keywords):
        return tkfrs.log_likelihood(a, b, kind(*rates, **keywords))

    assert value(tkfrs.TKF92, extension=0) == pytest.approx(value(tkfrs.TKF91), rel=1e-12)
    assert value(tkfrs.TKF91, flanks=tkfrs.Flanks(0, 0.9)) == value(tkfrs.TKF91)
    for count in (1, 2, 3, 5, 9):
        weights = np.arange(count + 1) / sum(range(count + 1))
        classes = [tkfrs.FragmentClass(weight, 0.6, 1) for weight in weights]
        assert value(tkfrs.TKF92, classes=classes) == pytest.approx(
            value(tkfrs.TKF92, extension=0.6), rel=1e-12
        )


def test_flanks_are_a_sum_over_cuts():
    a, b, flanks = "ACGTA", "GTT", tkfrs.Flanks(0.3, 0.6)

    def cuts(text):
        for start, stop in itertools.combinations_with_replacement(range(len(text) + 1), 2):
            sizes = (start, len(text) - stop)
            chance = math.prod(0.3 * 0.4 * 0.6 ** (size - 1) * 0.25**size if size else 0.7 for size in sizes)
            yield text[start:stop], chance

    core = tkfrs.TKF92(0.1, 0.2, extension=0.4)
    total = sum(p * q * math.exp(tkfrs.log_likelihood(x, y, core)) for x, p in cuts(a) for y, q in cuts(b))
    assert tkfrs.log_likelihood(a, b, dataclasses.replace(core, flanks=flanks)) == pytest.approx(
        math.log(total)
    )


def test_flanks_find_a_piece_of_a_relative():
    gene, relative = (
        each.sequence for each in tkfrs.read_sequences(data("homologs/16S_rRNA_1000.fasta"))[:2]
    )
    piece = relative[600:900]
    shuffled = "".join(np.random.default_rng(1).permutation(list(piece)))
    flanks = tkfrs.Flanks(0.5, 0.998)
    for model in (
        tkfrs.TKF91(0.04995, 0.05, 0.3, flanks=flanks),
        tkfrs.TKF92(0.0299, 0.03, 0.3, extension=0.6, flanks=flanks),
    ):
        real, control = tkfrs.score_matrix([gene], [piece, shuffled], model=model, statistic="log_odds")[0]
        assert real > 50
        assert control < 0


def test_bishop_and_thompson(backend):
    q = (1 - math.exp(-0.56)) / 4
    model, p = tkfrs.BishopThompson(q, 0.88), q / 0.88
    assert -2 * tkfrs.log_likelihood("ACT", "ACGC", model, conditional=True) == pytest.approx(
        14.3741, abs=5e-5
    )

    def recursion(a, b):
        row = [(p / 8) ** j for j in range(len(b) + 1)]
        for x in a:
            above, row = row, [p * row[0]]
            for j, y in enumerate(b):
                row.append(
                    (1 - 3 * q - 2 * p if x == y else q) * above[j] + p * above[j + 1] + p / 8 * row[j]
                )
        return math.log(row[-1])

    sequences = [*related(60, 2), "", "T", *related(25, 3)]
    wanted = np.array([[recursion(a, b) for b in sequences] for a in sequences])
    assert tkfrs.score_matrix(sequences, model=model, statistic="conditional") == pytest.approx(
        wanted, rel=1e-12
    )
    with pytest.raises(tkfrs.InputError, match="only the probability of b given a"):
        tkfrs.log_likelihood("A", "C", model)
    with pytest.raises(tkfrs.InputError, match="no separate time"):
        tkfrs.log_likelihood("A", "C", model, conditional=True, t=2)


@pytest.mark.parametrize("deaths", [1e-16, 1e-7, 0.01, 0.11, 0.9, 3, 50, 600])
@pytest.mark.parametrize("ratio", [1e-6, 0.5, 1 - 1e-9])
def test_links_against_long_decimals(deaths, ratio):
    with localcontext(prec=400):
        birth, death = Decimal(ratio * deaths), Decimal(deaths)
        beta = (1 - (birth - death).exp()) / (death - birth * (birth - death).exp())
        stops = 1 - birth * beta
        wanted = [
            birth * beta,
            death * beta,
            (-death).exp() * stops,
            (1 - (-death).exp() - death * beta) * stops,
        ]
    link = links(ratio * deaths, deaths)
    found = [link.births, link.extinct, link.survives_alone, link.replaced]
    assert found == pytest.approx([float(each) for each in wanted], rel=1e-12, abs=0)


@pytest.mark.parametrize("time", [1e-12, 1e-4, 0.3, 40])
@pytest.mark.parametrize("kind", [tkfrs.LG, tkfrs.WAG, tkfrs.JTT, tkfrs.Dayhoff])
def test_substitution_is_the_matrix_exponential(kind, time):
    freqs, rates = np.array(kind().freqs), np.zeros((20, 20))
    rates[np.tril_indices(20, -1)] = exchangeabilities(kind())
    rates = (rates + rates.T) * freqs
    rates = (rates - np.diag(rates.sum(1))) / (freqs @ rates.sum(1))
    # Dayhoff's zero rates give entries of the order of time squared, which must be right too.
    assert spectrum_of(kind()).probabilities(time) == pytest.approx(
        linalg.expm(rates * time), rel=1e-7, abs=0
    )
    if time == 0.3:
        mixed = integrate.quad_vec(
            lambda rate: linalg.expm(rates * time * rate) * stats.gamma.pdf(rate, 2, scale=0.5), 0, 30
        )
        assert spectrum_of(kind()).probabilities(time, 2) == pytest.approx(mixed[0], rel=1e-7)


def test_time_zero(backend):
    model = tkfrs.TKF91(0.1, 0.2)
    assert tkfrs.log_likelihood("ACG", "ACN", model, t=0) == pytest.approx(math.log(0.5**4 * 0.25**3))
    assert tkfrs.score_pairs(["ACG"] * 2, ["ACT", "AC"], model, t=0).tolist() == [-math.inf] * 2
    assert tkfrs.align("ACG" * 30, "ACG" * 30, model, t=0).cigar == "90M"
    with pytest.raises(tkfrs.InputError, match="probability 0"):
        tkfrs.align("ACG", "AC", model, t=0)


@pytest.mark.parametrize("t", [1e-300, 1e-120, 1e-30, 1e5, 1e300])
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_extreme_times(model, t, monkeypatch):
    a, b = related(80, 4)
    value = tkfrs.log_likelihood(a, b, model, t=t)
    monkeypatch.setenv("TKFRS_BACKEND", "reference")
    assert math.isfinite(value)
    assert value == pytest.approx(tkfrs.log_likelihood(a, b, model, t=t), rel=1e-10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tkfrs.TKF91(0.2, 0.2), "insertion_rate .* below deletion_rate"),
        (lambda: tkfrs.TKF91(0.1, math.nan), "deletion_rate"),
        (lambda: tkfrs.TKF91(0.1, 0.2, -1), "substitution_rate"),
        (lambda: tkfrs.TKF91("0.1", 0.2), "insertion_rate must be a number"),
        (lambda: tkfrs.TKF91(0.1, 0.2, 1, tkfrs.JC69), "substitution must be"),
        (lambda: tkfrs.TKF91(0.1, 0.2, 1, tkfrs.Substitution()), "substitution must be"),
        (lambda: tkfrs.TKF91(0.1, 0.2, flanks=(0.1, 0.9)), "flanks must be"),
        (lambda: tkfrs.TKF92(0.1, 0.2), "either extension or classes"),
        (lambda: tkfrs.TKF92(0.1, 0.2, extension=1), "extension"),
        (lambda: tkfrs.TKF92(0.1, 0.2, classes=[tkfrs.FragmentClass(0.5, 0.5, 1)]), "sum to 1"),
        (lambda: tkfrs.Flanks(1, 0.5), "probability"),
        (lambda: tkfrs.BishopThompson(0.25, 1), "3q"),
        (lambda: tkfrs.F81([0.5, 0.5, 0.5, 0.5]), "freqs must sum to 1"),
        (lambda: tkfrs.F81([0.5, 0.5]), "freqs must be 4 numbers"),
        (lambda: tkfrs.F81([1.5, -0.5, 0, 0]), "freqs"),
        (lambda: tkfrs.LG(FREQS), "freqs must be 20 numbers"),
        (lambda: tkfrs.K80(0), "kappa"),
        (lambda: tkfrs.GTR([0] * 6, FREQS), "rates"),
        (lambda: tkfrs.JC69(gamma_shape=0), "gamma_shape"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(tkfrs.InputError, match=cause):
        make()


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_models_are_values(model):
    assert isinstance(model, tkfrs.Model)
    assert isinstance(model.substitution, tkfrs.Substitution)
    assert eval(repr(model), vars(tkfrs).copy()) == pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.deletion_rate = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.substitution.kappa = 1
