import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import tkfrs
from tkfrs import Tree, reconstruct
from tree_support import QUARTET, family, history_log_probability, model_for

SMALL = [
    ("(a:0.3,b:0.5,c:0.4);", {"a": "AC", "b": "C", "c": "AG"}),
    ("((a:0.3,b:0.5):0.6,(c:0.4,d:0.2):0.3);", {"a": "A", "b": "", "c": "AG", "d": "G"}),
    ("((a:0.9):0.8,b:0.5);", {"a": "C", "b": "T"}),
    ("(a:2,b:2);", {"a": "", "b": ""}),
]


@pytest.mark.parametrize("band", [None, "auto"])
@pytest.mark.parametrize(("newick", "sequences"), SMALL)
def test_samples_follow_the_posterior_and_none_beats_the_best(newick, sequences, band):
    tree, model, draws = Tree.from_newick(newick), tkfrs.TKF91(0.7, 1.0), 5000
    result = reconstruct(tree, sequences, model, band=band)
    seen = Counter(result.sample(draws, seed=1))
    total = tkfrs.tree_log_likelihood(tree, sequences, model, method="hein")
    joints = np.array([history_log_probability(history, model) for history in seen])
    found, wanted = np.array(list(seen.values())), draws * np.exp(joints - total)
    table = [np.append(counts[wanted > 8], draws - counts[wanted > 8].sum()) for counts in (found, wanted)]
    assert len(table[0]) > 5
    assert stats.chisquare(*table).pvalue > 0.001
    best = result.best.alignment
    assert history_log_probability(result.best, model) == pytest.approx(joints.max())
    assert (best.log_likelihood, best.log_posterior) == pytest.approx((joints.max(), joints.max() - total))


def test_four_sequences_of_150_residues():
    model = model_for(150)
    truth = tkfrs.simulate(QUARTET, model, root=150, seed=1)
    result = reconstruct(QUARTET, truth.leaves, model)
    histories = [result.best, truth, *result.sample(20, seed=1)]
    assert all(history.leaves == truth.leaves for history in histories)
    joints = [history_log_probability(history, model) for history in histories]
    assert result.best.alignment.log_likelihood == pytest.approx(joints[0])
    assert max(joints) == joints[0]
    assert len(set(joints)) > 15


def test_leaves_keep_their_letters_and_ancestors_follow_them():
    sequences = {"a": "ACGUacguN", "b": "ACGUACGUA", "c": "ACGURCGUA", "d": "ACGUCGUA"}
    best = reconstruct(QUARTET, sequences, model_for(9)).best
    assert {each.id: each.sequence for each in best.leaves} == sequences
    assert [each.sequence for each in best.ancestors] == ["ACGUACGUA"] * 2
    assert best.alignment.rows[-1] == "ACGU-CGUA"


def test_proteins_on_a_tree_with_empty_branches():
    tree = Tree.from_newick("(a:0,b:0.3,(c:0.2,d:0.4,e:0.1):0);")
    sequences = family(tree, model := model_for(30, 0.1, tkfrs.LG()), 30)
    result = reconstruct(tree, sequences, model)
    for history in [result.best, *result.sample(10, seed=1)]:
        assert [each.sequence for each in history.ancestors] == [sequences["a"]] * 2


def test_an_ancestor_of_eight_leaves():
    tree = Tree.from_newick("(((a:.1,b:.1):.1,(c:.1,d:.1):.1):.1,(e:.1,f:.1):.1,(g:.1,h:.1):.1);")
    truth = tkfrs.simulate(tree, model := model_for(12, 0.1), root=12, seed=1)
    best = reconstruct(tree, truth.leaves, model).best
    assert best.alignment.log_likelihood == pytest.approx(history_log_probability(best, model))
    assert best.alignment.log_likelihood >= history_log_probability(truth, model)


@pytest.mark.parametrize(("leaves", "message"), [(11, "a reconstruction on 11 leaves"), (3000, "too many")])
def test_too_many_leaves_are_refused_before_any_work(leaves, message, monkeypatch):
    # The chain of 11 leaves would fit, but not what is made from it.
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "400M")
    monkeypatch.delattr("tkfrs._phylogeny.family.Family.branches")
    sequences = {f"s{number}": "ACGT" for number in range(leaves)}
    with pytest.raises(tkfrs.LimitError, match=message):
        reconstruct(Tree.from_newick(f"({':1,'.join(sequences)}:1);"), sequences, model_for(4))


def test_a_pickled_result_draws_the_same_samples():
    result = reconstruct(QUARTET, family(QUARTET, model_for(30), 30), model_for(30))
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert copy.sample(5, 3) == result.sample(5, np.random.default_rng(3)) != result.sample(5, 4)
    assert result.sample(0) == []
    assert math.isfinite(copy.log_likelihood.error)
    assert "4 leaves" in repr(result)


def test_bad_input_and_limits():
    model = model_for(9)
    with pytest.raises(tkfrs.InputError, match="length 0"):
        reconstruct(Tree.from_newick("(a:0,b:0);"), {"a": "A", "b": "C"}, model)
    with pytest.raises(tkfrs.InputError, match="at least two"):
        reconstruct(Tree.from_newick("a;"), {"a": "A"}, model)
    with pytest.raises(tkfrs.InputError, match="k must be"):
        reconstruct(Tree.from_newick("(a:1,b:1);"), {"a": "A", "b": "C"}, model).sample(-1)
    with pytest.raises(tkfrs.LimitError, match="band"):
        reconstruct(QUARTET, family(QUARTET, model, 500), model, band=None)
