from types import SimpleNamespace

import numpy as np
import pytest
import skbio
from scipy.spatial.distance import pdist, squareform

import tkfrs
from tree_support import path, splits


def named(matrix, ids=None):
    return SimpleNamespace(ids=ids or [f"s{number}" for number in range(len(matrix))], matrix=matrix)


def paths(newick, ids):
    return skbio.TreeNode.read([newick]).cophenet(ids).data


@pytest.mark.parametrize("count", [3, 4, 5, 17, 150])
@pytest.mark.parametrize("dimensions", [2, 30])
def test_agrees_with_scikit_bio(count, dimensions):
    points = np.random.default_rng(count).random((count, dimensions))
    given = named(squareform(pdist(points, "sqeuclidean")))
    theirs = skbio.DistanceMatrix(given.matrix, given.ids)
    before = given.matrix.copy()
    tree = tkfrs.neighbor_joining(given)
    assert paths(tree.to_newick(), given.ids) == pytest.approx(paths(str(skbio.tree.nj(theirs)), given.ids))
    assert tkfrs.neighbor_joining(theirs) == tree
    assert np.array_equal(given.matrix, before)


def test_recovers_the_tree_of_additive_distances():
    ids = list("abcdef")
    matrix = paths("((a:1,b:9):1,(c:1,(d:8,e:0):2):1,f:3);", ids)
    assert paths(tkfrs.neighbor_joining(named(matrix, ids)).to_newick(), ids) == pytest.approx(matrix)


def test_one_two_and_identical_sequences():
    assert tkfrs.neighbor_joining(named([[0]])).to_newick() == "s0;"
    assert tkfrs.neighbor_joining(named([[0, 3], [3, 0]])).to_newick() == "(s0:1.5,s1:1.5);"
    assert set(tkfrs.neighbor_joining(named(np.zeros((40, 40)))).lengths) == {None, 0}


def test_negative_lengths_are_zero_unless_asked_for():
    given = named([[0, 1, 1], [1, 0, 4], [1, 4, 0]])
    assert tkfrs.neighbor_joining(given).lengths == (None, 0, 2, 2)
    with pytest.warns(UserWarning, match="1 negative"):
        assert tkfrs.neighbor_joining(given, keep_negative=True).lengths == (None, -1, 2, 2)


def with_missing(matrix, missing, ids=None, **more):
    status = np.where(missing, "saturated", "converged")
    return SimpleNamespace(**vars(named(np.where(missing, 10, matrix), ids)), status=status, **more)


def random_paths(count, seed):
    rng, clades = np.random.default_rng(seed), [f"s{number}" for number in range(count)]
    while len(clades) > 1:
        rng.shuffle(clades)
        clades.append(f"({clades.pop()}:{rng.uniform(0.01, 0.2)},{clades.pop()}:{rng.uniform(0.01, 0.2)})")
    return paths(clades[0] + ";", [f"s{number}" for number in range(count)])


#: Distances, and the topology that IQ-TREE 2.0.7's BIONJ gives them. Plain neighbour joining gives another.
BIONJ = {
    "(((s4,s3),s2),(s5,(s1,s0)),s6);": "15 55 49 44 51 59 38 41 45 42 46 22 24 25 28 12 35 36 34 37 39",
    "((s2,s1),(s4,s0),((s6,s5),s3));": "51 47 74 39 46 40 32 46 50 49 34 46 40 43 29 56 50 33 44 38 20",
    "(s0,((s3,s2),s1),((s6,s5),s4));": "13 35 23 22 42 95 22 13 15 35 77 22 35 54 92 25 43 86 22 69 51",
}


@pytest.mark.parametrize("newick", BIONJ)
def test_weights_give_the_topology_of_bionj(newick):
    given = named(squareform(np.array(BIONJ[newick].split(), float) / 100))
    wanted = splits(tkfrs.Tree.from_newick(newick))
    assert splits(tkfrs.neighbor_joining(given, weighted=True)) == wanted
    assert splits(tkfrs.neighbor_joining(given)) != wanted


def test_a_distance_with_a_large_error_counts_for_little():
    ids = list("abcde")
    matrix = paths("((a:.1,b:.2):.1,(c:.1,d:.1):.1,e:.3);", ids)
    given, errors = named(matrix.copy(), ids), np.full((5, 5), 0.01)
    given.matrix[0, 4] = given.matrix[4, 0] = matrix[0, 4] + 0.15
    errors[0, 4] = errors[4, 0] = 0.5
    given.standard_errors = errors
    for weighted, low, high in ((True, 0, 0.001), (False, 0.03, 1)):
        found = paths(tkfrs.neighbor_joining(given, weighted=weighted).to_newick(), ids)
        assert low <= np.abs(found - matrix).max() < high


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_missing_pairs_of_additive_distances_are_restored(seed, weighted):
    matrix = random_paths(30, seed)
    # Nothing else tells the distance of two sisters, and those are closer than this.
    missing = squareform(np.random.default_rng(seed).random(435) < 0.2) & (matrix > 0.4)
    given = with_missing(matrix, missing)
    with pytest.warns(tkfrs.InputWarning, match=f"{missing.sum() // 2} distances are missing.* more$"):
        tree = tkfrs.neighbor_joining(given, weighted=weighted)
    assert paths(tree.to_newick(), given.ids) == pytest.approx(matrix)


def test_a_chain_of_known_distances_is_followed():
    matrix = np.abs(np.arange(9.0) - np.arange(9)[:, None]) / 10
    given = with_missing(matrix, matrix > 0.15)
    with pytest.warns(tkfrs.InputWarning, match="28 distances"):
        assert paths(tkfrs.neighbor_joining(given).to_newick(), given.ids) == pytest.approx(matrix)


@pytest.mark.parametrize("sizes", [(6, 1), (6, 4, 2, 1), (2, 1), (2, 2), (1, 1), (1, 1, 1, 1, 1)])
def test_groups_that_nothing_links_do_not_distort_each_other(sizes):
    matrix, labels = random_paths(sum(sizes), 1), np.repeat(range(len(sizes)), sizes)
    given = with_missing(matrix, apart := labels != labels[:, None])
    with pytest.warns(tkfrs.InputWarning, match=f"could place .*'s{sum(sizes) - 1}' is missing"):
        tree = tkfrs.neighbor_joining(given, weighted=True)
    found = np.array([[path(tree, a, b) for a in given.ids] for b in given.ids])
    assert found[~apart] == pytest.approx(matrix[~apart])
    assert found[apart].min() >= 10
    assert len(tree.parents) == max(2 * sum(sizes) - 2, 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.zeros((3, 3)), "must have ids and a matrix"),
        (SimpleNamespace(ids="a", matrix=[[0]], status=[]), "status must have the shape"),
        (named([]), "at least one"),
        (named([[0, 1], [1, 0]], ["a", "a"]), "'a' occurs more than once"),
        (named([[0, 1], [1]]), "square matrix"),
        (named([[0, 1, 2], [1, 0, 2]]), "square matrix"),
        (named([[0, np.nan], [np.nan, 0]]), "'s0' to 's1' is nan"),
        (named([[0, -1], [-1, 0]]), "not negative"),
        (named([[0, 1], [2, 0]]), "same both ways"),
        (named([[0, 1], [1, 1]]), "must be 0"),
    ],
)
def test_bad_distances(given, message):
    with pytest.raises(tkfrs.InputError, match=message):
        tkfrs.neighbor_joining(given)
