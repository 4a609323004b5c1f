"""align_family, on families whose true alignment is known."""

import pickle
import random

import numpy as np
import pytest

import tkfrs
from family_support import DNA, columns_of, judged, recall, simulated
from support import ROOT, data
from tkfrs import InputError, InputWarning, LimitError, Record, align_family
from tkfrs._families import consistency
from tkfrs._families.decoding import decoded
from tkfrs._families.folding import pairing
from tkfrs._families.guide import clustered
from tkfrs._families.members import Members
from tkfrs._families.trained import numbers_for
from tkfrs._phylogeny.splits import node_splits
from tkfrs._runtime import Runner
from tkfrs._sequences.encoding import Sequences, choose_alphabet

pytestmark = pytest.mark.filterwarnings("ignore:the family is too small")
PROTEIN = tkfrs.WAG(gamma_shape=1)


def encoded(sequences):
    given = Sequences.many(sequences, "sequences")
    return given.encode(choose_alphabet(None, given))


@pytest.fixture(params=["all pairs", "a sample"])
def pairs(request, monkeypatch):
    """Small families are also sent the way of large ones."""
    if request.param == "a sample":
        monkeypatch.setattr(consistency, "_ALL_PAIRS", 0)
        monkeypatch.setattr(consistency, "_SAMPLE", 3)


@pytest.mark.usefixtures("pairs")
@pytest.mark.parametrize(("substitution", "branch"), [(DNA, 0.09), (PROTEIN, 0.25)], ids=["dna", "protein"])
def test_the_alignment_is_accurate_and_knows_how_accurate(substitution, branch):
    family = simulated(14, 250, branch, substitution)
    found = align_family(family.sequences).alignment
    assert (found.ids, found.sequences) == (tuple(family.sequences), tuple(family.sequences.values()))
    assert recall(found.rows, family.rows) > 0.88
    (mates, _, right), confidence = judged(found.rows, family.rows), np.concatenate(found.residue_confidence)
    assert confidence @ mates / mates.sum() == pytest.approx(right.sum() / mates.sum(), abs=0.04)
    doubtful, sure = (right[each].sum() / mates[each].sum() for each in (confidence < 0.8, confidence > 0.95))
    assert doubtful < 0.85 < 0.96 < sure
    columns = np.concatenate([*map(columns_of, found.rows)])
    assert found.confidence == pytest.approx(np.bincount(columns, confidence) / np.bincount(columns))


@pytest.mark.usefixtures("pairs")
@pytest.mark.parametrize("source", ["simulated", "protein_family.fasta"])
def test_neither_the_order_nor_the_threads_matter(source):
    records = [Record(*each) for each in simulated(10, 120).sequences.items()]
    records = records if source == "simulated" else tkfrs.read_sequences(ROOT / "examples" / source)
    results = []
    for threads in (1, 3):
        found = align_family(random.Random(threads).sample(records, len(records)), threads=threads).alignment
        confidence = (each.tolist() for each in found.residue_confidence)
        results.append(sorted(zip(found.ids, found.rows, confidence, strict=True)))
    assert results[0] == results[1]


@pytest.mark.usefixtures("pairs")
def test_fragments_duplicates_and_a_stray_are_ordinary_input():
    family = simulated(9, 300, 0.05)
    rows, width = list(family.rows), len(family.rows[0])
    for row, (start, stop) in enumerate([(0, 110), (width - 120, width), (100, 230)]):
        rows[row] = ("-" * start + rows[row][start:stop]).ljust(width, "-")
    given = [row.replace("-", "") for row in rows]
    stray = "".join(random.Random(1).choices("ACGT", k=300))
    with pytest.warns(InputWarning, match="resembles none of the others: 'seq12'"):
        found = align_family([*given, given[5].lower().replace("t", "u"), "", stray]).alignment
    assert recall(found.rows[:9], rows) > 0.94
    assert found.rows[9] == found.rows[5].lower().replace("t", "u")
    assert set(found.rows[10]) == {"-"}
    assert found.residue_confidence[11].max() < 0.25
    assert np.concatenate(found.residue_confidence[:9]).mean() > 0.9


@pytest.mark.parametrize(
    ("given", "rows"),
    [
        (["acgu"], ("acgu",)),
        ([""], ("",)),
        (["", ""], ("", "")),
        (["", "AC-GT", "ACGT"], ("----", "ACGT", "ACGT")),
        (["A", "A", "C"], ("A", "A", "C")),
        (["MKWLE*", "MKWLE"], ("MKWLE", "MKWLE")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is missing")
def test_trivial_families(given, rows, tmp_path):
    family = align_family(given)
    assert family.alignment.rows == rows
    assert sorted(family.tree.leaf_names) == list(family.alignment.ids) == list(family.distances.ids)
    assert family.model.substitution.gamma_shape == pytest.approx(1, abs=0.05)
    for name in ("fasta", "stockholm", "clustal", "phylip"):
        (path := tmp_path / name).write_text(family.alignment.format(name))
        assert tkfrs.read_alignment(path).sequences == family.alignment.sequences


def test_the_model_distances_and_tree_are_the_familys():
    family = simulated(8, 600, 0.05)
    found, wanted = align_family(family.sequences), tkfrs.distances(family.sequences, "family-1")
    assert np.array_equal(found.distances.matrix, wanted.matrix)
    assert (found.model.substitution, found.model.substitution_rate) == (wanted.recipe.model.substitution, 1)
    ours, true = (set(node_splits(each.tree, [*family.sequences])) for each in (found, family))
    assert ours == true
    assert pickle.loads(pickle.dumps(found)).tree == found.tree


def test_a_large_familys_distances_are_read_off_its_alignment(monkeypatch):
    monkeypatch.setattr("tkfrs._families.family._MOST_SUMMED", 0)
    sequences = simulated(8, 400).sequences
    found, summed = align_family(sequences).distances, tkfrs.distances(sequences, "family-1")
    assert found.matrix == pytest.approx(summed.matrix, rel=0.15)
    assert found.standard_errors == pytest.approx(summed.standard_errors, rel=0.35)
    assert np.array_equal(found.status, summed.status)


def test_the_users_tree_sets_the_order_of_the_joins(monkeypatch):
    sequences, joins = simulated(5, 100).sequences, []
    sequences = sequences | {"twin": sequences["s0"], "empty": ""}
    tree = tkfrs.Tree.from_newick("((s3,empty,s0),(s1,(twin,s4),s2));")
    original = consistency.joined_columns

    def spy(distinct, found, *rest):
        names = [distinct.plain.ids[each] for each in found.guide.order]
        joins.extend(" ".join(names[a:c]).replace("twin", "s0") for a, _, c in found.guide.joins)
        return original(distinct, found, *rest)

    monkeypatch.setattr(consistency, "joined_columns", spy)
    assert align_family(sequences, tree=tree).tree is tree
    assert joins == ["s3 s0", "s1 s4", "s1 s4 s2", "s3 s0 s1 s4 s2"]


def test_the_guide_tree_is_average_linkage():
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist, squareform

    apart, groups = pdist(np.random.default_rng(0).random((30, 3))), [{leaf} for leaf in range(30)]
    for left, right, *_ in linkage(apart, "average").astype(int):
        groups.append(groups[left] | groups[right])
    guide, _ = clustered(squareform(apart))
    assert sorted(sorted(guide.order[a:c]) for a, _, c in guide.joins) == sorted(map(sorted, groups[30:]))


def test_a_hairpin_pairs_and_its_loop_does_not():
    bases = encoded(["GGGCGCAAAAGCGCCCAA"]).codes
    # The second row is cut short, and so has lost its stem.
    opens, closes = pairing(np.array([bases, np.where(np.arange(18) < 10, bases, 4)]))
    assert opens[0] == pytest.approx([1] * 6 + [0] * 12, abs=0.03)
    assert closes[0] == pytest.approx([0] * 10 + [1] * 6 + [0] * 2, abs=0.03)
    assert opens[1].max() < 0.05
    opens, closes = pairing(np.random.default_rng(0).integers(4, size=(3, 90), dtype=np.uint8))
    assert 0.9 < (opens + closes).max() <= 1


def test_samples_are_decoded_to_their_majority_with_its_frequencies():
    usual, rare = [0, 1, 2, 0, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0, 1, 2]
    layout = decoded(encoded(["AAC", "AC", "AAC"]), np.array([usual, rare, usual, usual]), Runner(1))
    assert layout.columns.tolist() == usual
    assert layout.confidence == pytest.approx([0.875, 1, 1, 0.75, 1, 0.875, 1, 1], abs=1e-3)


def test_real_and_simulated_families_get_their_own_regimes():
    def regime(sequences):
        return numbers_for(Members.of(encoded(sequences)).distinct, Runner(1))["name"]

    assert regime(simulated(14, 250, 0.09, DNA).sequences) == "neutral"
    assert regime(simulated(14, 250, 0.25, PROTEIN).sequences) == "neutral"
    for name in ("rna/RF00015_U4", "protein/PF00018"):
        assert regime(tkfrs.read_sequences(data(f"reference_alignments/{name}.fasta"))) == "structural"


@pytest.mark.parametrize(("name", "least"), [("rna/RF00015_U4", 0.75), ("protein/PF00018", 0.85)])
def test_a_curated_core_is_recovered(name, least, vector_backend):
    rows = tkfrs.read_alignment(data(f"reference_alignments/{name}.fasta")).rows[:10]
    _, homologs, right = judged(align_family(rows).alignment.rows, rows)
    core = np.array([letter.isupper() for row in rows for letter in row if letter != "-"])
    assert right[core].sum() / homologs[core].sum() > least


def test_duplicate_ids_are_refused_only_where_they_must_be_unique():
    records = [Record("same", each) for each in simulated(5, 100).sequences.values()]
    family = align_family(records)
    assert family.alignment.format("fasta").count(">same\n") == len(family.tree.leaf_names) == 5
    for refused in (
        lambda: family.alignment.format("stockholm"),
        family.tree.to_newick,
        lambda: align_family(records, tree=tkfrs.Tree.from_newick("(same,other);")),
    ):
        with pytest.raises(InputError, match=r"'same'.*(duplicate|more than once)"):
            refused()


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "at least one sequence"),
        (["ACGT", "AC!T"], {}, "record 2, position 3"),
        (["ACGT"], {"method": "best"}, "method must be one of"),
        (["ACGT"], {"seed": -1}, "seed must be"),
        (["ACGT"], {"threads": 0}, "threads must be"),
        (["ACGT"], {"tree": "(a,b);"}, "tree must be a Tree"),
        ({"a": "AC", "c": "AG"}, {"tree": tkfrs.Tree.from_newick("(a,b);")}, "tree: 'b'.*sequences: 'c'"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(InputError, match=message):
        align_family(given, **options)


@pytest.mark.parametrize(("limit", "way_out"), [("MEMORY", "Align a part of the family"), ("CELLS", "Raise")])
def test_work_past_a_limit_is_refused_before_it_starts(limit, way_out, monkeypatch):
    sequences, calls = simulated(8, 400).sequences, []
    monkeypatch.setenv(f"TKFRS_MAX_{limit}", "1e5")
    with pytest.raises(LimitError, match=f"{way_out}.*TKFRS_MAX_{limit}"):
        align_family(sequences, progress=lambda *counts: calls.append(counts))
    assert not calls


def test_progress_reaches_its_total():
    calls = []
    align_family(simulated(5, 100).sequences, progress=lambda *counts: calls.append(counts))
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1] > 0


def test_the_plot_puts_each_rows_confidence_beside_its_leaf():
    figure = pytest.importorskip("matplotlib.figure").Figure(figsize=(12, 3))
    sequences = {f"${name}": each for name, each in simulated(5, 100).sequences.items()}
    family = align_family(sequences)
    _, main, _ = family.plot(figure.add_subplot()).child_axes
    for label, shades in zip(main.get_yticklabels(), main.images[0].get_array(), strict=True):
        row = family.alignment.ids.index(label.get_text().replace(r"\$", "$"))
        assert np.array_equal(np.flatnonzero(~shades.mask), columns_of(family.alignment.rows[row]))
        assert shades.compressed() == pytest.approx(family.alignment.residue_confidence[row])
