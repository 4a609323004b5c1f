"""Exact statistical alignment of DNA, RNA and protein sequences."""

from ._alignment.aligning import align, align_pairs
from ._alignment.k_best import alignment_log_likelihood, best_alignments, count_best_alignments
from ._alignment.posterior import CredibleSet, Posterior, posterior
from ._core import __version__ as __version__
from ._data.alignment import Alignment, Gap
from ._data.history import History
from ._data.tree import Tree
from ._errors import ConvergenceWarning, InputError, InputWarning, LimitError
from ._estimation.distances import Distances
from ._estimation.fitting import fit, fit_pairs
from ._estimation.homology import Homology, homology_test
from ._estimation.recipe import Recipe
from ._estimation.results import Fit, Fits
from ._families.aligning import align_family
from ._families.distances import distances
from ._families.family import Family
from ._families.mcmc.ancestors import Ancestor
from ._families.mcmc.diagnostics import Diagnostics
from ._families.mcmc.results import FamilySamples
from ._families.mcmc.sampling import sample_family
from ._io.model_file import load_model, save_model
from ._io.paml import read_paml
from ._io.sequences import read_alignment, read_sequences
from ._io.trees import read_trees
from ._models.evolution import TKF91, TKF92, BishopThompson, Flanks, FragmentClass, Model
from ._models.substitution import F81, GTR, HKY85, JC69, JTT, K80, LG, WAG, Dayhoff, Substitution
from ._phylogeny.band import Approximate
from ._phylogeny.fitting import TreeFit, fit_tree
from ._phylogeny.likelihood import tree_log_likelihood
from ._phylogeny.neighbors import neighbor_joining
from ._phylogeny.reconstruct import Reconstruction, reconstruct
from ._pickling import publish as _publish
from ._runtime import backend
from ._scoring.scores import log_likelihood, score_matrix, score_pairs
from ._scoring.search import Hit, Hits, search
from ._screening.checks import orient
from ._search.finding import find_homologs
from ._search.results import Homolog, Homologs
from ._sequences.record import Record
from ._simulation.chain import Chain, ancestral_chain
from ._simulation.simulate import simulate, simulate_pair

__all__ = [
    "F81",
    "GTR",
    "HKY85",
    "JC69",
    "JTT",
    "K80",
    "LG",
    "TKF91",
    "TKF92",
    "WAG",
    "Alignment",
    "Ancestor",
    "Approximate",
    "BishopThompson",
    "Chain",
    "ConvergenceWarning",
    "CredibleSet",
    "Dayhoff",
    "Diagnostics",
    "Distances",
    "Family",
    "FamilySamples",
    "Fit",
    "Fits",
    "Flanks",
    "FragmentClass",
    "Gap",
    "History",
    "Hit",
    "Hits",
    "Homolog",
    "Homologs",
    "Homology",
    "InputError",
    "InputWarning",
    "LimitError",
    "Model",
    "Posterior",
    "Recipe",
    "Reconstruction",
    "Record",
    "Substitution",
    "Tree",
    "TreeFit",
    "align",
    "align_family",
    "align_pairs",
    "alignment_log_likelihood",
    "ancestral_chain",
    "backend",
    "best_alignments",
    "count_best_alignments",
    "distances",
    "find_homologs",
    "fit",
    "fit_pairs",
    "fit_tree",
    "homology_test",
    "load_model",
    "log_likelihood",
    "neighbor_joining",
    "orient",
    "posterior",
    "read_alignment",
    "read_paml",
    "read_sequences",
    "read_trees",
    "reconstruct",
    "sample_family",
    "save_model",
    "score_matrix",
    "score_pairs",
    "search",
    "simulate",
    "simulate_pair",
    "tree_log_likelihood",
]

_publish(globals())
