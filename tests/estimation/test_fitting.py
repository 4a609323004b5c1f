"""Estimates, their errors and intervals, and statuses."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import tkfrs
from pair_models import CLASSES, FREQS, related
from support import ROOT, cli, data, expected

TRNA = ROOT / "examples" / "trna_asp.fasta"
MOUSE, OX = tkfrs.read_sequences(TRNA)[1:]
CASES = expected("fits")


def simulated(model, length, count, seed):
    random = np.random.default_rng(seed)
    return list(zip(*(related(length, random, model) for _ in range(count)), strict=True))


def unrelated(length, count, seed):
    letters = np.random.default_rng(seed).choice(list("ACGT"), (2, count, length))
    return [["".join(each) for each in side] for side in letters]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}, {case['method']}")
def test_expected_fits_singly_and_in_a_batch(case):
    alone = tkfrs.fit(case["a"], case["b"], case["recipe"], method=case["method"])
    assert alone.status == "converged"
    assert alone.log_likelihood == pytest.approx(case["log_likelihood"], rel=1e-10)
    for name, value in case["estimates"].items():
        assert alone.estimates[name] == pytest.approx(value, rel=1e-3)
        assert alone.standard_errors[name] == pytest.approx(case["standard_errors"][name], rel=1e-2)
    company = tkfrs.fit_pairs(
        ["ACNT", case["a"], "", MOUSE],
        ["AGT", case["b"], "C", OX],
        case["recipe"],
        method=case["method"],
        threads=3,
    )
    assert (company[1].estimates, company[1].standard_errors) == (alone.estimates, alone.standard_errors)


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ("sum", [0.019, 0.015, 0.527, 0.144]),
        ("direct", [0.015, 0.010, 0.508, 0.133]),
        ("indirect", [0.015, 0.010, 0.508, 0.133]),
    ],
)
def test_figure_3_of_the_1991_paper(method, printed):
    found = tkfrs.fit(MOUSE, OX, method=method)
    assert [
        round(each[name], 3) for name in ("mu_t", "st") for each in (found.estimates, found.standard_errors)
    ] == printed


def test_bishop_and_thompson_s_example():
    found = tkfrs.fit("ACT", "ACGC", "bishop-thompson")
    assert (round(found.estimates["q"], 5), round(found.estimates["w"], 5)) == (0.08661, 0.59873)
    assert -2 * found.log_likelihood == pytest.approx(14.3132, abs=5e-5)


def test_intervals_are_where_the_profile_falls():
    found = tkfrs.fit(MOUSE, OX)

    def joint(mu_t, st):
        return tkfrs.log_likelihood(
            MOUSE, OX, tkfrs.TKF91.from_f81(mu_t * 69 / 70, mu_t, st, found.model.substitution.freqs)
        )

    fall = stats.chi2.ppf(0.9, 1) / 2
    for st in found.interval("st", 0.9):
        best = optimize.minimize_scalar(lambda mu_t, st=st: -joint(mu_t, st), bounds=(1e-4, 0.5))
        assert found.log_likelihood + best.fun == pytest.approx(fall, abs=1e-3)

    found = tkfrs.fit(MOUSE, OX, "bishop-thompson")
    for w in found.interval("w", 0.9):
        best = optimize.minimize_scalar(
            lambda q, w=w: -tkfrs.log_likelihood(MOUSE, OX, tkfrs.BishopThompson(q, w), conditional=True),
            bounds=(0.01, 0.15),
        )
        assert found.log_likelihood + best.fun == pytest.approx(fall, abs=1e-3)


def test_a_batch_has_the_intervals_of_its_pairs():
    firsts, seconds = [MOUSE, MOUSE, "ACGTN"], [OX, MOUSE, "AGT"]
    intervals = tkfrs.fit_pairs(firsts, seconds).interval("distance")
    assert list(map(tuple, intervals)) == [
        tkfrs.fit(a, b).interval("distance") for a, b in zip(firsts, seconds, strict=True)
    ]
    assert tkfrs.fit_pairs([], [], alphabet="dna").interval("distance").shape == (0, 2)


def test_an_interval_reaches_an_estimate_of_zero():
    found = tkfrs.fit("ACGT", "AGT", "bishop-thompson")
    assert found.interval("w")[0] == found.estimates["w"] == 0


def test_the_interval_of_w_keeps_to_the_models_that_exist():
    found = tkfrs.fit("ACT", "ACGC", "bishop-thompson")

    def fall(w):
        # Past q = w / (2 + 3w) an unchanged base would have a negative probability.
        models = [
            tkfrs.BishopThompson(q, w) for q in np.linspace(0.01, 0.99, 99) * min(w / (2 + 3 * w), 0.25)
        ]
        best = max(tkfrs.log_likelihood("ACT", "ACGC", model, conditional=True) for model in models)
        return found.log_likelihood - best

    low, high = found.interval("w", threads=1)
    assert low == 0
    assert fall(1e-6) < 1.92
    assert fall(high) == pytest.approx(1.9207, abs=0.01)


def test_the_interval_of_a_rate_that_follows_two_others():
    a, b = MOUSE.sequence, MOUSE.sequence[20:45]
    start, length = tkfrs.TKF92(0.02, 0.03, 0.01, extension=0.5), (len(a) + len(b)) / 2
    found = tkfrs.fit(a, b, tkfrs.Recipe(start, ["mu_t", "extension"], tied=["lambda_t"]))
    for end in found.interval("lambda_t"):

        def loss(extension, end=end):
            mu_t = end * (length + 1 / (1 - extension)) / length
            return -tkfrs.log_likelihood(a, b, tkfrs.TKF92(end, mu_t, 0.01, extension=extension))

        best = optimize.minimize_scalar(loss, bounds=(0.5, 0.999))
        assert found.log_likelihood + best.fun == pytest.approx(1.9207, abs=1e-3)


def test_identical_sequences_leave_open_what_they_cannot_show():
    start = tkfrs.TKF91(0.029, 0.03, 0.3, tkfrs.HKY85(2, FREQS, gamma_shape=1))
    found = tkfrs.fit(OX, OX, tkfrs.Recipe(start, ["distance", "mu_t", "lambda_t", "gamma_shape"]))
    assert found.standard_errors["gamma_shape"] == math.inf
    # No insertion and no deletion at any of n links has a probability of about exp(-2n λt).
    assert found.interval("lambda_t") == pytest.approx((0, 1.92 / 2 / len(OX.sequence)), rel=0.05)


def test_the_interval_of_a_saturated_pair_reaches_the_cap_despite_a_prior():
    found = tkfrs.fit("ACGT", "", "trained-1")
    assert found.interval("distance", 0.5)[1] == found.estimates["distance"] == 10


def test_a_shared_distance_can_be_saturated():
    assert set(tkfrs.fit_pairs(*unrelated(40, 2, 1), shared=["distance"]).status) == {"saturated"}
    assert set(tkfrs.fit_pairs([MOUSE], [OX], shared=["distance"]).status) == {"converged"}
    assert set(tkfrs.fit_pairs(["AC"], ["AC"], shared=["distance"]).status) == {"boundary"}


def test_the_interval_of_a_frequency():
    start = tkfrs.TKF91(0.029, 0.03, 0.3, tkfrs.F81([0.25] * 4))
    found = tkfrs.fit(MOUSE, OX, tkfrs.Recipe(start, ["freqs"]))
    for end in found.interval("freq_A"):

        def loss(ratios, end=end):
            others = np.exp([0, *ratios])
            freqs = [end, *others / others.sum() * (1 - end)]
            return -tkfrs.log_likelihood(MOUSE, OX, dataclasses.replace(start, substitution=tkfrs.F81(freqs)))

        assert found.log_likelihood + optimize.minimize(loss, [0, 1]).fun == pytest.approx(1.9207, abs=1e-3)


def test_a_fit_is_no_worse_than_replacing_every_residue():
    globins = tkfrs.read_sequences(data("homologs/globins45.fasta"))
    a, b = globins[0].sequence, globins[2].sequence[40:90]
    found, length = tkfrs.fit(a, b), (len(a) + len(b)) / 2
    replaced = tkfrs.TKF91(10 * length / (length + 1), 10, 10, found.model.substitution)
    assert found.log_likelihood > tkfrs.log_likelihood(a, b, replaced) - 1e-3


def test_the_saved_model_leaves_out_saturated_pairs(tmp_path):
    text = f">a\n{MOUSE.sequence}\n>b\n{OX.sequence}\n>c\n{'C' * 20}\n"
    cli("fit", "-", "--save-model", tmp_path / "model.json", stdin=text)
    saved = tkfrs.load_model(tmp_path / "model.json")
    assert saved.deletion_rate == pytest.approx(0.019, abs=1e-3)


def test_bishop_and_thompson_saturate_on_unequal_lengths():
    (a,), (b,) = unrelated(500, 1, 3)
    assert tkfrs.fit(a, b[:100], "bishop-thompson").status == "saturated"


def test_a_search_along_the_edge_of_bishop_and_thompson_s_model_ends():
    a, b, start = "TTAACTGGAAT", "GGCTATTGGAAACTG", tkfrs.BishopThompson(0.24, 20)
    found = tkfrs.fit(a, b, tkfrs.Recipe(start, ["q", "w"]))
    assert found.log_likelihood == pytest.approx(tkfrs.fit(a, b, "bishop-thompson").log_likelihood, abs=1e-6)


def test_errors_cover_the_truth_and_one_alignment_is_biased():
    pairs = simulated(tkfrs.TKF91.from_f81(0.1 * 500 / 501, 0.1, 0.5), 500, 300, 1)
    fits = tkfrs.fit_pairs(*pairs)
    for name, truth in (("mu_t", 0.1), ("st", 0.5)):
        assert fits.estimates[name].mean() == pytest.approx(truth, rel=0.04)
        assert (
            0.92 <= np.mean(np.abs(fits.estimates[name] - truth) < 1.96 * fits.standard_errors[name]) <= 0.98
        )
    direct = tkfrs.fit_pairs(pairs[0][:15], pairs[1][:15], method="direct")
    assert direct.estimates["mu_t"].mean() < 0.06


TRUTH = tkfrs.TKF92(0.0597, 0.06, 0.4, tkfrs.HKY85(4, FREQS, gamma_shape=1.5), extension=0.5)
STARTS = {
    "lambda_t": TRUTH,
    "extension": TRUTH,
    "kappa": TRUTH,
    "gamma_shape": TRUTH,
    "freqs": TRUTH,
    "flanks": dataclasses.replace(TRUTH, flanks=tkfrs.Flanks(0.3, 0.9)),
    "classes": dataclasses.replace(TRUTH, extension=None, classes=CLASSES),
}


def nudged(value):
    """Every copy of a model, or of a part of one, with one number a little higher or lower."""
    if isinstance(value, float):
        yield from (("", value * factor) for factor in (0.9999, 1.0001))
    elif isinstance(value, tuple):
        for place, each in enumerate(value):
            yield from ((name, (*value[:place], new, *value[place + 1 :])) for name, new in nudged(each))
    elif dataclasses.is_dataclass(value):
        for field, each in vars(value).items():
            yield from (
                (f"{field} {name}", dataclasses.replace(value, **{field: new})) for name, new in nudged(each)
            )


@pytest.mark.parametrize("name", STARTS)
def test_each_free_name_reaches_an_optimum(name):
    a, b = related(600, 3, TRUTH)
    b = b[40:] if name == "flanks" else b
    found = tkfrs.fit(a, b, tkfrs.Recipe(STARTS[name], ["distance", "mu_t", name]))
    assert found.status == "converged"
    assert tkfrs.log_likelihood(a, b, found.model) == pytest.approx(found.log_likelihood, rel=1e-11)
    assert (
        found.log_likelihood
        > tkfrs.fit(a, b, tkfrs.Recipe(STARTS[name], ["distance", "mu_t"])).log_likelihood
    )
    fields = {"substitution_rate", "insertion_rate" if name == "lambda_t" else name}
    others = [
        model
        for path, model in nudged(found.model)
        if fields & set(path.split()[: 2 if name != "extension" else 1])
    ]
    assert len(others) >= 4
    assert max(tkfrs.log_likelihood(a, b, model) for model in others) < found.log_likelihood + 1e-6
    assert np.sqrt(found.covariance.diagonal()).tolist() == list(found.standard_errors.values())


def towards_a_tenth(estimates):
    return -0.5 * (np.log(estimates["distance"] / 0.1) / 0.05) ** 2


def test_a_prior_moves_the_optimum():
    plain = tkfrs.Recipe(tkfrs.TKF91(0.0198, 0.02), ["distance"])
    found = tkfrs.fit(MOUSE, OX, dataclasses.replace(plain, prior=towards_a_tenth))

    def loss(distance):
        return -tkfrs.log_likelihood(MOUSE, OX, tkfrs.TKF91(0.0198, 0.02, distance)) - towards_a_tenth(
            {"distance": distance}
        )

    assert found.estimates["distance"] == pytest.approx(
        optimize.minimize_scalar(loss, (0.09, 0.11)).x, rel=1e-4
    )
    assert (found.estimates["mu_t"], found.standard_errors["mu_t"]) == (0.02, 0)
    assert found.log_likelihood == pytest.approx(tkfrs.log_likelihood(MOUSE, OX, found.model))


def test_shared_parameters_maximise_the_sum():
    pairs = simulated(tkfrs.TKF91(0.0498, 0.05, 0.3, tkfrs.K80(5)), 200, 6, 4)

    def fits(kappa, free=(), shared=()):
        recipe = tkfrs.Recipe(
            tkfrs.TKF91(0.04, 0.05, 0.3, tkfrs.K80(kappa)), ["distance", "mu_t", *free], tied=["lambda_t"]
        )
        return tkfrs.fit_pairs(*pairs, recipe, shared=shared)

    together = fits(1, ["kappa"], ["kappa"])
    (kappa,), error = set(together.estimates["kappa"]), together.standard_errors["kappa"][0]
    lower, optimum, higher = (fits(kappa + step).log_likelihood.sum() for step in (-0.02, 0, 0.02))
    assert optimum == pytest.approx(together.log_likelihood.sum(), abs=1e-6)
    assert higher - lower == pytest.approx(0, abs=1e-4)
    assert error == pytest.approx(0.02 / math.sqrt(2 * optimum - lower - higher), rel=0.01)
    assert np.all(together.standard_errors["distance"] >= fits(kappa).standard_errors["distance"] * 0.9999)


@pytest.mark.parametrize("recipe", ["tkf91", "tkf92", "trained-1"])
def test_statuses(recipe):
    text = MOUSE.sequence
    pairs = [
        (text, text),
        ("", ""),
        ("A" * 90, "C" * 70),
        ("A" * 50, ""),
        (text, text[:30] + "C" + text[31:]),
        (text, OX),
        ("N" * 9, "N" * 5),
    ]
    fits = tkfrs.fit_pairs(*zip(*pairs, strict=True), recipe)
    assert fits.status.tolist() == ["boundary"] * 2 + ["saturated"] * 2 + ["converged"] * 2 + ["saturated"]
    assert fits.estimates["distance"][:4].tolist() == [0, 0, 10, 10]
    assert fits.standard_errors["distance"][:4].tolist() == [0, 0, math.inf, math.inf]
    assert not np.isnan([*fits.estimates.values(), *fits.standard_errors.values()]).any()
    low, high = fits[0].interval("distance")
    # No change in 70 sites is as likely as the interval allows at about 1.92/70.
    assert low == 0
    assert recipe == "trained-1" or high == pytest.approx(1.92 / 70, rel=0.05)
    assert np.mean(tkfrs.fit_pairs(*unrelated(150, 60, 2), recipe).status == "saturated") >= 0.95


@pytest.mark.parametrize(
    ("model", "free", "keywords", "cause"),
    [
        (
            tkfrs.TKF91(1, 2, 1, tkfrs.JC69(gamma_shape=1)),
            ["distance", "gamma_shape"],
            {},
            "only how many sites differ",
        ),
        (
            tkfrs.TKF91(1, 2, 1, tkfrs.K80(2, gamma_shape=1)),
            ["st", "kappa", "gamma_shape"],
            {},
            "kappa is free too",
        ),
        (tkfrs.TKF91(1, 2, 1, tkfrs.K80(1, gamma_shape=1)), ["st", "gamma_shape"], {}, "equal rates"),
        (tkfrs.TKF91(1, 2), ["kappa"], {}, "JC69 has none"),
        (tkfrs.TKF91(1, 2), ["extension"], {}, "belongs to TKF92"),
        (tkfrs.TKF91(1, 2), ["q"], {}, "must be one of"),
        (tkfrs.TKF91(1, 2), [], {}, "at least one"),
        (tkfrs.TKF91(1, 2), ["lambda_t"], {"tied": ["lambda_t"]}, "cannot be tied"),
        (tkfrs.TKF91(1, 2), ["mu_t"], {"prior": lambda estimates: estimates["rho"]}, "asks for 'rho'"),
    ],
)
def test_bad_recipes_are_refused_with_the_reason(model, free, keywords, cause):
    with pytest.raises(tkfrs.InputError, match=cause):
        tkfrs.fit(MOUSE, OX, tkfrs.Recipe(model, free, **keywords))


def test_results_are_values():
    fits = tkfrs.fit_pairs([MOUSE, OX], [OX, OX], "trained-1")
    for found in (pickle.loads(pickle.dumps(fits))[-2], pickle.loads(pickle.dumps(fits[0]))):
        assert (found.estimates, found.model, found.recipe) == (fits[0].estimates, fits.model[0], fits.recipe)
        assert not found.covariance.flags.writeable
        with pytest.raises(TypeError):
            found.estimates["distance"] = 0
    assert len(tkfrs.fit_pairs([], [])) == 0


def test_a_tolerance_finds_the_same_optimum():
    a, b = related(6000, 1, tkfrs.TKF91(0.019998, 0.02, 0.1))
    exact, quick = tkfrs.fit(a, b[300:]), tkfrs.fit(a, b[300:], tolerance=1e-6)
    assert quick.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-5)
    assert quick.estimates == pytest.approx(exact.estimates, rel=1e-4)


def test_homology():
    found = tkfrs.homology_test(MOUSE, OX, "tkf91", seed=1)
    assert found.p_value == 0.001
    assert found.log_odds == pytest.approx(
        tkfrs.score_pairs([MOUSE], [OX], found.fit.model, statistic="log_odds")[0]
    )
    values = [
        tkfrs.homology_test(a, b, "tkf91", shuffles=19, seed=1).p_value
        for a, b in zip(*unrelated(40, 60, 3), strict=True)
    ]
    assert stats.chisquare(np.bincount((np.round(np.array(values) * 20).astype(int) - 1) // 5)).pvalue > 0.01


def test_the_command_saves_a_model_and_plots(tmp_path):
    path, pair = tmp_path / "model.json", f">mouse\n{MOUSE.sequence}\n>ox\n{OX.sequence}\n"
    header, row = (
        line.split("\t")
        for line in cli(
            "fit", "-", "--save-model", path, "--plot", tmp_path / "surface.svg", stdin=pair
        ).stdout.splitlines()
    )
    found = tkfrs.fit(MOUSE, OX)
    assert float(row[header.index("st_se")]) == found.standard_errors["st"]
    assert tkfrs.load_model(path) == found.model
    assert "mu_t" in (tmp_path / "surface.svg").read_text()
    assert "<!-- 0.5 -->" in (tmp_path / "surface.svg").read_text(), "a short axis has plain labels"

    lines = cli(
        "fit",
        TRNA,
        "--kappa",
        "2",
        "--free",
        "distance,mu_t,kappa",
        "--shared",
        "kappa",
        "--save-model",
        path,
    ).stdout.splitlines()
    (kappa,) = {line.split("\t")[lines[0].split("\t").index("kappa")] for line in lines[1:]}
    assert tkfrs.load_model(path).substitution.kappa == float(kappa) > 2


@pytest.mark.parametrize(
    ("flags", "message"), [(["-o", "surface.svg"], "different files"), (["--free", "distance"], "two free")]
)
def test_the_command_refuses_a_plot_before_it_fits(tmp_path, flags, message):
    pair = ">a\nACGT\n>b\nAGT\n"
    result = cli("fit", "-", "--plot", "surface.svg", *flags, stdin=pair, status=2, cwd=tmp_path)
    assert message in result.stderr
    assert not result.stdout
    assert not list(tmp_path.iterdir())
