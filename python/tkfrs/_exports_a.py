"""Public names of files, trees and simulation."""

from ._alignment.alignment import Alignment
from ._io.model_file import load_model, save_model
from ._io.paml import read_paml
from ._io.sequences import read_sequences
from ._simulation.chain import Chain, ancestral_chain
from ._simulation.history import History
from ._simulation.simulate import simulate, simulate_pair
from ._trees.tree import Tree, read_trees

__all__ = [
    "Alignment",
    "Chain",
    "History",
    "Tree",
    "ancestral_chain",
    "load_model",
    "read_paml",
    "read_sequences",
    "read_trees",
    "save_model",
    "simulate",
    "simulate_pair",
]
