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
    """ln P of the unaligned `sequences` at the leaves of `tree`, summed over all alignments and ancestors.

    `sequences` are Records or a mapping from leaf name, and `model` is TKF91. Branch lengths are times,
    in the units of its rates. `method="hein"` is the paper's recursion, for very short sequences.

    `band=None` is exact. "auto" sums over a band that widens until the value settles, and a probability
    such as 1e-6 fixes the band at the cells that seem at least so likely. The result is then an
    `Approximate`: a float with an `error`.
    """
    tree, model, band = checked_tree(tree), tree_model(model), checked_band(band)
    if one_of("method", method, ("one_state", "hein")) == "hein" and band is not None:
        raise InputError('method="hein" is exact and takes no band')
    family = Family.of(named_sequences(sequences), model, threads, tree)
    if method == "hein" and len(tree.parents) > 1:
        return hein_log_likelihood(tree, family, model)
    return family_log_likelihood(family, family.branches(tree, model), band)
