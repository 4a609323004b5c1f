"""The public fit of a tree."""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree, checked_tree, relabeled, tree_from_parents
from .._errors import InputError
from .._estimation.fitting import fit_pairs
from .._estimation.recipe import Recipe, encode_for, recipe_for
from .._models.evolution import TKF91
from .._pickling import stored
from .._sequences.encoding import Sequences
from .._sequences.record import SequencesLike
from .band import BandOption, checked_band, family_log_likelihood, is_impossible
from .family import Family, named_sequences, tree_model
from .neighbors import joined_tree
from .search import LONGEST, SHORTEST, Point, Rates, Search
from .splits import Topology, node_splits

#: The search starts from distances in this range: the band of a saturated pair would be the whole lattice.
_STARTS = (1e-3, 2.0)


@stored
class Alternative(NamedTuple):
    """Another topology, with its own best branch lengths and rates."""

    tree: Tree
    #: How far its log-likelihood is below that of the fit.
    shortfall: float


@stored
@dataclass(frozen=True, repr=False)
class TreeFit:
    """A tree and a model fitted to unaligned sequences. Time is in expected substitutions per site."""

    tree: Tree
    model: TKF91
    #: Of that tree and model. From a band it is an `Approximate`.
    log_likelihood: float
    #: "converged", "saturated" (a branch is at the cap of 10) or "not_converged".
    status: str
    #: The tree's nearest-neighbour interchanges, best first. There are none if the topology was given.
    alternatives: tuple[Alternative, ...] = ()

    def __repr__(self) -> str:
        lengths = [length and float(f"{length:.4g}") for length in self.tree.lengths]
        tree = relabeled(self.tree, lengths=lengths).to_newick()
        return (
            f"TreeFit({tree!r}, deletion_rate={self.model.deletion_rate:.4g}, "
            f"log_likelihood={self.log_likelihood:.4f}, status={self.status!r})"
        )


def _start(family: Family, recipe: Recipe, rates: Rates, tree: Tree | None) -> Point:
    """From the fits of all pairs: the neighbour-joining topology, and lengths by least squares."""
    from scipy.optimize import nnls
    from scipy.spatial.distance import squareform

    firsts, seconds = zip(*itertools.combinations(family.sequences.plain.texts, 2), strict=True)
    for_pairs = Recipe(recipe.model, ("distance", "mu_t"), tied=recipe.tied)
    if "freqs" in recipe.free:
        for_pairs = dataclasses.replace(for_pairs, tied=(*recipe.tied, "freqs"))
    estimates = fit_pairs(firsts, seconds, for_pairs, tolerance=1e-3, threads=family.threads).estimates
    distances = np.minimum(estimates["distance"], _STARTS[1])
    topology = Topology.of(tree or joined_tree(family.names, squareform(distances)), family.names)
    lengths = np.maximum(nnls(topology.paths, distances, maxiter=10_000)[0], _STARTS[0])
    deletion_rate = np.median((estimates["mu_t"] + 1e-4) / (distances + 1e-2))
    return Point(topology, lengths, rates.start(min(float(deletion_rate), 1.0)))


def _with_lengths(tree: Tree, names: list[str], topology: Topology, lengths: Floats) -> Tree:
    """The likelihood knows only the sum of the edges that make one split, such as the two at a root. They
    share it as their given lengths do, or else equally."""
    splits, given = np.array(node_splits(tree, names)), np.array([length or 0.0 for length in tree.lengths])
    fitted = np.zeros(len(splits))
    for split, length in zip(topology.splits, lengths, strict=True):
        own = given[splits == split]
        shares = own / own.max() if own.min() > 0 else np.ones(len(own))
        fitted[splits == split] = length * shares / shares.sum()
    return relabeled(tree, lengths=[None, *fitted[1:].tolist()])


def fitted_tree(
    given: Sequences,
    tree: Tree | None,
    recipe: Recipe,
    band: BandOption,
    threads: int | None,
    patience: float = math.inf,
) -> TreeFit:
    tree_model(recipe.model)
    if recipe.prior is not None:
        raise InputError("a prior is on the estimates of a pair, and fit_tree does not support one")
    rates = Rates(recipe, encode_for(recipe, given))
    model = rates.model(rates.start(0.03))
    family = dataclasses.replace(Family.of(given, model, threads, tree), patience=patience)
    if len(family) == 1:
        tree = tree or tree_from_parents([-1], family.names, [None])
        tree = _with_lengths(tree, family.names, Topology(1, ()), np.zeros(0))
        return TreeFit(
            tree, model, family_log_likelihood(family, family.branches(tree, model), band), "converged"
        )
    if band is None:
        family.check_whole()

    search = Search(family, rates)
    point, neighbors = search.best(_start(family, recipe, rates, tree), band, topologies=tree is None)

    def rounded(point: Point) -> Point:
        exact_zeros = point._replace(lengths=np.where(point.lengths < 2 * SHORTEST, 0, point.lengths))
        return point if is_impossible(family, search.branches(exact_zeros)) else exact_zeros

    point = rounded(point)
    topology, lengths, model = branches = search.branches(point)
    status = "saturated" if lengths.max() > LONGEST - 1e-6 else "converged"
    status = status if point.converged else "not_converged"
    alternatives = [
        Alternative(
            each.topology.tree(family.names, each.lengths),
            max(point.log_likelihood - each.log_likelihood, 0.0),
        )
        for each in map(rounded, neighbors)
    ]
    tree = (
        topology.tree(family.names, lengths)
        if tree is None
        else _with_lengths(tree, family.names, topology, lengths)
    )
    return TreeFit(tree, model, family_log_likelihood(family, branches, band), status, tuple(alternatives))


def fit_tree(
    sequences: SequencesLike,
    tree: Tree | None = None,
    *,
    recipe: Recipe | str = "tkf91",
    band: BandOption = "auto",
    alphabet: str | None = None,
    threads: int | None = None,
) -> TreeFit:
    """Fit branch lengths, and the free rates of `recipe`, to unaligned `sequences` by their joint likelihood.

    `tree` fixes the topology, and needs no lengths. Without it the search starts from neighbour joining,
    and takes nearest-neighbour interchanges while they raise the likelihood. The search always runs in a
    band; `band=None` makes the reported log-likelihood exact.
    """
    given, tree = named_sequences(sequences), None if tree is None else checked_tree(tree)
    return fitted_tree(given, tree, recipe_for(recipe, alphabet, given), checked_band(band), threads)
