import io
import itertools
import multiprocessing
import pickle
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import tkfrs
from support import ROOT, data
from tkfrs import ConvergenceWarning, InputError, Tree, sample_family
from tkfrs._families.mcmc import chains
from tkfrs._families.mcmc.diagnostics import diagnosed, effective_size, r_hat
from tree_support import QUARTET, family, model_for, splits

pytestmark = pytest.mark.filterwarnings("ignore::tkfrs.ConvergenceWarning")

FIVE = Tree.from_newick("((a:0.05,b:0.1):0.15,c:0.1,(d:0.1,e:0.05):0.15);")
SMALL = family(QUARTET, model_for(30), 30)
QUICK = {"samples": 21, "thin": 1, "warmup": 5, "seed": 1}


@pytest.fixture(scope="module")
def truth():
    model = tkfrs.TKF92(0.098, 0.1, 1, tkfrs.K80(4), extension=0.6)
    return tkfrs.simulate(FIVE, model, root=150, seed=3)


@pytest.fixture(scope="module")
def samples(truth):
    return sample_family(truth.leaves[::-1], samples=200, thin=1, warmup=40, seed=1, threads=1)


def pairs(alignment):
    rows = dict(zip(alignment.ids, alignment.rows, strict=True))
    places = {name: np.cumsum([x != "-" for x in rows[name]]) for name in "abcde"}
    return {
        (first, places[first][column], second, places[second][column])
        for first, second in itertools.combinations("abcde", 2)
        for column, letters in enumerate(zip(rows[first], rows[second], strict=True))
        if "-" not in letters
    }


def test_the_summaries_recover_a_simulated_history(samples, truth):
    assert samples.alignment.ids == tuple("edcba")
    assert len(pairs(samples.alignment) & pairs(truth.alignment)) > 0.93 * len(pairs(truth.alignment))
    assert 0.85 < samples.alignment.confidence.mean() < 1
    assert splits(samples.tree) == splits(FIVE)
    assert sorted(float(name) > 0.9 for name in samples.tree.names if name[:1].isdigit()) == [True, True]
    low, high = samples.intervals(0.99)["tree_length"]
    assert low < 0.7 < high < 3 * low
    assert samples.intervals()["rate_AG"][0] > samples.intervals()["rate_AC"][0]
    for history, tree, length in zip(
        samples.histories, samples.trees, samples.parameters["tree_length"], strict=True
    ):
        assert (history.tree, sorted(history.leaves, key=str)) == (tree, truth.leaves)
        assert sum(tree.lengths[1:]) == pytest.approx(length)
    assert np.bincount(samples.chain).tolist() == [100, 100]


def test_ancestors_are_near_the_truth_and_know_where_they_may_not_be(samples, truth):
    assert [each.id for each in samples.ancestors] == ["root", "node3", "node5"]
    for ancestor, true in zip(samples.ancestors, np.array(truth.ancestors, object)[[2, 0, 1]], strict=True):
        rows = tkfrs.align(ancestor, true, model_for(150)).rows
        right = sum(x == y for x, y in zip(*rows, strict=True))
        assert right > 0.9 * len(true)
        assert ancestor.confidence.sum() == pytest.approx(right, abs=8)
        assert ancestor.probabilities.sum(axis=1) == pytest.approx(1.0 * (ancestor.presence > 0))
        assert ancestor.columns.tolist() == np.flatnonzero(ancestor.presence > 0.5).tolist()


def test_an_ancestors_probabilities_are_those_of_pruning():
    tree, model = Tree.from_newick("(a:0.2,b:0.5,c:0.4)top;"), tkfrs.TKF91(1e-7, 2e-7)
    (top,) = sample_family(
        {"a": "AU", "b": "CU", "c": "CN"}, tree=tree, model=model, thin=1, seed=1
    ).ancestors
    change = (1 - np.exp(-4 / 3 * np.array([[0.2], [0.5], [0.4]]))) / 4
    weights = (change + (1 - 4 * change) * np.eye(4)[[0, 1, 1]]).prod(axis=0)
    assert top.probabilities[0] == pytest.approx(weights / weights.sum(), abs=0.05)
    assert (top.id, top.sequence, top.presence.tolist()) == ("top", "CU", [1, 1])


def test_fragments_and_an_empty_record_stretch_no_branch(truth):
    whole = {each.id: each.sequence for each in truth.leaves}
    cut = whole | {"a": whole["a"][60:], "b": whole["b"][50:], "e": whole["e"][:70], "f": ""}
    tree = Tree.from_newick("((a,b),(c,f),(d,e));")
    found = sample_family(cut, tree=tree, samples=600, thin=1, warmup=30, seed=1)
    assert max(found.tree.lengths[found.tree.names.index(name)] for name in "abe") < 0.2
    assert np.median(found.parameters["extension"]) < 0.8
    assert len(found.ancestors[1]) > 130


def test_a_record_that_says_nothing_gets_no_support_anywhere(truth):
    with pytest.warns(tkfrs.InputWarning):
        found = sample_family(
            [*truth.leaves, tkfrs.Record("n", "N" * 20)], samples=120, thin=1, warmup=10, seed=1
        )
    sisters = Counter(side for tree in found.trees for side in splits(tree) if "n" in side and len(side) == 2)
    assert len(sisters) >= 3
    assert max(sisters.values()) < 60


def test_what_is_given_stays_fixed():
    model = model_for(30)
    both = sample_family(SMALL, tree=QUARTET, model=model, **QUICK)
    assert set(both.trees) == {both.tree} == {QUARTET}
    assert set(both.parameters) == {
        "log_posterior",
        "log_likelihood",
        "tree_length",
        "alignment_length",
        "indels",
    }
    in_years = Tree.from_newick("(a:1e6,b:2e6,(c:1.5e6,d:1e6):5e5);")
    assert (
        2e-8 < np.median(sample_family(SMALL, tree=in_years, **QUICK).parameters["substitution_rate"]) < 5e-7
    )
    shape = sample_family(SMALL, tree=Tree.from_newick("((a,c)x,(b,d));"), model=model, **QUICK)
    assert {(each.parents, each.names) for each in shape.trees} == {(shape.tree.parents, shape.tree.names)}
    assert len(set(shape.trees)) == 21


@pytest.mark.filterwarnings("ignore::tkfrs.InputWarning")
@pytest.mark.parametrize(
    "texts", [["", ""], ["A", "", "c"], ["acguN", "ACGUU"], ["MKVLEE"] * 4, ["MKVXW", "MRVEW", "FPQ"]]
)
def test_odd_families_keep_their_letters(texts):
    found = sample_family(texts, **QUICK)
    assert list(found.alignment.sequences) == texts
    assert sorted(each.sequence for each in found.histories[-1].leaves) == sorted(texts)
    assert len(found.ancestors) == len(found.tree.parents) - len(texts)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(chains, "_BLOCK", 700)


@pytest.mark.usefixtures("small_blocks")
def test_a_seed_fixes_the_result_however_it_is_run():
    wanted, calls = sample_family(SMALL, threads=1, **QUICK), []
    context = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, context) as processes:
        for options in ({"threads": 2}, {"executor": threads}, {"executor": processes}):
            found = sample_family(SMALL, progress=lambda *call: calls.append(call), **options, **QUICK)
            assert (found.histories, found.table(), calls[-1]) == (wanted.histories, wanted.table(), (31, 31))
    fresh = sample_family(SMALL, **QUICK | {"seed": None})
    assert wanted.trees != fresh.trees == sample_family(SMALL, **QUICK | {"seed": fresh.seed}).trees
    assert pickle.loads(pickle.dumps(wanted)).histories == wanted.histories


@pytest.mark.usefixtures("small_blocks")
def test_a_run_directory_resumes_and_extends_to_the_same_samples(tmp_path):
    def run(samples, **options):
        return sample_family(SMALL, **QUICK | {"samples": samples, "seed": None} | options)

    first = run(21, run_directory=tmp_path)
    blocks = sorted((tmp_path / "blocks").iterdir())
    for lost in blocks[-3:]:
        lost.unlink()
    blocks[4].write_bytes(b"damaged")
    written = blocks[5].stat().st_mtime_ns
    with pytest.warns(UserWarning, match="is damaged, so its sweeps"):
        assert run(21, run_directory=tmp_path).histories == first.histories
    for count in (40, 9):
        assert run(count, run_directory=tmp_path).histories == run(count, seed=first.seed).histories
    assert blocks[5].stat().st_mtime_ns == written
    with pytest.raises(InputError, match="differs from this one in its tree, thin"):
        run(21, run_directory=tmp_path, tree=QUARTET, thin=2)


def test_ctrl_c_ends_a_run_and_keeps_its_directory(tmp_path):
    # A shell's background jobs inherit an ignored SIGINT.
    code = """import signal, sys, tkfrs
signal.signal(signal.SIGINT, signal.default_int_handler)
tkfrs.sample_family(tkfrs.read_sequences(sys.argv[1]), thin=10**5, run_directory=sys.argv[2])"""
    command = [sys.executable, "-c", code, ROOT / "examples" / "dna_family.fasta", tmp_path]
    if sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "blocks" / "000001.npz").exists() and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert (tmp_path / "blocks" / "000001.npz").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"tree": Tree.from_newick("(a,b,x,y);")},
            "only in the tree: 'x', 'y'; only in the sequences: 'c', 'd'",
        ),
        ({"tree": "(a,b,c,d);"}, "must be a Tree"),
        ({"tree": Tree.from_newick("(a:1,b,c:1,d:1);")}, "leaf 'b' has no length"),
        ({"tree": Tree.from_newick("(a:0,b:0,c:1,d:1);"), "model": model_for(9)}, "length 0"),
        ({"model": tkfrs.BishopThompson(0.05, 2)}, "BishopThompson"),
        (
            {"model": tkfrs.TKF92(1, 2, classes=[tkfrs.FragmentClass(0.5, 0.5, 1)] * 2)},
            "several fragment classes",
        ),
        ({"model": model_for(9), "alphabet": "protein"}, "the model is for dna"),
        ({"samples": 0}, "samples must be"),
        ({"chains": 1.5}, "chains must be"),
        ({"seed": -1}, "seed must be"),
        ({"executor": 4}, "executor must be"),
        ({"sequences": {"a": "ACGT"}}, "at least two"),
        ({"sequences": [tkfrs.Record("a", "AC")] * 2}, "unique ids"),
        (
            {
                "sequences": ["A"] * 70,
                "tree": Tree.from_newick(f"(seq{',seq'.join(map(str, range(1, 71)))});"),
            },
            "70 children",
        ),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sample_family(**{"sequences": SMALL} | options)


@pytest.mark.parametrize(("options", "limit"), [({"thin": 10**9}, "CELLS"), ({"samples": 10**7}, "MEMORY")])
def test_work_past_a_limit_is_refused_before_it_starts(options, limit, tmp_path, monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "1G")
    with pytest.raises(tkfrs.LimitError, match=f"Take fewer samples.*TKFRS_MAX_{limit}"):
        sample_family(SMALL, run_directory=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_an_unconverged_run_says_so_and_what_to_do():
    with pytest.warns(ConvergenceWarning, match="effective sample size is below 100 .* Take more samples"):
        found = sample_family(SMALL, **QUICK)
    assert "NOT converged" in repr(found)
    assert str(found.diagnostics).endswith(found.diagnostics.advice)
    assert "too short" in sample_family(SMALL, **QUICK | {"samples": 1}).diagnostics.advice


def test_each_check_catches_chains_that_disagree():
    noise, labels = np.random.default_rng(1).normal(size=1000), np.repeat([0, 1], 500)
    assert diagnosed({"x": noise, "fixed": 0 * noise}, labels, [[6]] * 1000).converged
    assert "R-hat is above 1.05 for x" in diagnosed({"x": noise + labels}, labels, [[6]] * 1000).advice
    found = diagnosed({"x": noise}, labels, [[6, 14]] * 500 + [[6, 12]] * 500)
    assert (found.split_spread, found.largest_split_spread) == pytest.approx((2**0.5 / 3, 0.5**0.5))
    assert "splits differ" in found.advice
    assert "raise thin" in found.advice


@pytest.mark.filterwarnings("ignore")
def test_arviz_reads_the_table_and_agrees(samples):
    arviz, pandas = pytest.importorskip("arviz"), pytest.importorskip("pandas")
    table = pandas.read_csv(io.StringIO(samples.table()), sep="\t")
    assert table["state"].tolist() == list(range(200))
    posterior = table.drop(columns="state").set_index(["chain", "draw"]).to_xarray()
    for ours, theirs in ((samples.diagnostics.r_hat, arviz.rhat), (samples.diagnostics.ess, arviz.ess)):
        assert ours == pytest.approx(
            {name: float(value) for name, value in theirs(posterior).items()}, rel=1e-6
        )
    walk = np.random.default_rng(2).normal(size=(3, 301)).cumsum(axis=1)
    assert (r_hat(walk), effective_size(walk)) == pytest.approx((arviz.rhat(walk), arviz.ess(walk)))


@pytest.mark.slow
def test_the_primates_converge_on_their_accepted_tree():
    found = sample_family(tkfrs.read_sequences(data("homologs/primates12_mtDNA.fasta")), seed=1)
    (accepted,) = tkfrs.read_trees(data("homologs/primates12_mtDNA.accepted.nwk"))
    assert found.diagnostics.converged
    assert splits(found.tree) == splits(accepted)
