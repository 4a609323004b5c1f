"""Alignments, their confidence, samples and credible sets."""

import collections
import io
import math
import pickle

import numpy as np
import pytest
from Bio import Align
from matplotlib.figure import Figure
from scipy import stats

import tkfrs
from pair_models import MODELS, related
from support import ROOT, cli, data

TRNA = ROOT / "examples" / "trna_asp.fasta"
MOUSE, OX = tkfrs.read_sequences(TRNA)[1:]


def all_alignments(a, b):
    if not a and not b:
        yield "", ""
    for x, y in ((a[:1], b[:1]), (a[:1], "-"), ("-", b[:1])):
        if x and y:
            yield from ((x + top, y + low) for top, low in all_alignments(a[x != "-" :], b[y != "-" :]))


def columns(alignment):
    """Each column as the places of its residues, with -1 for a gap."""
    present = np.array([[letter != "-" for letter in row] for row in alignment.rows])
    return list(zip(*np.where(present, present.cumsum(1) - 1, -1).tolist(), strict=True))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_against_enumeration(model):
    a, b, t = "ACGA", "CTA", 3
    found = tkfrs.posterior(a, b, model, t=t)
    shares = {
        rows: math.exp(tkfrs.alignment_log_likelihood(rows, model, t=t) - found.log_likelihood)
        for rows in all_alignments(a, b)
    }
    assert sum(shares.values()) == pytest.approx(1, abs=1e-12)

    best = tkfrs.align(a, b, model, t=t)
    wanted = [
        sum(share for rows, share in shares.items() if column in columns(tkfrs.Alignment(rows)))
        for column in columns(best)
    ]
    assert best.confidence == pytest.approx(wanted, abs=1e-9)
    assert best.log_posterior == pytest.approx(math.log(shares[best.rows]))

    region = found.credible_set(0.6)
    assert 0.6 <= region.mass == pytest.approx(sum(share for rows, share in shares.items() if rows in region))

    seen = collections.Counter(each.rows for each in found.sample(6000, seed=1))
    common = [rows for rows, share in shares.items() if share > 1e-3]
    counts, chances = [seen[rows] for rows in common], [shares[rows] for rows in common]
    assert (
        stats.chisquare([*counts, 6000 - sum(counts)], 6000 * np.array([*chances, 1 - sum(chances)])).pvalue
        > 1e-3
    )


def test_confidence_and_credible_sets_are_calibrated():
    model = tkfrs.TKF92(0.1188, 0.12, 0.5, extension=0.4)
    random = np.random.default_rng(1)
    truths = [tkfrs.simulate_pair(model, root=200, seed=random) for _ in range(2500)]
    found = tkfrs.align_pairs(*zip(*(each.sequences for each in truths), strict=True), model)
    right = np.array(
        [
            column in true
            for each, true in zip(found, (set(columns(truth)) for truth in truths), strict=True)
            for column in columns(each)
        ]
    )
    confidence = np.concatenate([each.confidence for each in found])
    for tenth in range(10):
        chosen = np.minimum(10 * confidence, 9).astype(int) == tenth
        assert right[chosen].mean() == pytest.approx(confidence[chosen].mean(), abs=0.02)
    held = [truth in tkfrs.posterior(*truth.sequences, model).credible_set(0.95) for truth in truths[:800]]
    assert 0.93 <= np.mean(held) <= 0.975


def test_ties_put_gaps_first():
    model = MODELS["TKF91"]
    assert tkfrs.align("CAAAAG", "CAAAG", model, method="viterbi").rows == ("CAAAAG", "C-AAAG")
    # Any 20 of 200 letters may be the ones that were lost.
    assert tkfrs.count_best_alignments("A" * 200, "A" * 180, model) == math.comb(200, 20)
    ranked = tkfrs.best_alignments(*related(300, 1), model, 500)
    assert len({each.rows for each in ranked}) == 500
    assert np.all(np.diff([each.log_likelihood for each in ranked]) < 1e-9)


@pytest.mark.parametrize("name", ["classes", "TKF91, flanks"])
def test_hidden_labels_cannot_be_ranked(name):
    with pytest.raises(tkfrs.InputError, match="cannot be ranked under"):
        tkfrs.count_best_alignments("A", "C", MODELS[name])


def test_bishop_and_thompson_s_traceback():
    q, p = 0.06, 0.02
    a, b = MOUSE.sequence, OX.sequence
    table = np.zeros((len(a) + 1, len(b) + 1))
    for i, j in np.ndindex(table.shape):
        step = 1 - 3 * q - 2 * p if a[i - 1] == b[j - 1] else q
        table[i, j] = (
            i == j == 0
            or (i * j > 0) * step * table[i - 1, j - 1]
            + (i > 0) * p * table[i - 1, j]
            + (j > 0) * p / 8 * table[i, j - 1]
        )
    cell, cells = (len(a), len(b)), []
    while cell != (0, 0):
        i, j = cell
        cell = max(
            (each for each in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if min(each) >= 0),
            key=table.__getitem__,
        )
        cells.append((cell[0] if cell[0] < i else -1, cell[1] if cell[1] < j else -1))
    model = tkfrs.BishopThompson(q, q / p)
    theirs, best = (tkfrs.align(a, b, model, method=method) for method in ("bishop-thompson", "viterbi"))
    assert columns(theirs) == cells[::-1]
    assert theirs.log_likelihood < best.log_likelihood < math.log(table[-1, -1])
    with pytest.raises(tkfrs.InputError, match="needs its model"):
        tkfrs.align(a, b, MODELS["TKF91"], method="bishop-thompson")


@pytest.mark.parametrize("model", [MODELS["classes, flanks"], "trained-1"], ids=["model", "recipe"])
@pytest.mark.parametrize("method", ["mea", "viterbi"])
def test_a_batch_is_its_pairs(model, method):
    pairs = [("", ""), ("ACGT", ""), ("acgu", "ACGNT"), *(related(length, length) for length in (5, 90, 300))]
    firsts, seconds = ([tkfrs.Record(name, pair[side]) for pair in pairs] for side, name in enumerate("xy"))
    batch = tkfrs.align_pairs(firsts, seconds, model, method=method, confidence=True, threads=3)
    assert batch == [
        tkfrs.align(*pair, model, method=method, confidence=True, threads=1)
        for pair in zip(firsts, seconds, strict=True)
    ]
    assert [each.sequences for each in batch] == pairs
    for each in batch:
        assert each.recipe == (model if isinstance(model, str) else None)
        assert tkfrs.alignment_log_likelihood(each, each.model) == pytest.approx(
            each.log_likelihood, rel=1e-9
        )


def test_the_most_accurate_alignment_is_a_possible_one():
    model = tkfrs.TKF92(0.029, 0.03, 0.3, extension=0.5, flanks=tkfrs.Flanks(0.3, 0.9))
    # Either half can be the core at t = 0, but not both.
    firsts, seconds = ["ACGT", "ACGTTGCA"], ["ACGT", "ACGTGCA"]
    for each in tkfrs.align_pairs(firsts, seconds, model, t=0):
        assert each.cigar.count("M") == 1
        assert (
            -np.inf < each.log_likelihood == pytest.approx(tkfrs.alignment_log_likelihood(each, model, t=0))
        )
        assert len(each.confidence) == len(each.rows[0])


def test_an_impossible_pair_is_named():
    with pytest.raises(tkfrs.InputError, match=r"firsts: record 2 against seconds: record 2 \('y'\): .* 0"):
        tkfrs.align_pairs(["A", "AC", "G"], {"x": "A", "y": "AG", "z": "G"}, MODELS["TKF91"], t=0)


def test_a_plot_takes_only_an_alignment_of_its_pair():
    found, ax = tkfrs.posterior("ACG", "AG", MODELS["TKF91"]), Figure().add_subplot()
    with pytest.raises(tkfrs.InputError, match="region is for 3 and 2"):
        found.plot(ax, alignment=tkfrs.Alignment(["A", "A"]))
    with pytest.raises(tkfrs.InputError, match="must be matplotlib Axes"):
        found.plot("posterior.png")
    path = found.plot(ax, alignment={"x" * 200: "ACG", "y": "A-G"}).lines[0].get_xydata()
    assert path.tolist() == [[0, 0], [1, 1], [1, 2], [2, 3]]
    assert (ax.get_xlabel(), len(ax.get_ylabel())) == ("y", 30)


def test_a_posterior_is_a_value():
    found = tkfrs.posterior(MOUSE, OX, "tkf91")
    assert found.recipe == "tkf91"
    assert found.log_likelihood == pytest.approx(tkfrs.fit(MOUSE, OX).log_likelihood, abs=0.02)
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.match != found.match).nnz == 0
    assert copy.sample(3, seed=5) == found.sample(3, seed=5) != found.sample(3, seed=6)
    assert not copy.deleted.flags.writeable
    assert not copy.match.data.flags.writeable
    with pytest.raises(tkfrs.InputError, match="region is for 70 and 68"):
        found.credible_set().contains(["A", "A"])


def test_mitogenomes_align_whether_rotated_or_not():
    human, mouse = (each.sequence for each in tkfrs.read_sequences(data("mitogenomes.fasta"))[:2])
    model = tkfrs.TKF92(0.019995, 0.02, 0.35, extension=0.7)
    plain, rotated = (tkfrs.align(text, mouse, model) for text in (human, human[576:] + human[:576]))
    assert plain.sequences == (human, mouse)
    assert min(plain.confidence.mean(), rotated.confidence.mean()) > 0.85
    assert len({(i - 576, j) for i, j in columns(plain)} & set(columns(rotated))) > 15_000


def test_work_past_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "20M")
    with pytest.raises(
        tkfrs.LimitError, match=r"aligning sequences of 200,000 and 200,000 .* TKFRS_MAX_MEMORY"
    ):
        tkfrs.align("ACGT" * 50_000, "AGCT" * 50_000, MODELS["TKF91"])
    with pytest.raises(tkfrs.LimitError, match="drawing"):
        tkfrs.posterior(MOUSE, OX, MODELS["TKF91"]).sample(10**9)


@pytest.mark.parametrize("name", ["fasta", "stockholm", "clustal"])
def test_the_command_writes_what_biopython_reads(name):
    text = cli("align", "-", "-f", name, stdin=f">mouse\n{MOUSE.sequence}\n>ox\n{OX.sequence}\n")
    assert "recipe trained-1" in text.stderr
    assert tuple(Align.read(io.StringIO(text.stdout), name)) == tkfrs.align(MOUSE, OX).rows


@pytest.mark.parametrize(
    ("arguments", "ids", "cause"),
    [
        ("-f stockholm", "a b a", "record 1 ('a') against standard input: record 3 ('a'): the id 'a'"),
        ("-f stockholm", "a b #c", "standard input: record 3 ('#c'): the id"),
        ("-f clustal TRNA", "a ox", "record 2 ('ox') against"),
    ],
)
def test_the_command_refuses_ids_before_it_writes(arguments, ids, cause):
    words = [TRNA if word == "TRNA" else word for word in arguments.split()]
    result = cli("align", "-", *words, stdin="".join(f">{each}\nACGT\n" for each in ids.split()), status=2)
    assert (result.stdout, cause in result.stderr) == ("", True)


def test_the_command_s_table_and_plot(tmp_path):
    rows = [
        line.split("\t") for line in cli("align", TRNA, "-f", "tsv", "--extension", "0.5").stdout.splitlines()
    ]
    wanted = tkfrs.align(MOUSE, OX, tkfrs.TKF92(0.999 * 0.05, 0.05, 0.3, extension=0.5))
    assert rows[3] == [
        "mouse",
        "ox",
        *map(str, (wanted.log_likelihood, wanted.log_posterior, wanted.confidence.mean(), wanted.cigar)),
    ]
    assert "draws one pair" in cli("align", TRNA, "--plot", tmp_path / "x.png", status=2).stderr
    cli("align", "-", "--plot", tmp_path / "x.svg", stdin=">$\\oops$\nACGTAC\n>b\nACTAC\n")
    assert "credible region" in (tmp_path / "x.svg").read_text()
