"""The scores of random pairs on a grid of lengths, from which tkfrs/_search/statistics.py makes E-values."""

import numpy as np
from search_ranking import RUN, alphabet_of, packed, searcher

from search_cases import random_text
from tkfrs._search.model import Numbers
from tkfrs._sequences.alphabet import PROTEIN

QUERY_LENGTHS = TARGET_LENGTHS = (4, 12, 25, 50, 100, 200, 400, 1000, 3000)
#: The share of random pairs that score above each quantile.
TAILS = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
#: The share of random pairs that pass the filter.
PASSING = {"protein": 0.07, "dna": 0.05}
#: The prior weights of pairs of very different lengths, and of equal ones. A wider span would find more
#: relatives, and make E-values less exact. Real proteins reach a score more often than random ones do, so
#: the mean weight is below 1.
LENGTH_WEIGHTS = {"protein": [0.55, 1.25], "dna": [1, 1]}
#: A quantile is read off the sample if so many scores lie above it.
ENOUGH = 40
#: What a pair costs beside its cells, in cells: for each residue of the target, and once.
_ROW, _PAIR = 40, 1500


def sample(
    numbers: Numbers, n: int, m: int, cells: float, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """For as many pairs as cost `cells`: the filter's scores, the log-odds of a few, and those of all.

    The last are −∞ but for the pairs that the filter likes best, and so serve for the far tail alone.
    """
    alphabet, side = alphabet_of(numbers), int(np.sqrt(cells / ((n + _ROW) * m + _PAIR)))
    frequencies, core = np.array(numbers["freqs"]) / sum(numbers["freqs"]), searcher(numbers)
    queries, targets = (
        packed(numbers, [random_text(rng, length, alphabet.residues, frequencies) for _ in range(side)])
        for length in (n, m)
    )
    rough = core.filter_scores(queries, targets, RUN) + rng.random(side**2) - 0.5
    fair, liked = rng.random(side**2) < max(0.03, 1500 / side**2), rough > np.quantile(rough, 0.88)
    log_odds = np.full(side**2, -np.inf)
    log_odds[fair | liked] = core.log_odds(
        queries, targets, np.divmod(np.flatnonzero(fair | liked), side), RUN
    )
    return rough, log_odds[fair], log_odds


def quantiles_of(fair: np.ndarray, all_pairs: np.ndarray) -> np.ndarray:
    """Past the sample's reach, the tail is exponential: as steep as it was last seen, and at least e⁻ˣ."""
    scores, last = np.sort(all_pairs)[::-1], ENOUGH / len(all_pairs)
    top, body = scores[: 6 * ENOUGH], np.quantile(fair[np.isfinite(fair)], 1 - TAILS)
    if len(top) < 0.02 * len(scores):
        beyond = scores[ENOUGH] + min(1, top.mean() - top[-1]) * np.log(last / TAILS)
    else:
        # Too few for a slope. Such pairs are long, and chance falls as their odds rise above the median's.
        median = np.exp(body[0])
        beyond = np.log(median + (np.exp(scores[ENOUGH]) - median) * last / TAILS)
    tail = np.where(last <= TAILS, scores[(TAILS * len(scores)).astype(int)], beyond)
    found = np.where(TAILS > 0.02, body, tail)
    return np.maximum.accumulate(found) + 0.02 * np.arange(len(TAILS))


def information_of(numbers: Numbers) -> np.ndarray:
    """What each two residues add to the relative entropy of a match, scaled to a mean of 1."""
    log_odds, frequencies = np.array(numbers["log_odds"]), np.array(numbers["freqs"])
    information = np.exp(log_odds) * (log_odds - 1) + 1
    if alphabet_of(numbers) is PROTEIN:
        # To share a wealth of cysteines is evidence of kinship.
        cysteine = PROTEIN.residues.index("C")
        information[cysteine] = information[:, cysteine] = 0
    return information / (frequencies @ information @ frequencies)


def null_numbers(numbers: Numbers, cells: float) -> dict[str, object]:
    """`cells` is the work for each point of the grid."""
    rng, passing = np.random.default_rng(0), PASSING[alphabet_of(numbers).name]
    shape = len(QUERY_LENGTHS), len(TARGET_LENGTHS)
    quantiles, cutoffs = np.zeros((*shape, len(TAILS))), np.zeros(shape)
    for i, j in np.ndindex(shape):
        n, m = QUERY_LENGTHS[i], TARGET_LENGTHS[j]
        rough, *log_odds = sample(numbers, n, m, cells * min(1, min(n, m) / 50), rng)
        quantiles[i, j], cutoffs[i, j] = quantiles_of(*log_odds), np.quantile(rough, 1 - passing)
    long = np.ix_(range(4, shape[0]), range(4, shape[1]))
    growth = np.polyfit(
        np.log(np.outer(QUERY_LENGTHS, TARGET_LENGTHS))[long].ravel(), cutoffs[long].ravel(), 1
    )[0]
    return {
        "query_lengths": QUERY_LENGTHS,
        "target_lengths": TARGET_LENGTHS,
        "filter_cutoffs": cutoffs.round(1).tolist(),
        "filter_growth": round(growth, 2),
        "length_weights": LENGTH_WEIGHTS[alphabet_of(numbers).name],
        "information": information_of(numbers).round(3).tolist(),
        "bits": (-np.log2(-np.log1p(-TAILS))).round(3).tolist(),
        "quantiles": quantiles.round(2).tolist(),
    }
