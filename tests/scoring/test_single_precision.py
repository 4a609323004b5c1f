"""Single precision keeps its bound, or hands the pair to double precision."""

import json
import re

import numpy as np
import pytest

import tkfrs
from support import cli, data, expected, model_of

RATES = (0.04995, 0.05, 0.3)
CLASSES = [tkfrs.FragmentClass(0.8, 0.3, 2), tkfrs.FragmentClass(0.2, 0.9, 0.3)]
MODELS = {
    "tkf91": tkfrs.TKF91(*RATES),
    "tkf91, flanks": tkfrs.TKF91(*RATES, flanks=tkfrs.Flanks(0.3, 0.99)),
    "tkf92": tkfrs.TKF92(*RATES, extension=0.6),
    "classes, flanks": tkfrs.TKF92(*RATES, tkfrs.K80(4), classes=CLASSES, flanks=tkfrs.Flanks(0.2, 0.98)),
    "bishop-thompson": tkfrs.BishopThompson(0.05, 2),
    "rare gaps": tkfrs.TKF91(0.000999, 0.001, 0.01),
    "rare base": tkfrs.TKF91(*RATES, tkfrs.F81([1e-9, 0.3, 0.3, 0.4])),
    "no time": tkfrs.TKF92(0.99e-12, 1e-12, 1e-11, extension=0.5),
    "all the time": tkfrs.TKF91(499, 500, 900),
}


def within_bound(values, wanted):
    return np.all(np.abs(values - wanted) <= 1e-3 + 1e-7 * np.abs(wanted))


def letters(random, count):
    return "".join(random.choice(list("ACGT"), count))


def mutated(random, text):
    edits = random.choice(["", "A", "C", "GT", None], len(text), p=[0.02, 0.03, 0.03, 0.02, 0.9])
    return "".join(letter if edit is None else edit for letter, edit in zip(text, edits, strict=True))


def hard_pairs(seed, size):
    random = np.random.default_rng(seed)
    left, right, extra = (letters(random, size) for _ in range(3))
    unit = letters(random, random.integers(1, 8))
    pairs = [
        (extra + left, left + right),
        (left + right, left + extra + right),
        (left + unit * 40 + right, left + unit * 25 + right),
        (left + "N" * size + right, left + extra + "N" * 30),
        (left[:30], extra + left + right),
        (left, right),
        ("A" * size, "A" * (size + 9)),
    ]
    return [a for a, _ in pairs], [mutated(random, b) for _, b in pairs[:-1]] + [pairs[-1][1]]


def test_expected_values(backend):
    for case in expected("pairs"):
        a, b, options = case["a"], case["b"], {"t": case.get("t", 1), "precision": "single"}
        value = tkfrs.log_likelihood(a, b, model_of(case), **options)
        assert within_bound(value, case["log_likelihood"]), case["name"]
        if backend != "reference":
            targets = [b, *(b[cut:] for cut in range(1, 16))]
            assert tkfrs.score_matrix([a], targets, model=model_of(case), **options)[0, 0] == value


@pytest.mark.parametrize("name", MODELS)
def test_hard_pairs(name, vector_backend, monkeypatch):
    firsts, seconds = (a + b for a, b in zip(hard_pairs(1, 60), hard_pairs(2, 250), strict=True))
    options = {"model": MODELS[name], "statistic": "conditional"}
    values = tkfrs.score_pairs(firsts, seconds, precision="single", **options)
    for threads in (1, 3):
        matrix = tkfrs.score_matrix(firsts, seconds, precision="single", threads=threads, **options)
        assert np.array_equal(np.diagonal(matrix), values)
    monkeypatch.setenv("TKFRS_BACKEND", "reference")
    assert within_bound(values, tkfrs.score_pairs(firsts, seconds, **options))


@pytest.mark.parametrize("kind", ["shifted", "one letter"])
def test_100_kb(kind):
    """The reference would take minutes, so this goes by double precision, which it checks elsewhere."""
    random = np.random.default_rng(3)
    a = letters(random, 100_000) if kind == "shifted" else "A" * 100_000
    b = mutated(random, a[20_000:]) + letters(random, 20_000) if kind == "shifted" else a
    # Under the second model the log-likelihood is small, and so is the error that is allowed.
    model = (
        MODELS["tkf91"] if kind == "shifted" else tkfrs.TKF91(0.0499999, 0.05, 0.3, tkfrs.F81([1, 0, 0, 0]))
    )
    single, double = (tkfrs.log_likelihood(a, b, model, precision=each) for each in ("single", "double"))
    assert within_bound(single, double)
    if tkfrs.backend() != "baseline":
        assert (single != double) == (kind == "shifted")


def test_real_genes_are_not_redone(tmp_path):
    genes = tkfrs.read_sequences(data("homologs/16S_rRNA_1000.fasta"))[:24]
    (path := tmp_path / "genes.fasta").write_text("".join(f">{each.id}\n{each.sequence}\n" for each in genes))
    single, double = cli("score", path, "--precision", "single"), cli("score", path)
    assert "0 of 276 pairs were redone" in single.stderr
    assert "redone" not in double.stderr
    values, wanted = (
        np.loadtxt(each.stdout.splitlines()[1:], usecols=2, delimiter="\t") for each in (single, double)
    )
    assert within_bound(values, wanted)
    assert not np.array_equal(values, wanted)


def test_the_command_counts_what_was_redone():
    result = cli(
        "score", "-", "--precision", "single", "--deletion-rate", "1e-9", stdin=">a\nACGTA\n>b\nACTA\n"
    )
    assert re.search(r"\b1 of 1 pairs were redone", result.stderr)


def test_search_ranks_as_in_double_precision():
    queries, targets = hard_pairs(4, 80)
    single, double = (
        tkfrs.search(queries, targets, MODELS["classes, flanks"], top=1, strand="both", precision=each)
        for each in ("single", "double")
    )
    assert (single.target, single.strand) == (double.target, double.strand)
    assert within_bound(single.log_likelihood, double.log_likelihood)


def test_a_run_directory_records_the_precision(tmp_path):
    options = {"queries": hard_pairs(5, 40)[0], "model": MODELS["tkf91"], "run_directory": tmp_path}
    first = tkfrs.score_matrix(precision="single", **options)
    assert json.loads((tmp_path / "run.json").read_text())["fingerprint"]["precision"] == "single"
    assert np.array_equal(tkfrs.score_matrix(precision="single", **options), first)
    with pytest.raises(tkfrs.InputError, match="differs from this one in its precision"):
        tkfrs.score_matrix(**options)


def test_another_precision_is_refused():
    with pytest.raises(tkfrs.InputError, match="precision must be one of 'double', 'single', not 'half'"):
        tkfrs.log_likelihood("A", "A", MODELS["tkf91"], precision="half")
