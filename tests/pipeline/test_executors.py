"""Blocks of pairs on executors, and calls from many threads."""

import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tkfrs
from pipeline_support import MODEL, cut_finely, family, random_dna
from tkfrs._pipeline import executors
from tkfrs._pipeline.tiles import cut, joined
from tkfrs._sequences.alphabet import DNA
from tkfrs._sequences.batch import Batch
from tkfrs._sequences.encoding import Sequences

SEQUENCES = [*random_dna(70, 0, 90), "", "NRY"]
LENGTHS = st.lists(st.sampled_from([0, 1, 2, 9, 300]), max_size=30)


@given(
    LENGTHS,
    LENGTHS,
    st.sampled_from(["paired", "across", "within", "square"]),
    st.integers(1, 4000),
    st.floats(1, 1e6),
)
def test_tiles_hold_each_pair_once_and_come_back_in_order(first, second, kind, pairs, cells):
    queries = Sequences.many(["A" * size for size in first], "queries").encode(DNA)
    others = Sequences.many(["C" * size for size in second], "targets").encode(DNA)
    batch = Batch(queries, others if kind == "across" else queries, kind)
    keep = {"paired": int.__eq__, "across": lambda i, j: True, "within": int.__lt__, "square": int.__le__}[
        kind
    ]
    wanted = [[i, j] for i in range(len(first)) for j in range(len(batch.targets)) if keep(i, j)]

    def places(tile):
        """The pairs as a worker sees them, traced back to the whole batch."""
        part = batch.part(tile)
        rows, columns = part.pairs(part.whole)
        return {
            "places": np.column_stack(
                [rows + part.queries.plain.skipped, columns + part.targets.plain.skipped]
            )
        }

    tiles = cut(batch, SimpleNamespace(block_pairs=pairs, block_cells=cells))
    bands = list(joined(batch, [(tile, places(tile)) for tile in tiles]))
    assert [pair for _, arrays in bands for pair in arrays["places"].tolist()] == wanted
    assert [pair for band, _ in bands for pair in np.column_stack(batch.pairs(band)).tolist()] == wanted


@pytest.fixture(scope="module", params=["threads", "processes"])
def executor(request):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as pool:
        yield pool


@pytest.mark.parametrize("targets", [None, SEQUENCES[:45], []], ids=["square", "across", "none"])
@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        tkfrs.TKF92(0.04, 0.05, extension=0.6, flanks=tkfrs.Flanks(0.1, 0.9)),
        tkfrs.BishopThompson(0.05, 1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_executor_gives_the_same_bits(executor, targets, model, monkeypatch):
    options = {"model": model, "statistic": "conditional"}
    local = tkfrs.score_matrix(SEQUENCES, targets, **options)
    cut_finely(monkeypatch)
    assert tkfrs.score_matrix(SEQUENCES, targets, **options, executor=executor).tobytes() == local.tobytes()


@pytest.mark.parametrize("recipe", ["tkf91", "trained-1"])
def test_distances_on_an_executor(executor, recipe, monkeypatch):
    sequences = [*family(7, 100), *SEQUENCES[-3:]]
    local = tkfrs.distances(sequences, recipe)
    monkeypatch.setattr("tkfrs._estimation.schedule.DistanceWork.block_pairs", 64 * 20)
    assert tkfrs.distances(sequences, recipe, executor=executor).format("tsv") == local.format("tsv")


#: Related, unrelated, empty and ambiguous pairs, in lower case and as RNA, which workers never see.
PAIRS = (
    [*family(12, 60), "", "NRY", "gauuaca", *SEQUENCES[:3]],
    [*family(12, 60)[::-1], "", "ACG", "GATcACA", *SEQUENCES[3:6]],
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("model", "method"), [(MODEL, "viterbi"), (MODEL, "mea"), ("trained-1", "mea")])
def test_alignments_on_an_executor(executor, model, method, monkeypatch):
    local, reports = tkfrs.align_pairs(*PAIRS, model, method=method), []
    monkeypatch.setattr("tkfrs._alignment.schedule.AlignWork.block_pairs", 64 * 5)
    options = {"executor": executor, "progress": lambda *each: reports.append(each)}
    assert tkfrs.align_pairs(*PAIRS, model, method=method, **options) == local
    assert (len(reports) > 3, reports[-1]) == (True, (18, 18))
    assert tkfrs.align_pairs([], [], model, executor=executor) == []


def described(fits):
    arrays = [fits.log_likelihood, fits.covariance, fits.evaluations]
    arrays += [*fits.estimates.values(), *fits.standard_errors.values()]
    names = [*fits.estimates, *fits.standard_errors, *fits.status]
    return [each.tobytes() for each in arrays], names, fits.model, fits[1].interval("distance"), repr(fits)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "recipe", ["trained-1", tkfrs.Recipe(MODEL, free=["distance", "mu_t", "kappa"])], ids=["named", "custom"]
)
def test_fits_on_an_executor_and_again_from_their_run_directory(executor, recipe, monkeypatch, tmp_path):
    local = described(tkfrs.fit_pairs(*PAIRS, recipe))
    monkeypatch.setattr("tkfrs._estimation.schedule.FitWork.block_pairs", 64 * 7)
    assert described(tkfrs.fit_pairs(*PAIRS, recipe, executor=executor, run_directory=tmp_path)) == local
    assert len(list(tmp_path.glob("blocks/*.npz"))) == 3
    monkeypatch.setattr("tkfrs._estimation.schedule.fit_all", None)
    assert described(tkfrs.fit_pairs(*PAIRS, recipe, run_directory=tmp_path)) == local


def test_fits_of_no_pairs_and_shared_parameters_on_an_executor(executor):
    assert len(tkfrs.fit_pairs([], [], executor=executor)) == 0
    with pytest.raises(tkfrs.InputError, match="tie all pairs together"):
        tkfrs.fit_pairs(PAIRS[0][:2], PAIRS[1][:2], shared=["mu_t"], executor=executor)


def test_a_search_on_an_executor(executor, monkeypatch):
    local = tkfrs.search(SEQUENCES[:9], SEQUENCES, MODEL, top=3, strand="both")
    cut_finely(monkeypatch)
    assert tkfrs.search(SEQUENCES[:9], SEQUENCES, MODEL, top=3, strand="both", executor=executor) == local


def test_a_tolerance_on_an_executor(executor, monkeypatch):
    a, b, c = family(3, 3000)
    # Pairs that skip cells share their blocks with pairs that are too short to.
    sequences, options = [a, b, *SEQUENCES[:3], c[:2000]], {"model": MODEL, "tolerance": 1e-3}

    def results(**more):
        return (
            tkfrs.score_matrix(sequences, **options, **more).tobytes(),
            tkfrs.search([a], sequences, strand="both", **options, **more),
            tkfrs.distances([a, b], "tkf91", tolerance=1e-3, **more).format("tsv"),
        )

    local = results()
    cut_finely(monkeypatch)
    assert results(executor=executor) == local


class Backwards(Executor):
    """Two workers that finish only the newest block, each time the caller waits."""

    _max_workers = 2

    def __init__(self, monkeypatch, failure=None):
        self.futures, self.queue, self.sizes, self.most, self.failure = [], [], [], 0, failure
        monkeypatch.setattr("concurrent.futures.wait", self.finish_one)
        cut_finely(monkeypatch)

    def submit(self, function, /, *arguments):
        self.futures.append(Future())
        self.queue.append((self.futures[-1], function, pickle.dumps(arguments)))
        self.sizes.append(len(self.queue[-1][2]))
        self.most = max(self.most, len(self.queue))
        return self.futures[-1]

    def finish_one(self, *_, **__):
        future, function, arguments = self.queue.pop()
        if self.failure and len(self.futures) > 20:
            future.set_exception(self.failure)
        else:
            future.set_result(function(*pickle.loads(arguments)))


def test_few_blocks_are_in_flight_and_each_has_only_its_own_sequences(monkeypatch):
    sequences, reports = random_dna(300, 80, 120), []
    local = tkfrs.score_matrix(sequences, model=MODEL)
    pool = Backwards(monkeypatch)
    found = tkfrs.score_matrix(
        sequences, model=MODEL, executor=pool, progress=lambda *each: reports.append(each)
    )
    assert np.array_equal(found, local)
    assert pool.most == 8 < 60 < len(pool.futures)
    assert max(pool.sizes) < sum(map(len, sequences)) / 2
    assert reports == sorted(reports)
    assert reports[-1] == (300 * 301 // 2,) * 2


@pytest.mark.parametrize(
    "failure", [tkfrs.LimitError("too much"), KeyboardInterrupt(), ValueError("every time")], ids=repr
)
def test_a_failure_cancels_the_blocks_in_flight(monkeypatch, failure):
    pool = Backwards(monkeypatch, failure)
    with pytest.raises(type(failure)):
        tkfrs.score_matrix(SEQUENCES, model=MODEL, executor=pool)
    assert pool.queue
    assert all(future.cancelled() for future, *_ in pool.queue)


def test_a_worker_with_other_arithmetic_is_named_once(monkeypatch):
    monkeypatch.setattr(executors, "maker", lambda: "tkfrs 0.1.0 on an abacus")
    with pytest.warns(UserWarning, match="an abacus.*last digits") as caught:
        tkfrs.score_matrix(SEQUENCES, model=MODEL, executor=Backwards(monkeypatch))
    assert len(caught) == 1


def test_a_worker_of_another_release_refuses():
    with pytest.raises(tkfrs.InputError, match=r"a worker has tkfrs .* the caller has 0\.0\.0"):
        executors.work_on_block(None, None, 1, "0.0.0")


def test_a_worker_leaves_the_limit_on_cells_to_the_caller(monkeypatch):
    # A block's longest query and longest target may be one sequence, which never meets itself.
    monkeypatch.setenv("TKFRS_MAX_CELLS", "1000")
    sequences = Sequences.many(["A", "A" * 500, "AC"], "sequences").encode(DNA)
    batch = Batch(sequences, sequences, "within")
    assert len(batch.part(batch.whole)) == 3


def test_what_is_not_an_executor_is_refused():
    with pytest.raises(tkfrs.InputError, match=r"give client\.get_executor"):
        tkfrs.score_matrix(SEQUENCES, model=MODEL, executor=SimpleNamespace(get_executor=None))


def test_calls_from_many_threads_agree_with_serial_ones():
    long = random_dna(2, 2500, 2600)

    def call(number):
        model, some = tkfrs.TKF91(0.04, 0.05 + number / 1000), SEQUENCES[number:][:20]
        return (
            tkfrs.log_likelihood(some[0], some[1], model),
            tkfrs.log_likelihood(*long, model, threads=1 + number % 3),
            tkfrs.score_matrix(some, model=model, threads=2).tobytes(),
            tkfrs.search(some[:3], iter(SEQUENCES), model, top=2, strand="both"),
        )

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(call, range(48))) == [call(number) for number in range(48)]
