"""Corner cutting: the cells that the pairwise posteriors make likely, widened until the value settles.

The cost of a cell is the sum over pairs of −ln of the pair's posterior there, with weights under which
each branch counts once. It estimates −ln of the cell's joint posterior. A band is all the cells that
cost no more than a budget.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _core
from .._alignment.pair import BoundPair
from .._arrays import Integers
from .._errors import InputError, LimitError, number
from .._limits import CELLS, MEMORY
from .._models.evolution import TKF91
from .._models.links import links
from .._models.substitution import spectrum_of
from .family import USE_DISTANCES, Branches, Family, distances_of

BandOption: TypeAlias = Literal["auto"] | float | None

#: The automatic band stops when its estimated error is below this.
TOLERANCE = 2e-3
#: A value is compared with those at budgets lower by this, and by twice this.
_STEP = 2.0
_FIRST_BUDGET, _LEAST_SETTLED, _AMPLE_BUDGET, _BOUNDLESS = 6.0, 12.0, 40.0, 1e9
#: What one term costs inside a band, in terms of the whole lattice and in cells of a pair.
_WHOLE_TERMS, _PAIR_CELLS = 40, 250
#: A band of fewer terms costs so little that it is widened even if it has settled.
_FEW_TERMS = 2e6
#: The errors to assume while there is no estimate yet, and while the band holds no alignment. Widening
#: by one step divides the error by ten at best, so they predict how many more steps are needed.
_NO_ESTIMATE, _NO_ALIGNMENT = 30.0, 300.0
#: The search ends if a band that takes this share of the limit on cells still holds no alignment.
_FRUITLESS = 0.005
#: For pairs, the least distance and μt. At 0 a pair would have no posterior.
_SHORTEST = 1e-30
#: A pair of over _LONG_PAIR cells keeps only those within _MARGIN of a posterior above _FAINTEST. The margin
#: is there because the other sequences can draw a pair away from its own alignments.
_LONG_PAIR, _MARGIN, _FAINTEST = 2e6, 100, 1e-20


class Approximate(float):
    """A log-likelihood that was summed over a band. It is a `float`, with three more attributes.

    Attributes
    ----------
    error : float
        How much the value changed as the band last widened. It is an estimate, not a bound, and the value
        may be too high as well as too low.
    band : float
        The threshold that gave the band. It is 0, as is `error`, if the whole lattice was summed.
    cells : int
        How many cells were summed.

    Examples
    --------
    >>> tree, leaves = tkfrs.Tree.from_newick("(a:0.1,b:0.1,c:0.1);"), dict.fromkeys("abc", "GATTACA" * 9)
    >>> value = tkfrs.tree_log_likelihood(tree, leaves, tkfrs.TKF91(0.049, 0.05), band=1e-8)
    >>> isinstance(value, tkfrs.Approximate), value.error < 0.01
    (True, True)
    """

    __slots__ = ("band", "cells", "error")
    error: float
    band: float
    cells: int

    def __new__(cls, value: float, error: float, band: float, cells: int) -> Self:
        self = super().__new__(cls, value)
        for name, given in (("error", float(error)), ("band", band), ("cells", cells)):
            object.__setattr__(self, name, given)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot assign to {name!r}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name!r}")

    def __reduce__(self) -> tuple[object, tuple[float, float, float, int]]:
        return Approximate, (float(self), self.error, self.band, self.cells)

    def __repr__(self) -> str:
        return (
            f"Approximate({float(self)!r}, error={self.error:.2g}, band={self.band:.2g}, cells={self.cells})"
        )

    def __str__(self) -> str:
        # Tables and logs that are written with str() must stay numeric.
        return repr(float(self))


def checked_band(band: object) -> BandOption:
    if band is None or (isinstance(band, str) and band == "auto"):
        return None if band is None else "auto"
    try:
        return number("band", band, above_zero=True, below=0.5)
    except InputError:
        raise InputError(
            f'band must be None, "auto" or a probability between 0 and 0.5, not {band!r}'
        ) from None


def _pair_band(a: str, b: str, model: TKF91, time: float, threads: int) -> tuple[Integers, Integers]:
    """The first and last column of each row in which a pair's costs are computed."""
    if len(a) * len(b) <= _LONG_PAIR:
        return np.zeros(len(a) + 1, np.int64), np.full(len(a) + 1, len(b), np.int64)
    pair = BoundPair.of(a, b, model, time)
    low, high = pair.run("aligning", lambda core, run: core.visited_region(_FAINTEST, run), threads)
    return np.maximum(low.astype(np.int64) - _MARGIN, 0), np.minimum(high.astype(np.int64) + _MARGIN, len(b))


def _cuts(family: Family, branches: Branches) -> _core.Cuts:
    model, topology, sequences = branches.model, branches.topology, family.sequences
    leaves, times = family.leaves, topology.paths @ np.minimum(branches.lengths, 1e150)
    times = np.maximum(times, _SHORTEST / model.deletion_rate)
    fate = links(model.insertion_rate, model.deletion_rate, times)
    spectrum = spectrum_of(model.substitution, sequences.alphabet.members)
    odds = spectrum.odds(np.maximum(distances_of(model, times), _SHORTEST))
    # w = κ(H f/π + R)/B², and B = κE.
    survives = fate.survives_alone / np.maximum(fate.births * fate.extinct, 1e-200)
    matches = survives[:, None, None] * odds + fate.replacement[:, None, None]

    texts = list(itertools.combinations(sequences.plain.texts, 2))
    work, way_out = f"finding the band of {family.described}", f"Use {USE_DISTANCES}"
    CELLS.check(sum(len(a) * len(b) for a, b in texts), work, way_out)
    pair_bands = [
        _pair_band(a, b, model, time, family.threads)
        for (a, b), time in zip(texts, times.tolist(), strict=True)
    ]
    cells = sorted(int((high - low + 1).sum()) for low, high in pair_bands)
    MEMORY.check(4 * sum(cells) + 16 * sum(cells[-family.threads :]), work, way_out)
    pairs = [
        (weights.ravel(), low, high, share)
        for (low, high), weights, share in zip(
            pair_bands, matches, topology.pair_shares.tolist(), strict=True
        )
    ]
    return family.run(lambda run: leaves.cuts(pairs, run), "finding the band")


def is_impossible(family: Family, branches: Branches) -> bool:
    """Whether leaves with no time between them differ. Nothing else has probability 0."""
    together = [{leaf} for leaf in range(len(family))]
    pairs = itertools.combinations(range(len(family)), 2)
    for (first, second), apart in zip(pairs, branches.topology.paths @ (branches.lengths > 0), strict=True):
        if not apart:
            together[first].add(second)
    possible = family.letters * branches.model.substitution.freqs > 0
    for group in together:
        sequences = [possible[family.sequences[leaf]] for leaf in group]
        if len(set(map(len, sequences))) > 1 or not np.all(sequences, axis=0).any(axis=-1).all():
            return True
    return False


class Banded(NamedTuple):
    """A band, and the log-likelihood within it."""

    band: _core.Band
    value: Approximate


class _Growth(NamedTuple):
    """The size of a band, which grows about as a power of its budget."""

    budget: float
    cells: int
    power: float = 0.0

    def then(self, budget: float, cells: int) -> _Growth:
        return _Growth(budget, cells, math.log(cells / self.cells) / math.log(budget / self.budget))

    def settled_cells(self, error: float, tolerance: float) -> float:
        """A low estimate of the cells at which `error` is down to `tolerance`."""
        steps = int(math.log10(max(error / tolerance, 10)))
        # The power falls slowly, which the half allows for.
        return self.cells * math.pow(1 + _STEP * steps / self.budget, self.power) / 2


class Bands:
    """Makes the bands of one family on one tree, whose probability is not 0."""

    def __init__(self, family: Family, branches: Branches) -> None:
        self._family, self._cuts = family, _cuts(family, branches)
        self._tables, self._constant = family.tables(branches)
        self._terms_a_cell = 2.0 ** len(family)
        self._way_out = f"Use {USE_DISTANCES}"
        self._limit = min(CELLS.value(), family.patience)
        self._most_cells = min(
            self._limit / (_PAIR_CELLS * self._terms_a_cell), family.memory / _core.Band.BYTES_A_CELL
        )

    def _too_many(self, cells: float, work: str) -> LimitError:
        work = f"{work} of {self._family.described}"
        if (needed := cells * _PAIR_CELLS * self._terms_a_cell) > self._limit:
            return CELLS.error(needed, self._limit, work, self._way_out)
        return MEMORY.error(cells * _core.Band.BYTES_A_CELL, self._family.memory, work, self._way_out)

    def _cells(self, budget: float) -> _core.Band:
        """The cells within `budget`. Listing them is quick, and stops as soon as they are too many."""
        size = _core.Band.BYTES_A_CELL
        try:
            return self._cuts.band(budget, (self._family.threads, self._most_cells * size, None))
        except _core.OverLimit as over:
            raise self._too_many(over.args[0] / size, "even a part of the band") from None

    def _summed(self, band: _core.Band, budget: float) -> Banded:
        budgets = [math.inf, budget - _STEP, budget - 2 * _STEP]
        widest, middle, narrowest = self._family.run(
            lambda run: band.log_weights(self._tables, budgets, run), "the band", self._way_out
        )
        if band.cells == self._family.cells:
            return Banded(band, Approximate(widest + self._constant, 0.0, 0.0, band.cells))
        # The terms have both signs, so one small change could be luck.
        error = max(abs(widest - middle), abs(middle - narrowest) / 10) if middle > -math.inf else math.inf
        return Banded(band, Approximate(widest + self._constant, error, math.exp(-budget), band.cells))

    def whole(self) -> _core.Band:
        work = f"every cell of the lattice of {self._family.described}"
        CELLS.check(_PAIR_CELLS * self._family.terms, work, 'Use a band (band="auto")')
        MEMORY.check(50 * self._family.terms, work, 'Use a band (band="auto")')
        return self._cells(math.inf)

    def fixed(self, threshold: float) -> Banded:
        found = self._summed(self._cells(-math.log(threshold)), -math.log(threshold))
        if found.value == -math.inf:
            raise InputError(
                f'band={threshold:g} is too narrow to hold an alignment; use a smaller one, or "auto"'
            )
        return found

    def _disagreement(self, cells: int) -> LimitError:
        return LimitError(
            f"the pairs of these {self._family.described} agree on no alignment in a band of {cells:,} "
            "cells, as when sequences are rotated or their ends do not overlap. Trim them, use "
            f"{USE_DISTANCES}, or let the band grow with {CELLS.variable} or --max-cells"
        )

    def _outgrows(self, growth: _Growth, error: float, tolerance: float) -> bool:
        return min(growth.settled_cells(error, tolerance), self._family.cells) > self._most_cells

    def _check_prospects(self, growth: _Growth, value: Approximate, tolerance: float) -> None:
        """Refuse now a band that would pass a limit before it settled, and not after summing up to it."""
        empty, work = value == -math.inf, growth.cells * self._terms_a_cell * _PAIR_CELLS
        if empty and growth.budget >= _LEAST_SETTLED and work > _FRUITLESS * CELLS.value():
            raise self._disagreement(growth.cells)
        error = _NO_ALIGNMENT if empty else _NO_ESTIMATE if value.error == math.inf else value.error
        if self._outgrows(growth, error, tolerance):
            raise self._too_many(growth.settled_cells(error, tolerance), "by its growth so far, the band")

    def settled(self, tolerance: float = TOLERANCE, *, most_terms: float = math.inf) -> Banded | None:
        """The first band to settle, or None if one of more than `most_terms` comes first."""
        budget, growth = _FIRST_BUDGET, None
        while budget < _BOUNDLESS:
            band, before = self._cells(budget), growth.cells if growth else 1
            growth = growth.then(budget, band.cells) if growth else _Growth(budget, band.cells)
            if (terms := band.cells * self._terms_a_cell) > most_terms:
                return None
            cheap, whole = terms < _FEW_TERMS, band.cells == self._family.cells
            wide_enough = whole or budget >= (_AMPLE_BUDGET if cheap else _LEAST_SETTLED)
            # A narrower band is summed only if its error could show that the search is hopeless.
            if wide_enough or (not cheap and self._outgrows(growth, _NO_ALIGNMENT, tolerance)):
                found = self._summed(band, budget)
                if wide_enough and found.value.error < tolerance:
                    return found
                if found.value.error < math.inf:
                    self._way_out = (
                        f"A narrower one (band={found.value.band:.2g}) gives {found.value:.3f} ± "
                        f"{found.value.error:.2g}. Use that, or {USE_DISTANCES}"
                    )
                if not cheap:
                    self._check_prospects(growth, found.value, tolerance)
            budget += _STEP if band.cells > 1.5 * before and not cheap else max(_STEP, budget / 4)
        raise self._disagreement(band.cells)

    def chosen(self, band: float | str, tolerance: float = TOLERANCE) -> Banded:
        found = self.settled(tolerance) if isinstance(band, str) else self.fixed(band)
        assert found is not None
        return found

    def probable(self, band: _core.Band, least: float) -> _core.Graph:
        """The cells of `band` whose joint posterior probability is at least `least`."""
        return self._family.run(lambda run: band.probable(self._tables, least, run), "the band")


def _automatic(family: Family, branches: Branches) -> Banded | None:
    """The band that settles, or None if the whole lattice is quicker or is alone within the limits."""
    try:
        family.check_whole()
    except LimitError:
        return Bands(family, branches).settled()
    # For a pair, finding the band is more work than the whole lattice.
    if len(family) > 2:
        with contextlib.suppress(LimitError):
            return Bands(family, branches).settled(most_terms=family.terms / _WHOLE_TERMS)
    return None


def family_log_likelihood(family: Family, branches: Branches, band: BandOption) -> float:
    """Exact for `band=None`, and otherwise an `Approximate`."""
    if band is None:
        return family.exact_log_likelihood(branches)
    if len(family) > 1:
        if is_impossible(family, branches):
            return Approximate(-math.inf, 0.0, 0.0, 0)
        if found := _automatic(family, branches) if band == "auto" else Bands(family, branches).fixed(band):
            return found.value
    return Approximate(family.exact_log_likelihood(branches), 0.0, 0.0, int(family.cells))
