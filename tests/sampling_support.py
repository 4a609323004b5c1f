"""Chains with a poor start, other priors or a flaw; and families drawn from the sampler's own prior."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special, stats

import tkfrs
from tkfrs._arrays import FrozenDict
from tkfrs._data.tree import tree_from_parents
from tkfrs._families.mcmc.chains import Plan, run_chains
from tkfrs._families.mcmc.results import FamilySamples
from tkfrs._families.mcmc.target import PRIORS, Target
from tkfrs._runtime import Runner
from tkfrs._sequences.alphabet import DNA
from tkfrs._sequences.encoding import Sequences
from tree_support import path

#: Short sequences with many indels and missing ends, so that every term of the model matters.
STORMY = PRIORS | {
    "deletion_rate": (math.log(0.7), 0.5),
    "mean_length": (math.log(6), 0.5),
    "extension": (-0.3, 0.7),
    "missing_probability": (-1.5, 0.7),
    "missing_extension": (0.0, 0.7),
    "mean_branch": (math.log(0.15), 0.4),
}
#: Ancestors are often empty, and missing ends often take all of one.
BARE = STORMY | {
    "mean_length": (0.5, 0.3),
    "deletion_rate": (1.5, 0.3),
    "extension": (0.7, 0.3),
    "missing_probability": (0.0, 0.5),
}
#: TKF91.
PLAIN = STORMY | dict.fromkeys(("extension", "missing_probability", "missing_extension"), (-math.inf, 0))


def sampled(sequences, tree=None, model=None, *, samples, thin, warmup=50, seed=1, flaw="", priors=None):
    """One chain, which starts with all residues pushed to the left."""
    alphabet = DNA if model is None else tkfrs._models.evolution.alphabet_of(model)
    target = replace(Target.of(Sequences.many(sequences, "").encode(alphabet), tree, model), flaw=flaw)
    for place, (name, prior) in enumerate((priors or {}).items()):
        if target.is_free(name):
            target.priors[place] = prior
    codes = np.full((len(sequences), target.leaves.longest), 255, np.uint8)
    for leaf, length in enumerate(target.leaves.lengths):
        codes[leaf, :length] = target.leaves[leaf]
    draws = run_chains(target, Plan(samples, 1, thin, warmup, seed), lambda: codes, Runner(1))
    about = tuple(sequences), tuple(sequences.values()), alphabet.name, tree is not None, 1
    return FamilySamples(draws.trees, FrozenDict(draws.traces), draws.chains, None, seed, draws.codes, *about)


def z_scores(found, wanted, error=0.0, batches=40):
    """Of the means of `found[sample, statistic]`, with errors from batch means, at least the binomial's."""
    found = np.asarray(found, float)
    means = found[: len(found) // batches * batches].reshape(batches, -1, found.shape[1]).mean(axis=1)
    variance = np.maximum(means.var(axis=0, ddof=1) / batches, wanted * (1 - wanted) / len(found))
    return (means.mean(axis=0) - wanted) / np.sqrt(variance + np.square(error) + 1e-12)


def random_tree(names, mean_branch, rng):
    """Each unrooted topology is equally likely."""
    parents, labels = [-1, 0, 0, 0], ["", *names[:3]]
    for name in names[3:]:
        below = rng.integers(1, len(parents))
        parents += [parents[below], len(parents)]
        parents[below], labels = len(parents) - 2, [*labels, "", name]
    return tree_from_parents(parents, labels, [None, *rng.exponential(mean_branch, len(parents) - 1)])


def _descent(count, values, time, rng):
    """The columns, as M, D and I, that TKF92 makes of `count` residues."""
    r, fragments = values["extension"], values["mean_length"] * (1 - values["extension"])
    kappa, mu = fragments / (1 + fragments), values["deletion_rate"]
    decay, survives = math.exp((kappa - 1) * mu * time), math.exp(-mu * time)
    beta = (1 - decay) / (mu - kappa * mu * decay)

    def births(first):
        number = rng.geometric(1 - kappa * mu * beta) if rng.random() < first else 0
        return "I" * rng.geometric(1 - r, number).sum()

    breaks = np.flatnonzero(rng.random(max(count - 1, 0)) > r / (r + kappa * (1 - r))) + 1
    columns = births(kappa * mu * beta)
    for size in np.diff([0, *breaks, count]) if count else ():
        if rng.random() < survives:
            columns += "M" * size + births(kappa * mu * beta)
        else:
            columns += "D" * size + births(1 - mu * beta / (1 - survives))
    return columns


def _draw(names, priors, longest, rng):
    values = {name: math.exp(rng.normal(*prior)) for name, prior in priors.items()}
    values |= {name: values[name] / (1 + values[name]) for name in values if "ext" in name or "prob" in name}
    fragments = values["mean_length"] * (1 - values["extension"])
    length = rng.geometric(1 - values["extension"], rng.geometric(1 / (1 + fragments)) - 1).sum()
    # No family that is kept would have had such a root.
    if length > 10 * longest:
        return None
    tree = random_tree(names, values["mean_branch"], rng)
    rates, freqs = np.exp(rng.normal(np.log([1, 3, 1, 1, 3, 1]))), np.exp(rng.normal(0, 0.7, 4))
    freqs /= freqs.sum()
    matrix = np.zeros((4, 4))
    matrix[np.triu_indices(4, 1)] = rates
    matrix = (matrix + matrix.T) * freqs
    matrix = (matrix - np.diag(matrix.sum(axis=1))) / (freqs @ matrix.sum(axis=1))
    shape = values["gamma_shape"] = np.clip(values["gamma_shape"], 0.05, 200)
    speeds = 4 * np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, np.linspace(0, 1, 5))))

    numbers, indels = itertools.count(), 0

    def fresh():
        return next(numbers), rng.integers(4), rng.choice(4, p=freqs)

    residues = [[fresh() for _ in range(length)]]
    for node in range(1, len(tree.parents)):
        parent, time = residues[tree.parents[node]], tree.lengths[node]
        missing = (rng.random(2) < values["missing_probability"]) & bool(tree.names[node])
        left, right = missing * (rng.geometric(1 - values["missing_extension"], 2) - 1)
        columns = (
            _descent(len(parent) - left - right, values, time, rng) if left + right <= len(parent) else "?"
        )
        if columns == "?" or (missing[0] and columns[:1] == "D") or (missing[1] and columns[-1:] == "D"):
            return None
        changes, inherited, child = (
            linalg.expm(matrix * speeds[:, None, None] * time),
            iter(parent[left:]),
            [],
        )
        for column in columns:
            number, category, letter = fresh() if column == "I" else next(inherited)
            if column == "M":
                letter = np.searchsorted(changes[category, letter].cumsum()[:-1], rng.random())
            child += [(number, category, letter)] * (column != "D")
        if tree.names[node] and not 0 < len(child) <= longest:
            return None
        residues.append(child)
        indels += sum(kind != "M" for kind, _ in itertools.groupby(columns))
    leaves = {name: residues[tree.names.index(name)] for name in names}
    columns = {name: {each[0] for each in leaf} for name, leaf in leaves.items()}
    beside = residues[tree.parents[tree.names.index(names[0])]]
    values |= {
        "tree_length": sum(tree.lengths[1:]),
        "alignment_length": len(set().union(*columns.values())),
        "indels": indels,
        "rate_AG": rates[1] / rates.sum(),
        "freq_T": freqs[3],
        "distance": path(tree, *names[:2]),
        "steps": _steps(tree, *names[:2]),
        "homologs": len(columns[names[0]] & columns[names[1]]),
        "ancestor_length": len(beside),
        "ancestor_A": sum(each[2] == 0 for each in beside),
    }
    return {name: "".join("ACGT"[each[2]] for each in leaf) for name, leaf in leaves.items()}, values


def _steps(tree, first, second):
    return path(tree_from_parents(tree.parents, tree.names, [1] * len(tree.parents)), first, second)


def _statistics(samples, first, second):
    rows = [dict(zip(each.alignment.ids, each.alignment.rows, strict=True)) for each in samples.histories]
    return dict(samples.parameters) | {
        "distance": [path(tree, first, second) for tree in samples.trees],
        "steps": [_steps(tree, first, second) for tree in samples.trees],
        "homologs": [
            sum("-" not in pair for pair in zip(each[first], each[second], strict=True)) for each in rows
        ],
        "ancestor_length": [len(each["root"].replace("-", "")) for each in rows],
        "ancestor_A": [each["root"].count("A") for each in rows],
    }


def calibration(priors, replicates, *, leaves=5, longest=25, draws=9, thin=6, warmup=60, flaw="", seed=0):
    """Simulation-based calibration (Talts et al. 2018): for each statistic, the p-value of uniform ranks.

    Families are kept or dropped by their leaves alone, which leaves their posterior as it is.
    """
    rng, names, ranks = np.random.default_rng(seed), list("abcdefgh"[:leaves]), {}
    families = filter(None, iter(lambda: _draw(names, priors, longest, rng), 0))
    for number, (sequences, truth) in enumerate(itertools.islice(families, replicates)):
        samples = sampled(
            sequences, samples=draws, thin=thin, warmup=warmup, seed=number, flaw=flaw, priors=priors
        )
        for name, values in _statistics(samples, *names[:2]).items():
            if name in truth:
                below, ties = np.less(values, truth[name]).sum(), np.equal(values, truth[name]).sum()
                ranks.setdefault(name, []).append((below + rng.random() * (ties + 1)) / (draws + 1))
    return {name: stats.cramervonmises(each, "uniform").pvalue for name, each in ranks.items()}
