"""`find_homologs`: what it finds, what its E-values mean, and what it refuses."""

import io
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tkfrs
from pipeline_support import fasta, random_dna
from support import data
from tkfrs import InputError, LimitError, find_homologs
from tkfrs._screening.strands import other_strand
from tkfrs._search.model import numbers_for
from tkfrs._search.scoring import Scanning
from tkfrs._sequences.alphabet import PROTEIN


def proteins(count, length, seed, frequencies=None):
    frequencies = np.array(numbers_for(PROTEIN)["freqs"] if frequencies is None else frequencies)
    letters = np.frombuffer(PROTEIN.residues.encode(), np.uint8)
    rows = np.random.default_rng(seed).choice(letters, (count, length), p=frequencies / frequencies.sum())
    return [row.tobytes().decode() for row in rows]


def dna(count, length, seed):
    return random_dna(count, length, length, seed)


def relative(text, distance, seed, substitution=None):
    model = tkfrs.TKF92(
        0.0299 * distance, 0.03 * distance, distance, substitution or tkfrs.LG(), extension=0.5
    )
    return tkfrs.simulate_pair(model, root=text, seed=seed).sequences[1]


QUERIES = proteins(3, 120, 1)
#: Unrelated ones, and then for each query a relative, and a relative inside a longer sequence.
TARGETS = [
    *proteins(70, 150, 2),
    *(relative(each, 1.0, 3) for each in QUERIES),
    *(
        flank[:300] + relative(each, 0.8, 4) + flank[300:]
        for each, flank in zip(QUERIES, proteins(3, 500, 5), strict=True)
    ),
]


def assert_spells(hit, queries, targets):
    part = targets[hit.target_index][hit.target_start : hit.target_stop]
    wanted = part if hit.strand == "+" else other_strand(part, rna="U" in targets[hit.target_index])
    assert hit.alignment.sequences == (queries[hit.query_index][hit.query_start : hit.query_stop], wanted)
    assert hit.alignment.ids == (hit.query, hit.target)
    columns = list(zip(*(row.upper().replace("U", "T") for row in hit.alignment.rows), strict=True))
    assert hit.identity == sum(x == y for x, y in columns) / len(columns)
    assert "-" not in columns[0] + columns[-1]


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("tkfrs._search.finding._LARGEST_CHUNK", 8000)


def test_relatives_and_shared_domains_are_found():
    hits = find_homologs(QUERIES, TARGETS)
    significant = {(hit.query_index, hit.target_index): hit for hit in hits if hit.evalue < 1e-3}
    assert set(significant) == {(k, first + k) for k in range(3) for first in (70, 73)}
    for k in range(3):
        hit = significant[k, 73 + k]
        assert abs(hit.target_start - 300) < 20
        assert abs(hit.target_stop - (len(TARGETS[73 + k]) - 200)) < 20
        assert np.median(hit.alignment.confidence) > 0.9
    for hit in hits:
        assert_spells(hit, QUERIES, TARGETS)
    assert hits.evalue == pytest.approx(len(TARGETS) * 2.0**-hits.bit_score)
    order = list(zip(hits.query_index, hits.evalue, strict=True))
    assert order == sorted(order)


def test_a_sequence_matches_itself_from_end_to_end():
    tagged = "MGSSHHHHHHSSGLVPRGSH" + QUERIES[0] + "Q" * 40
    for text in (QUERIES[1], tagged, dna(1, 2000, 0)[0].lower()):
        (hit,) = find_homologs([text], [text])
        assert (hit.identity, hit.strand) == (1, "+")
        assert hit.alignment.rows == (text, text)


def test_both_strands_are_alike():
    (query,), (flank,) = dna(1, 150, 1), dna(1, 500, 2)
    target = (flank[:100] + relative(query, 0.2, 1, tkfrs.K80(2)) + flank[100:]).replace("T", "U")
    targets = [target, other_strand(target, rna=True)]
    plus, minus = find_homologs([query], targets)
    assert (plus.strand, minus.strand, plus.evalue) == ("+", "-", minus.evalue)
    assert minus.target_stop == len(target) - plus.target_start
    assert minus.alignment.rows == plus.alignment.rows
    assert_spells(minus, [query], targets)
    for strand, hit in (("forward", plus), ("reverse", minus)):
        (alone,) = find_homologs([query], targets, strand=strand, evalue=1e-3)
        assert (alone.target, alone.evalue) == (hit.target, pytest.approx(hit.evalue / 2))


def test_a_palindrome_is_one_hit():
    (arm,) = dna(1, 60, 3)
    assert find_homologs([arm + other_strand(arm)], [arm + other_strand(arm)]).strand == ("+",)


def test_every_copy_in_a_long_target_is_found_once():
    """The copies lie so close that some share a window, and some lie in two."""
    (gene,), spacers = dna(1, 120, 1), dna(40, 1100, 2)
    target = "".join(spacer + (other_strand(gene) if k % 3 else gene) for k, spacer in enumerate(spacers))
    hits = find_homologs([gene], [target], evalue=1e-6)
    assert len(hits) == 40
    for k, hit in enumerate(sorted(hits, key=lambda hit: hit.target_start)):
        assert (hit.target_start, hit.target_stop) == (1220 * k + 1100, 1220 * (k + 1))
        assert hit.strand == "+-"[k % 3 > 0]
    assert list(find_homologs([gene], [target], top=3)) == list(hits[:3])


def test_two_weak_copies_are_not_joined_into_one_alignment():
    copy, (spacer,) = relative(QUERIES[0], 1.8, 1), proteins(1, 100, 9)
    hits = find_homologs(QUERIES[:1], [spacer + copy + spacer + copy + spacer])
    assert len(hits) == 2
    assert all(0.6 * len(copy) < hit.target_stop - hit.target_start < 1.2 * len(copy) for hit in hits)


def test_a_long_query_gets_wider_windows_and_others_keep_theirs():
    (genome,) = dna(1, 30_000, 1)
    queries = [genome[13_500:16_500], genome[700:800]]
    long, short = find_homologs(queries, [genome], strand="forward")
    assert (long.target_start, long.target_stop, long.evalue) == (13_500, 16_500, 0)
    assert short.evalue == find_homologs(queries[1:], [genome], strand="forward")[0].evalue


def test_results_do_not_depend_on_batches_threads_or_executors(small_chunks, monkeypatch):
    whole = find_homologs(QUERIES, TARGETS, threads=1)
    monkeypatch.undo()
    assert find_homologs(QUERIES, iter(TARGETS), threads=3) == whole
    with ThreadPoolExecutor(2) as executor:
        assert find_homologs(QUERIES, TARGETS, executor=executor) == whole
    parts = [
        (hit.query_index, hit.target_index + start, hit.evalue)
        for start in (0, 38)
        for hit in find_homologs(QUERIES, TARGETS[start : start + 38], database_size=len(TARGETS))
    ]
    assert sorted(parts) == sorted(zip(whole.query_index, whole.target_index, whole.evalue, strict=True))


def test_options_choose_among_the_same_hits(small_chunks):
    hits = list(find_homologs(QUERIES, TARGETS))
    assert list(find_homologs(QUERIES, TARGETS, evalue=hits[1].evalue)) == [
        hit for hit in hits if hit.evalue <= hits[1].evalue
    ]
    best = [hit for k in range(3) for hit in [each for each in hits if each.query_index == k][:2]]
    assert list(find_homologs(QUERIES, TARGETS, top=2)) == best
    everything = find_homologs(QUERIES, TARGETS, exhaustive=True, evalue=math.inf)
    assert len(everything) == len(QUERIES) * len(TARGETS)
    assert set(hits) < set(everything)
    assert find_homologs(QUERIES, TARGETS, database_size=76e3)[0].evalue == pytest.approx(
        1e3 * hits[0].evalue
    )
    assert find_homologs(QUERIES[:1], QUERIES[:1] * 60, top=2).target_index.tolist() == [0, 1]


def test_a_run_directory_resumes(tmp_path, small_chunks, monkeypatch):
    wanted, calls, scan = find_homologs(QUERIES, TARGETS), [], Scanning.__call__

    def failing():
        yield from TARGETS[:60]
        raise OSError("gone")

    with pytest.raises(OSError, match="gone"):
        find_homologs(QUERIES, failing(), run_directory=tmp_path)
    monkeypatch.setattr(
        Scanning, "__call__", lambda *arguments: calls.append(len(arguments[1])) or scan(*arguments)
    )
    for _ in range(2):
        assert find_homologs(QUERIES, TARGETS, run_directory=tmp_path) == wanted
        # Two chunks of 23 targets were finished.
        assert sum(calls) == 3 * (76 - 46)
    with pytest.raises(InputError, match="differs from this one in its exhaustive"):
        find_homologs(QUERIES, TARGETS, run_directory=tmp_path, exhaustive=True)
    with pytest.raises(InputError, match="differs from this one in its sequences"):
        find_homologs(QUERIES, TARGETS[:-1], run_directory=tmp_path)


def test_progress_reaches_its_total(small_chunks):
    reports = []
    find_homologs(QUERIES, TARGETS, progress=lambda *report: reports.append(report))
    assert reports == sorted(reports)
    assert reports[-1][0] == reports[-1][1] > len(QUERIES) * len(TARGETS)


def test_files_serve_for_both_sides(tmp_path):
    hits = find_homologs(
        fasta(tmp_path / "q", QUERIES, "q"), io.StringIO(fasta(tmp_path / "t", TARGETS).read_text())
    )
    assert hits.evalue.tolist() == find_homologs(QUERIES, TARGETS).evalue.tolist()
    assert (hits[0].query, hits[0].target) == ("q0", f"s{hits[0].target_index}")
    assert pickle.loads(pickle.dumps(hits)) == hits
    assert hits[-1] == list(hits)[-1]


def at_rich(count, length, seed):
    rng = np.random.default_rng(seed)
    return ["".join(rng.choice(list("AAATTTCG"), length)) for _ in range(count)]


@pytest.mark.parametrize(
    ("draw", "n", "m"),
    [
        (proteins, 30, 30),
        (proteins, 150, 150),
        (proteins, 40, 1500),
        (lambda *sizes: proteins(*sizes, [1] * 20), 100, 100),
        (dna, 30, 300),
        (at_rich, 200, 200),
    ],
)
def test_random_sequences_get_as_many_hits_as_their_evalues_say(draw, n, m):
    evalues = find_homologs(draw(300, n, 1), draw(100, m, 2), evalue=1).evalue
    for level in (1, 0.1):
        assert 1 / 3 < (evalues <= level).sum() / (300 * level) < 3


@pytest.mark.parametrize(
    ("draw", "shared"),
    [(proteins, "Q" * 30), (proteins, "GS" * 15), (proteins, "HHHHHHSSGLVPRGSH"), (dna, "A" * 30)],
)
def test_a_shared_repeat_is_not_significant(draw, shared):
    def significant(tail, evalue):
        queries, targets = ([text + tail for text in draw(20, 80, seed)] + [tail] for seed in (1, 2))
        hits = find_homologs(queries, targets, exhaustive=True, evalue=evalue)
        return {(hit.query_index, hit.target_index) for hit in hits}

    # A pair that is alike by chance is so without the repeat too.
    assert significant(shared, 0.002) <= significant("", 0.01)
    assert not significant(shared, 1e-4)


BIASED_ISLANDS = pytest.mark.xfail(strict=True, reason="E-values of long biased stretches are too low")


@pytest.mark.parametrize("evalue", [1e-4, pytest.param(0.002, marks=BIASED_ISLANDS)])
def test_shared_composition_is_not_significant(evalue):
    hydrophobic = [6 if letter in "AFILV" else 1 for letter in PROTEIN.residues]
    queries, targets = (
        [
            text[:60] + middle + text[60:]
            for text, middle in zip(proteins(30, 120, k), proteins(30, 150, k + 2, hydrophobic), strict=True)
        ]
        for k in (1, 2)
    )
    assert not len(find_homologs(queries, targets, exhaustive=True, evalue=evalue))


@pytest.mark.parametrize("exhaustive", [False, True])
def test_empty_and_unknown_records_give_no_hits_and_change_none(exhaustive):
    blanks = ["", "X" * 50]
    wanted = find_homologs(QUERIES, TARGETS[66:], exhaustive=exhaustive)
    assert find_homologs(QUERIES + blanks, TARGETS[66:] + blanks, exhaustive=exhaustive) == wanted
    for queries, targets in [
        ([], QUERIES),
        (QUERIES, []),
        (blanks, blanks),
        (["N" * 40], dna(2, 40, 0)),
        (QUERIES, [""]),
    ]:
        hits = find_homologs(queries, targets, exhaustive=exhaustive)
        assert (len(hits), hits.format("blast"), repr(hits)) == (0, "", "<Homologs: none>")


def test_mixed_alphabets_are_refused_by_name(small_chunks):
    genes = dna(40, 300, 0)
    with pytest.raises(InputError, match="queries holds nucleotides and targets holds protein"):
        find_homologs(genes, TARGETS)
    with pytest.raises(InputError, match=r"targets: record 77 \('gene'\) holds nucleotides"):
        find_homologs(QUERIES, [*TARGETS, tkfrs.Record("gene", genes[0])])
    with pytest.raises(InputError, match=r"targets: record 41 \('enzyme'\), .* is not a nucleotide code"):
        find_homologs(genes[:1], [*genes, tkfrs.Record("enzyme", QUERIES[0])])
    assert find_homologs(QUERIES, [genes[0], QUERIES[0]], alphabet="protein")[0].target_index == 1


@pytest.mark.parametrize(
    "options",
    [
        {"evalue": 0},
        {"evalue": math.nan},
        {"evalue": "1"},
        {"top": 0},
        {"database_size": 0},
        {"database_size": math.inf},
        {"exhaustive": "no"},
        {"strand": "reverse"},
        {"strand": "minus"},
        {"alphabet": "greek"},
        {"threads": 0},
        {"executor": 2},
        {"progress": 1},
        {"run_directory": ""},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        find_homologs(QUERIES, TARGETS, **options)


def test_one_sequence_is_not_taken_for_a_file():
    with pytest.raises(InputError, match="queries must be a list of sequences"):
        find_homologs(QUERIES[0], TARGETS)


def test_limits_refuse_before_the_work(monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "20M")
    with pytest.raises(LimitError, match="the longest record of targets"):
        find_homologs(dna(1, 50, 0), ["ACGT" * 10**6])
    monkeypatch.setenv("TKFRS_MAX_MEMORY", "400K")
    with pytest.raises(LimitError, match="Keep fewer with top or evalue"):
        find_homologs(QUERIES[:1], QUERIES[:1] * 2000)
    assert len(find_homologs(QUERIES[:1], QUERIES[:1] * 2000, top=1)) == 1


def test_a_transfer_rna_is_found_where_genbank_has_it():
    hits = find_homologs(
        tkfrs.read_sequences(data("trna_asp.fasta"))[:1], data("mitogenomes.fasta"), evalue=1e-4
    )
    found = {hit.target: (hit.target_start + 1, hit.target_stop) for hit in hits}
    for name, ends in {"human": (7518, 7585), "mouse": (6942, 7011), "ox": (7305, 7372)}.items():
        assert found[name] == pytest.approx(ends, abs=3)
