import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import tkfrs
from support import cli
from tkfrs import Recipe, Tree, fit_tree, tree_log_likelihood
from tree_support import QUARTET, TRIPLET, family, model_for, splits


def test_a_pair_is_fitted_as_by_fit():
    a, b = tkfrs.simulate_pair(model_for(150, 0.2), t=0.3, root=150, seed=1).sequences
    pair, joint = tkfrs.fit(a, b), fit_tree({"a": a, "b": b})
    distance = sum(joint.tree.lengths[1:])
    assert joint.log_likelihood == pytest.approx(pair.log_likelihood, abs=1e-4)
    assert distance == pytest.approx(pair.estimates["distance"], rel=2e-3)
    assert distance * joint.model.deletion_rate == pytest.approx(pair.estimates["mu_t"], rel=2e-3)


def test_a_search_on_the_exact_likelihood_finds_the_same_peak():
    start = model_for(40, 0.3, tkfrs.K80(3))
    sequences = family(TRIPLET, start, 40, seed=3)
    fit = fit_tree(sequences, recipe=Recipe(start, ["mu_t", "kappa"]), band=None)

    def loss(point):
        *lengths, rate, kappa = np.exp(point)
        tree = Tree.from_newick("(a:{},b:{},c:{});".format(*lengths))
        return -tree_log_likelihood(tree, sequences, model_for(40, rate, tkfrs.K80(kappa)), threads=1)

    peak = minimize(loss, np.log([0.1, 0.2, 0.15, 0.3, 3]), method="L-BFGS-B")
    found = [*fit.tree.lengths[1:], fit.model.deletion_rate, fit.model.substitution.kappa]
    assert found == pytest.approx(np.exp(peak.x), rel=0.01)
    assert fit.log_likelihood == pytest.approx(-peak.fun, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(tree_log_likelihood(fit.tree, sequences, fit.model), rel=1e-12)
    assert (type(fit.log_likelihood), fit.status) == (float, "converged")


def test_free_frequencies_and_lambda_are_at_a_peak():
    sequences = family(TRIPLET, start := model_for(50, 0.2, tkfrs.F81((0.4, 0.1, 0.2, 0.3))), 50)
    fit = fit_tree(sequences, recipe=Recipe(start, ["mu_t", "lambda_t", "freqs"]), band=None)
    model, shift = fit.model, np.array([0.01, -0.01, 0, 0])
    for sign in (1, -1):
        for change in (
            {"insertion_rate": model.insertion_rate * (1 + sign * 0.003)},
            {"substitution": tkfrs.F81(model.substitution.freqs + sign * shift)},
        ):
            assert (
                tree_log_likelihood(fit.tree, sequences, dataclasses.replace(model, **change))
                < fit.log_likelihood
            )


def test_fixed_indel_rates_are_kept_per_substitution():
    fit = fit_tree(family(TRIPLET, model_for(40), 40), recipe=Recipe(tkfrs.TKF91(0.09, 0.1, 2), ["distance"]))
    assert dataclasses.astuple(fit.model)[:3] == pytest.approx((0.045, 0.05, 1))


def test_each_topology_of_a_quartet_is_compared():
    sequences = family(QUARTET, model_for(100), 100, seed=2)
    fit = fit_tree(sequences)
    assert (
        len({frozenset(splits(tree)) for tree in (fit.tree, *(each.tree for each in fit.alternatives))}) == 3
    )
    for other in fit.alternatives:
        alone = fit_tree(sequences, other.tree)
        assert fit.log_likelihood - alone.log_likelihood == pytest.approx(other.shortfall, abs=0.02)
        assert splits(alone.tree) == splits(other.tree)
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert "converged" in repr(fit)


def test_the_search_leaves_a_wrong_start(monkeypatch):
    truth = Tree.from_newick("((a:.1,b:.1):.15,(c:.1,d:.1):.15,(e:.1,f:.1):.15);")
    monkeypatch.setattr(
        "tkfrs._phylogeny.fitting.joined_tree", lambda *_: Tree.from_newick("((a,c),(b,e),(d,f));")
    )
    fit = fit_tree(family(truth, model_for(60, 0.02, tkfrs.LG()), 60))
    assert splits(fit.tree) == splits(truth)
    assert len(fit.alternatives) == 6


def test_a_given_tree_keeps_its_shape_and_names():
    sequences = family(QUARTET, model_for(60), 60, seed=5)
    rooted = fit_tree(sequences, given := Tree.from_newick("((d,c)x:1,(a,b)y:3)top;"))
    assert (rooted.tree.parents, rooted.tree.names, rooted.alternatives) == (given.parents, given.names, ())
    assert rooted.tree.lengths[4] == pytest.approx(3 * rooted.tree.lengths[1])
    assert rooted.log_likelihood == pytest.approx(fit_tree(sequences, QUARTET).log_likelihood, abs=0.01)
    assert fit_tree(sequences, Tree.from_newick("(a,b,c,d);")).log_likelihood < rooted.log_likelihood + 0.01


@pytest.mark.parametrize(
    "texts",
    [
        ["ACGT"],
        ["", ""],
        ["", "", "ACG"],
        ["A" * 30, "C" * 20, "G" * 25],
        ["NNNN"] * 3,
        ["ACGTT" * 4, "ACGTT" * 4, "ACGT" * 5],
    ],
)
@pytest.mark.filterwarnings("ignore:the joint TKF91 likelihood misreads low-complexity")
def test_odd_families_give_a_tree_and_its_likelihood(texts):
    sequences = dict(zip("abc", texts, strict=False))
    fit = fit_tree(sequences)
    assert np.isfinite(fit.log_likelihood)
    assert fit.log_likelihood == pytest.approx(tree_log_likelihood(fit.tree, sequences, fit.model), abs=0.01)


def test_huge_given_lengths_share_the_roots_branch():
    tree = fit_tree({"a": "ACGTTGCA", "b": "ACGTGCT"}, Tree.from_newick("(a:1e308,b:1e308);")).tree
    assert tree.lengths[1] == tree.lengths[2] > 0


def test_identical_sequences_have_no_length():
    assert set(fit_tree(dict.fromkeys("abcd", "ACGTTGCA" * 5)).tree.lengths) == {None, 0}


def test_unsupported_recipes_are_refused_by_name():
    with_prior = Recipe(model_for(9), ["distance"], lambda estimates: -estimates["distance"])
    for recipe, name in (("tkf92", "fragments"), ("bishop-thompson", "Bishop"), (with_prior, "prior")):
        with pytest.raises(tkfrs.InputError, match=name):
            fit_tree({"a": "ACG", "b": "AG"}, recipe=recipe)


@pytest.fixture
def quartet(tmp_path):
    sequences = family(QUARTET, model_for(60), 60)
    (tmp_path / "in.fa").write_text("".join(f">{name}\n{text}\n" for name, text in sequences.items()))
    (tmp_path / "two.nwk").write_text("(a:1,b:1,(c:1,d:1):1);\n(a:1,c:1,(b:1,d:1):1);\n")
    (tmp_path / "clade.nwk").write_text("(a,b,(c,d)'my clade');")
    (tmp_path / "markup.nwk").write_text("(a,b,(c,d)#1);")
    (tmp_path / "other.nwk").write_text("(a,b,(c,x));")
    return sequences


def test_the_command_fits_reconstructs_and_evaluates(quartet, tmp_path):
    outputs = ["--tree", "clade.nwk", "-o", "t.nwk", "--reconstruction", "r.fa", "--save-model", "m.json"]
    assert "joint likelihood" in cli("tree", "in.fa", *outputs, cwd=tmp_path).stderr
    (tree,), model = tkfrs.read_trees(tmp_path / "t.nwk"), tkfrs.load_model(tmp_path / "m.json")
    assert tree.lengths == pytest.approx(fit_tree(quartet, QUARTET).tree.lengths)
    rows = {each.id: each.sequence.replace("-", "") for each in tkfrs.read_sequences(tmp_path / "r.fa")}
    assert tuple(rows) == tree.names == ("root", "a", "b", "my_clade", "c", "d")
    assert quartet.items() < rows.items()
    table = cli(
        "tree",
        "in.fa",
        "--tree",
        "two.nwk",
        "--evaluate",
        "--model",
        "m.json",
        "-t",
        "0.1",
        "--band",
        "none",
        cwd=tmp_path,
    )
    wanted = tree_log_likelihood(Tree.from_newick("(a:.1,c:.1,(b:.1,d:.1):.1);"), quartet, model)
    assert table.stdout.splitlines()[::2] == ["tree\tlog_likelihood\terror", f"2\t{wanted}\t0"]


def test_the_command_falls_back_on_neighbor_joining_and_says_so(quartet, tmp_path):
    pytest.importorskip("matplotlib")
    result = cli("tree", "in.fa", "--max-cells", "1e6", "--plot", "t.svg", cwd=tmp_path)
    assert "neighbour joining, as the joint likelihood would be too much work" in result.stderr
    assert Tree.from_newick(result.stdout) == tkfrs.neighbor_joining(tkfrs.distances(quartet), weighted=True)
    assert "neighbour joining" in (tmp_path / "t.svg").read_text()


@pytest.mark.parametrize(
    ("texts", "method"),
    [
        (["ACGTTGCA", "ACGTGCA", "ACTTTGCA"], "joint likelihood, recipe tkf91"),
        (["ACGTTGCA"] * 11, "neighbour joining, as 11 sequences are too many"),
        (["ACGTTGCA" * 626, "ACGTTGCA"], "neighbour joining, as the joint likelihood would be too much"),
    ],
    ids=["few", "many", "long"],
)
def test_the_command_chooses_its_method(texts, method):
    result = cli("tree", "-", stdin="".join(f">s{number}\n{text}\n" for number, text in enumerate(texts)))
    assert method in result.stderr
    assert len(Tree.from_newick(result.stdout).leaf_names) == len(texts)


def test_the_command_joins_the_distances_that_a_model_gives_tkfrs_distance(quartet, tmp_path):
    tkfrs.save_model(model := tkfrs.TKF91(0.01, 0.05), tmp_path / "m.json")
    result = cli("tree", "in.fa", "--method", "nj", "--model", "m.json", cwd=tmp_path)
    distances = tkfrs.distances(quartet, Recipe(model, ["distance", "mu_t"], tied=["lambda_t"]))
    assert Tree.from_newick(result.stdout) == tkfrs.neighbor_joining(distances, weighted=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "--tree other.nwk",
            "other.nwk: tree 1: the names of the tree and the sequences differ; only in the tree: 'x'",
        ),
        ("--tree two.nwk", "holds 2 trees"),
        ("--gamma-shape 1", "gamma"),
        ("--method nj --reconstruction r.fa", "needs the joint likelihood"),
        ("--method joint --max-cells 1e6", "--method nj"),
        ("--band 7", "--band"),
        ("--recipe tkf91 --kappa 2", "cannot go with --kappa"),
        ("--tree markup.nwk --reconstruction r.sto --format stockholm", "'#1' cannot be written"),
    ],
)
def test_the_command_refuses(quartet, tmp_path, arguments, message):
    result = cli("tree", "in.fa", "-o", "t.nwk", *arguments.split(), cwd=tmp_path, status=2)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert not (tmp_path / "t.nwk").exists()
