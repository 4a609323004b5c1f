"""Fitting a search model's numbers so that relatives rank above each query's first false hit."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from search_cases import Search, flanked, in_flanks
from tkfrs._core import Searcher
from tkfrs._runtime import Runner
from tkfrs._search.masking import masked
from tkfrs._search.model import Numbers, searcher_of
from tkfrs._sequences.alphabet import DNA, PROTEIN, Alphabet
from tkfrs._sequences.encoding import Sequences

RUN = (1, np.inf, None)
#: So that a few large superfamilies do not decide everything.
MOST_QUERIES_A_KIN, MOST_RELATIVES = 40, 12
#: For each query. With too few, training would favour the false pairs that it does not see.
FALSE_TARGETS = 180
#: How steeply, for each nat, a relative's mark rises as it passes the false hits.
SHARPNESS = 1.8


def searcher(numbers: Numbers) -> Searcher:
    return searcher_of(numbers, alphabet_of(numbers))


def alphabet_of(numbers: Numbers) -> Alphabet:
    return DNA if len(numbers["freqs"]) == len(DNA.residues) else PROTEIN


def packed(numbers: Numbers, texts: list[str], *, tags: bool = False) -> tuple:
    encoded = Sequences.many(texts, "training").encode(alphabet_of(numbers))
    return masked(searcher(numbers), encoded, Runner(1), tags=tags).packed


def settings_of(search: Search) -> list[Search]:
    """The queries, shared out among whole domains, targets in random flanks, and both in flanks."""
    kin = search.kin[search.sources]
    kept = np.array([k for k in range(len(kin)) if (kin[:k] == kin[k]).sum() < MOST_QUERIES_A_KIN])
    whole, inside, both = (
        replace(search, queries=[search.queries[k] for k in some], sources=search.sources[some])
        for some in np.split(kept, [int(0.45 * len(kept)), int(0.93 * len(kept))])
    )
    return [
        whole,
        flanked(inside),
        replace(flanked(both), queries=in_flanks(both.queries, search.alphabet, 2)),
    ]


@dataclass(frozen=True)
class Pool:
    """The pairs that decide one search's mark, in the order of their queries."""

    queries: tuple
    targets: tuple
    rows: np.ndarray
    columns: np.ndarray
    #: For a relative, its share of the query's mark. A false pair has 0.
    shares: np.ndarray

    @classmethod
    def of(cls, numbers: Numbers, search: Search) -> "Pool":
        """Some relatives of each query, and the false targets that the filter likes best for their length."""
        queries, targets = packed(numbers, search.queries, tags=True), packed(numbers, search.targets)
        rough = searcher(numbers).filter_scores(queries, targets, RUN).reshape(search.true.shape)
        trend = np.vander(np.log(np.diff(targets[1])), 3)
        rough = np.where(search.false, rough / (trend @ np.linalg.lstsq(trend, rough.T)[0]).T, -np.inf)
        draws = np.where(search.true, np.random.default_rng(0).random(rough.shape), -np.inf)
        false, true = (
            np.isfinite(each) & (each >= np.sort(each)[:, [-count]])
            for each, count in ((rough, FALSE_TARGETS), (draws, MOST_RELATIVES))
        )
        rows, columns = map(np.ascontiguousarray, np.nonzero(false | true))
        return cls(queries, targets, rows, columns, (true / true.sum(1, keepdims=True))[rows, columns])

    def scores(self, numbers: Numbers) -> np.ndarray:
        return searcher(numbers).log_odds(self.queries, self.targets, (self.rows, self.columns), RUN)

    def margins(self, scores: np.ndarray) -> np.ndarray:
        """Each score, less a soft maximum of its query's false ones."""
        weights = np.exp(SHARPNESS * np.where(self.shares, -np.inf, scores))
        return scores - np.log(np.bincount(self.rows, weights)[self.rows]) / SHARPNESS

    def mark(self, scores: np.ndarray) -> tuple[float, np.ndarray]:
        """A smooth sensitivity, summed over the queries, and its derivative by each score."""
        margins = SHARPNESS * self.margins(scores)
        found = expit(margins)
        slopes = SHARPNESS * self.shares * found * (1 - found)
        against = np.bincount(self.rows, slopes)[self.rows] * np.exp(np.where(self.shares, -np.inf, margins))
        return self.shares @ found, slopes - against

    def sensitivity(self, scores: np.ndarray) -> float:
        best_false = np.full(self.rows[-1] + 1, -np.inf)
        np.maximum.at(best_false, self.rows, np.where(self.shares, -np.inf, scores))
        return self.shares @ (scores > best_false[self.rows]) / len(best_false)

    def narrowed(self, scores: np.ndarray, false: int) -> "Pool":
        """The relatives that are in doubt, and the best `false` targets of their queries."""
        doubtful = (self.shares > 0) & (np.abs(self.margins(scores)) < 3.5)
        order = np.lexsort((np.where(self.shares, np.inf, -scores), self.rows))
        ranks = np.argsort(order) - np.searchsorted(self.rows, self.rows)
        kept = doubtful | ((ranks < false) & np.isin(self.rows, self.rows[doubtful]))
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], shares=self.shares[kept])


def step_from(
    point: np.ndarray, numbers_at: Callable[[np.ndarray], Numbers], pools: list[Pool], stiffness: np.ndarray
) -> np.ndarray:
    """The best step if scores were linear in the parameters, against a quadratic penalty on its length."""
    scores = [pool.scores(numbers_at(point)) for pool in pools]
    nudges = 0.1 / np.sqrt(stiffness)
    moved = [numbers_at(point + nudge) for nudge in np.diag(nudges)]
    slopes = [
        np.array([pool.scores(each) - own for each in moved]) / nudges[:, None]
        for pool, own in zip(pools, scores, strict=True)
    ]

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = stiffness @ step**2 / 2, stiffness * step
        for pool, own, slope in zip(pools, scores, slopes, strict=True):
            mark, by_score = pool.mark(own + step @ slope)
            value, gradient = value - mark, gradient - slope @ by_score
        return value, gradient

    return minimize(loss, np.zeros(len(point)), jac=True, method="BFGS").x


def fitted(
    point: np.ndarray,
    numbers_at: Callable[[np.ndarray], Numbers],
    searches: list[Search],
    stiffness: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """Gauss-Newton steps on the deciding pairs. A step is halved until it helps on all pairs."""
    pools = [Pool.of(numbers_at(point), search) for search in searches]

    def marked(point: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        scores = [pool.scores(numbers_at(point)) for pool in pools]
        marks = np.array([pool.mark(own)[0] for pool, own in zip(pools, scores, strict=True)])
        found = [f"{pool.sensitivity(own):.4f}" for pool, own in zip(pools, scores, strict=True)]
        print("marks", marks.round(1), "sensitivities", *found, file=sys.stderr)
        return marks, scores

    marks, scores = marked(point)
    for _ in range(rounds):
        deciding = [pool.narrowed(own, 8) for pool, own in zip(pools, scores, strict=True)]
        step = step_from(point, numbers_at, deciding, stiffness)
        for size in (1, 0.5, 0.25):
            if (tried := marked(point + size * step))[0].sum() > marks.sum():
                point, (marks, scores) = point + size * step, tried
                break
        else:
            break
    return point
