"""Fitting as work for the pipeline, one block of pairs at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._arrays import FrozenDict
from .._errors import InputError, checked_tolerance, one_of
from .._io.model_file import model_fields
from .._limits import MEMORY
from .._models.evolution import alphabet_of
from .._pipeline.run import run_blocks
from .._pipeline.work import Arrays, Work
from .._runtime import Runner, running
from .._sequences.batch import Batch, Block
from .._sequences.pairs import Pairs
from .evidence import distance_arrays
from .fit_batch import fit_all, shared_names
from .objective import Problem
from .optima import METHODS
from .recipe import FAMILY, Recipe, with_shared_errors
from .results import Fits, points_of
from .summary import status_codes, status_names


def _described(prior: object) -> str:
    """A description of a prior that is the same in every process and release, for a run directory."""
    name = getattr(prior, "__qualname__", None)
    words = repr(prior) if name is None else f"{prior.__module__}.{name}"
    if "<" in words:
        raise InputError(
            f"a run directory needs a prior that is a named function or a dataclass, not {words}"
        )
    return words


@dataclass(frozen=True)
class _Fitting(Work):
    recipe: Recipe
    shared: tuple[str, ...]
    tolerance: float | None
    method: str = "sum"
    #: Whether the recipe was fitted to the sequences of this job, so that with them its name settles it.
    fitted_here: bool = False

    block_pairs = 2**13
    bytes_a_pair = 4000
    block_cells = 4e8

    @classmethod
    def of(cls, recipe: Recipe, shared: Iterable[str], tolerance: float | None, method: str = "sum") -> Self:
        """From a user's arguments, which are checked."""
        names = shared_names(recipe, shared)
        return cls(recipe, names, checked_tolerance(tolerance), one_of("method", method, METHODS))

    def _settings(self) -> dict[str, object]:
        recipe = self.recipe
        if recipe.name and (recipe.name != FAMILY or self.fitted_here):
            alphabet = alphabet_of(recipe.model).name
            return {"tolerance": self.tolerance, "recipe": recipe.name, "alphabet": alphabet}
        return {
            "tolerance": self.tolerance,
            "model": model_fields(recipe.model),
            "free": list(recipe.free),
            "tied": list(recipe.tied),
            "prior": _described(recipe.prior),
        }

    def problem(self, batch: Batch) -> Problem:
        return Problem(self.recipe, Pairs.of(batch), self.method, self.tolerance)

    def fits(self, batch: Batch, runner: Runner) -> Fits:
        return fit_all(self.problem(batch), self.shared, runner)


class DistanceWork(_Fitting):
    """Gives "distance", "standard_error", "coverage" and "status", which is a place in `STATUSES`."""

    def settings(self) -> dict[str, object]:
        return {"work": "distances", **self._settings()}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        fits = self.fits(batch, runner)
        found = distance_arrays(fits, Pairs.of(batch), lambda masked: self.fits(masked, runner.unreported()))
        found["standard_error"] = with_shared_errors(self.recipe, found["distance"], found["standard_error"])
        return found


class FitWork(_Fitting):
    """Gives each estimate and its NAME_se, the optimiser's "point", and the other fields of `Fits`."""

    block_pairs = 2**12

    def settings(self) -> dict[str, object]:
        return {"work": "fit", "method": self.method, **self._settings()}

    def __call__(self, batch: Batch, runner: Runner) -> Arrays:
        fits = self.fits(batch, runner)
        return {
            **fits.estimates,
            **{f"{name}_se": errors for name, errors in fits.standard_errors.items()},
            "log_likelihood": fits.log_likelihood,
            "status": status_codes(fits.status),
            "covariance": fits.covariance,
            "evaluations": fits.evaluations,
            "coverage": fits.coverage,
            "point": points_of(fits),
        }


@contextlib.contextmanager
def fitted_blocks(work: _Fitting, batch: Batch, **options: Any) -> Iterator[Iterator[tuple[Block, Arrays]]]:
    """As `run_blocks`, with its options. Shared parameters make all pairs one block."""
    if not work.shared:
        with run_blocks(work, batch, **options) as blocks:
            yield blocks
        return
    if options.get("executor") is not None or options.get("run_directory") is not None:
        raise InputError(
            "shared parameters tie all pairs together, so they cannot go with a cluster or a run directory: "
            "estimate them on a sample of pairs, and fix them in a recipe"
        )
    with running(options["threads"], options["progress"], len(batch)) as runner:
        yield iter([(batch.whole, work(batch, runner))])


def gathered_fits(work: FitWork, batch: Batch, **options: Any) -> Fits:
    """All fits of `batch`, with the options of `run_blocks`."""
    if options["executor"] is None and options["run_directory"] is None:
        with running(options["threads"], options["progress"], len(batch)) as runner:
            return work.fits(batch, runner)
    parts: list[Arrays] = []
    with fitted_blocks(work, batch, **options) as blocks:
        for block, arrays in blocks:
            if not parts:
                # Joining the blocks copies them.
                needed = 2 * sum(each.nbytes for each in arrays.values()) / batch.count(block) * len(batch)
                MEMORY.check(
                    needed, f"holding the fits of {len(batch):,} pairs", "Stream them with `tkfrs fit`"
                )
            parts.append(arrays)
    if not parts:
        return work.fits(batch, Runner(1))
    whole = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    names = [name for name in whole if f"{name}_se" in whole]
    return Fits(
        whole["log_likelihood"],
        FrozenDict((name, whole[name]) for name in names),
        FrozenDict((name, whole[f"{name}_se"]) for name in names),
        whole["covariance"],
        status_names(whole["status"]),
        whole["evaluations"],
        whole["coverage"],
        work.problem(batch),
        whole["point"],
        (),
    )
