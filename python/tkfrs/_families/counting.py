"""Distances that are read off an alignment, which is far cheaper than summing over all alignments."""

import numpy as np

from .._arrays import Codes, Floats
from .._estimation.space import DISTANCE_CAP
from .._models.substitution import Substitution, spectrum_of

_LOG_DISTANCES, _STEP = np.linspace(np.log(1e-6), np.log(DISTANCE_CAP), 128, retstep=True)


def counted_distances(codes: Codes, substitution: Substitution) -> tuple[Floats, Floats, Floats]:
    """For each two rows of a `grid`: the distance of maximum likelihood, its standard error, and the number
    of columns in which both have a known residue. Without any resemblance the distance is the cap."""
    size, count = len(substitution.freqs), len(codes)
    # One more letter stands for gaps and ambiguity codes, and counts for nothing.
    table = np.zeros((size + 1, size + 1, len(_LOG_DISTANCES)))
    odds = spectrum_of(substitution).odds(np.exp(_LOG_DISTANCES), substitution.gamma_shape)
    table[:size, :size] = np.log(np.maximum(odds, 1e-300)).transpose(1, 2, 0)
    letters, cells = np.minimum(codes, size), (size + 1) ** 2
    distances, errors, shared = results = np.zeros((3, count, count))
    for x in range(1, count):
        known, rows = np.flatnonzero(letters[x] < size), np.arange(x)
        keys = letters[:x, known] + (size + 1) * letters[x, known].astype(np.intp) + cells * rows[:, None]
        counts = np.bincount(keys.ravel(), minlength=cells * x).reshape(x, size + 1, size + 1)
        heights = counts.reshape(x, cells) @ table.reshape(cells, -1)
        # A parabola through the best point and its neighbours.
        best = heights.argmax(1).clip(1, len(_LOG_DISTANCES) - 2)
        left, middle, right = (heights[rows, best + shift] for shift in (-1, 0, 1))
        bend = np.maximum(2 * middle - left - right, 1e-12)
        found = np.exp(_LOG_DISTANCES[best] + _STEP * np.clip((right - left) / (2 * bend), -1, 1))
        shared[x, :x] = counts[:, :size, :size].sum((1, 2))
        void = (right > middle) | (middle <= 0)
        found[np.trace(counts, axis1=1, axis2=2) == shared[x, :x]] = 0
        distances[x, :x] = np.where(void, DISTANCE_CAP, found)
        errors[x, :x] = np.where(void, np.inf, found * _STEP / np.sqrt(bend))
    for matrix in results:
        matrix += matrix.T.copy()
    return distances, errors, shared
