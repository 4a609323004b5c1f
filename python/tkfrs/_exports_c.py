"""Public names of searching."""

from ._scoring.search import Hits, search

__all__ = ["Hits", "search"]
