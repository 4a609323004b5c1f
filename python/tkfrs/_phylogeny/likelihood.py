"""The public likelihood on a tree."""

from __future__ import annotations

from typing import Literal

from .._data.tree import Tree, checked_tree
from .._errors import InputError, one_of
from .._models.evolution import Model
from .._sequences.record import SequencesLike
from .band import BandOption, checked_band, family_log_likelihood
from .family import Family, named_sequences, tree_model
from .hein import hein_log_likelihood


def tree_log_likelihood(
    tree: Tree,
    sequences: SequencesLike,
    model: Model,
    *,
    method: Literal["one_state", "hein"] = "one_state",
    band: BandOption = None,
    threads: int | None = None,
) -> float:
    """ln P of unaligned sequences on a tree, summed over all multiple alignments and ancestors.

    Parameters
    ----------
    tree : Tree
        Its branch lengths are times, in the units of the model's rates.
    sequences : sequences
        Records or a mapping, with exactly the names of the leaves.
    model : TKF91
        Without flanks or gamma rates.
    method : {"one_state", "hein"}, default "one_state"
        The one-state recursion of Lunter, Miklós, Song and Hein (2003), or that of Hein (2001), which
        serves only very short sequences and takes no band.
    band : None, "auto" or float, default None
        None sums every cell. "auto" widens a band until the value settles. A probability such as 1e-6 keeps
        the cells that seem at least so likely.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    float
        With a band it is an `Approximate`, which has an `error`.

    Raises
    ------
    InputError
        If the names differ from the tree's, a branch lacks a length, or the model is not plain TKF91.
    LimitError
        If the work would pass the limit on cells or memory.

    Examples
    --------
    >>> tree = tkfrs.Tree.from_newick("(s1:0.1,s2:0.2,(s3:0.3,s4:0.15):0.25);")
    >>> sequences = {"s1": "GCTAC", "s2": "AATTAG", "s3": "CGGAG", "s4": "CCTG"}
    >>> round(tkfrs.tree_log_likelihood(tree, sequences, tkfrs.TKF91(0.5, 0.6)), 2)
    -36.6
    """
    tree, model, band = checked_tree(tree), tree_model(model), checked_band(band)
    if one_of("method", method, ("one_state", "hein")) == "hein" and band is not None:
        raise InputError('method="hein" is exact and takes no band')
    family = Family.of(named_sequences(sequences), model, threads, tree)
    if method == "hein" and len(tree.parents) > 1:
        return hein_log_likelihood(tree, family, model)
    return family_log_likelihood(family, family.branches(tree, model), band)
