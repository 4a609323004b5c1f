"""Public names of files, trees and simulation."""

from ._io.model_file import load_model, save_model
from ._io.paml import read_paml
from ._io.sequences import read_sequences

__all__ = ["load_model", "read_paml", "read_sequences", "save_model"]
