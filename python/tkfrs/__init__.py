"""Exact statistical alignment of DNA, RNA and protein sequences."""

from ._alignment.aligning import align, align_pairs
from ._alignment.posterior import CredibleSet, Posterior, posterior
from ._alignment.ranking import alignment_log_likelihood, best_alignments, count_best_alignments
from ._core import __version__ as __version__
from ._errors import InputError, LimitError
from ._estimation.distances import Distances, distances
from ._estimation.fitting import fit, fit_pairs
from ._estimation.homology import Homology, homology_test
from ._estimation.recipe import Recipe
from ._estimation.results import Fit, Fits
from ._exports_a import *  # noqa: F403
from ._exports_b import *  # noqa: F403
from ._exports_c import *  # noqa: F403
from ._models.evolution import TKF91, TKF92, BishopThompson, Flanks, FragmentClass
from ._models.substitution import F81, GTR, HKY85, JC69, JTT, K80, LG, WAG, Dayhoff
from ._runtime import backend
from ._scoring.scores import log_likelihood, score_matrix, score_pairs
from ._sequences.record import Record
