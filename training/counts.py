"""The Python side of counts.c, which is compiled on first use."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tkfrs._models.chain import Indels

CLASSES = 4
_CELL = 3 * CLASSES + 2


@cache
def _kernel() -> ctypes._CFuncPtr:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "counts.so"), Path(__file__).with_suffix(".c")
        subprocess.run(["cc", "-O2", "-march=native", "-shared", "-fPIC", "-o", library, source], check=True)
        kernel = ctypes.CDLL(str(library)).expected_counts
    pointer, size = ctypes.c_void_p, ctypes.c_int
    kernel.argtypes = [pointer, size, pointer, size, pointer, size, *[pointer] * 6]
    kernel.restype = ctypes.c_double
    return kernel


@cache
def _room(bits: int) -> np.ndarray:
    return np.empty(1 << bits)


def flat_tables(indels: Indels, odds: np.ndarray) -> np.ndarray:
    """A `Tables` of counts.c for each pair, from odds [pair, class, x, y]."""
    pairs, classes, letters, _ = odds.shape
    chain, rows = indels.chain(), np.zeros((pairs, 4 + letters**2, CLASSES))
    replacement, present, extension = chain[:, 0].T
    rows[:, :3, :classes] = chain[:, 1:].swapaxes(1, 2)
    rows[:, 3] = np.stack([replacement, 1 - present, present * (1 - extension), extension], -1)
    rows[:, 4:, :classes] = odds.reshape(pairs, classes, -1).swapaxes(1, 2)
    return rows.reshape(pairs, -1)


class Sums(NamedTuple):
    weight: float
    counts: np.ndarray
    posterior: np.ndarray


def band_around(chosen: np.ndarray, margin: int = 4) -> np.ndarray:
    """The first and last column of each row of the lattice, around the chosen matches and both corners."""
    (n, m), (i, j) = chosen.shape, np.nonzero(chosen)
    low, high = np.full(n + 2, m), np.zeros(n + 2, int)
    np.minimum.at(low, i + 1, j)
    np.maximum.at(high, i + 1, j + 1)
    low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
    bounds = np.minimum(low[:-1], np.append(0, high[:-2])) - margin, np.maximum(high[:-1], low[1:]) + margin
    return np.clip(bounds, 0, m).astype(np.intc)


def expected_counts(
    tables: np.ndarray, a: bytes, b: bytes, band: np.ndarray | None = None, tilt: np.ndarray | None = None
) -> Sums:
    """For two encoded sequences. `tilt[i, j]` multiplies the odds of matching a[i] with b[j]."""
    n, m, letters = len(a), len(b), round((len(tables) // CLASSES - 4) ** 0.5)
    band = np.repeat(np.intc([[0], [m]]), n + 1, 1) if band is None else band
    counts, posterior = np.zeros_like(tables), np.zeros((n, m))
    arrays = tables, *band, tilt, _room(((n + 1) * (m + 1) * _CELL).bit_length()), counts, posterior
    own, *rest = (each if each is None else each.ctypes.data for each in arrays)
    weight = _kernel()(own, letters, a, n, b, m, *rest)
    if not 0 < weight < 1e300:
        raise OverflowError(f"sequences of {n} and {m} residues are too long or too alike to train on")
    return Sums(weight, counts, posterior)
