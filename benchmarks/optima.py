"""Whether `fit` finds the highest optimum: a slow search from many starts, on 200 real pairs.

The search uses only `log_likelihood`, on a fine grid and then by Nelder and Mead's method.
"""

import itertools
from collections import Counter

import numpy as np
from scipy import optimize

import tkfrs
from harness import load

SETS = {
    "tRNA": 80,
    "5S_rRNA": 60,
    "globins45": 30,
    "ls_orchid": 16,
    "primates12_mtDNA": 8,
    "16S_rRNA_1000": 6,
}
DISTANCES = np.log(np.geomspace(0.01, 10, 13))
GAP_RATES = np.log(np.geomspace(1e-3, 10, 13))


def slow_search(a: str, b: str, substitution: object) -> float:
    length = (len(a) + len(b)) / 2

    def loss(point: np.ndarray) -> float:
        distance, mu_t = np.exp(np.clip(point, np.log(1e-9), np.log(10)))
        return -tkfrs.log_likelihood(
            a, b, tkfrs.TKF91(mu_t * length / (length + 1), mu_t, distance, substitution)
        )

    grid = sorted(itertools.product(DISTANCES, GAP_RATES), key=lambda point: loss(np.array(point)))
    starts = [*grid[:2], *(min(grid, key=lambda point: abs(point[1] - rate)) for rate in GAP_RATES[2::3])]
    options = {"xatol": 1e-3, "fatol": 1e-6}
    return -min(optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun for start in starts)


if __name__ == "__main__":
    random = np.random.default_rng(6)
    for name, count in SETS.items():
        sequences = load(f"homologs/{name}.fasta")
        pairs = [
            [sequences[k] for k in random.choice(len(sequences), 2, replace=False)] for _ in range(count)
        ]
        fits = tkfrs.fit_pairs(*zip(*pairs, strict=True))
        gains = [
            slow_search(*pair, fit.model.substitution) - fit.log_likelihood
            for pair, fit in zip(pairs, fits, strict=True)
        ]
        print(
            f"{name}: {dict(Counter(fits.status))}; the slow search gains at most {max(gains):.1e}",
            flush=True,
        )
