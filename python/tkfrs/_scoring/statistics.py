"""The three statistics. Each is the Forward algorithm's log-weight plus a term for a and a term for b."""

from typing import Literal, TypeAlias

import numpy as np

from .._arrays import Floats
from .._errors import InputError, one_of
from .._models.compiled import Compiled
from .._sequences.encoding import Encoded

Statistic: TypeAlias = Literal["log_likelihood", "conditional", "log_odds"]
STATISTICS = ("log_likelihood", "conditional", "log_odds")


def check_statistic(compiled: Compiled, statistic: str) -> None:
    one_of("statistic", statistic, STATISTICS)
    if compiled.indels is None and statistic != "conditional":
        raise InputError(
            f"BishopThompson has no equilibrium, so it cannot give {statistic}: it gives only the "
            "probability of b given a. Ask for statistic='conditional', or conditional=True"
        )


def terms(compiled: Compiled, statistic: str, sequences: Encoded, *, second: bool) -> Floats:
    """What each of `sequences` adds to `statistic`, as b if `second` and otherwise as a."""
    given = statistic == "log_odds" or (statistic == "conditional" and not second)
    if not given or compiled.indels is None:
        return compiled.letter_sums(sequences, second=second) + compiled.log_end / 2
    # Dividing by the sequence's own probability cancels its letters, and leaves its length.
    lengths, places = np.unique(sequences.lengths, return_inverse=True)
    return compiled.log_end / 2 - compiled.indels.log_length_probability(lengths)[places]
