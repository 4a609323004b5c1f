"""What goes wrong for users of similar tools, one kind of fault at a time.

One kind is elsewhere: scripts/check_install.py runs the built wheel on a CPU without AVX.
"""

import dataclasses
import io
import math
import os
import pickle
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import tkfrs
from pipeline_support import (
    MODEL,
    TKFRS,
    capped,
    family,
    fasta,
    hear_ctrl_c,
    linux_only,
    posix_only,
    python,
    random_dna,
)
from tkfrs import _core
from tkfrs._cli import _run

FRAGMENTS = tkfrs.TKF92(0.049, 0.05, 0.3, extension=0.6)
PROTEIN = tkfrs.TKF91(0.049, 0.05, 1, tkfrs.LG())
both_models = pytest.mark.parametrize("model", [MODEL, FRAGMENTS], ids=["TKF91", "TKF92"])


def reference(a, b, model, t=1.0):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TKFRS_BACKEND", "reference")
        return tkfrs.log_likelihood(a, b, model, t=t)


def spelled(alignment):
    return [row.replace("-", "") for row in alignment.rows]


# Silent overflow on long pairs

REPEAT = "GATTC" * 4000
LONG_PAIRS = {
    "thinned": (REPEAT, "".join(letter for place, letter in enumerate(REPEAT, 1) if place % 50)),
    "short first": ("GATTACAGAT", REPEAT),
    "short second": (REPEAT, "GATTACAGAT"),
}


#: The reference's value for the thinned pair, which takes it too long for every run of the tests.
THINNED = -36795.02740136462


@pytest.mark.slow
def test_the_reference_on_the_thinned_pair():
    assert reference(*LONG_PAIRS["thinned"], MODEL) == pytest.approx(THINNED, rel=1e-12)


@pytest.mark.parametrize("name", LONG_PAIRS)
def test_long_pairs_do_not_overflow(name, vector_backend):
    a, b = LONG_PAIRS[name]
    wanted = THINNED if name == "thinned" else reference(a, b, MODEL)
    assert math.isfinite(wanted)
    assert tkfrs.log_likelihood(a, b, MODEL) == pytest.approx(wanted, rel=1e-10)
    assert tkfrs.score_matrix([a], [b] * 4, model=MODEL)[0] == pytest.approx([wanted] * 4, rel=1e-10)


@pytest.mark.parametrize("method", ["mea", "viterbi"])
@pytest.mark.parametrize("name", LONG_PAIRS)
def test_long_alignments_spell_their_inputs(name, method):
    assert spelled(tkfrs.align(*LONG_PAIRS[name], MODEL, method=method)) == list(LONG_PAIRS[name])


# Underflow on short branches


def test_a_tiny_time(backend):
    """To first order, P(a, b) is P(a) times t times the rate of the one event between them."""
    model, t, a = tkfrs.TKF91(1, 2, 0.75), 1e-16, "ACGTTGCA" * 5
    ancestor = 41 * math.log(1 / 2) + 40 * math.log(1 / 4)
    rates = {a: 1 / t, "T" + a[1:]: 0.75 / 3, a[1:]: 2, "G" + a: 1 / 4}
    for b, rate in rates.items():
        assert tkfrs.log_likelihood(a, b, model, t=t) == pytest.approx(
            ancestor + math.log(rate * t), rel=1e-10
        )
    assert tkfrs.align(a, a[1:], model, t=t).cigar == "1D39M"


# Leading deletions scored too low


@both_models
def test_leading_gaps_cost_the_same_both_ways_round(model, backend):
    a, b = "TTTTACGACG", "ACGACG"
    assert tkfrs.log_likelihood(a, b, model) == pytest.approx(tkfrs.log_likelihood(b, a, model), rel=1e-13)
    best = [tkfrs.align(*pair, model, method="viterbi") for pair in ((a, b), (b, a))]
    assert [each.cigar for each in best] == ["4D6M", "4I6M"]
    first, second = (tkfrs.alignment_log_likelihood(each, model) for each in best)
    assert first == pytest.approx(second, rel=1e-13)


# Empty input hangs or crashes


@both_models
@pytest.mark.parametrize(("a", "b"), [("", ""), ("", "TGCA"), ("TGCA", "")])
def test_empty_sequences(a, b, model, backend):
    value = tkfrs.log_likelihood(a, b, model)
    assert math.isfinite(value)
    for method in ("mea", "viterbi"):
        alignment = tkfrs.align(a, b, model, method=method)
        assert list(alignment.rows) == [a or "-" * len(b), b or "-" * len(a)]
        # It is the only alignment.
        assert tkfrs.alignment_log_likelihood(alignment, model) == pytest.approx(value, rel=1e-12)
    assert tkfrs.posterior(a, b, model).inserted == pytest.approx([1] * len(b))


@both_models
def test_an_empty_record_changes_no_other_result(model, backend):
    full = family(11, 50)
    mixed, others = [*full[:4], "", *full[4:]], [*range(4), *range(5, 12)]
    scores = tkfrs.score_matrix(mixed, model=model)
    assert np.isfinite(scores).all()
    assert np.array_equal(scores[np.ix_(others, others)], tkfrs.score_matrix(full, model=model))
    aligned = [each.rows for each in tkfrs.align_pairs(mixed, [full[0]] * 12, model)]
    assert [aligned[k] for k in others] == [
        each.rows for each in tkfrs.align_pairs(full, [full[0]] * 11, model)
    ]


# No letter in common

UNSHARED = [("N" * 40, "N" * 35), ("A" * 40, "C" * 40)]


@pytest.mark.parametrize(("a", "b"), UNSHARED, ids=["N", "A and C"])
def test_no_letter_in_common(a, b, backend):
    model = tkfrs.TKF91(0.049, 0.05, 0.3, tkfrs.F81([0.5, 0.5, 0, 0]))
    assert math.isfinite(tkfrs.score_pairs([a], [b], model, statistic="log_odds")[0])
    posterior = tkfrs.posterior(a, b, model)
    assert posterior.match.sum(axis=1) + posterior.deleted == pytest.approx([1] * len(a))
    assert np.isfinite(tkfrs.align(a, b, model).confidence).all()


@pytest.mark.parametrize("recipe", ["tkf91", "tkf92", "trained-1"])
@pytest.mark.parametrize(("a", "b"), UNSHARED, ids=["N", "A and C"])
def test_frequencies_taken_from_a_pair_with_no_letter_in_common(a, b, recipe):
    fit = tkfrs.fit(a, b, recipe)
    assert np.isfinite([fit.log_likelihood, *fit.estimates.values()]).all()
    assert not np.isnan(list(fit.standard_errors.values())).any()
    assert spelled(tkfrs.align(a, b, recipe)) == [a, b]


# Legal letters refused


def test_every_protein_letter_has_its_rule():
    def value(a):
        return tkfrs.log_likelihood(a, "MKTCWLEKGDQIAH", PROTEIN)

    def summed(letters):
        return np.logaddexp.reduce([value(f"MK{letter}W") for letter in letters])

    assert value("MKTUWLEOGBZJXH*") == value("MKTCWLEKGBZJXH") == value("mktuwleogbzjxh*")
    for code, letters in {"B": "DN", "Z": "EQ", "J": "IL", "X": "ARNDCQEGHILKMFPSTWYV"}.items():
        assert value(f"MK{code}W") == pytest.approx(summed(letters), rel=1e-12)
    assert value("MKUW") != value("MKTW")


def test_case_never_matters_and_rna_meets_dna():
    wanted = tkfrs.log_likelihood("GATTACA", "GATCACA", MODEL)
    assert tkfrs.log_likelihood("gauuaca", "GatCACA", MODEL) == wanted
    assert tkfrs.align("gauuaca", "GATTACA", MODEL).cigar == "7M"


# The alphabet guessed wrongly


def test_one_guess_is_shown_and_the_user_overrules_it(tmp_path, capsys):
    def alphabet(sequences, *flags):
        _run(list(map(str, ["score", fasta(tmp_path / "in.fasta", sequences), *flags])))
        output, errors = capsys.readouterr()
        assert all(math.isfinite(float(row.split()[2])) for row in output.splitlines()[1:])
        return re.match(r"tkfrs: alphabet (\w+);", errors)[1]

    assert alphabet(["GATCAGNATGACKL", "MKLEFPQWHIL", "GATCA"]) == "protein"
    assert alphabet(["GATCAGNATGACKL"] * 2) == "protein"
    assert alphabet(["N" * 90 + "ACGT", "N" * 95]) == "dna"
    assert alphabet(["GATCAGNATGACKL"] * 2, "--alphabet", "protein") == "protein"
    assert alphabet(["GATCAG", "GATTAG"], "--alphabet", "protein") == "protein"
    tkfrs.save_model(PROTEIN, tmp_path / "model.json")
    assert alphabet(["GATCAGNATGACKL", "GATTAG"], "--model", tmp_path / "model.json") == "protein"
    assert alphabet(["RYSWKM", "RYSWKMA"], "--substitution", "JC69") == "dna"


# Deadlock after fork


@linux_only
def test_a_forked_pool_after_threads(tmp_path):
    code = """
import multiprocessing, sys, tkfrs
sequences, model = tkfrs.read_sequences(sys.argv[1]), tkfrs.TKF91(0.049, 0.05)
def batch(_):
    alignments = tkfrs.align_pairs(sequences, sequences[::-1], model, threads=2)
    return tkfrs.score_matrix(sequences, model=model, threads=2).tolist(), [each.rows for each in alignments]
first = batch(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(batch, range(3)).get(60) == [first] * 3)
"""
    assert python(code, fasta(tmp_path / "in.fasta", family(20, 500))) == "True"


# Ctrl-C ignored

INTERRUPTED = """
import os, random, signal, threading, time, tkfrs
model = tkfrs.TKF91(0.049, 0.05)
letters = "".join(random.Random(0).choices("ACGT", k=1_000_000))
many = [letters[start : start + 1000] for start in range(0, len(letters), 500)]
def interrupt():
    global sent
    sent = time.monotonic(), time.process_time()
    os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
def small():
    return tkfrs.score_matrix(many[:9], model=model, threads=2).tolist()
before = small()
try:
    threading.Timer(0.3, interrupt).start()
    CALL
except KeyboardInterrupt:
    # A busy machine stretches the first clock, and many cores the second.
    print(min(time.monotonic() - sent[0], time.process_time() - sent[1]) < 1, small() == before)
"""


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        "tkfrs.score_matrix(many, model=model)",
        "tkfrs.log_likelihood(letters, letters[::-1], model)",
        "tkfrs.distances(many, 'tkf91')",
        "tkfrs.search(many, many, model, top=1)",
        "tkfrs.align(letters[:150_000], letters[9:150_000], model)",
    ],
)
def test_ctrl_c_stops_a_call_and_the_module_still_works(call):
    assert python(INTERRUPTED.replace("CALL", call)) == "True True"


INTERRUPTED_EVERYWHERE = """
import gc, os, sys, tkfrs
model, seen = tkfrs.TKF91(0.049, 0.05), set()
def interrupt(frame, *_):
    if (place := (frame.f_code, frame.f_back.f_code, frame.f_back.f_lasti)) not in seen:
        seen.add(place)
        if not os.fork():
            raise KeyboardInterrupt
        os.wait()
gc.disable()
try:
    sys.settrace(interrupt)
    tkfrs.log_likelihood("ACGT", "AGT", model)
    sys.settrace(None)
    print("finished", flush=True)
except BaseException as error:
    print(type(error).__name__, flush=True)
os._exit(0)
"""


@posix_only
def test_ctrl_c_in_any_function_of_the_first_call_is_no_panic():
    """A signal's handler runs in whatever Python code comes next, even code that the core has called."""
    *stopped, last = python(INTERRUPTED_EVERYWHERE).split()
    assert (set(stopped), last) == ({"KeyboardInterrupt"}, "finished")


@posix_only
@pytest.mark.parametrize(("count", "length"), [(2000, 1000), (2, 1_000_000)], ids=["matrix", "pair"])
def test_ctrl_c_stops_the_command(count, length, tmp_path):
    command = [
        *TKFRS,
        "score",
        fasta(tmp_path / "in", random_dna(count, length, length)),
        "-o",
        tmp_path / "out",
    ]
    before = os.times()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        try:
            assert "alphabet" in process.stderr.readline()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
        # On a busy machine, its processor time is what counts, of which start-up takes most of a second.
        assert time.monotonic() - sent < 1 or os.times().children_user - before.children_user < 2
        assert not process.stderr.read()
    assert os.listdir(tmp_path) == ["in"]  # noqa: PTH208


@posix_only
@pytest.mark.parametrize(
    ("name", "ignored", "status"), [("SIGINT", False, 130), ("SIGTERM", False, 143), ("SIGINT", True, 0)]
)
def test_a_signal_stops_the_command_where_python_would_drop_an_exception(name, ignored, status):
    code = f"""
import signal, sys
from tkfrs import _cli
class Garbage:
    def __del__(self):
        signal.raise_signal(signal.{name})
signal.signal(signal.SIGINT, signal.SIG_IGN if {ignored} else signal.default_int_handler)
_cli._run = lambda argv: Garbage()
sys.exit(_cli.main())
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stderr) == (status, b"")


# Illegal instructions


def test_a_backend_that_the_cpu_lacks_is_refused(monkeypatch):
    absent = next(name for name in ("neon", "avx2") if name not in _core.backends())
    monkeypatch.setenv("TKFRS_BACKEND", absent)
    with pytest.raises(tkfrs.InputError, match="this CPU runs only"):
        tkfrs.log_likelihood("A", "C", MODEL)


# Pickling changes results

FREQS, PROTEIN_FREQS = [0.1, 0.2, 0.3, 0.4], np.arange(1, 21) / 210
FLANKS = tkfrs.Flanks(0.1, 0.7)
PAML = " ".join(map(str, [*range(1, 191), *PROTEIN_FREQS.tolist()]))
SUBSTITUTIONS = [
    tkfrs.JC69(gamma_shape=0.7),
    tkfrs.F81(FREQS, gamma_shape=0.7),
    tkfrs.K80(3.1, gamma_shape=0.7),
    tkfrs.HKY85(3.1, FREQS, gamma_shape=0.7),
    tkfrs.GTR([1.1, 2.2, 0.3, 0.4, 5.5, 0.6], FREQS, gamma_shape=0.7),
    *(kind(freqs=PROTEIN_FREQS, gamma_shape=0.7) for kind in (tkfrs.LG, tkfrs.WAG, tkfrs.JTT, tkfrs.Dayhoff)),
    tkfrs.read_paml(io.StringIO(PAML), gamma_shape=0.7),
]
CLASSES = [tkfrs.FragmentClass(0.3, 0.2, 0.5), tkfrs.FragmentClass(0.7, 0.6, 1.4)]
UNUSUAL = [
    *(tkfrs.TKF91(0.03, 0.07, 0.9, each, flanks=FLANKS) for each in SUBSTITUTIONS),
    tkfrs.TKF92(0.03, 0.07, 0.9, SUBSTITUTIONS[3], flanks=FLANKS, extension=0.45),
    tkfrs.TKF92(0.03, 0.07, 0.9, SUBSTITUTIONS[4], flanks=FLANKS, classes=CLASSES),
    tkfrs.BishopThompson(0.07, 0.9),
]


def test_pickled_models_give_the_same_bits_in_another_process(tmp_path):
    (tmp_path / "models").write_bytes(pickle.dumps(UNUSUAL))
    assert pickle.loads(pickle.dumps(UNUSUAL)) == UNUSUAL
    code = """
import pathlib, pickle, sys, tkfrs
models = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
print([tkfrs.log_likelihood("GATTACA", "GTTCACA", each, conditional=True) for each in models])
"""
    wanted = [tkfrs.log_likelihood("GATTACA", "GTTCACA", each, conditional=True) for each in UNUSUAL]
    assert python(code, tmp_path / "models") == str(wanted)


def public_values(value):
    """Everything that can be read from a result, down to the bits."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray):
        return value.shape, repr(value.tolist())
    if hasattr(value, "items"):
        return {key: public_values(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [public_values(each) for each in value]
    if not type(value).__module__.startswith("tkfrs"):
        return repr(value)
    found = {}
    for name in (name for name in dir(value) if not name.startswith("_")):
        try:
            found[name] = None if callable(each := getattr(value, name)) else public_values(each)
        except tkfrs.InputError as error:
            found[name] = str(error)
    return found


A, B, C = (tkfrs.Record(name, text, "a note") for name, text in zip("abc", family(3, 25), strict=True))
TREE = tkfrs.Tree.from_newick("(a:0.3,(b:0.2,c:0.4)x:0.1)r;")
RICH, PLAIN = UNUSUAL[-2], dataclasses.replace(MODEL, substitution_rate=0.9)
RESULTS = {
    "Record": lambda: A,
    "Tree": lambda: TREE,
    "Hits": lambda: tkfrs.search([A], [B, C], RICH, top=2, threshold=-99, strand="both", t=0.7),
    "Alignment": lambda: tkfrs.align(A, B, RICH, t=0.7),
    "Posterior": lambda: tkfrs.posterior(A, B, RICH, t=0.7),
    "CredibleSet": lambda: tkfrs.posterior(A, B, RICH, t=0.7).credible_set(0.8),
    "Recipe": lambda: tkfrs.Recipe(RICH, ["distance"]),
    "Fit": lambda: tkfrs.fit(A, B, "tkf92", method="direct"),
    "Fits": lambda: tkfrs.fit_pairs([A, B], [B, C], "tkf92", shared=["extension"]),
    "Distances": lambda: tkfrs.distances([A, B, C], "tkf92"),
    "Homology": lambda: tkfrs.homology_test(A, B, "tkf91", shuffles=9, seed=1),
    "History": lambda: tkfrs.simulate(TREE, PLAIN, root=20, seed=1),
    "TreeFit": lambda: tkfrs.fit_tree([A, B, C], TREE, band=None),
    "Chain": lambda: tkfrs.ancestral_chain(TREE, PLAIN),
    "Reconstruction": lambda: tkfrs.reconstruct(TREE, [A, B, C], PLAIN, band=None),
}


@pytest.mark.parametrize("name", RESULTS)
def test_pickled_results_are_identical(name):
    result = RESULTS[name]()
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy).__name__ == name
    assert (repr(copy), public_values(copy)) == (repr(result), public_values(result))
    if hasattr(result, "sample"):
        assert public_values(copy.sample(3, seed=5)) == public_values(result.sample(3, seed=5))


# Killed for memory


@linux_only
@pytest.mark.parametrize(
    ("length", "cap"),
    [pytest.param(300_000, 2e9, marks=pytest.mark.slow), (30_000, 5e8), (3_000_000, 1e9)],
    ids=["300 kb in 2 GB", "30 kb in 500 MB", "3 Mb in 1 GB"],
)
def test_a_long_pair_under_a_cap_is_aligned_or_refused_at_once(length, cap, tmp_path):
    code = """
import sys, time, tkfrs
a, b = (each.sequence for each in tkfrs.read_sequences(sys.argv[1]))
start = time.process_time()
try:
    rows = tkfrs.align(a, b, tkfrs.TKF91(0.049, 0.05, 0.3)).rows
    print([row.replace("-", "") for row in rows] == [a, b])
except tkfrs.LimitError as error:
    print(time.process_time() - start < 2 and "TKFRS_MAX_MEMORY" in str(error))
"""
    assert python(code, fasta(tmp_path / "in.fasta", family(2, length)), **capped("AS", cap)) == "True"


# PHYLIP that others cannot read


def test_phylip_has_full_names_and_fixed_decimals():
    text = random_dna(1, 3300, 3300)[0]
    changed = text[:99] + "AC"[text[99] == "A"] + text[100:]
    sequences = {"Escherichia_coli_1": text, "Escherichia_coli_2": changed}
    count, first, second = (
        line.split() for line in tkfrs.distances(sequences, "tkf91").format("phylip").splitlines()
    )
    assert (count, [first[0], second[0]]) == (["2"], list(sequences))
    assert all(re.fullmatch(r"0\.\d{6,10}", cell) for cell in first[1:] + second[1:])
    assert float(first[2]) == float(second[1]) == pytest.approx(1 / 3300, rel=0.01)


# Asymmetric or NaN distances


@pytest.mark.parametrize("recipe", ["tkf91", "tkf92", "trained-1"])
def test_distances_are_symmetric_and_saturation_is_flagged(recipe):
    text = random_dna(1, 80, 80)[0]
    found = tkfrs.distances(
        [text, text, text[:30] + "AC"[text[30] == "A"] + text[31:], "A" * 90, "C" * 70], recipe
    )
    assert np.isfinite(found.matrix).all()
    for square in (found.matrix, found.standard_errors, found.status):
        assert np.array_equal(square, square.T)
    assert (found.matrix[0, 1], found.status[0, 1]) == (0, "boundary")
    assert found.matrix[0, 2] == pytest.approx(1 / 80, rel=0.3)
    assert (found.matrix[3, 4], found.status[3, 4]) == (10, "saturated")


# A traceback in a pipe


@posix_only
@pytest.mark.parametrize(
    "command",
    [
        ["score", "FILE"],
        ["score", "FILE", "--top", "200"],
        ["align", "FILE"],
        ["distance", "FILE", "--recipe", "tkf91"],
        ["fit", "FILE"],
        ["simulate", "--replicates", "9999", "--seed", "1"],
    ],
    ids=" ".join,
)
def test_output_into_head_stops_quietly(command, tmp_path):
    # With these ids, the output is more than any pipe holds.
    path = fasta(tmp_path / "in.fasta", family(12, 20), prefix="s" * 10_000)
    arguments = [path if each == "FILE" else each for each in command]
    with subprocess.Popen(
        [*TKFRS, *arguments, "-q"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(timeout=60)) == (b"", 0)


@posix_only
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_that_is_cut_short_is_an_error(unbuffered, tmp_path):
    options = capped("FSIZE", 60)
    options["env"]["PYTHONUNBUFFERED"] = unbuffered
    command = [*TKFRS, "score", "-q", fasta(tmp_path / "in.fasta", ["ACGT", "AGT"])]
    with (tmp_path / "out").open("wb") as output:
        result = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, **options)
    assert result.returncode == 1
    assert re.fullmatch("tkfrs: error: .*File too large\n", result.stderr)


@posix_only
@pytest.mark.parametrize("streams", ["", ">&- 2>&-"], ids=["unread", "closed"])
def test_a_file_is_written_though_messages_cannot_be(streams, tmp_path):
    command = [*TKFRS, "score", fasta(tmp_path / "in.fasta", ["ACGT", "AGT"]), "-o", tmp_path / "out"]
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        subprocess.run(["sh", "-c", f'"$@" {streams}', "sh", *command], stderr=unread, check=True)
    assert (tmp_path / "out").read_text().count("\n") == 2
