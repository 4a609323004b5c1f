"""The chains against exact posteriors. Each check also runs with a term of an acceptance ratio left out."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import tkfrs
from sampling_support import BARE, PLAIN, STORMY, calibration, random_tree, sampled, z_scores
from tkfrs import Tree
from tkfrs._families.mcmc.target import PRIORS
from tree_support import family, history_log_probability, splits

#: No statistic of a few hundred should be further off, in standard errors.
FAR = 4.5
TINY = [
    ("(a:0.3,b:0.5,c:0.4);", {"a": "AC", "b": "C", "c": "AG"}),
    ("((a:0.3,b:0.5):0.6,(c:0.4,d:0.2):0.3);", {"a": "A", "b": "", "c": "AG", "d": "G"}),
    ("(((a:0.9):0.8,b:0.5):0.4);", {"a": "C", "b": "T"}),
    ("(a:2,b:2);", {"a": "", "b": ""}),
]


def whole_histories(newick, sequences, samples):
    tree, model = Tree.from_newick(newick), tkfrs.TKF91(0.7, 1.0)
    histories = sampled(sequences, tree, model, samples=samples, thin=1).histories
    exact = tkfrs.reconstruct(tree, sequences, model, band=None)
    # These are the histories of `reconstruct`, column for column.
    common = [each for each, _ in Counter(exact.sample(500, seed=1)).most_common(30)]
    wanted = np.exp([history_log_probability(each, model) - exact.log_likelihood for each in common])
    places = {history: place for place, history in enumerate(common)}
    found = np.array([places.get(each, -1) for each in histories])[:, None] == np.arange(len(common))
    return z_scores(np.column_stack([found, found.any(axis=1)]), np.append(wanted, wanted.sum()))


@pytest.mark.parametrize(("newick", "sequences"), TINY)
def test_whole_histories_have_their_exact_probabilities(newick, sequences):
    assert np.abs(whole_histories(newick, sequences, 2400)).max() < FAR


def features(history):
    """Each pair of homologous residues of leaves, and each ancestor's length and letter beside a residue."""
    rows, is_leaf = history.alignment.rows, [name != "" for name in history.tree.names]
    found = {(node, len(row.replace("-", ""))) for node, row in enumerate(rows) if not is_leaf[node]}
    counts = [0] * len(rows)
    for column in zip(*rows, strict=True):
        present = [node for node, letter in enumerate(column) if letter != "-"]
        residues = [(node, counts[node]) for node in present if is_leaf[node]]
        found |= set(itertools.combinations(residues, 2))
        found |= {(node, column[node], residues[0]) for node in present if residues and not is_leaf[node]}
        for node in present:
            counts[node] += 1
    return found


def homologies_and_ancestors(newick, substitution, length, samples):
    tree, model = Tree.from_newick(newick), tkfrs.TKF91(0.27, 0.3, 1.2, substitution)
    sequences = family(tree, model, length, seed=2)
    exact = Counter(
        itertools.chain(*map(features, tkfrs.reconstruct(tree, sequences, model).sample(samples, 1)))
    )
    keys = [key for key, count in exact.items() if 0.05 < count / samples < 0.95]
    assert len(keys) > 10
    wanted = np.array([exact[key] for key in keys]) / samples
    drawn = map(features, sampled(sequences, tree, model, samples=samples, thin=2).histories)
    found = [[key in each for key in keys] for each in drawn]
    return z_scores(found, wanted, np.sqrt(wanted * (1 - wanted) / samples))


HKY = tkfrs.HKY85(3, [0.4, 0.1, 0.2, 0.3])
SHORT = [
    ("(a:0.2,b:0.4,c:0.3);", tkfrs.WAG(), 14),
    ("((a:0.2,b:0.3):0.02,c:0.2,d:0.3);", HKY, 12),
    ("((a:0.1,b:0.3,c:0.2):0,d:0.3,e:0);", HKY, 7),
    ("((a:0.1,b:0.2):0.1,c:0.2,(d:0.2,e:0.1):0.15);", HKY, 8),
]


@pytest.mark.parametrize("case", SHORT)
def test_homologies_and_ancestors_match_reconstruct(case):
    assert np.abs(homologies_and_ancestors(*case, 800)).max() < FAR


@pytest.mark.parametrize("flaw", ["", "empty"])
def test_an_ancestors_length_under_tkf92_is_exact_unless_a_ratio_is_dropped(flaw):
    """On a star, the root's length follows from the likelihoods of pairs. N sums over its letters."""
    model, sequences = tkfrs.TKF92(0.6, 1, extension=0.6), {"a": "N", "b": "NNNNN", "c": ""}
    weights = []
    for root in ("N" * length for length in range(60)):
        conditional = [
            tkfrs.log_likelihood(root, leaf, model, conditional=True) for leaf in sequences.values()
        ]
        weights.append(math.exp(tkfrs.log_likelihood(root, "", model) - conditional[-1] + sum(conditional)))
    found = sampled(sequences, Tree.from_newick("(a:1,b:1,c:1);"), model, samples=5000, thin=1, flaw=flaw)
    lengths = np.array([len(each.ancestors[0]) for each in found.histories])
    scores = z_scores(lengths[:, None] <= np.arange(6), np.cumsum(weights)[:6] / sum(weights))
    assert (np.abs(scores).max() > FAR) == (flaw == "empty")


@pytest.mark.parametrize("flaw", ["", "anchors"])
def test_two_sequences_match_the_pair_posterior_unless_a_ratio_is_dropped(flaw):
    model, a, b = tkfrs.TKF92(0.25, 0.3, 0.5, HKY, extension=0.6), "GATTACAGGTCAATGCCGTA", "GTTCAGCTTAGGA"
    samples = sampled(
        {"a": a, "b": b}, Tree.from_newick("(a:0,b:1);"), model, samples=2000, thin=1, flaw=flaw
    )
    wanted = tkfrs.posterior(a, b, model).match.toarray()
    pairs = np.argwhere(wanted > 0.02).tolist()
    found = [[((1, i), (2, j)) in each for i, j in pairs] for each in map(features, samples.histories)]
    scores = z_scores(
        np.column_stack([found, np.sum(found, axis=1)]),
        np.append(wanted[wanted > 0.02], wanted[wanted > 0.02].sum()),
    )
    assert (np.abs(scores).max() > FAR) == bool(flaw)


def topologies(sequences, prior_draws, samples, flaws=("",)):
    """The exact likelihood, averaged over the prior on trees, gives each split's probability."""
    rng, model = np.random.default_rng(1), tkfrs.TKF91(0.4, 0.5, 1, HKY)
    trees = [
        random_tree(list(sequences), math.exp(rng.normal(*STORMY["mean_branch"])), rng)
        for _ in range(prior_draws)
    ]
    weights = np.exp(
        [tkfrs.tree_log_likelihood(tree, sequences, model, band=None, threads=1) for tree in trees]
    )
    weights /= weights.sum()
    keys = sorted(set().union(*map(splits, trees)), key=sorted)

    def table(trees):
        return np.array(
            [[*map(splits(tree).__contains__, keys), sum(tree.lengths[1:]) > 1] for tree in trees]
        )

    wanted = weights @ table(trees)
    error = np.sqrt(weights**2 @ (table(trees) - wanted) ** 2)
    runs = (
        sampled(sequences, None, model, samples=samples, thin=1, flaw=flaw, priors=STORMY) for flaw in flaws
    )
    return [z_scores(table(found.trees), wanted, error) for found in runs]


def test_topologies_match_the_exact_likelihood_unless_a_ratio_is_dropped():
    right, flawed = topologies({"a": "GAT", "b": "GA", "c": "GCT", "d": "GCT"}, 600, 2000, ["", "regraft"])
    assert np.abs(right).max() < FAR < np.abs(flawed).max()


def prior_of_trees(samples, flaw=""):
    """With nothing to learn from, 15 of the 105 trees of six leaves have three cherries."""
    model, sequences = tkfrs.TKF91(1e-9, 2e-9), dict.fromkeys("abcdef", "N")
    found = sampled(sequences, None, model, samples=samples, thin=1, flaw=flaw)
    cherries = [all(len(side) != 3 for side in splits(tree)) for tree in found.trees]
    short = found.parameters["mean_branch"] < math.exp(PRIORS["mean_branch"][0])
    # A branch's share of nine exponential lengths has the median 1 − 2^(−1/8).
    shares = [np.divide(tree.lengths[1:], sum(tree.lengths[1:])) for tree in found.trees]
    small = np.mean(np.less(shares, 1 - 2 ** (-1 / 8)), axis=1)
    return z_scores(np.column_stack([cherries, short, small]), np.array([1 / 7, 1 / 2, 1 / 2]))


@pytest.mark.parametrize("flaw", ["", "jacobians"])
def test_trees_follow_their_prior_unless_a_ratio_is_dropped(flaw):
    assert (np.abs(prior_of_trees(2000, flaw)).max() > FAR) == bool(flaw)


def test_ranks_are_uniform_under_the_default_model():
    assert min(calibration(STORMY, 50, leaves=4, longest=15).values()) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("priors", "leaves", "flaw"),
    [
        (STORMY, 5, ""),
        (BARE, 3, ""),
        (BARE, 3, "empty"),
        (STORMY, 4, "jacobians"),
        (PLAIN, 5, ""),
        (PRIORS, 4, ""),
    ],
)
def test_ranks_are_uniform_unless_a_ratio_is_dropped(priors, leaves, flaw):
    # Ranks are uniform only among draws that are nearly independent.
    values = calibration(priors, 250 if flaw else 500, leaves=leaves, thin=20, flaw=flaw)
    print(sorted((round(float(value), 5), name) for name, value in values.items()))
    assert (min(values.values()) < 1e-3) == bool(flaw)


@pytest.mark.slow
def test_long_runs_match_the_exact_posteriors():
    five = {"a": "GAT", "b": "GA", "c": "GCT", "d": "GCT", "e": "AT"}
    scores = [
        *(whole_histories(*case, 40_000) for case in TINY[:2]),
        *(homologies_and_ancestors(*case, 15_000) for case in SHORT),
        *topologies(five, 15_000, 30_000),
    ]
    print(len(np.concatenate(scores)), np.abs(np.concatenate(scores)).max(), np.concatenate(scores).std())
    assert np.abs(np.concatenate(scores)).max() < FAR
