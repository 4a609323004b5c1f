"""Public names of the likelihood on trees."""

from ._trees.neighbors import neighbor_joining

__all__ = ["neighbor_joining"]
