"""The scoring calls: what they take, what they refuse, and that their routes agree."""

import io

import numpy as np
import pytest
import skbio
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import tkfrs
from pair_models import MODELS, related
from support import ROOT, cli

MODEL = MODELS["TKF91"]
MIXED = ["", *(text for length in (1, 7, 30, 31, 33, 90, 400, 1100) for text in related(length, length))]
TRNA = ROOT / "examples" / "trna_asp.fasta"


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_all_routes_and_thread_counts_give_the_same_bits(model):
    wanted = np.array([[tkfrs.log_likelihood(a, b, model) for b in MIXED] for a in MIXED])
    for threads in (1, 3):
        assert np.array_equal(tkfrs.score_matrix(MIXED, MIXED, model=model, threads=threads), wanted)
        assert np.array_equal(
            tkfrs.score_matrix(MIXED, model=model, threads=threads), np.triu(wanted) + np.triu(wanted, 1).T
        )
        assert np.array_equal(
            tkfrs.score_pairs(MIXED, MIXED[::-1], model, threads=threads), np.fliplr(wanted).diagonal()
        )


def test_conditional_of_a_square_is_of_column_given_row():
    square = tkfrs.score_matrix(MIXED[:6], model=MODEL, statistic="conditional", t=0.5)
    wanted = [
        [tkfrs.log_likelihood(a, b, MODEL, t=0.5, conditional=True) for b in MIXED[:6]] for a in MIXED[:6]
    ]
    assert square == pytest.approx(np.array(wanted), rel=1e-12)


def test_forms_of_a_sequence():
    forms = [
        b"ACGTN",
        "acgun",
        "AC-GT .X\n",
        tkfrs.Record("x", "ACGTN"),
        Seq("ACGTN"),
        SeqRecord(Seq("ACGTN"), "x"),
        skbio.DNA("ACGTN"),
        skbio.RNA("ACGUN"),
    ]
    wanted = tkfrs.log_likelihood("ACGTN", "AGT", MODEL)
    assert {tkfrs.log_likelihood(form, "AGT", MODEL) for form in forms} == {wanted}
    assert set(tkfrs.score_pairs(iter(forms), ["AGT"] * len(forms), MODEL)) == {wanted}
    assert tkfrs.score_matrix([], ["A"], model=MODEL).shape == (0, 1)
    assert tkfrs.score_matrix(["A"], [], model=MODEL).shape == (1, 0)
    assert tkfrs.score_pairs([], [], MODEL, statistic="log_odds").shape == (0,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tkfrs.log_likelihood("ACGT", "AC!T", MODEL), "'b', position 3: '!'"),
        (lambda: tkfrs.log_likelihood("A-Cé", "A", MODEL), "'a', position 4: 'é'"),
        (
            lambda: tkfrs.score_matrix(["A", "", tkfrs.Record("p", "MKLV")], model=MODEL),
            r"record 3 \('p'\), position 3: 'L' .* protein",
        ),
        (
            lambda: tkfrs.log_likelihood("AG", "A", tkfrs.TKF91(1, 2, 1, tkfrs.F81([0.5, 0.5, 0, 0]))),
            "'G' has frequency 0",
        ),
        (lambda: tkfrs.score_pairs(["A"], ["A", "C"], MODEL), "firsts has 1 and seconds has 2"),
        (lambda: tkfrs.score_pairs("ACGT", "ACGT", MODEL), "list of sequences"),
        (lambda: tkfrs.score_matrix(Seq("ACGT"), model=MODEL), "list of sequences"),
        (lambda: tkfrs.score_matrix(TRNA, model=MODEL), "read_sequences reads a file"),
        (lambda: tkfrs.score_matrix(np.array([["A"], ["C"]]), model=MODEL), "list of sequences"),
        (lambda: tkfrs.score_matrix(["A", np.nan], model=MODEL), "queries: record 2: .* not float"),
        (lambda: tkfrs.log_likelihood(None, "A", MODEL), "not NoneType"),
        (lambda: tkfrs.log_likelihood("A", "A", "tkf91"), "model must be"),
        (lambda: tkfrs.log_likelihood("A", "A", MODEL, t=-1), "t must be"),
        (lambda: tkfrs.log_likelihood("A", "A", MODEL, tolerance=-1), "tolerance"),
        (lambda: tkfrs.score_pairs(["A"], ["A"], MODEL, statistic="score"), "statistic must be"),
        (lambda: tkfrs.score_pairs(["A"], ["A"], MODEL, threads=0), "threads"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(tkfrs.InputError, match=cause):
        call()


def test_an_unknown_backend_is_refused(monkeypatch):
    monkeypatch.setenv("TKFRS_BACKEND", "abacus")
    with pytest.raises(tkfrs.InputError, match=r"abacus.*baseline"):
        tkfrs.log_likelihood("A", "A", MODEL)


def test_progress_counts_every_pair():
    seen = []
    tkfrs.score_matrix(MIXED, MIXED, model=MODEL, progress=lambda *both: seen.append(both))
    assert seen == sorted(seen)
    assert seen[-1] == (len(MIXED) ** 2,) * 2


@pytest.mark.parametrize("weight", [1e-6, 1e-16, 1e-30])
def test_a_rare_class_whose_gaps_fade_like_the_common_one_s(weight, monkeypatch):
    classes = [tkfrs.FragmentClass(1 - weight, 0.5, 1), tkfrs.FragmentClass(weight, 0.5454111550181002, 1)]
    arguments = "ACGTTGCAAC" * 3, "ACGTTGAC" * 2, tkfrs.TKF92(0.0999, 0.1, 0.1, classes=classes)
    found = tkfrs.log_likelihood(*arguments)
    monkeypatch.setenv("TKFRS_BACKEND", "reference")
    assert found == pytest.approx(tkfrs.log_likelihood(*arguments), rel=1e-12)


def long_pairs():
    model = tkfrs.TKF92(0.019999, 0.02, 0.12, extension=0.6)
    a, b = related(9000, 5, model)
    (other, _), (unit, _) = related(2500, 6, model), related(37, 7, model)
    piece, decayed = related(700, 11, tkfrs.TKF91(0.00999, 0.01, 0.35))
    return {
        "colinear": (a, b),
        "rotated a little": (a, b[400:] + b[:400]),
        "rotated by half": (a, b[4400:] + b[:4400]),
        "long insertion": (a, b[:4000] + other + b[4000:]),
        "duplication": (a[:3000] + a[2400:], b),
        "swapped pieces": (a, b[:3000] + b[3700:4300] + b[3000:3700] + b[4300:]),
        "moved and decayed": (a[:4000] + piece + a[4000:], a[:4100] + decayed + a[4100:]),
        "tandem repeat": (a[:4000] + unit * 20 + a[4000:], b[:4000] + unit * 13 + b[4000:]),
        "unknown stretch": (a[:5000] + "N" * 500 + a[5500:], b),
        "unrelated": (a, other * 2),
    }


@pytest.mark.parametrize("name", long_pairs())
def test_tolerance_holds_on_hard_pairs(name):
    a, b = long_pairs()[name]
    for model in (
        tkfrs.TKF91(0.04995, 0.05, 0.15),
        tkfrs.TKF92(0.00999, 0.01, 0.15, extension=0.97),
        tkfrs.TKF92(0.01999, 0.02, 0.15, extension=0.6, flanks=tkfrs.Flanks(0.2, 0.999)),
    ):
        missed = tkfrs.log_likelihood(a, b, model) - tkfrs.log_likelihood(a, b, model, tolerance=1e-5)
        assert -1e-8 < missed < 1e-5


def test_tolerance_reaches_pairs_that_the_dense_pass_would_not():
    model = tkfrs.TKF91(0.00499999, 0.005, 0.05)
    truth = tkfrs.simulate_pair(model, root=300_000, seed=1)
    value = tkfrs.score_pairs(*zip(truth.sequences), model, tolerance=1e-6)[0]
    one_alignment = tkfrs.alignment_log_likelihood(truth, model)
    assert one_alignment < value < one_alignment + 0.02 * 300_000


def table(*arguments, **options):
    lines = cli("score", *arguments, **options).stdout.splitlines()
    return lines[0].split("\t"), np.array([line.split("\t")[2:] for line in lines[1:]], dtype=float)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", tkfrs.TKF91(0.999 * 0.05, 0.05, 0.3)),
        ("--alphabet protein", tkfrs.TKF91(0.997 * 0.05, 0.05, 1, tkfrs.LG())),
        ("--substitution wag --gamma-shape 2", tkfrs.TKF91(0.997 * 0.05, 0.05, 1, tkfrs.WAG(gamma_shape=2))),
        (
            "--insertion-rate .095 --deletion-rate .1 --substitution-rate .4 --kappa 3 --freqs .35,.15,.2,.3 "
            "--gamma-shape .8 --fragment-class .7,.2,2 --fragment-class .3,.4,.3 --flanks .2,.3",
            MODELS["classes, flanks"],
        ),
    ],
)
def test_the_command_gives_the_library_s_numbers(flags, model):
    header, values = table(TRNA, "--conditional", *flags.split())
    assert header == ["query", "target", "log_likelihood", "log_odds", "conditional"]
    for column, statistic in zip(values.T, header[2:], strict=True):
        matrix = tkfrs.score_matrix(tkfrs.read_sequences(TRNA), model=model, statistic=statistic)
        assert column.tolist() == matrix[np.triu_indices(3, 1)].tolist()


def test_the_command_under_bishop_and_thompson():
    text = ">x\nACT\n>y\nACGC\n"
    header, values = table("-", "--bishop-thompson", "0.1,2", stdin=text)
    assert header == ["query", "target", "conditional"]
    pair = tkfrs.read_sequences(io.StringIO(text))
    assert values.item() == tkfrs.log_likelihood(*pair, tkfrs.BishopThompson(0.1, 2), conditional=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--insertion-rate 1", "must be below deletion_rate"),
        ("--substitution JC69 --kappa 2", "JC69 takes no --kappa"),
        ("--substitution GTR", "GTR needs --freqs and --rates"),
        ("--substitution BLOSUM", "or a PAML file"),
        ("--model m.json --kappa 2", "cannot go with --kappa"),
        ("--alphabet dna --substitution LG", "the model is for protein"),
        ("--deletion-rate 0", "deletion_rate must be above 0"),
        ("--model tkf92", "tkf92 is a recipe"),
        ("--flanks 0.1", "needs 2 numbers"),
    ],
)
def test_the_command_refuses_bad_flags_in_one_line(flags, cause):
    result = cli("score", TRNA, *flags.split(), status=2)
    assert cause in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_flags_cannot_be_abbreviated():
    assert cli("--vers", status=2).stdout == ""
