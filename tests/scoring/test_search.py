"""Searching, and the streamed input of `tkfrs score`."""

import gzip
import os
import pickle

import numpy as np
import pytest
import skbio
from Bio.Seq import Seq

import tkfrs
from pipeline_support import MODEL, cut_finely, fasta, random_dna, rows_of
from support import cli

QUERIES = [*random_dna(5, 30, 60, seed=1), "", "ACGTNRYSWKMBDHVAACC"]
# Repeats and a palindrome make exact ties.
TARGETS = [
    *random_dna(60, 0, 70, seed=2),
    *QUERIES,
    *(str(Seq(each).reverse_complement()) for each in QUERIES),
]
TARGETS += ["GAATTC", *TARGETS[55:]]
#: So little memory that input comes in many chunks.
CHUNKED = ["--max-memory", "60K"]


def every_hit(strand, queries=QUERIES, targets=TARGETS):
    """(query, target, log-likelihood, log-odds, strand), by query and then from the best down."""
    sides = {"+": targets, "-": [str(Seq(each).reverse_complement()) for each in targets]}
    scores = {
        sign: [
            tkfrs.score_matrix(queries, sides[sign], model=MODEL, statistic=name)
            for name in ("log_likelihood", "log_odds")
        ]
        for sign in {"forward": "+", "reverse": "-", "both": "+-"}[strand]
    }
    hits = [
        max(
            ((i, j, joint[i, j], odds[i, j], sign) for sign, (joint, odds) in scores.items()),
            key=lambda hit: hit[3],
        )
        for i in range(len(queries))
        for j in range(len(targets))
    ]
    return sorted(hits, key=lambda hit: (hit[0], -hit[3], hit[1]))


def kept(hits, top, threshold):
    hits = [hit for hit in hits if threshold is None or hit[3] > threshold]
    return [
        hit
        for query in sorted({hit[0] for hit in hits})
        for hit in [each for each in hits if each[0] == query][:top]
    ]


def printed(result):
    return [
        (int(q[1:]), int(t[1:]), float(joint), float(odds), *(sign or "+"))
        for q, t, joint, odds, *sign in rows_of(result)
    ]


@pytest.mark.parametrize("chunk", [1, 3000, 2**23])
@pytest.mark.parametrize("strand", ["forward", "reverse", "both"])
@pytest.mark.parametrize(
    ("top", "threshold"), [(1, None), (4, None), (999, None), (None, 0), (3, -5.0), (None, None), (2, 1e9)]
)
def test_hits_are_those_of_the_whole_matrix(top, threshold, strand, chunk, monkeypatch):
    wanted = kept(every_hit(strand), top, threshold)
    monkeypatch.setattr("tkfrs._pipeline.streams.CHUNK_BYTES", chunk)
    cut_finely(monkeypatch, pairs=40)
    hits = tkfrs.search(QUERIES, iter(TARGETS), MODEL, top=top, threshold=threshold, strand=strand)
    assert [(h.query_index, h.target_index, h.log_likelihood, h.log_odds, h.strand) for h in hits] == wanted
    assert hits.target == tuple(f"seq{hit[1] + 1}" for hit in wanted)


def test_a_threshold_keeps_only_what_is_over_it():
    best = tkfrs.search(QUERIES[:1], TARGETS, MODEL, top=1)[0].log_odds
    assert not tkfrs.search(QUERIES[:1], TARGETS, MODEL, threshold=best)
    assert tkfrs.search(QUERIES[:1], TARGETS, MODEL, threshold=np.nextafter(best, 0))


def test_targets_in_every_form(tmp_path):
    path = fasta(tmp_path / "t.fasta", TARGETS)
    (tmp_path / "t.gz").write_bytes(gzip.compress(path.read_bytes()))
    records = tkfrs.read_sequences(path)
    wanted = tkfrs.search({"q": QUERIES[0]}, records, MODEL, top=2)
    assert (wanted.query, wanted.target) == (("q", "q"), ("s60", "s80"))
    with path.open() as file:
        for targets in (
            path,
            str(tmp_path / "t.gz"),
            file,
            iter(records),
            {r.id: r.sequence for r in records},
        ):
            assert tkfrs.search({"q": QUERIES[0]}, targets, MODEL, top=2) == wanted
    assert len(tkfrs.search([], records, MODEL, top=1)) == len(tkfrs.search(QUERIES, [], MODEL)) == 0


def test_targets_are_scored_as_they_are_read(monkeypatch):
    monkeypatch.setattr("tkfrs._pipeline.streams.CHUNK_BYTES", 3000)
    read, behind = [], []
    stream = (read.append(each) or each for each in TARGETS * 5)
    tkfrs.search(QUERIES[:1], stream, MODEL, top=1, progress=lambda done, _: behind.append(len(read) - done))
    assert len(read) == 5 * len(TARGETS)
    assert max(behind) < 20
    assert behind[-1] == 0


def test_hits_are_an_immutable_table():
    hits = tkfrs.search(QUERIES, TARGETS, MODEL, top=2, strand="both")
    for each in (hits, pickle.loads(pickle.dumps(hits))):
        assert each == hits != hits[1:]
        assert each[-1] == list(hits)[-1]
        with pytest.raises(ValueError, match="read-only"):
            each.log_odds[0] = 0
    assert repr(hits).startswith("<Hits: 14; the best is")
    assert repr(hits[:0]) == "<Hits: none>"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top": 0}, "top must be"),
        ({"top": 1.5}, "top must be"),
        ({"threshold": float("nan")}, "threshold must be"),
        ({"strand": "+"}, "strand must be one of"),
        ({"strand": "both", "model": tkfrs.TKF91(1, 2, 1, tkfrs.LG())}, "a protein has no other strand"),
        ({"strand": "both", "model": tkfrs.TKF91(1, 2, 1, tkfrs.F81([0, 0.5, 0.25, 0.25]))}, "frequency 0"),
        ({"model": tkfrs.BishopThompson(0.1, 1)}, "no equilibrium"),
        ({"targets": tkfrs.Record("one", "ACGT")}, "targets must be a list"),
        ({"targets": skbio.DNA("ACGT")}, "targets must be a list"),
        ({"targets": [*TARGETS, "AC!T"]}, f"targets: record {len(TARGETS) + 1}, position 3"),
    ],
)
def test_bad_input(change, message, monkeypatch):
    monkeypatch.setattr("tkfrs._pipeline.streams.CHUNK_BYTES", 3000)
    with pytest.raises(tkfrs.InputError, match=message):
        tkfrs.search(**{"queries": QUERIES, "targets": TARGETS, "model": MODEL} | change)


def test_a_scikit_bio_alignment_is_not_taken_for_a_file():
    hits = tkfrs.search(QUERIES, skbio.TabularMSA([skbio.DNA("ACGT"), skbio.DNA("A-CT")]), MODEL)
    assert hits == tkfrs.search(QUERIES, ["ACGT", "ACT"], MODEL)
    assert isinstance(hits[0], tkfrs.Hit)


@pytest.fixture
def score(tmp_path):
    tkfrs.save_model(MODEL, tmp_path / "model.json")

    def run(queries, targets, *flags, **options):
        files = [fasta(tmp_path / name, each) for name, each in (("q", queries), ("t", targets)) if each]
        return cli("score", *files, "--model", tmp_path / "model.json", *flags, **options)

    return run


@pytest.mark.parametrize("how", ["whole", "chunked", "resumable"])
def test_the_command_searches(score, how, tmp_path):
    flags = {"whole": [], "chunked": CHUNKED, "resumable": ["--run-directory", tmp_path / "run"]}[how]
    result = score(QUERIES, TARGETS, "--top", 3, "--strand", "both", *flags)
    assert result.stdout.startswith("query\ttarget\tlog_likelihood\tlog_odds\tstrand\n")
    assert printed(result) == kept(every_hit("both"), 3, None)
    by_target = sorted(kept(every_hit("both"), None, -2.5), key=lambda hit: (hit[1], hit[0]))
    assert printed(score(QUERIES, TARGETS, "--threshold", -2.5, "--strand", "both", *flags)) == by_target


def test_a_flag_between_the_files_and_a_negative_exponent_form(tmp_path):
    queries, targets = fasta(tmp_path / "q", QUERIES), fasta(tmp_path / "t", TARGETS)
    assert len(rows_of(cli("score", queries, "--threshold", "-1e3", targets))) == len(QUERIES) * len(TARGETS)
    assert "--tpo (see tkfrs score --help)" in cli("score", queries, "--tpo", status=2).stderr


def test_the_command_searches_one_file(score):
    hits = every_hit("forward", TARGETS)
    assert printed(score(TARGETS, None, "--top", 2)) == kept(
        [hit for hit in hits if hit[0] != hit[1]], 2, None
    )
    assert printed(score(TARGETS, None, "--threshold", 9)) == sorted(
        hit for hit in hits if hit[0] < hit[1] and hit[3] > 9
    )


@pytest.mark.parametrize(
    ("queries", "targets"), [(TARGETS, QUERIES), (QUERIES[:1], TARGETS), (QUERIES, TARGETS)]
)
def test_streaming_keeps_the_order_of_two_files(score, queries, targets):
    assert printed(score(queries, targets, *CHUNKED)) == sorted(every_hit("forward", queries, targets))


def test_paired_files_stream_in_step(score):
    wanted = sorted(hit for hit in every_hit("both", TARGETS, TARGETS[::-1]) if hit[0] == hit[1])
    assert printed(score(TARGETS, TARGETS[::-1], "--paired", "--strand", "both", *CHUNKED)) == wanted
    message = score(TARGETS[:50], TARGETS, "--paired", *CHUNKED, status=2).stderr
    assert f"{os.sep}q has 50 and " in message
    assert message.endswith(f"{os.sep}t has {len(TARGETS)}\n")
    assert "cannot go with --paired" in score(QUERIES, QUERIES, "--paired", "--top", 1, status=2).stderr


def test_a_protein_late_in_a_stream_of_dna_is_named(tmp_path):
    late = fasta(tmp_path / "t", [*TARGETS, "MKLEFPQ"]).read_text()
    flags = ["--top", 1, *CHUNKED, "-o", tmp_path / "out"]
    result = cli("score", fasta(tmp_path / "q", QUERIES), "-", *flags, stdin=late, status=2)
    assert f"standard input: record {len(TARGETS) + 1} ('s{len(TARGETS)}'), position 3" in result.stderr
    assert not (tmp_path / "out").exists()
