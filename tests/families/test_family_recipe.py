"""The recipe "family-1", and the pruning under it."""

import dataclasses
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import tkfrs
from family_support import simulated
from tkfrs import InputError, InputWarning, distances
from tkfrs._families.layout import GAP
from tkfrs._families.pruning import Columns, Pruning, gamma_rates
from tkfrs._models.substitution import spectrum_of
from tkfrs._sequences.alphabet import DNA

FREQS = np.array([0.1, 0.2, 0.3, 0.4])
TREE, LENGTHS = tkfrs.Tree.from_newick("((0,1),2,3);"), np.array([0.2, 0.1, 0.3, 0.4, 0.05])
CODES = np.array([[0, 1, 0], [0, 3, GAP], [0, 1, DNA.letters.index("R")], [0, 2, 3]], np.uint8)


def pruning(point):
    """At the logarithms of the five lengths, the shape and kappa."""
    *lengths, shape, kappa = np.exp(point)
    spectrum = spectrum_of(tkfrs.HKY85(kappa, FREQS))
    return Pruning(Columns.of(TREE, CODES, DNA), np.array(lengths), spectrum, shape)


@pytest.mark.parametrize("shape", [0.3, 1, 5, 100])
def test_pruning_agrees_with_a_sum_over_ancestors_and_an_integral_over_rates(shape):
    rates = np.array([[0, 1, 3, 1], [1, 0, 1, 3], [3, 1, 0, 1], [1, 3, 1, 0]]) * FREQS
    rates = (rates - np.diag(rates.sum(1))) / (FREQS @ rates.sum(1))
    leaves = DNA.members[np.where(CODES == GAP, 4, CODES)]

    def columns(quantile):
        inner, *changes = (
            linalg.expm(rates * each * stats.gamma.ppf(quantile, shape) / shape) for each in LENGTHS
        )
        a, b, c, d = (leaf @ change.T for leaf, change in zip(leaves, changes, strict=True))
        pairs = itertools.product(range(4), repeat=2)
        return sum(FREQS[x] * inner[x, y] * a[:, y] * b[:, y] * c[:, x] * d[:, x] for x, y in pairs)

    wanted = np.log(
        integrate.fixed_quad(lambda points: np.array([*map(columns, points)]).T, 0, 1, n=60)[0]
    ).sum()
    assert pruning(np.log([*LENGTHS, shape, 3])).log_likelihood == pytest.approx(wanted, abs=0.02)
    nodes, weights = gamma_rates(shape)
    assert weights @ (nodes - 1) ** 2 == pytest.approx(1 / shape, rel=1e-3)


def test_the_scores_are_the_derivatives():
    point, step = np.log([*LENGTHS, 0.7, 3]), 1e-5
    slopes = [
        (pruning(point + each).log_likelihood - pruning(point - each).log_likelihood) / (2 * step)
        for each in step * np.eye(7)
    ]
    moved = spectrum_of(tkfrs.HKY85(3 * np.exp(step), FREQS))
    assert pruning(point).scores([moved], step).sum(1) == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize(
    "substitution",
    [
        tkfrs.HKY85(5, FREQS, gamma_shape=0.5),
        tkfrs.HKY85(2, FREQS),
        tkfrs.JTT(gamma_shape=2),
    ],
    ids=["shape 0.5", "equal rates", "protein"],
)
def test_a_family_reveals_its_model_and_its_distances(substitution):
    family = simulated(12, 1200 if len(substitution.freqs) == 4 else 500, 0.07, substitution)
    found = distances(family.sequences, "family-1")
    model, pairs = found.recipe.model, np.triu_indices(12, 1)
    assert set(found.status[pairs]) == {"converged"}
    assert 1 / model.substitution.gamma_shape == pytest.approx(
        1 / (substitution.gamma_shape or np.inf), rel=0.25, abs=0.08
    )
    if isinstance(substitution, tkfrs.JTT):
        assert isinstance(model.substitution, tkfrs.JTT)
    else:
        ac, ag, at, cg, ct, gt = model.substitution.rates
        assert 2 * (ag + ct) / (ac + at + cg + gt) == pytest.approx(substitution.kappa, rel=0.2)
    fragment = sum(each.weight / (1 - each.extension) for each in model.classes)
    assert fragment == pytest.approx(2, rel=0.3)
    assert model.deletion_rate / model.substitution_rate / fragment == pytest.approx(0.05 / 2, rel=0.3)
    assert np.mean(found.matrix[pairs] / family.distances[pairs]) == pytest.approx(1, abs=0.1)
    assert np.mean((np.abs(found.matrix - family.distances) < 1.96 * found.standard_errors)[pairs]) > 0.85


def test_errors_include_those_of_the_shared_parameters():
    sequences = simulated(8, 400).sequences
    found = distances(sequences, "family-1")
    # A copy has the same model, and takes it for known.
    known, pairs = distances(sequences, dataclasses.replace(found.recipe)), np.triu_indices(8, 1)
    assert found.matrix == pytest.approx(known.matrix, rel=1e-3)
    ratios = (found.standard_errors[pairs] / known.standard_errors[pairs])[np.argsort(found.matrix[pairs])]
    assert 1 < ratios[0] < 1.08 < ratios[-1]


@pytest.mark.parametrize(("count", "branch"), [(2, 0.2), (8, 0.001)], ids=["small", "close"])
def test_a_family_that_cannot_show_its_shape_says_so(count, branch):
    family = simulated(count, 500, branch, tkfrs.K80(3, gamma_shape=4))
    with pytest.warns(InputWarning, match="too small or too close.*rests on a prior"):
        found = distances(family.sequences, "family-1")
    assert 0.6 < found.recipe.model.substitution.gamma_shape < 1.6


def test_the_fit_is_the_same_in_any_order_on_an_executor_and_after_resuming(tmp_path):
    sequences = simulated(8, 400).sequences
    wanted = distances(sequences, "family-1", threads=1)
    assert distances(dict(reversed(sequences.items())), "family-1", threads=2).recipe == wanted.recipe
    with ThreadPoolExecutor(2) as pool:
        first = distances(sequences, "family-1", executor=pool, run_directory=tmp_path)
    blocks = {path: path.stat().st_mtime_ns for path in tmp_path.glob("blocks/*")}
    resumed = distances(sequences, "family-1", run_directory=tmp_path)
    assert blocks == {path: path.stat().st_mtime_ns for path in tmp_path.glob("blocks/*")} != {}
    assert first.format("tsv") == resumed.format("tsv") == wanted.format("tsv")
    other = distances(simulated(8, 400, seed=1).sequences, "family-1").recipe
    with pytest.raises(InputError, match="differs from this one"):
        distances(sequences, other, run_directory=tmp_path)


def test_pairs_take_the_recipe_only_once_it_is_fitted():
    a, b, *_ = sequences = list(simulated(8, 400).sequences.values())
    for call in (tkfrs.fit, tkfrs.align):
        with pytest.raises(InputError, match="fitted to a whole family first"):
            call(a, b, "family-1")
    found = pickle.loads(pickle.dumps(distances(sequences, "family-1")))
    assert distances([a, b], found.recipe).standard_errors == pytest.approx(found.standard_errors[:2, :2])
    estimates, model = tkfrs.fit(a, b, found.recipe).estimates, found.recipe.model
    assert estimates["mu_t"] / estimates["distance"] == pytest.approx(
        model.deletion_rate / model.substitution_rate
    )
    assert tkfrs.align(a, b, found.recipe).model.substitution == model.substitution


def test_an_unrelated_record_is_saturated_and_leaves_the_fit_alone():
    sequences = simulated(8, 400).sequences
    stray = "".join(np.random.default_rng(0).choice(list("ACGT"), 400))
    alone, found = (distances(each, "family-1") for each in (sequences, sequences | {"stray": stray}))
    assert set(found.status[8, :8]) == {"saturated"}
    assert found.matrix[:8, :8] == pytest.approx(alone.matrix, rel=0.05)


def test_interpolation_finds_what_newtons_method_does():
    sequences = list(simulated(5, 1000, 0.03).sequences.values())
    a = sequences[0]
    recipe = distances(simulated(8, 400).sequences, "family-1").recipe
    others = [
        *sequences,
        a[:500] + "N" + a[501:],
        a[:400] + a[400:].replace("GATT", "GACT"),
        a[:600] + a[:400],
    ]
    # A copy has no name, and so takes no short cut.
    quick, slow = (tkfrs.fit_pairs([a] * 8, others, each) for each in (recipe, dataclasses.replace(recipe)))
    assert np.count_nonzero(quick.evaluations <= 3) >= 4
    assert quick.status.tolist() == slow.status.tolist()
    assert quick.estimates["distance"] == pytest.approx(slow.estimates["distance"], rel=2e-3)
    assert quick.standard_errors["distance"] == pytest.approx(slow.standard_errors["distance"], rel=0.03)
    assert quick.coverage == pytest.approx(slow.coverage, abs=0.01)


def test_gaps_can_be_tied_only_to_a_free_distance():
    with pytest.raises(InputError, match="mu_t is tied to the distance"):
        tkfrs.Recipe(tkfrs.TKF91(0.049, 0.05), ["lambda_t"], tied=["mu_t"])
