import pickle

import numpy as np
import pytest

import tkfrs
from tkfrs import TKF91, TKF92, InputError, LimitError, Tree, ancestral_chain, simulate, simulate_pair

MODEL = TKF91(0.099, 0.1)
CLASSES = [
    tkfrs.FragmentClass(0.5, 0, 0),
    tkfrs.FragmentClass(0.5, 0.99, 3),
    tkfrs.FragmentClass(0, 0.9999, 1),
]
TREE = Tree.from_newick("((a:0.3,b:0)90:0.2,c:1,(d:0.1,e:0.1,f:0.1)x:0.4):-1;")


def balanced(depth):
    text = ":0.1"
    for _ in range(depth):
        text = f"({text},{text}):0.1"
    return Tree.from_newick(text)


def test_a_history_holds_every_node():
    history = simulate(TREE, MODEL, root=200, seed=1)
    assert [each.id for each in history.leaves] == list("abcdef")
    assert [each.id for each in history.ancestors] == ["root", "node1", "x"]
    assert history.alignment.ids == ("root", "node1", "a", "b", "c", "x", "d", "e", "f")
    rows = dict(zip(history.alignment.ids, history.alignment.rows, strict=True))
    assert all(each.sequence == rows[each.id].replace("-", "") for each in history.leaves + history.ancestors)
    assert len(history.ancestors[0]) == 200
    assert rows["b"] == rows["node1"] != rows["a"]
    assert repr(history).startswith("<History of 6 leaves and 3 ancestors")


def test_a_seed_fixes_the_result():
    history = simulate(TREE, MODEL, seed=7)
    assert history == simulate(TREE, MODEL, seed=np.random.default_rng(7)) != simulate(TREE, MODEL, seed=8)


def test_results_survive_pickling():
    history, chain = simulate(TREE, MODEL, seed=1), ancestral_chain(TREE, MODEL)
    copies = pickle.loads(pickle.dumps([history, chain]))
    assert copies == [history, chain]
    assert copies[0].leaves == history.leaves
    assert not copies[1].transitions.flags.writeable


@pytest.mark.parametrize("model", [MODEL, TKF92(0.05, 0.1, extension=0.9), TKF92(1e-9, 0.1, classes=CLASSES)])
def test_given_roots(model):
    for length in [0, 1, 2, 3, 50_000]:
        assert len(simulate_pair(model, root=np.int64(length), seed=1).sequences[0]) == length
    assert simulate_pair(model, root=tkfrs.Record("x", "ac-gt"), t=0).rows == ("ACGT", "ACGT")
    assert simulate_pair(model, root="", t=0).rows == ("", "")
    assert set(simulate_pair(model, root="ACGU" * 50, seed=1).sequences[1]) <= set("ACGU")
    resolved = simulate_pair(model, root="RY" * 50, seed=1).sequences[0]
    assert (set(resolved[::2]), set(resolved[1::2])) == (set("AG"), set("CT"))


def test_a_residue_of_frequency_zero_never_appears():
    for freqs, letters in [([0, 0.5, 0.5, 0], "CG"), ([0, 0, 0, 1], "T")]:
        pair = simulate_pair(TKF91(0.99, 1, 50, tkfrs.F81(freqs)), root=500, seed=1)
        assert set("".join(pair.sequences)) == set(letters)


@pytest.mark.parametrize("t", [1e-300, 900, 1e300])
def test_extreme_times(t):
    model = TKF91(1e9, 1.01e9, 1e200 * (t > 1), tkfrs.WAG(gamma_shape=1e-6))
    pair = simulate_pair(model, t=t, root=30, seed=1)
    assert (pair.cigar == "30M") if t < 1 else ("M" not in pair.cigar)


def test_one_node_and_a_ladder_5000_deep():
    assert len(simulate(Tree.from_newick("a;"), MODEL, root=5, seed=1).leaves[0]) == 5
    ladder = Tree.from_newick("(" * 5000 + ":0.01" + ",:0.01):0.01" * 5000 + ";")
    assert len(simulate(ladder, MODEL, root=100, seed=1).leaves) == 5001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(Tree.from_newick("(a:1,b);"), MODEL), "leaf 'b' has no length"),
        (
            lambda: simulate(Tree.from_newick("((a:1,b:1):-2,c:1);"), MODEL),
            "'a' and leaf 'b' has the negative",
        ),
        (lambda: simulate(Tree.from_newick("(a:1,a:1);"), MODEL), "2 leaves named 'a'"),
        (lambda: simulate("(a:1,b:1);", MODEL), "must be a Tree"),
        (lambda: simulate_pair(TKF91(0.1, 0.2, flanks=tkfrs.Flanks(0.1, 0.5))), "flanks"),
        (lambda: simulate_pair(tkfrs.BishopThompson(0.1, 1)), "BishopThompson"),
        (lambda: simulate_pair("tkf91"), "model must be"),
        (lambda: simulate_pair(MODEL, t=-1), "t must be"),
        (lambda: simulate_pair(MODEL, root=-1), "root must be"),
        (lambda: simulate_pair(MODEL, root=2.5), "root must be"),
        (lambda: simulate_pair(MODEL, root="ACEF"), "'root', position 3"),
        (lambda: simulate_pair(TKF91(1, 2, 1, tkfrs.F81([0, 0, 0.5, 0.5])), root="GA"), "frequency 0"),
        (lambda: simulate_pair(MODEL, seed=-1), "seed"),
        (lambda: ancestral_chain(TREE, TKF92(0.1, 0.2, extension=0.5)), "TKF92"),
        (lambda: ancestral_chain(Tree.from_newick("((a,b)x,c);"), MODEL), "node 'x'"),
        (lambda: ancestral_chain(Tree.from_newick("a;"), MODEL), "no ancestors"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: simulate_pair(TKF91(1 - 1e-12, 1)),
        lambda: simulate_pair(TKF91(1 - 1e-12, 1), root=0, t=1e13),
        lambda: simulate_pair(TKF92(0.5, 1, extension=1 - 1e-12), root=10),
        lambda: simulate_pair(MODEL, root=10**400),
        # The sequences would fit, but not their alignment.
        lambda: simulate(balanced(11), TKF91(9.999, 10), root=1000),
        lambda: ancestral_chain(balanced(6), MODEL),
        lambda: ancestral_chain(balanced(13), MODEL),
    ],
)
def test_too_much_output_is_refused_before_any_is_drawn(call, monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "4G")
    monkeypatch.delattr("tkfrs._simulation.walk.Walk.run")
    with pytest.raises(LimitError, match="TKFRS_MAX_MEMORY"):
        call()
