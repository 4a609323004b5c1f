"""Public names of files, trees and simulation."""

from ._alignment.alignment import Alignment
from ._io.model_file import load_model, save_model
from ._io.paml import read_paml
from ._io.sequences import read_sequences
from ._trees.tree import Tree, read_trees

__all__ = ["Alignment", "Tree", "load_model", "read_paml", "read_sequences", "read_trees", "save_model"]
