"""Public names of the likelihood on trees."""

from ._trees.band import Approximate
from ._trees.fitting import TreeFit, fit_tree
from ._trees.likelihood import tree_log_likelihood
from ._trees.neighbors import neighbor_joining
from ._trees.reconstruct import Reconstruction, reconstruct

__all__ = [
    "Approximate",
    "Reconstruction",
    "TreeFit",
    "fit_tree",
    "neighbor_joining",
    "reconstruct",
    "tree_log_likelihood",
]
