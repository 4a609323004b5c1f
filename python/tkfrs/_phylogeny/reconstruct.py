"""The public reconstruction of a family's alignment and ancestors."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from .._arrays import Seed
from .._data.alignment import Alignment
from .._data.history import History
from .._data.tree import Tree, checked_tree, leaves_of
from .._errors import InputError, whole_number
from .._limits import MEMORY
from .._models.evolution import TKF91, Model
from .._pickling import stored
from .._random import generator
from .._sequences.record import SequencesLike
from .._simulation.chain import chain_over, count_states
from .band import BandOption, Bands, checked_band, is_impossible
from .family import Family, named_sequences, tree_model
from .histories import Histories

#: Of a band, only the cells with at least this posterior probability are followed.
_LEAST = 1e-8
#: The chain's matrix, and those that are made from it, take so many bytes for each pair of states.
_BYTES_A_PAIR = 48


def check_reconstructible(tree: Tree) -> None:
    if len(leaves_of(tree)) < 2:
        raise InputError("a reconstruction needs at least two sequences")
    states = count_states(tree)
    work = f"a reconstruction on {len(leaves_of(tree)):,} leaves"
    MEMORY.check(_BYTES_A_PAIR * states * states, work, "Use fewer sequences")


class _Posterior:
    """The cells and the chain that a family's histories go through."""

    def __init__(self, tree: Tree, family: Family, model: TKF91, band: BandOption) -> None:
        check_reconstructible(tree)
        branches = family.branches(tree, model)
        if is_impossible(family, branches):
            raise InputError("no history is possible: leaves that differ are joined by branches of length 0")
        bands = Bands(family, branches)
        if band is None:
            self.graph = bands.probable(bands.whole(), 0)
            self.log_likelihood = family.exact_log_likelihood(branches)
        else:
            cells, self.log_likelihood = bands.chosen(band)
            self.graph = bands.probable(cells, _LEAST)
        self._given = (tree, family, model, chain_over(tree, model))

    def histories(self, *, best: bool) -> Histories:
        histories = Histories(*self._given, self.graph, best=best)
        if histories.log_probability == float("-inf"):
            raise InputError("the band holds no history, or the branches are too short for one to be found")
        return histories


@stored
@dataclass(frozen=True, repr=False)
class Reconstruction:
    """The posterior distribution of a family's history, from `reconstruct`.

    Attributes
    ----------
    best : History
        The alignment and ancestral residues that are together the most probable. Its alignment has the
        `log_likelihood` and `log_posterior` of that history.
    model : TKF91
        The model that was given.
    log_likelihood : float
        Of the sequences, over all histories. From a band it is an `Approximate`.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("(a:0.1,b:0.1,c:0.1);")
    >>> leaves = {"a": "GATTACA", "b": "GATCACA", "c": "GATTCA"}
    >>> tkfrs.reconstruct(tree, leaves, tkfrs.TKF91(0.049, 0.05)).best.ancestors
    [Record(id='root', sequence='GATTACA')]
    """

    best: History
    model: TKF91
    log_likelihood: float
    _band: BandOption
    _threads: int | None = field(compare=False)

    @cached_property
    def _posterior(self) -> _Posterior:
        tree = self.best.tree
        leaves = dict(zip(tree.leaf_names, self.best.leaves, strict=True))
        family = Family.of(named_sequences(leaves), self.model, self._threads, tree)
        return _Posterior(tree, family, self.model, self._band)

    @cached_property
    def _sampler(self) -> Histories:
        return self._posterior.histories(best=False)

    def sample(self, k: int, seed: Seed = None) -> list[History]:
        """Draw independent histories from the posterior. They show which parts of `best` are certain.

        Parameters
        ----------
        k : int
            How many to draw.
        seed : int or numpy.random.Generator, optional
            Fixes the result.

        Returns
        -------
        list of History
            Each has the given leaves, with its own alignment and ancestors.

        Raises
        ------
        InputError
            If `k` or `seed` is not a whole number.
        LimitError
            If so many would not fit in memory.

        Examples
        --------
        >>> tree = tkfrs.Tree.from_newick("(a:0.1,b:0.1,c:0.1);")
        >>> leaves = {"a": "GATTACA", "b": "GATCACA", "c": "GATTCA"}
        >>> len(tkfrs.reconstruct(tree, leaves, tkfrs.TKF91(0.049, 0.05)).sample(10, seed=1))
        10
        """
        count, rng, rows = whole_number("k", k), generator(seed), self.best.alignment.rows
        MEMORY.check(count * len(rows) * (len(rows[0]) + 100), f"a sample of {count:,} histories")
        return [History(self.best.tree, each) for each in self._sampler.alignments(count, rng)]

    def __repr__(self) -> str:
        return f"<Reconstruction with log-likelihood {self.log_likelihood:.4f}; best: {self.best!r}>"


def reconstruct(
    tree: Tree,
    sequences: SequencesLike,
    model: Model,
    *,
    band: BandOption = "auto",
    threads: int | None = None,
) -> Reconstruction:
    """Align a few sequences together with their ancestors at the inner nodes of a tree.

    Parameters
    ----------
    tree : Tree
        Its branch lengths are times, in the units of the model's rates.
    sequences : sequences
        Records or a mapping, with exactly the names of the leaves.
    model : TKF91
        Without flanks or gamma rates.
    band : None, "auto" or float, default "auto"
        None sums every cell. "auto" widens a band until the value settles. A probability such as 1e-6 keeps
        the cells that seem at least so likely.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    Reconstruction
        It has the most probable history, and draws others from the posterior.

    Raises
    ------
    InputError
        If the names differ from the tree's, the model is not plain TKF91, or no history is possible.
    LimitError
        If the work would pass a limit. Memory grows five- to sevenfold with each leaf.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("(a:0.1,b:0.1,c:0.1);")
    >>> leaves = {"a": "GATTACA", "b": "GATCACA", "c": "GATTCA"}
    >>> tkfrs.reconstruct(tree, leaves, tkfrs.TKF91(0.049, 0.05)).best.alignment.rows
    ('GATTACA', 'GATTACA', 'GATCACA', 'GATT-CA')
    """
    tree, model, band = checked_tree(tree), tree_model(model), checked_band(band)
    family = Family.of(named_sequences(sequences), model, threads, tree)
    posterior = _Posterior(tree, family, model, band)
    histories = posterior.histories(best=True)
    found, joint = next(histories.alignments(1, generator(0))), histories.log_probability
    best = Alignment(
        found.rows,
        found.ids,
        log_likelihood=joint,
        log_posterior=min(joint - posterior.log_likelihood, 0.0),
        model=model,
    )
    result = Reconstruction(History(tree, best), model, posterior.log_likelihood, band, threads)
    vars(result)["_posterior"] = posterior
    return result
