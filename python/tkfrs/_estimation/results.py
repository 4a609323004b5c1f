"""What fitting returns."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Frozen, FrozenDict, Integers
from .._errors import number, one_of
from .._models.evolution import Model, alphabet_of
from .._pickling import State, stored
from .._runtime import Runner, thread_count
from .._sequences.pairs import Pairs
from .intervals import profile_intervals
from .objective import Problem, space_of
from .recipe import Recipe, recipe_label


class _Fitted(Frozen):
    estimates: Mapping[str, Any]
    _problem: Problem
    _shared: tuple[int, ...]

    def _intervals(self, points: Floats, name: str, level: float, threads: int | None) -> Floats:
        name, level = one_of("name", name, self.estimates), number("level", level, above_zero=True, below=1)
        runner = Runner(thread_count(threads))
        low, high = profile_intervals(self._problem, points, self._shared, name, level, runner).T
        # The cap of a saturated pair and the 0 of an identical one overrule a prior, here as in the estimate.
        return np.column_stack(
            [np.minimum(low, self.estimates[name]), np.maximum(high, self.estimates[name])]
        )

    @staticmethod
    def _to_state(fields: State) -> State:
        problem = fields.pop("problem")
        settings = {"recipe": problem.recipe, "method": problem.method, "tolerance": problem.tolerance}
        return fields | settings | {"pairs": problem.pairs.to_state()}

    @staticmethod
    def _from_state(state: State) -> State:
        pairs = Pairs.from_state(state["pairs"], alphabet_of(state["recipe"].model))
        return state | {"problem": Problem(state["recipe"], pairs, state["method"], state["tolerance"])}

    @property
    def recipe(self) -> Recipe:
        return self._problem.recipe

    @property
    def method(self) -> str:
        return self._problem.method


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Fit(_Fitted):
    """A model fitted to one pair, from `fit`.

    Attributes
    ----------
    estimates : mapping of str to float
        "distance" is in expected substitutions per site, and "mu_t" and "lambda_t" in deletions and
        insertions per link. Other free parameters follow under their own names.
    standard_errors : mapping of str to float
        From the observed information. It is 0 for an estimate that is fixed or at its lower bound, and inf
        for one that the data leave open.
    covariance : numpy.ndarray
        Of the estimates, in their order.
    status : str
        One of four words.

        - "converged": the gradient and the curvature confirm an optimum.
        - "boundary": the distance is 0, as the sequences are identical or differ only by gaps.
        - "saturated": the pair shows no common descent, for the optimum is at the cap or less than 3 in
          log-likelihood above the best fit without any resemblance. The distance reads 10, with an infinite
          error.
        - "not_converged": the search ended without a confirmed optimum, and these are the best values that
          it found.
    log_likelihood : float
        Of all alignments for the method "sum", and of the best one for the others. No prior is in it.
    evaluations : int
        How many times the likelihood was computed, each time at one or several points.
    coverage : float
        The expected share of the shorter sequence that has a partner. Ambiguity codes count on neither side.
        It is NaN in a fit that was stored before tkfrs reported it.
    model : Model
        The model at the optimum, for t = 1. A rate that is estimated as 0 is 1e-10 here.
    recipe : Recipe
        What was fitted.
    method : str
        "sum", "direct" or "indirect".

    Examples
    --------
    >>> tkfrs.fit("GATTACAGGCTTAACGTCA", "GATTACAGGCTTAACGTCA").status
    'boundary'
    >>> unrelated = tkfrs.fit("GATTACAGGCTTAACGTCA", "CCGCGATATCGGGTTATAC")
    >>> unrelated.status, unrelated.estimates["distance"]
    ('saturated', 10.0)
    """

    log_likelihood: float
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    covariance: Floats
    status: str
    evaluations: int
    coverage: float
    _problem: Problem
    _point: Floats
    _shared: tuple[int, ...]

    @cached_property
    def model(self) -> Model:
        """The model at the optimum. A rate that is estimated as 0 is 1e-10 here."""
        return space_of(self.recipe, self._problem.pairs).models(self._point[None], np.zeros(1, np.int64))[0]

    def interval(self, name: str, level: float = 0.95, *, threads: int | None = None) -> tuple[float, float]:
        """The profile-likelihood interval of an estimate. Unlike a standard error, it holds at a bound.

        Parameters
        ----------
        name : str
            A key of `estimates`.
        level : float, default 0.95
            The confidence level.
        threads : int, optional
            By default, the cores that this process may use. Results do not depend on it.

        Returns
        -------
        tuple of float
            The lower and the upper end. An end that the data leave open is where the search stops, such as
            10 for a distance.

        Raises
        ------
        InputError
            If that estimate is fixed or is shared by all pairs, or `level` is not between 0 and 1.

        Examples
        --------
        >>> low, high = tkfrs.fit("GATTACAGGCTTAACGTCA", "GATTACAGGCTTAACGTCA").interval("distance")
        >>> low, round(high, 2)
        (0.0, 0.1)
        """
        low, high = self._intervals(self._point[None], name, level, threads)[0].tolist()
        return low, high

    def __repr__(self) -> str:
        shown = ", ".join(
            f"{name}={value:.4g} ± {self.standard_errors[name]:.2g}" for name, value in self.estimates.items()
        )
        return (
            f"Fit({shown}, log_likelihood={self.log_likelihood:.6f}, "
            f"status={self.status!r}, {recipe_label(self.recipe)})"
        )


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Fits(_Fitted):
    """Models fitted to many pairs, from `fit_pairs`.

    It has the attributes of `Fit`, with one entry for each pair. Indexing or iterating gives each pair's
    `Fit`.

    Attributes
    ----------
    estimates, standard_errors : mapping of str to numpy.ndarray
        An array over the pairs for each name.
    covariance : numpy.ndarray
        Of shape (pairs, estimates, estimates).
    status : numpy.ndarray
        "converged", "boundary", "saturated" or "not_converged", as `Fit` explains.
    log_likelihood, evaluations, coverage : numpy.ndarray
        As in `Fit`.
    model : tuple of Model
        Each pair's model at its optimum.
    recipe : Recipe
        What was fitted.
    method : str
        "sum", "direct" or "indirect".

    Examples
    --------
    >>> a, b = "GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"
    >>> fits = tkfrs.fit_pairs([a, a], [a, b])
    >>> fits.status.tolist(), fits[0].estimates["distance"]
    (['boundary', 'converged'], 0.0)
    """

    log_likelihood: Floats
    estimates: Mapping[str, Floats]
    standard_errors: Mapping[str, Floats]
    covariance: Floats
    status: NDArray[Any]
    evaluations: Integers
    coverage: Floats
    _problem: Problem
    _points: Floats
    _shared: tuple[int, ...]

    @cached_property
    def model(self) -> tuple[Model, ...]:
        return tuple(space_of(self.recipe, self._problem.pairs).models(self._points, np.arange(len(self))))

    def interval(self, name: str, level: float = 0.95, *, threads: int | None = None) -> Floats:
        """The profile-likelihood interval of an estimate, for each pair. Shared parameters are held still.

        Parameters
        ----------
        name : str
            A key of `estimates`.
        level : float, default 0.95
            The confidence level.
        threads : int, optional
            By default, the cores that this process may use. Results do not depend on it.

        Returns
        -------
        numpy.ndarray
            Of shape (pairs, 2): the lower and the upper ends.

        Raises
        ------
        InputError
            If that estimate is fixed or is shared by all pairs, or `level` is not between 0 and 1.

        Examples
        --------
        >>> a, b = "GATTACAGGCTTAACGTCA", "GATCACAGGCTAACGTTA"
        >>> tkfrs.fit_pairs([a, a], [a, b]).interval("distance").shape
        (2, 2)
        """
        return self._intervals(self._points, name, level, threads)

    def __len__(self) -> int:
        return len(self.log_likelihood)

    def __getitem__(self, index: int) -> Fit:
        if isinstance(index, slice):
            raise TypeError("Fits takes the number of one pair; for several, slice its arrays")
        row = range(len(self))[operator.index(index)]
        estimates, errors = (
            FrozenDict((name, float(values[row])) for name, values in each.items())
            for each in (self.estimates, self.standard_errors)
        )
        return Fit(
            float(self.log_likelihood[row]),
            estimates,
            errors,
            self.covariance[row],
            str(self.status[row]),
            int(self.evaluations[row]),
            float(self.coverage[row]),
            self._problem._replace(pairs=self._problem.pairs.alone(row)),
            self._points[row],
            self._shared,
        )

    def __iter__(self) -> Iterator[Fit]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{count} {status}"
            for status, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        return f"Fits({len(self)} pairs: {counts}; {recipe_label(self.recipe)})"


def pairs_of(fit: Fit | Fits) -> Pairs:
    return fit._problem.pairs


def points_of(fit: Fit | Fits) -> Floats:
    """The optimiser's coordinates, with one row for each pair."""
    return fit._point[None] if isinstance(fit, Fit) else fit._points
