"""Checks of convergence: R-hat and the effective sample size as in Vehtari et al. (2021), and splits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, FrozenDict, Integers
from ..._errors import joined
from ..._pickling import stored

_HIGHEST_R_HAT, _LEAST_SAMPLES = 1.05, 100
#: Limits on the mean and on the largest deviation of a split's frequency between chains.
_MEAN_SPREAD, _LARGEST_SPREAD = 0.05, 0.2
#: A split counts if some chain has it at least so often, as in MrBayes.
_RAREST_SPLIT = 0.1
#: Shorter chains cannot be judged.
_LEAST_DRAWS = 4


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    from scipy.special import ndtri

    _, places, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[places]
    scores: Floats = ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)
    return scores


def _variances(draws: Floats) -> tuple[float, float]:
    """Within the chains, and the estimate of the posterior's that allows for their differences."""
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / draws.shape[1]) + float(draws.mean(axis=1).var(ddof=1))


def r_hat(draws: Floats) -> float:
    """Of `draws[chain, draw]`: the larger of the split, rank-normalised values for location and for scale."""
    halves = _halves(draws)
    ratios = [1.0] if np.ptp(halves) == 0 else []
    for values in (halves, np.abs(halves - np.median(halves))):
        if np.ptp(values) > 0:
            within, total = _variances(_normal_scores(values))
            ratios.append(total / within if within > 1e-20 else math.inf)
    return math.sqrt(max(ratios))


def effective_size(draws: Floats) -> float:
    """The bulk effective sample size, with autocorrelations summed by Geyer's initial monotone sequence."""
    if np.ptp(_halves(draws)) == 0:
        return float(draws.size)
    scores = _normal_scores(_halves(draws))
    count, (within, total) = scores.shape[1], _variances(scores)
    spectra = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * count)) ** 2
    correlations = 1 - (within - np.fft.irfft(spectra.mean(axis=0))[:count] / count) / total
    correlations[0] = 1
    pairs = correlations[: max(count - 1, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = -1 + 2 * np.minimum.accumulate(pairs[:last]).sum() + max(correlations[2 * last], 0)
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def split_spreads(chains: Sequence[Sequence[Sequence[int]]]) -> Floats:
    """The standard deviation between chains of each split's frequency. A lone chain is cut in two."""
    if len(chains) == 1:
        chains = [chains[0][: len(chains[0]) // 2], chains[0][len(chains[0]) // 2 :]]
    counts = [Counter(split for tree in chain for split in tree) for chain in chains]
    splits = sorted(set().union(*counts))
    shares = np.array(
        [[each[split] / len(chain) for split in splits] for each, chain in zip(counts, chains, strict=True)]
    )
    spreads: Floats = shares[:, shares.max(axis=0) >= _RAREST_SPLIT].std(axis=0, ddof=1)
    return spreads


@stored
@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The evidence that a run of `sample_family` has converged. ``print`` shows it as a table.

    Attributes
    ----------
    converged : bool
        Whether every R-hat is at most 1.05, every effective sample size at least 100, `split_spread` at most
        0.05 and `largest_split_spread` at most 0.2.
    r_hat : dict
        For each name in ``parameters``, the split, rank-normalised R-hat. It is 1 where the chains agree, and
        NaN if they have fewer than four samples each.
    ess : dict
        For each name, the bulk effective sample size of all chains together.
    split_spread, largest_split_spread : float
        The mean and the largest standard deviation of a split's frequency between chains, over the splits
        that some chain has in a tenth of its trees. They are 0 if the topology is fixed.
    advice : str
        What is wrong and what to do, or "" if the run has converged.

    Examples
    --------
    >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
    >>> diagnostics = tkfrs.sample_family(family, seed=1).diagnostics
    >>> diagnostics.converged, diagnostics.ess["tree_length"] > 100
    (True, True)
    """

    converged: bool
    r_hat: Mapping[str, float]
    ess: Mapping[str, float]
    split_spread: float
    largest_split_spread: float
    advice: str

    def __repr__(self) -> str:
        return f"<Diagnostics: {verdict(self)}>"

    def __str__(self) -> str:
        rows = [f"{name:20}{self.r_hat[name]:7.3f}{self.ess[name]:8.0f}" for name in self.ess]
        return "\n".join([f"{'':20}{'R-hat':>7}{'ESS':>8}", *rows, self.advice or verdict(self)])


def verdict(diagnostics: Diagnostics) -> str:
    return (
        f"{'' if diagnostics.converged else 'not '}converged; "
        f"highest R-hat {max(diagnostics.r_hat.values()):.3f}, "
        f"lowest effective sample size {min(diagnostics.ess.values()):.0f}, "
        f"spread of split frequencies {diagnostics.split_spread:.3f}"
    )


def _advice(faults: list[str], least: float, samples: int) -> str:
    if samples < 4 * _LEAST_SAMPLES:
        remedy = "Take more samples, such as 1000 (samples, --samples)"
    else:
        factor = min(max(math.ceil(2 * _LEAST_SAMPLES / least), 2), 10)
        remedy = (
            f"Run {factor} times as long: raise thin (--thin), or raise samples (--samples), which goes on "
            "from a run directory"
        )
    return f"the chains have not converged, so the results may mislead: {'; '.join(faults)}. {remedy}"


def diagnosed(traces: Mapping[str, Floats], chains: Integers, splits: Sequence[Sequence[int]]) -> Diagnostics:
    """`splits` has those of each sample's tree."""
    count = int(np.bincount(chains).min())
    if count < _LEAST_DRAWS:
        unknown = FrozenDict(dict.fromkeys(traces, math.nan))
        advice = _advice(["they are too short to judge"], 1, 0)
        return Diagnostics(False, unknown, unknown, math.nan, math.nan, advice)
    places = np.searchsorted(chains, np.unique(chains))[:, None] + np.arange(count)
    r_hats = FrozenDict({name: r_hat(values[places]) for name, values in traces.items()})
    sizes = FrozenDict({name: effective_size(values[places]) for name, values in traces.items()})
    spreads = split_spreads([[splits[place] for place in chain] for chain in places.tolist()])
    mean, largest = (float(spreads.mean()), float(spreads.max())) if len(spreads) else (0.0, 0.0)
    faults = []
    if high := [f"{name} ({value:.2f})" for name, value in r_hats.items() if value > _HIGHEST_R_HAT]:
        faults.append(f"R-hat is above {_HIGHEST_R_HAT} for {joined(high)}")
    if low := [f"{name} ({value:.0f})" for name, value in sizes.items() if value < _LEAST_SAMPLES]:
        faults.append(f"the effective sample size is below {_LEAST_SAMPLES} for {joined(low)}")
    if mean > _MEAN_SPREAD or largest > _LARGEST_SPREAD:
        faults.append(
            f"the frequencies of splits differ between chains by {mean:.2f}, and by {largest:.2f} at most"
        )
    advice = _advice(faults, min(sizes.values()), len(chains)) if faults else ""
    return Diagnostics(not faults, r_hats, sizes, mean, largest, advice)
