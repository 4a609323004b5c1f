from types import SimpleNamespace

import numpy as np
import pytest
import skbio
from scipy.spatial.distance import pdist, squareform

import tkfrs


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


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.zeros((3, 3)), "must have ids and a matrix"),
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
