"""The default recipe: its numbers, and what it does with the kinds of pair that users bring."""

import dataclasses
import hashlib
import io
import pickle
import re

import numpy as np
import pytest
from Bio import Phylo

import tkfrs
from support import ROOT, data
from tkfrs._estimation.recipe import for_aligning


def sequences(name):
    return [each.sequence for each in tkfrs.read_sequences(data(name))]


def part(alphabet, aligning):
    recipe = tkfrs.Recipe.named("trained-1", alphabet)
    return for_aligning(recipe) if aligning else recipe


@pytest.mark.parametrize(
    ("aligning", "rates", "bases", "shape"),
    [
        (False, (1, 1, 1, 1), tkfrs.HKY85(2.5, [0.25] * 4, gamma_shape=1), 1),
        (
            True,
            (2.016, 0.145, 1.479, 0.3123),
            tkfrs.GTR([1.046, 2.664, 2.17, 1, 7.515, 1.399], [0.25] * 4, gamma_shape=5.076),
            8.156,
        ),
    ],
    ids=["estimating", "aligning"],
)
def test_the_numbers_never_change(aligning, rates, bases, shape):
    """A better recipe gets a new name. Do not edit these."""
    dna, protein = part("dna", aligning), part("protein", aligning)
    assert (dna.model.substitution_rate, protein.model.substitution_rate) == (0.4, 1.2)
    assert [dataclasses.astuple(each) for each in dna.model.classes] == [
        (0.8319, 0.2012, rates[0]),
        (0.1681, 0.8642, rates[1]),
    ]
    assert (dna.model.substitution, dna.model.flanks) == (bases, tkfrs.Flanks(0.2848, 0.99))
    assert dna.free == ("distance", "mu_t", "flanks", *([] if aligning else ["kappa"]))
    assert dna.tied == ("lambda_t", "freqs")

    classes = [dataclasses.astuple(each) for each in protein.model.classes]
    assert classes == [(0.8747, 0.6109, rates[2]), (0.1253, 0.9199, rates[3])]
    assert (protein.model.substitution.gamma_shape, protein.model.flanks) == (
        shape,
        tkfrs.Flanks(0.2064, 0.9871),
    )
    assert (protein.free, protein.tied) == (("distance", "mu_t", "flanks"), ("lambda_t",))
    matrix = " ".join(
        f"{each:.8g}" for each in (*protein.model.substitution.rates, *protein.model.substitution.freqs)
    )
    assert hashlib.sha256(matrix.encode()).hexdigest()[:16] == "8a46827be58d5c5d"


@pytest.mark.parametrize(
    ("alphabet", "aligning", "densities"),
    [
        ("dna", True, [-34.5567435, -6.5780384, -8.6590533]),
        ("protein", True, [-10.7408797, -3.8279709, -22.6754723]),
        ("dna", False, [-21.8862382, -2.1738274, -15.2225014]),
        ("protein", False, [-8.8792481, -3.8217916, -21.8904854]),
    ],
)
def test_the_prior_never_changes(alphabet, aligning, densities):
    estimates = {
        "distance": np.array([0.01, 0.5, 3]),
        "mu_t": np.array([0.01, 0.02, 0.1]),
        "kappa": np.array([1, 3, 9]),
        "flank_probability": np.array([0.2, 0.25, 0.3]),
        "flank_extension": np.array([0.9, 0.99, 0.999]),
    }
    recipe = pickle.loads(pickle.dumps(part(alphabet, aligning)))
    np.testing.assert_allclose(recipe.prior(estimates), densities, atol=1e-6)


@pytest.mark.parametrize(
    ("alphabet", "file", "shape"),
    [("dna", "dna_family.fasta", 5.076), ("protein", "protein_family.fasta", 8.156)],
)
def test_only_aligning_by_the_named_recipe_takes_the_aligning_part(alphabet, file, shape):
    a, b = tkfrs.read_sequences(ROOT / "examples" / file)[:2]
    named = tkfrs.Recipe.named("trained-1", alphabet)
    forms = ["trained-1", named, pickle.loads(pickle.dumps(named))]
    for recipe, expected in [
        *((each, ("trained-1", shape)) for each in forms),
        (dataclasses.replace(named), ("custom", 1)),
    ]:
        for result in (
            tkfrs.align(a, b, recipe),
            tkfrs.align_pairs([a], [b], recipe)[0],
            tkfrs.posterior(a, b, recipe),
        ):
            assert (result.recipe, result.model.substitution.gamma_shape) == expected
        assert tkfrs.fit(a, b, recipe).model.substitution.gamma_shape == 1


@pytest.mark.parametrize(
    "substitution",
    [tkfrs.HKY85(4, (0.3, 0.2, 0.2, 0.3), gamma_shape=1), tkfrs.WAG(gamma_shape=1)],
    ids=["dna", "protein"],
)
def test_default_distances_are_unbiased_under_gamma_rates(substitution):
    truth = tkfrs.TKF92(0.01999, 0.02, 0.5, substitution, extension=0.7)
    pairs = [tkfrs.simulate_pair(truth, root=400, seed=seed).sequences for seed in range(60)]
    fits = tkfrs.fit_pairs(*zip(*pairs, strict=True), "trained-1")
    assert fits.estimates["distance"].mean() == pytest.approx(0.5, rel=0.05)


def splits(newick):
    tree = Phylo.read(io.StringIO(newick), "newick")
    everyone, *clades = (
        frozenset(leaf.name for leaf in each.get_terminals()) for each in tree.get_nonterminals()
    )
    return {frozenset((each, everyone - each)) for each in clades if 1 < len(each) < len(everyone) - 1}


def test_default_distances_give_the_accepted_tree_of_primates():
    accepted = splits(data("homologs/primates12_mtDNA.accepted.nwk").read_text())
    distances = tkfrs.distances(tkfrs.read_sequences(data("homologs/primates12_mtDNA.fasta")))
    assert len(accepted) == 9
    assert splits(tkfrs.neighbor_joining(distances).to_newick()) == accepted


def test_a_short_read_is_placed_whole_in_a_genome():
    genome = sequences("mitogenomes.fasta")[0]
    assert tkfrs.align(genome, genome[7000:7060]).cigar == f"7000D60M{len(genome) - 7060}D"


def test_sequences_that_only_overlap_are_aligned_there():
    gene = sequences("homologs/16S_rRNA_1000.fasta")[0]
    assert tkfrs.align(gene[:500], gene[400:900]).cigar == "400D100M400I"


def test_a_domain_is_found_among_unrelated_residues():
    globins, rng = sequences("homologs/globins45.fasta"), np.random.default_rng(1)
    left, right = ("".join(rng.permutation(list("".join(globins)))[:length]) for length in (400, 200))
    alone = tkfrs.posterior(globins[0], globins[30]).match.toarray()
    within = tkfrs.posterior(globins[0], left + globins[30] + right).match.toarray()[:, 400:-200]
    assert (alone > 0.9).sum() > 100
    assert within[alone > 0.9].mean() > 0.9


def test_one_gap_is_no_distance():
    gene = sequences("homologs/16S_rRNA_1000.fasta")[0][:200]
    assert tkfrs.fit(gene, gene[:100] + gene[103:], "trained-1").estimates["distance"] == 0


@pytest.mark.parametrize("kept", [900, 600])
def test_the_manuals_recipe_for_a_known_model_is_unbiased(kept, monkeypatch):
    monkeypatch.chdir(ROOT)
    scope = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/choosing.md").read_text("utf-8"), re.S)[1], scope)
    truth = tkfrs.TKF92(0.01199, 0.012, 0.3, scope["substitution"], extension=0.8)
    pairs = [tkfrs.simulate_pair(truth, root=900, seed=seed).sequences for seed in range(40)]
    fits = tkfrs.fit_pairs([a for a, _ in pairs], [b[:kept] for _, b in pairs], scope["recipe"])
    assert fits.estimates["distance"].mean() == pytest.approx(0.3, rel=0.05)
