import itertools
import math
import pickle
import signal
import time
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import tkfrs
from support import expected, model_of
from tkfrs import InputError, LimitError, Tree, tree_log_likelihood
from tkfrs._phylogeny.band import Bands
from tkfrs._simulation.simulate import Simulator
from tree_support import QUARTET, TRIPLET, family, model_for, precise_log_likelihood

MODEL = tkfrs.TKF91(0.18, 0.2, 1.3, tkfrs.HKY85(3, (0.35, 0.15, 0.2, 0.3)))
SHORT = {"a": "ACG", "b": "AG", "c": "CCGT", "d": "T"}


def close(value):
    return pytest.approx(value, rel=1e-11)


def arguments(case):
    return Tree.from_newick(case["newick"]), case["sequences"], model_of(case)


@pytest.mark.parametrize("case", expected("trees"), ids=lambda case: case["newick"])
def test_expected_values(case, backend):
    assert tree_log_likelihood(*arguments(case)) == close(case["log_likelihood"])
    assert tree_log_likelihood(*arguments(case), band=1e-18) == close(case["log_likelihood"])


@pytest.mark.parametrize(
    "case", [case for case in expected("trees") if sum(map(len, case["sequences"].values())) < 40]
)
def test_expected_values_by_heins_recursion(case):
    assert tree_log_likelihood(*arguments(case), method="hein") == close(case["log_likelihood"])


@pytest.mark.parametrize("method", ["one_state", "hein"])
def test_the_root_and_empty_branches_change_nothing(method):
    trees = [
        "(a:0.1,b:0.2,(c:0.15,d:0.1):0.05);",
        "((a:0.1,b:0.2):0.02,(d:0.1,c:0.15):0.03):7;",
        "(c:0.05,(d:0.1,(a:0.1,b:0.2):0.05):0.1);",
        "(b:0,(a:0.1,((c:0.15,d:0.1):0.01):0.04):0.2);",
        "(((a:0.1,b:0.2):0,(c:0.15,d:0.1):0.05):0.3);",
    ]
    values = [tree_log_likelihood(Tree.from_newick(each), SHORT, MODEL, method=method) for each in trees]
    assert values == close([tree_log_likelihood(QUARTET, SHORT, MODEL)] * len(trees))


@pytest.mark.parametrize(
    ("newick", "sequences", "model"),
    [
        ("(a:.1,b:.2,c:.3,d:.4,e:.1);", SHORT | {"e": "GA"}, MODEL),
        (
            "(a:.1,(b:.2,c:.1,(d:.1,e:.3):.2):.1,f:.2);",
            dict(zip("abcdef", ["A", "AC", "", "C", "G", "A"], strict=True)),
            MODEL,
        ),
        ("(a:.1,b:.2,c:.3);", {"a": "ANRu", "b": "yg-T", "c": "?K"}, MODEL),
        (
            "(a:.1,b:.7,(c:.3,d:.1):.2);",
            {"a": "MKW", "b": "MXB", "c": "ZW", "d": "J"},
            model_for(9, 0.1, tkfrs.LG()),
        ),
        (
            "(a:.1,b:.2,c:.3);",
            {"a": "AC", "b": "CNC", "c": "A"},
            model_for(9, 0.1, tkfrs.F81((0.5, 0.5, 0, 0))),
        ),
        ("(a:.1,b:.2,c:.3);", {"a": "ACG", "b": "TT", "c": "AG"}, tkfrs.TKF91(0.1, 0.2, 0)),
        ("(a:0,b:0,(c:.3,d:0):1e-9);", {"a": "ACG", "b": "ANG", "c": "AG", "d": "CG"}, MODEL),
        ("(a:.3);", {"a": "ACG"}, MODEL),
    ],
)
def test_the_methods_agree(newick, sequences, model):
    given = Tree.from_newick(newick), sequences, model
    reference = tree_log_likelihood(*given, method="hein")
    assert tree_log_likelihood(*given) == close(reference)
    assert tree_log_likelihood(*given, band="auto") == pytest.approx(reference, abs=1e-3)


def test_one_leaf_is_the_equilibrium():
    value = math.log(0.1 * 0.9**2 * 0.35 * 0.55)
    assert tree_log_likelihood(Tree.from_newick("a;"), {"a": "AR"}, MODEL) == close(value)


def random_dna(length, seed):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


@pytest.mark.parametrize("t", [1e-16, 1e-6, 0.3, 50])
@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("", ""),
        ("", "ACGT"),
        (random_dna(10, 1), random_dna(5000, 2)),
        (random_dna(400, 1) + random_dna(600, 2), random_dna(600, 2) + random_dna(400, 3)),
    ],
    ids=["empty", "one empty", "unequal", "shifted"],
)
def test_two_leaves_give_the_pair_likelihood(a, b, t):
    tree = Tree.from_newick(f"(a:{t / 4},b:{t * 0.75});")
    assert tree_log_likelihood(tree, {"a": a, "b": b}, MODEL) == close(tkfrs.log_likelihood(a, b, MODEL, t=t))


def test_a_remote_leaf_is_independent_of_a_shifted_pair():
    shared = random_dna(200, 1)
    sequences = {"a": random_dna(150, 2) + shared, "b": shared + random_dna(120, 3), "c": random_dna(40, 4)}
    alone = tree_log_likelihood(Tree.from_newick("c;"), {"c": sequences["c"]}, MODEL)
    pair = tkfrs.log_likelihood(sequences["a"], sequences["b"], MODEL, t=1e-3)
    assert tree_log_likelihood(Tree.from_newick("(a:4e-4,b:6e-4,c:1e4);"), sequences, MODEL) == close(
        pair + alone
    )


@pytest.mark.parametrize(
    "lengths",
    [
        (1e-16,) * 5,
        (1e-60,) * 5,
        (1e-200, 1e-150, 1e-250, 1e-100, 1e-180),
        (1e-12, 1e-12, 0.3, 2, 1e-12),
        (0, 1e-9, 0, 1e-14, 0),
        (1e-10, 3, 1e-10, 3, 1e-5),
        (900, 700, 800, 1000, 900),
        (1e-8, 900, 1e-8, 900, 900),
    ],
)
@pytest.mark.parametrize("ratio", [1e-6, 0.9, 1 - 1e-9])
def test_cancellation_costs_no_accuracy(lengths, ratio):
    tree = Tree.from_newick("(a:{},b:{},(c:{},d:{}):{});".format(*lengths))
    sequences, model = {"a": "CAGTGA", "b": "GTGA", "c": "CAGT", "d": "TTCAG"}, tkfrs.TKF91(ratio, 1)
    precise = precise_log_likelihood(tree, sequences, model, 60 if min(lengths) > 1e-11 else 600)
    assert tree_log_likelihood(tree, sequences, model) == close(precise)
    assert tree_log_likelihood(tree, sequences, model, band="auto") == pytest.approx(precise, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"band": "auto"}, {"band": 1e-6}, {"method": "hein"}])
@pytest.mark.parametrize("other", ["ACT", "AC"])
def test_different_leaves_with_no_time_between_them_are_impossible(options, other):
    tree = Tree.from_newick("(a:0,b:0,c:0.2);")
    assert tree_log_likelihood(tree, {"a": "ACG", "b": other, "c": "AG"}, MODEL, **options) == -math.inf


def test_simulated_families_occur_as_often_as_it_says():
    model, rng, draws = tkfrs.TKF91(0.5, 1.5, 1, tkfrs.F81((0.7, 0.3, 0, 0))), np.random.default_rng(1), 4000
    simulator = Simulator(TRIPLET, model, None)
    seen = Counter(tuple(map(simulator.sequence, simulator.draw(rng)[1:])) for _ in range(draws))
    outcomes = list(itertools.product(["", "A", "C", "AA", "AC", "CA"], repeat=3))
    wanted = draws * np.exp(
        [tree_log_likelihood(TRIPLET, dict(zip("abc", each, strict=True)), model) for each in outcomes]
    )
    found, common = np.array([seen[each] for each in outcomes]), wanted > 5
    assert common.sum() > 20
    table = [np.append(counts[common], draws - counts[common].sum()) for counts in (found, wanted)]
    assert stats.chisquare(*table).pvalue > 0.001


@pytest.mark.parametrize("band", [None, 1e-9])
def test_threads_do_not_change_the_bits(band):
    model = model_for(40, 0.2)
    sequences = family(QUARTET, model, 40)
    assert len({tree_log_likelihood(QUARTET, sequences, model, band=band, threads=n) for n in (1, 2, 5)}) == 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")
def test_ctrl_c_stops_the_whole_lattice():
    """All of it takes over a minute. The signal comes by CPU time, so a busy machine changes nothing."""
    model = model_for(3000)
    sequences = family(TRIPLET, model, 3000)

    def interrupted():
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
        tree_log_likelihood(TRIPLET, sequences, model, threads=2)

    handler, start = signal.signal(signal.SIGVTALRM, signal.default_int_handler), time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert time.process_time() - start < 10


def hard_families():
    model, rng = model_for(60), np.random.default_rng(1)
    related = family(QUARTET, model, 60)
    yield related
    yield family(QUARTET, tkfrs.TKF92(0.19, 0.2, extension=0.7), 50)
    yield family(QUARTET, model, "ACG" * 20)
    yield {name: text[rng.integers(15) : -1 - rng.integers(15)] for name, text in related.items()}
    yield {name: random_dna(40 + seed, seed) for seed, name in enumerate("abcd")}
    yield related | {"c": ""}


@pytest.mark.parametrize(
    "sequences",
    list(hard_families()),
    ids=["related", "long gaps", "repeats", "shifted", "unrelated", "empty"],
)
def test_the_automatic_band_is_near_the_exact_value(sequences):
    exact, banded = (
        tree_log_likelihood(QUARTET, sequences, model_for(60), band=band) for band in (None, "auto")
    )
    assert abs(banded - exact) <= banded.error + 1e-9 < 0.01


def test_a_banded_value_is_a_float_that_shows_its_error():
    model = model_for(60, 0.2)
    sequences = family(QUARTET, model, 60)
    exact, narrow, wide = (
        tree_log_likelihood(QUARTET, sequences, model, band=band) for band in (None, 1e-3, 1e-7)
    )
    assert type(exact) is float
    assert isinstance(narrow, float)
    assert abs(wide - exact) < wide.error < abs(narrow - exact) < narrow.error
    assert narrow.cells < wide.cells
    assert "error=" in repr(narrow)
    assert float(str(narrow)) == narrow
    assert repr(pickle.loads(pickle.dumps(narrow))) == repr(narrow)
    with pytest.raises(AttributeError):
        narrow.error = 0
    with pytest.raises(AttributeError):
        del narrow.error


def test_seven_sequences_give_one_value_in_any_order():
    trees = [
        "((a:.1,b:.1):.1,(c:.1,d:.1):.1,((e:.1,f:.1):.1,g:.1):.1);",
        "(f:.1,(g:.1,((d:.1,c:.1):.1,(b:.1,a:.1):.1):.1):.1,e:.1);",
    ]
    first, second = map(Tree.from_newick, trees)
    sequences = family(first, model := model_for(70), 70)
    values = [
        tree_log_likelihood(first, sequences, model, band="auto"),
        tree_log_likelihood(second, sequences, model, band=1e-8),
    ]
    assert values[0] == pytest.approx(values[1], abs=0.002)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"sequences": {"a": "A", "b": "A", "x": "C", "y": ""}},
            "tree: 'c', 'd'; only in the sequences: 'x', 'y'",
        ),
        ({"sequences": ["A", "C", "G", "T"]}, "Give Records"),
        ({"sequences": [tkfrs.Record(name, "A") for name in "abcdd"]}, "repeat: 'd'"),
        ({"sequences": {}}, "at least one"),
        ({"sequences": SHORT | {"": "A"}}, "record 5 has an empty id"),
        ({"sequences": SHORT | {"c": "AC1"}}, r"record 3 \('c'\), position 3"),
        ({"model": tkfrs.TKF92(0.1, 0.2, extension=0.5)}, "fragments"),
        ({"model": tkfrs.TKF91(0.1, 0.2, flanks=tkfrs.Flanks(0.1, 0.5))}, "flanks"),
        ({"model": tkfrs.TKF91(0.1, 0.2, 1, tkfrs.JC69(gamma_shape=1))}, "gamma"),
        ({"model": tkfrs.BishopThompson(0.1, 0.9)}, "BishopThompson"),
        ({"tree": "(a,b,c,d);"}, "must be a Tree"),
        ({"tree": Tree.from_newick("(a:1,b:1,c:1,d);")}, "'d' has no length"),
        ({"tree": Tree.from_newick("(a:1,b:1,c:-1,d:1);")}, "negative"),
        ({"tree": Tree.from_newick("(a:1,b:1,c:1,d:1,:1);")}, "no name"),
        ({"method": "fast"}, "method must be"),
        ({"method": "hein", "band": "auto"}, "takes no band"),
        *(({"band": band}, "band must be") for band in ("wide", 0, 5, True, math.nan)),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        tree_log_likelihood(**{"tree": QUARTET, "sequences": SHORT, "model": MODEL} | changes)


def star(count, length):
    names = [f"s{number}" for number in range(count)]
    tree = Tree.from_newick(f"({','.join(f'{name}:0.3' for name in names)});")
    return tree, {name: random_dna(length, seed) for seed, name in enumerate(names)}, MODEL


@pytest.fixture
def summed(monkeypatch):
    """The cells of each band that is summed, under a limit on cells alone."""
    monkeypatch.setenv("TKFRS_MAX_CELLS", "1e11")
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "inf")
    cells, original = [], Bands._summed
    monkeypatch.setattr(
        Bands, "_summed", lambda self, band, budget: cells.append(band.cells) or original(self, band, budget)
    )
    return cells


def test_a_band_that_would_outgrow_the_limit_is_refused_long_before(summed):
    tree, sequences, _ = star(8, 100)
    with pytest.raises(LimitError, match=r"by its growth so far, the band of 8 sequences.*distances"):
        tree_log_likelihood(tree, sequences, model_for(100), band="auto")
    assert 250 * 2**8 * sum(summed) < 1e11 / 20


def test_a_band_that_fits_with_little_to_spare_is_not_refused(monkeypatch):
    given = *star(7, 30)[:2], model_for(30, 0.02)
    value = tree_log_likelihood(*given, band="auto")
    monkeypatch.setenv("TKFRS_MAX_MEMORY", str(200 * value.cells))
    assert tree_log_likelihood(*given, band="auto", threads=1) == value


def test_the_search_ends_early_if_the_pairs_agree_on_no_alignment(summed):
    tree, text = Tree.from_newick("(a:.02,b:.02,c:.02,d:.02);"), random_dna(600, 1)
    rotated = {name: text[40 * leaf :] + text[: 40 * leaf] for leaf, name in enumerate("abcd")}
    with pytest.raises(LimitError, match=r"agree on no alignment.*rotated.*--max-cells"):
        tree_log_likelihood(tree, rotated, model_for(600, 0.002), band="auto")
    assert 250 * 2**4 * sum(summed) < 1e11 / 20


def test_the_whole_lattice_serves_where_only_the_band_is_past_the_limit(monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_CELLS", "2e6")
    assert tree_log_likelihood(*star(3, 60), band="auto") == tree_log_likelihood(*star(3, 60))


def test_work_past_a_limit_is_refused(monkeypatch):
    with pytest.raises(LimitError, match=r"7 sequences.*9\.1e\+12 cells.*band.*distances"):
        tree_log_likelihood(*star(7, 70))
    with pytest.raises(LimitError, match="one_state"):
        tree_log_likelihood(*star(4, 70), method="hein")
    for band in (None, "auto"):
        with pytest.raises(LimitError, match="distances"):
            tree_log_likelihood(*star(300, 50), band=band)
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "20M")
    with pytest.raises(LimitError, match=r"MB.*band"):
        tree_log_likelihood(*star(4, 100))
    with pytest.raises(LimitError, match=r"the band of 8 sequences.*MB"):
        tree_log_likelihood(*star(8, 60), band="auto")
    monkeypatch.setenv("TKFRS_MAX_CELLS", "1e8")
    with pytest.raises(LimitError, match=r"the band of 8 sequences.*cells"):
        tree_log_likelihood(*star(8, 60), band=1e-9)
