"""Fits and alignments work inside bands. These pairs tempt a band to leave the alignment out."""

import random

import numpy as np
import pytest

import tkfrs


def text(length, seed):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def mutated(sequence, share, seed):
    """With substitutions at `share` of the sites, and a tenth as many short gaps."""
    chance = random.Random(seed)

    def changed(letter):
        draw = chance.random() / share
        if draw < 0.1:
            return "" if draw < 0.05 else letter + text(chance.randint(1, 4), draw)
        return chance.choice("ACGT") if draw < 1.1 else letter

    return "".join(map(changed, sequence))


GENE, UNIT, GENOME = text(900, 1), text(37, 2), text(12_000, 3)
COPIES = [mutated(UNIT, 0.06, seed) for seed in range(16)]
PAIRS = {
    "shifted": (text(400, 4) + GENE, mutated(GENE, 0.15, 5) + text(400, 6)),
    "long insertion": (GENE, mutated(GENE[:450], 0.15, 7) + text(700, 8) + mutated(GENE[450:], 0.15, 9)),
    "insertion in each": (
        GENE[:300] + text(250, 10) + GENE[300:],
        mutated(GENE[:600], 0.2, 11) + text(250, 12) + mutated(GENE[600:], 0.2, 13),
    ),
    "tandem repeat": (
        GENE[:400] + "".join(COPIES) + GENE[400:],
        mutated(GENE[:400] + "".join(COPIES[:4] + COPIES[9:]) + GENE[400:], 0.08, 14),
    ),
    "duplicated half": (GENE, mutated(GENE[:450], 0.1, 15) + mutated(GENE, 0.1, 16)),
    # The seeds all lie in the short, close piece, and most of the weight in the long, decayed one.
    "misleading seeds": (GENE[:100] + GENOME[:1500], mutated(GENOME[:1500], 0.55, 17) + GENE[:100]),
    "read in a genome": (mutated(GENOME[7000:7350], 0.15, 18), GENOME),
    "read in two places": (
        GENOME[500:850],
        GENOME[:6000] + mutated(GENOME[500:850], 0.01, 19) + GENOME[6000:],
    ),
}
hard_pairs = pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)


@hard_pairs
@pytest.mark.parametrize("recipe", ["trained-1", "tkf91"])
def test_a_fit_has_the_likelihood_of_the_whole_matrix_and_is_its_optimum(pair, recipe):
    fit = tkfrs.fit(*pair, recipe)
    assert fit.status != "not_converged"
    assert fit.log_likelihood == pytest.approx(tkfrs.log_likelihood(*pair, fit.model), abs=1e-3)
    if recipe == "tkf91":
        model = fit.model
        steps = [(0.9, 1), (1, 0.9)] + ([] if fit.status == "saturated" else [(1.1, 1), (1, 1.1)])
        for gaps, changes in steps:
            rates = gaps * model.insertion_rate, gaps * model.deletion_rate, changes * model.substitution_rate
            nearby = tkfrs.log_likelihood(*pair, tkfrs.TKF91(*rates, model.substitution))
            assert nearby <= fit.log_likelihood + 1e-2


@hard_pairs
def test_an_alignment_has_the_confidence_and_the_accuracy_of_the_whole_matrix(pair):
    alignment = tkfrs.align(*pair)
    whole = tkfrs.posterior(*pair, alignment.model)
    has = np.array([[letter != "-" for letter in row] for row in alignment.rows])
    (i, j), matched = has.cumsum(1) - 1, has.all(0)
    wanted = np.where(has[0], whole.deleted[i], whole.inserted[j])
    wanted[matched] = whole.match.toarray()[i[matched], j[matched]]
    assert alignment.confidence == pytest.approx(wanted, abs=2e-3)
    assert wanted[matched].sum() > 0.99 * best_accuracy(whole.match.toarray())


def best_accuracy(matches):
    row = np.zeros(matches.shape[1] + 1)
    for probabilities in matches:
        row[1:] = np.maximum.accumulate(np.maximum(row[1:], row[:-1] + probabilities))
    return row[-1]


@pytest.mark.parametrize("recipe", ["trained-1", "tkf91"])
def test_a_fit_has_the_same_bits_in_any_batch_and_on_any_threads(recipe):
    firsts = [text(40 + seed % 30, seed) for seed in range(220)] + [GENE, GENE + "N"]
    seconds = [mutated(each, 0.25, seed) for seed, each in enumerate(firsts)]
    one, three = (tkfrs.fit_pairs(firsts, seconds, recipe, threads=threads) for threads in (1, 3))
    assert one.log_likelihood.tolist() == three.log_likelihood.tolist()
    assert one.estimates["distance"].tolist() == three.estimates["distance"].tolist()
    for place in (0, 111, 220, 221):
        assert tkfrs.fit(firsts[place], seconds[place], recipe).estimates == one[place].estimates
