"""Seeds."""

from __future__ import annotations

import numpy as np

from ._arrays import Seed
from ._errors import whole_number


def generator(seed: Seed) -> np.random.Generator:
    """A generator from a user's `seed`: None, a whole number, or a generator to go on with."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed))
