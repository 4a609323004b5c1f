"""The walk and the chain against theory. Every statistical test is seeded, and fails below p = 0.001."""

import itertools
import math
import random
import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import tkfrs
from slow_simulators import link_probabilities, pseudocode, single_events
from tkfrs import HKY85, TKF91, TKF92, FragmentClass, Tree, ancestral_chain, simulate, simulate_pair
from tkfrs._data.tree import tree_from_parents
from tkfrs._models.evolution import alphabet_of
from tkfrs._models.substitution import exchangeabilities
from tkfrs._simulation.chain import chain_over
from tkfrs._simulation.residues import ResidueProcess
from tkfrs._simulation.simulate import Simulator, pair_tree

LEVEL = 0.001
FREQS = (0.5, 0.1, 0.15, 0.25)
CLASSES = [FragmentClass(0.7, 0.1, 0.2), FragmentClass(0.3, 0.6, 4)]
MODELS = {
    "tkf91": TKF91(0.45, 0.75, 0.6, HKY85(3, FREQS)),
    "tkf92": TKF92(0.3, 0.75, 0.6, HKY85(3, FREQS, gamma_shape=0.5), extension=0.35),
    "classes": TKF92(0.3, 0.75, 0.6, HKY85(3, FREQS), classes=CLASSES),
}
MODEL = MODELS["tkf91"]
TREE = Tree.from_newick("((a:0.6,b:0.9)x:0.8,(c:0.5)y:0.4)r;")


def fit(counts, probabilities):
    """The p-value of Pearson's test. Rare outcomes, and those not listed, are pooled."""
    total = sum(counts.values())
    common = [key for key, chance in probabilities.items() if chance * total >= 5]
    seen, wanted = [counts[key] for key in common], [probabilities[key] * total for key in common]
    seen, wanted = np.array([*seen, total - sum(seen)]), np.array([*wanted, max(total - sum(wanted), 1e-9)])
    return stats.chi2.sf(np.sum((seen - wanted) ** 2 / wanted), len(common))


def alike(first, second):
    """The p-value for two lists of outcomes being from one distribution."""
    both = Counter(first + second)
    tables = [Counter(each if both[each] >= 10 else None for each in side) for side in (first, second)]
    keys = list(tables[0] | tables[1])
    return stats.chi2_contingency([[table[key] for key in keys] for table in tables]).pvalue


@cache
def walks(name):
    simulator, rng = Simulator(TREE, MODELS[name], None), np.random.default_rng(1)
    return [tuple(simulator.rows(simulator.draw(rng))) for _ in range(4000)]


def pairs(model, t, root, count, rng):
    simulator = Simulator(pair_tree(t), model, root)
    return Counter(tuple(map(simulator.sequence, simulator.draw(rng))) for _ in range(count))


def shapes(rows):
    return [re.sub("[A-Z]", "#", row) for row in rows]


def columns(rows):
    return ["".join(column) for column in zip(*shapes(rows), strict=True)]


def links_fit(samples):
    """p-values for the equilibrium length, and on every edge for p″ and for p and p′."""
    kappa = MODEL.insertion_rate / MODEL.deletion_rate
    lengths = Counter(shapes(rows)[0].count("#") for rows in samples)
    values = [fit(lengths, {n: (1 - kappa) * kappa**n for n in range(30)})]
    for child, parent in enumerate(TREE.parents[1:], 1):
        births, extinct, survives = link_probabilities(0.45, 0.75, TREE.lengths[child])
        immortal, mortal = Counter(), Counter()
        for rows in samples:
            names = {"##": "M", "#-": "D", "-#": "I", "--": ""}
            moves = "".join(names[each] for each in columns([rows[parent], rows[child]]))
            first, *blocks = re.split("(?=[MD])", moves)
            immortal[first] += 1
            mortal.update(blocks)
        tail = {"I" * k: (1 - births) * births**k for k in range(20)}
        blocks = {"D": extinct} | {"M" + run: survives * chance for run, chance in tail.items()}
        blocks |= {"DI" + run: (1 - survives - extinct) * chance for run, chance in tail.items()}
        values += [fit(immortal, tail), fit(mortal, blocks)]
    return values


def chain_fit(samples, chain):
    """The p-value for the frequencies of the first three columns, which are independent between samples."""
    labels = np.array([state.column for state in chain.states])
    paths = {(): np.eye(len(labels))[0]}
    for _ in range(3):
        ahead = {path: weights @ chain.transitions for path, weights in paths.items()}
        paths = {
            (*path, label): ahead[path] * (labels == label) for path in paths for label in sorted(set(labels))
        }
        paths = {path: weights for path, weights in paths.items() if weights.sum() > 1e-4}
    rows_of_chain, nothing = [TREE.names.index(name) for name in chain.nodes], "-" * len(chain.nodes)
    counts = Counter()
    for rows in samples:
        seen = [each for each in columns([rows[node] for node in rows_of_chain]) if each != nothing]
        counts[tuple((seen + [labels[-1]] * 3)[:3])] += 1
    return fit(counts, {path: weights.sum() for path, weights in paths.items()})


def one_lineage_a_column(samples):
    """A lineage is born once: exactly one node has it while its parent does not."""
    return all(
        sum(
            here == "#" and (column + "-")[parent] == "-"
            for here, parent in zip(column, TREE.parents, strict=True)
        )
        == 1
        for rows in samples
        for column in columns(rows)
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_public_calls_draw_what_these_tests_do(name):
    """The tests prepare a simulator once, which saves much of their time."""
    model, rng = MODELS[name], np.random.default_rng(1)
    assert [simulate(TREE, model, seed=rng).alignment.rows for _ in range(20)] == walks(name)[:20]
    for root in (None, "ACA"):
        rng, same = np.random.default_rng(2), np.random.default_rng(2)
        drawn = Counter(simulate_pair(model, t=0.7, root=root, seed=rng).sequences for _ in range(20))
        assert drawn == pairs(model, 0.7, root, 20, same)


def test_the_walk_has_the_papers_link_probabilities():
    assert min(links_fit(walks("tkf91"))) > LEVEL


@pytest.mark.parametrize("name", MODELS)
def test_each_column_is_one_lineage(name):
    assert one_lineage_a_column(walks(name))


def test_the_walk_has_the_chains_columns():
    assert chain_fit(walks("tkf91"), ancestral_chain(TREE, MODEL)) > LEVEL
    assert chain_fit(walks("tkf91"), chain_over(TREE, MODEL)) > LEVEL


def test_column_frequencies_on_a_larger_tree():
    tree = Tree.from_newick("((((a,b):0.3,(c,d):0.5):0.4,(e,f):0.2):0.3,((g,h):0.6,(i,(j,k):0.2):0.4):0.5);")
    tree = tree_from_parents(tree.parents, tree.names, [length or 0.1 for length in tree.lengths])
    chain, rng = ancestral_chain(tree, model := TKF91(0.48, 0.5)), np.random.default_rng(2)
    visits = np.linalg.inv(np.eye(len(chain.states) - 1) - chain.transitions[:-1, :-1])[0]
    expected = Counter()
    for state, mean in zip(chain.states[1:-1], visits[1:], strict=True):
        expected[state.column] += mean
    counts = []
    for _ in range(500):
        alignment = simulate(tree, model, seed=rng).alignment
        seen = Counter(columns([alignment.rows[alignment.ids.index(name)] for name in chain.nodes]))
        assert seen.keys() <= {*expected, "-" * len(chain.nodes)}
        counts.append([seen[column] for column, mean in expected.items() if mean > 0.1])
    values = stats.ttest_1samp(counts, [[mean for mean in expected.values() if mean > 0.1]]).pvalue
    assert len(values) > 40
    assert values.min() * len(values) > LEVEL


@pytest.mark.parametrize("slip", [None, "immortal children", "global column"])
def test_these_checks_catch_each_slip_of_the_pseudocode(slip):
    rng = random.Random(1)
    samples = [pseudocode(TREE, MODEL, rng, slip) for _ in range(4000)]
    walked = [tuple(shapes(rows)) for rows in walks("tkf91")]
    passed = [
        min(links_fit(samples)) > LEVEL,
        chain_fit(samples, chain_over(TREE, MODEL)) > LEVEL,
        alike(list(map(tuple, samples)), walked) > LEVEL,
    ]
    assert passed == [slip is None] * 3
    assert one_lineage_a_column(samples) == (slip != "global column")


@pytest.mark.parametrize("name", MODELS)
def test_the_walk_matches_single_events(name):
    rng = random.Random(1)
    events = [single_events(TREE, MODELS[name], rng) for _ in range(8000)]
    events = [[{lineage: "ACGT"[letter] for lineage, letter, _ in node} for node in each] for each in events]
    walked = [
        [{k: letter for k, letter in enumerate(row) if letter != "-"} for row in rows] for rows in walks(name)
    ]

    def homology(nodes):
        a, c = list(nodes[2]), list(nodes[5])
        return len(c), *(c.index(lineage) if lineage in c else None for lineage in a)

    def lengths(nodes):
        return tuple(min(len(node), 2) for node in nodes)

    def first_lineage(nodes):
        return tuple(nodes[node].get(next(iter(nodes[0]), None)) for node in (0, 1, 2, 5))

    def changes(nodes):
        return tuple(sum(node.get(k, letter) != letter for node in nodes) for k, letter in nodes[0].items())[
            :2
        ]

    def leaves(nodes):
        return tuple("".join(nodes[node].values()) for node in (2, 3))

    for summary in (homology, lengths, first_lineage, changes, leaves):
        assert alike(list(map(summary, events)), list(map(summary, walked))) > LEVEL, summary.__name__


@pytest.mark.parametrize("name", MODELS)
def test_short_pairs_occur_as_often_as_their_likelihood_says(name):
    model, rng = MODELS[name], np.random.default_rng(1)
    short = ["".join(letters) for n in range(3) for letters in itertools.product("ACGT", repeat=n)]
    chances = np.exp(tkfrs.score_matrix(short, short, model=model, t=0.7, threads=1)).ravel()
    outcomes = dict(zip(itertools.product(short, repeat=2), chances, strict=True))
    assert fit(pairs(model, 0.7, None, 6000, rng), outcomes) > LEVEL
    # From a given root, which must first be cut into fragments.
    short += map("".join, itertools.product("ACGT", repeat=3))
    outcomes = {("ACA", b): math.exp(tkfrs.log_likelihood("ACA", b, model, conditional=True)) for b in short}
    assert fit(pairs(model, 1, "ACA", 3000, rng), outcomes) > LEVEL


def test_a_given_length_is_cut_as_the_equilibrium_would_cut_it():
    def cuttings(length):
        if not length:
            yield (), 1.0
        for size, (index, kind) in itertools.product(range(1, length + 1), enumerate(CLASSES)):
            weight = 0.4 * kind.weight * kind.extension ** (size - 1) * (1 - kind.extension)
            yield from ((((index, size), *rest), weight * more) for rest, more in cuttings(length - size))

    weights, chemistry, rng = dict(cuttings(6)), ResidueProcess(MODELS["classes"]), np.random.default_rng(1)
    counts = Counter(tuple(zip(*chemistry.fragments_given_length(6, rng), strict=True)) for _ in range(5000))
    assert fit(counts, {key: weight / sum(weights.values()) for key, weight in weights.items()}) > LEVEL


@pytest.mark.parametrize("t", [0.3, 6, 1e12])
@pytest.mark.parametrize(
    "substitution",
    [tkfrs.JC69(), tkfrs.GTR([1, 4, 0, 2, 7, 1], FREQS), tkfrs.LG()],
    ids=["jc69", "gtr", "lg"],
)
def test_substitutions_follow_the_matrix_exponential(substitution, t):
    letters, freqs = alphabet_of(substitution).residues, np.array(substitution.freqs)
    rates = np.zeros((len(freqs), len(freqs)))
    rates[np.triu_indices(4, 1) if len(freqs) == 4 else np.tril_indices(20, -1)] = exchangeabilities(
        substitution
    )
    rates = (rates + rates.T) * freqs
    rates = (rates - np.diag(rates.sum(axis=1))) / (freqs @ rates.sum(axis=1))
    joint = freqs[:, None] * linalg.expm(rates * 0.5 * min(t, 1000))
    rows = simulate_pair(TKF91(1e-30, 2e-30, 0.5, substitution), t=t, root=100_000, seed=1).rows
    chances = dict(zip(itertools.product(letters, repeat=2), joint.ravel(), strict=True))
    assert fit(Counter(zip(*rows, strict=True)), chances) > LEVEL


def test_a_residue_keeps_its_gamma_rate_for_life():
    model = TKF91(1e-30, 2e-30, 1, tkfrs.JC69(gamma_shape=0.7))
    rows = simulate(Tree.from_newick("((a:0.5):0.5,b:0.5);"), model, root=100_000, seed=1).alignment.rows

    def chance(changed):
        def given(rate):
            differ = -0.75 * math.expm1(-4 / 3 * 0.5 * rate)
            return differ ** sum(changed) * (1 - differ) ** (3 - sum(changed))

        return integrate.quad(lambda rate: given(rate) * stats.gamma.pdf(rate, 0.7, scale=1 / 0.7), 0, 80)[0]

    counts = Counter((root != inner, inner != a, root != b) for root, inner, a, b in zip(*rows, strict=True))
    assert fit(counts, {key: chance(key) for key in itertools.product([False, True], repeat=3)}) > LEVEL


def test_two_ancestors_give_heins_tables():
    insertion, deletion = 0.3, 0.5
    births, extinct, survives = link_probabilities(insertion, deletion, 1)
    kappa, beta, dies = insertion / deletion, births / insertion, 1 - survives
    usual = [births, kappa * (1 - births) * survives, kappa * (1 - births) * dies, (1 - kappa) * (1 - births)]
    deleted = [
        (dies - extinct) / dies,
        births * survives / dies,
        births,
        beta * (deletion - insertion) / dies,
    ]
    chain = ancestral_chain(Tree.from_newick("(s1,s2,(s3,s4)a2:1)a1;"), TKF91(insertion, deletion))
    assert chain.nodes == ("a1", "a2")
    assert [state.column for state in chain.states] == ["**", "-#", "##", "#-", "EE"]
    table = [[0, *row] for row in (usual, usual, usual, deleted, [0, 0, 0, 1])]
    np.testing.assert_allclose(chain.transitions, table, rtol=1e-14)
    path = [0, 2, 1, 3, 2, 4]
    product = usual[1] * births * usual[2] * (births * survives / dies) * usual[3]
    assert chain.transitions[path[:-1], path[1:]].prod() == pytest.approx(product, rel=1e-14)


@pytest.mark.parametrize("scale", [0, 1e-16, 0.5, 900, 1e300])
def test_rows_of_the_chain_sum_to_one(scale):
    rng = random.Random(1)
    for size in range(1, 12):
        parents = [rng.randrange(node) if node else -1 for node in range(size)]
        tree = tree_from_parents(parents, [""] * size, [scale * rng.random() for _ in parents])
        chain = chain_over(tree, TKF91(rng.choice([0.01, 0.5, 1 - 1e-9]), 1))
        assert len(set(chain.states)) == len(chain.states)
        assert chain.transitions.min() >= 0
        np.testing.assert_allclose(chain.transitions.sum(axis=1), 1, rtol=1e-14)
