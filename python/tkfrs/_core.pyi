from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._arrays import Codes, Flags, Floats, Integers
from ._sequences.pairs import CoreBatch

_Packed: TypeAlias = tuple[Codes, Integers]
_Run: TypeAlias = tuple[int, float, Callable[[int], object] | None]

__all__ = [
    "Band",
    "ChainPaths",
    "Cuts",
    "Graph",
    "Kernel",
    "Leaves",
    "Library",
    "Likelihoods",
    "Names",
    "OverLimit",
    "PairModel",
    "Region",
    "Searcher",
    "__version__",
    "advance_chains",
    "align",
    "backend",
    "backends",
    "cores",
    "table_rows",
]
__version__: str

class OverLimit(Exception): ...

def backend() -> str: ...
def backends() -> list[str]: ...
def cores() -> int: ...

@final
class Kernel:
    def __new__(cls, chain: Floats, odds: Floats, letter_terms: tuple[list[float], list[float]]) -> Self: ...
    def relaxed(self, tolerance: float | None, single: bool) -> Kernel: ...
    def letter_sums(self, sequences: _Packed, second: bool) -> Floats: ...
    def score_pair(self, a: bytes, b: bytes, run: _Run) -> tuple[float, float, float]: ...
    def score_pairs(self, firsts: _Packed, seconds: _Packed, run: _Run) -> tuple[Floats, Flags]: ...
    def score_matrix(
        self, queries: _Packed, targets: _Packed, triangle: bool, run: _Run
    ) -> tuple[Floats, Flags]: ...

def align(
    batch: CoreBatch,
    method: str,
    letter_terms: list[float],
    confidence: bool,
    fitted: Sequence[tuple[Region | None, float]],
    run: _Run,
) -> list[tuple[tuple[bytes, float], float, Floats | None]]: ...

@final
class PairModel:
    def __new__(cls, chain: Floats, odds: Floats, a: bytes, b: bytes) -> Self: ...
    def log_weight(self, letters: bytes, run: _Run) -> float: ...
    def posterior(
        self, cutoff: float, run: _Run
    ) -> tuple[tuple[Floats, NDArray[np.uint32], NDArray[np.uintp]], list[Floats], list[float]]: ...
    def sample(self, count: int, seed: int, run: _Run) -> tuple[list[tuple[bytes, float]], float]: ...
    def most_probable(self, count: int, run: _Run) -> tuple[list[tuple[bytes, float]], float]: ...
    def count_best(self, run: _Run) -> bytes: ...
    def credible_region(self, level: float, run: _Run) -> tuple[list[Integers], float]: ...
    def visited_region(self, threshold: float, run: _Run) -> list[Integers]: ...

@final
class Region: ...

@final
class Likelihoods:
    def __new__(
        cls, sides: Sequence[tuple[_Packed, Integers]], letters: int, one_path: bool, tolerance: float | None
    ) -> Self: ...
    def log_weights(
        self,
        rows: Integers,
        tables: tuple[Floats, Floats, list[list[int]]],
        scope: str,
        rough: bool,
        run: _Run,
    ) -> Floats: ...
    def regions(self) -> list[Region | None]: ...

@final
class Names:
    def __new__(cls, names: Sequence[bytes]) -> Self: ...

def table_rows(rows: int, columns: Sequence[Floats | tuple[Names, Integers]], run: _Run) -> list[bytes]: ...

# Families

@final
class Library:
    def __new__(
        cls,
        sequences: _Packed,
        pairs: list[list[int]],
        points: Sequence[tuple[Floats, Floats, float]],
        cutoff: float,
        run: _Run,
    ) -> Self: ...
    @staticmethod
    def sampled(
        sequences: _Packed, pairs: list[list[int]], samples: Sequence[NDArray[np.uint32]], run: _Run
    ) -> Library: ...
    def summaries(self, run: _Run) -> Floats: ...
    def relaxed(self, weights: Floats, least: float, run: _Run) -> Library: ...
    def aligned(
        self,
        order: list[int],
        joins: Sequence[tuple[int, int, int]],
        weights: Floats,
        field: tuple[Floats, Floats, list[float]] | None,
        run: _Run,
    ) -> Integers: ...
    def support(self, columns: NDArray[np.uint32], weights: Floats, run: _Run) -> Floats: ...

# Search

@final
class Searcher:
    def __new__(
        cls,
        chain: list[float],
        emissions: tuple[list[float], list[float]],
        context: tuple[list[list[float]], list[list[float]]],
        bias: tuple[list[tuple[int, float]], float, float],
        flanks: tuple[list[float], float],
        filter: tuple[list[int], int, int],
        repeats: tuple[list[int], list[int]],
        aligning: list[tuple[float, list[float], list[float]]],
    ) -> Self: ...
    def masked(self, sequences: _Packed, run: _Run) -> Codes: ...
    def filter_scores(self, queries: _Packed, targets: _Packed, run: _Run) -> Codes: ...
    def log_odds(
        self, queries: _Packed, targets: _Packed, places: tuple[Integers, Integers], run: _Run
    ) -> Floats: ...
    def hits(
        self, masked: tuple[_Packed, _Packed], plain: tuple[_Packed, _Packed], run: _Run
    ) -> list[tuple[list[int], bytes, int, Floats]]: ...

# Trees

_TreeTables: TypeAlias = tuple[Sequence[tuple[int, int]], int, Floats, Floats]

@final
class Leaves:
    def __new__(cls, sequences: _Packed, letters: int) -> Self: ...
    def bytes(self) -> float: ...
    def log_weight(self, tables: _TreeTables, run: _Run) -> float: ...
    def cuts(self, pairs: Sequence[tuple[Floats, Integers, Integers, float]], run: _Run) -> Cuts: ...

@final
class Cuts:
    def band(self, budget: float, run: _Run) -> Band: ...

@final
class Band:
    BYTES_A_CELL: int
    @property
    def cells(self) -> int: ...
    def log_weights(self, tables: _TreeTables, budgets: Sequence[float], run: _Run) -> list[float]: ...
    def probable(self, tables: _TreeTables, least: float, run: _Run) -> Graph: ...

@final
class Graph:
    def patterns(self) -> Codes: ...
    def gradient(self, tables: _TreeTables, run: _Run) -> tuple[float, Floats]: ...
    def paths(self, chain: tuple[Floats, Integers, Floats], best: bool, run: _Run) -> ChainPaths: ...

@final
class ChainPaths:
    def log_weight(self) -> float: ...
    def trace(self, uniforms: Floats) -> Integers: ...

# Markov chains

def advance_chains(
    target: object, chains: Sequence[tuple[dict[str, NDArray[Any]], int, tuple[int, int, int]]], run: _Run
) -> list[dict[str, NDArray[Any]]]: ...
