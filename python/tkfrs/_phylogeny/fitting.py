"""The public fit of a tree."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._data.tree import Tree, checked_tree, relabeled, tree_from_parents
from .._errors import InputError
from .._estimation.recipe import Recipe, encode_for, recipe_for
from .._estimation.results import Fits
from .._models.evolution import TKF91
from .._pickling import stored
from .._screening.checks import check_family
from .._sequences.encoding import Sequences
from .._sequences.record import SequencesLike
from .band import BandOption, checked_band, family_log_likelihood, is_impossible
from .family import Family, named_sequences, tree_model
from .missing import fill
from .neighbors import joined_tree
from .search import LONGEST, SHORTEST, Point, Rates, Search
from .splits import Topology, node_splits
from .suitability import pair_fits, warn_of_fault

#: The search starts from distances in this range: the band of a saturated pair would be the whole lattice.
_STARTS = (1e-3, 2.0)
#: A caller that does not insist gives up when a band is as much work as so many cells of a pair.
_PATIENCE = 5e10


@stored
class Alternative(NamedTuple):
    """Another topology, with its own best branch lengths and rates."""

    tree: Tree
    #: How far its log-likelihood is below that of the fit.
    shortfall: float


@stored
@dataclass(frozen=True, repr=False)
class TreeFit:
    """A tree and a model fitted to unaligned sequences, from `fit_tree`.

    Attributes
    ----------
    tree : Tree
        With branch lengths in expected substitutions per site.
    model : TKF91
        Its substitution rate is 1, so its indel rates are per substitution.
    log_likelihood : float
        Of that tree and model. From a band it is an `Approximate`.
    status : str
        "converged", "saturated" (a branch is at the cap of 10) or "not_converged".
    alternatives : tuple
        The tree's nearest-neighbour interchanges, best first. Each has its own fitted ``tree``, and the
        ``shortfall`` of its log-likelihood. There are none if the topology was given.

    Examples
    --------
    >>> found = tkfrs.fit_tree({"a": "GATTACAGGCTTAAC", "b": "GATCACAGGCTAAC", "c": "GATTACTGGCTTAAG"})
    >>> found.status, found.model.substitution_rate
    ('converged', 1.0)
    """

    tree: Tree
    model: TKF91
    log_likelihood: float
    status: str
    alternatives: tuple[Alternative, ...] = ()

    def __repr__(self) -> str:
        lengths = [length and float(f"{length:.4g}") for length in self.tree.lengths]
        tree = relabeled(self.tree, lengths=lengths).to_newick()
        return (
            f"TreeFit({tree!r}, deletion_rate={self.model.deletion_rate:.4g}, "
            f"log_likelihood={self.log_likelihood:.4f}, status={self.status!r})"
        )


def _start(family: Family, fits: Fits, rates: Rates, tree: Tree | None) -> Point:
    """From the fits of all pairs: the neighbour-joining topology, and lengths by least squares."""
    from scipy.optimize import nnls
    from scipy.spatial.distance import squareform

    matrix = squareform(fits.estimates["distance"])
    fill(matrix, np.zeros_like(matrix), squareform(fits.status == "saturated"))
    distances = squareform(np.minimum(matrix, _STARTS[1]))
    # A residue has a partner with probability exp(−μt).
    sizes = family.sequences.lengths[np.array(np.triu_indices(len(family), 1))] + 1e-9
    indels = -np.log(np.maximum(fits.coverage * sizes.min(axis=0) / sizes.mean(axis=0), 0.3))
    topology = Topology.of(tree or joined_tree(family.names, squareform(distances)), family.names)
    # TKF91 tells time by indels as well as substitutions. From a rate that explains too few of them, the
    # first step would send a branch to the cap, where the likelihood is flat.
    deletion_rate = min(float((indels + 1e-4).sum() / (distances + 1e-2).sum()), 10.0)
    times = (distances + 2 * indels) / (1 + 2 * deletion_rate)
    lengths = np.maximum(nnls(topology.paths, times, maxiter=10_000)[0], _STARTS[0])
    return Point(topology, lengths, rates.start(deletion_rate))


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


class MisreadError(Exception):
    """What TKF91 would misread in a family, for a caller that can do without the joint likelihood."""


def fitted_tree(
    given: Sequences,
    tree: Tree | None,
    recipe: Recipe,
    band: BandOption,
    threads: int | None,
    *,
    insist: bool = True,
) -> TreeFit:
    """Unless the caller must `insist`, it gives up early: with `MisreadError`, or a `LimitError`."""
    tree_model(recipe.model)
    if recipe.prior is not None:
        raise InputError("a prior is on the estimates of a pair, and fit_tree does not support one")
    rates = Rates(recipe, encode_for(recipe, given))
    model = rates.model(rates.start(0.03))
    family = Family.of(given, model, threads, tree)
    if len(family) == 1:
        tree = tree or tree_from_parents([-1], family.names, [None])
        tree = _with_lengths(tree, family.names, Topology(1, ()), np.zeros(0))
        return TreeFit(
            tree, model, family_log_likelihood(family, family.branches(tree, model), band), "converged"
        )
    if band is None:
        family.check_whole()
    pairs = pair_fits(family.sequences.plain, recipe, threads)
    if not insist:
        if pairs.fault:
            raise MisreadError(pairs.fault)
        family = dataclasses.replace(family, patience=_PATIENCE)
    warn_of_fault(pairs)

    search = Search(family, rates)
    point, neighbors = search.best(_start(family, pairs.fits, rates, tree), band, topologies=tree is None)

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
    """Fit a tree and rates to a few unaligned sequences, by their joint likelihood under TKF91.

    TKF91 misreads missing ends and long gaps as long branches. An `InputWarning` says if there are any.

    Parameters
    ----------
    sequences : sequences
        Records, or a mapping from id to sequence. Ids must be unique.
    tree : Tree, optional
        Fixes the topology, and needs no lengths. Without it the search starts from neighbour joining, and
        takes nearest-neighbour interchanges while they raise the likelihood.
    recipe : Recipe or str, default "tkf91"
        Names the rates that are free. Branch lengths always are.
    band : None, "auto" or float, default "auto"
        As in `tree_log_likelihood`. The search always runs in a band; None makes the reported
        log-likelihood exact.
    alphabet : {"dna", "rna", "protein"}, optional
        For a named recipe. By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    TreeFit
        The tree, the model, and how far behind the neighbouring topologies are.

    Raises
    ------
    InputError
        If ids repeat or differ from the tree's, or the recipe has a prior, fragments, flanks or gamma
        rates.
    LimitError
        If the sequences are too many or too remote. Use `distances` and `neighbor_joining` then.

    Examples
    --------
    >>> found = tkfrs.fit_tree({"a": "GATTACAGGCTTAAC", "b": "GATCACAGGCTAAC", "c": "GATTACTGGCTTAAG"})
    >>> found.tree.leaf_names
    ('a', 'b', 'c')
    """
    given, tree = named_sequences(sequences), None if tree is None else checked_tree(tree)
    recipe, band = recipe_for(recipe, alphabet, given), checked_band(band)
    check_family(encode_for(recipe, given), threads)
    return fitted_tree(given, tree, recipe, band, threads)
