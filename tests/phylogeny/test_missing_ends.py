"""Trees of sequences with missing ends, long gaps, or nothing in common but a primer."""

import itertools

import numpy as np
import pytest

import tkfrs
from support import CASES, cli, data
from tkfrs import InputWarning, Tree
from tree_support import family, model_for, path, splits

WHOLE = {each.id: each.sequence for each in tkfrs.read_sequences(CASES / "family.fasta")}
TRUE_SPLITS = {frozenset("CD"), frozenset("CDE")}


def tree_of(sequences, *flags):
    result = cli("tree", "-", *flags, stdin="".join(f">{name}\n{text}\n" for name, text in sequences.items()))
    return Tree.from_newick(result.stdout), result.stderr


def case(name):
    return {each.id: each.sequence for each in tkfrs.read_sequences(CASES / f"{name}.fasta")}


def assert_paths_as_whole(tree, names, sites):
    """Within one standard error of the Jukes-Cantor distances, since the family has no indels."""
    for a, b in itertools.combinations(names, 2):
        differ = np.mean([x != y for x, y in zip(WHOLE[a], WHOLE[b], strict=True)])
        error = np.sqrt(differ * (1 - differ) / sites) / (1 - differ / 0.75)
        assert path(tree, a, b) == pytest.approx(-0.75 * np.log(1 - differ / 0.75), abs=error), (a, b)


@pytest.mark.parametrize(
    "sequences",
    [
        case("cut_10"),
        case("cut_60"),
        case("cut_100"),
        WHOLE | {"A": WHOLE["A"][:-90], "D": WHOLE["D"][70:]},
        WHOLE | {"C": WHOLE["C"][:150] + WHOLE["C"][200:]},
    ],
    ids=["cut_10", "cut_60", "cut_100", "opposite ends", "long gap"],
)
def test_the_default_tree_is_that_of_the_whole_sequences(sequences):
    tree, said = tree_of(sequences)
    assert "neighbour joining, as the joint likelihood would misread missing ends or long gaps" in said
    assert "warning" not in said
    assert splits(tree) == TRUE_SPLITS
    assert_paths_as_whole(tree, "ABCDE", 300)
    assert tree.lengths[tree.names.index("B")] < 0.012


def test_shared_tails_do_not_shorten_the_tree():
    tree, said = tree_of({name: text + "A" * 200 for name, text in WHOLE.items()})
    assert "would misread low-complexity sequence" in said
    assert_paths_as_whole(tree, "ABCDE", 400)


def test_a_given_model_keeps_its_substitutions_with_missing_ends():
    tree, said = tree_of(case("cut_10"), "--kappa", "20")
    assert "K80(kappa=20" in said
    recipe = tkfrs.Recipe(
        tkfrs.TKF91(0.01, 0.05, 0.3, tkfrs.K80(20)), ["distance", "mu_t"], tied=["lambda_t"]
    )
    wanted = tkfrs.fit(WHOLE["A"], WHOLE["E"], recipe).estimates["distance"]
    assert path(tree, "A", "E") == pytest.approx(wanted, rel=0.05)


def test_primates_keep_their_distances_without_an_end():
    records = tkfrs.read_sequences(data("homologs/primates12_mtDNA.fasta"))[1:6]
    whole = {each.id: each.sequence for each in records}
    (before, said), (after, _) = tree_of(whole), tree_of(whole | {"Pan": whole["Pan"][70:]})
    assert "joint likelihood, recipe" in said
    assert splits(after) == {frozenset({"Homo_sapiens", "Pan"}), frozenset({"Pongo", "Hylobates"})}
    assert path(after, "Homo_sapiens", "Pan") == pytest.approx(path(before, "Homo_sapiens", "Pan"), rel=0.05)
    pairs = tkfrs.distances(whole, "tkf91").condensed()
    assert [path(after, *pair) for pair in itertools.combinations(whole, 2)] == pytest.approx(pairs, rel=0.05)


def test_whoever_insists_is_warned_and_gets_the_optimum():
    sequences, (better,) = case("cut_60"), tkfrs.read_trees(CASES / "cut_60_better.nwk")
    with pytest.warns(InputWarning, match="misreads missing ends or long gaps .'A' with 'B'"):
        fit = tkfrs.fit_tree(sequences)
    assert (fit.status, splits(fit.tree)) == ("converged", TRUE_SPLITS)
    model = tkfrs.TKF91(0.369, 0.37, 1, fit.model.substitution)
    assert fit.log_likelihood > tkfrs.tree_log_likelihood(better, sequences, model, band="auto")


@pytest.mark.parametrize(
    "flags", [["--method", "joint"], ["--tree", CASES / "cut_60_better.nwk", "--evaluate"]]
)
def test_the_command_warns_whoever_insists(flags):
    said = cli("tree", CASES / "cut_10.fasta", *flags).stderr
    assert "warning: the joint TKF91 likelihood misreads missing ends" in said


def test_the_search_finds_the_optimum_of_sequences_that_lack_opposite_ends():
    truth = Tree.from_newick("(a:0.03,b:0.03,c:0.03);")
    sequences = family(truth, model_for(150), 150, seed=2)
    sequences |= {"a": sequences["a"][45:], "b": sequences["b"][:-45]}
    with pytest.warns(InputWarning, match="misreads"):
        fit = tkfrs.fit_tree(sequences)
    for length, rate in itertools.product((0.05, 0.1, 1), (0.5, 2)):
        tree, model = Tree.from_newick(f"(a:{length},b:{length},c:0.01);"), model_for(120, rate)
        assert fit.log_likelihood > tkfrs.tree_log_likelihood(tree, sequences, model)


def test_fragments_that_do_not_overlap_leave_the_rest_unharmed():
    tree, said = tree_of(case("no_overlap"))
    assert "1 distance is missing (saturated, or on a sliver)" in said
    assert said.endswith("'A' with 'B'\n")
    assert splits(tree) == TRUE_SPLITS
    assert_paths_as_whole(tree, "CDE", 400)


def test_a_primer_joins_nothing():
    tree, said = tree_of(case("shared_primer"))
    assert "'amp0' with 'amp1' (coverage 0.09)" in said
    assert min(path(tree, *pair) for pair in itertools.combinations(tree.leaf_names, 2)) == 10


@pytest.mark.parametrize("method", ["auto", "nj"])
def test_a_record_of_unknown_residues_is_named_and_harms_nothing(method):
    tree, said = tree_of(case("all_n"), "--method", method, "--recipe", "tkf91")
    assert "1 record holds almost no known residue: 'failed'" in said
    assert_paths_as_whole(tree, "ABCDE", 400)


def test_a_read_that_equals_several_sequences_does_not_pull_them_together():
    start = next(at for at in range(370) if len({WHOLE[name][at : at + 30] for name in "ACD"}) == 1)
    tree, _ = tree_of(WHOLE | {"read": WHOLE["A"][start : start + 30]})
    assert_paths_as_whole(tree, "ABCDE", 400)


def test_proteins_with_ragged_ends():
    truth = Tree.from_newick("((a:0.05,b:0.05):0.1,(c:0.05,d:0.05):0.1);")
    leaves = tkfrs.simulate(truth, tkfrs.TKF91(0.00099, 0.001, 1, tkfrs.LG()), root=300, seed=1).leaves
    whole = {each.id: each.sequence for each in leaves}
    (before, _), (after, _) = tree_of(whole), tree_of(whole | {"a": whole["a"][80:], "c": whole["c"][:-60]})
    assert splits(after) == splits(truth)
    for pair in itertools.combinations(whole, 2):
        assert path(after, *pair) == pytest.approx(path(before, *pair), abs=0.03)
