"""How wrong a recipe's posteriors are on curated pairs, and the gradient of that by the recipe's numbers.

The loss is Brier's: the squared error of each judged match's probability, for each core pair. It rewards
both accuracy and honest confidence. Each pair is fitted first, as `align` would, and the gradient
follows the fit as it moves.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from candidates import numbers_of
from counts import Sums, band_around, expected_counts, flat_tables

import tkfrs
from accuracy_cases import UNKNOWN, Case
from tkfrs._estimation.link_space import LinkSpace
from tkfrs._estimation.trained import recipe_parts
from tkfrs._models.evolution import alphabet_of


def recipe_of(free: dict[str, float]) -> tkfrs.Recipe:
    """Flanks are held, for speed: on overhangs as short as these their prior all but holds them anyway."""
    recipe = tkfrs.Recipe(**recipe_parts(numbers_of(free)))
    return dataclasses.replace(recipe, free=[name for name in recipe.free if name != "flanks"])


def brier(case: Case, posterior: np.ndarray) -> tuple[float, np.ndarray]:
    """The loss, and its derivative by each match's probability."""
    errors = posterior * ((case.partners[0] != UNKNOWN)[:, None] | (case.partners[1] != UNKNOWN))
    core = np.flatnonzero(case.partners[0] >= 0)
    errors[core, case.partners[0][core]] -= 1
    return np.vdot(errors, errors) / len(core), 2 * errors / len(core)


class Example:
    """A case, with what is kept of its fit between visits."""

    def __init__(self, case: Case, recipe: tkfrs.Recipe) -> None:
        alphabet = alphabet_of(recipe.model)
        # Every ambiguity code becomes the first, which stands for any residue.
        lookup = bytes(min(code, len(alphabet.residues)) for code in alphabet.lookup)
        self.case, self.codes = case, [each.encode().translate(lookup) for each in (case.a, case.b)]
        self.letters = np.bincount(list(b"".join(self.codes)), minlength=len(alphabet.letters)).astype(float)
        self.band = self.kept = None


class Batch:
    """Some examples under one recipe. A point has each pair's ln distance and ln mu_t."""

    def __init__(self, examples: Sequence[Example], free: dict[str, float]) -> None:
        self.examples, self.free, self.recipe = examples, free, recipe_of(free)
        letters = np.array([each.letters for each in examples])
        self.space = LinkSpace(
            self.recipe, self.recipe.model, letters, len(self.recipe.model.substitution.freqs) + 1
        )

    def terms(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tables, and the rest of the log-posterior."""
        rows = np.arange(len(point)) % len(self.examples)
        indels = self.space._parameters(point, rows).indels
        rest = indels.log_end() + self.recipe.prior(self.space.estimates(point, rows))
        return flat_tables(indels, self.space.odds(point, rows)), rest

    def log_terms(self, point: np.ndarray) -> np.ndarray:
        tables, rest = self.terms(point)
        return np.column_stack([np.log(np.maximum(tables, 1e-300)), rest])

    def sums(self, point: np.ndarray, tilts: Sequence[np.ndarray] | None = None) -> list[Sums]:
        each = zip(self.examples, self.terms(point)[0], tilts or [None] * len(point), strict=True)
        return [expected_counts(tables, *example.codes, example.band, tilt) for example, tables, tilt in each]

    def slope(self, point: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """By the point, of the log-terms weighted with `counts`."""
        here, steps = self.log_terms(point), 1e-6 * np.eye(point.shape[1])
        return np.stack([((self.log_terms(point + step) - here) * counts).sum(1) for step in steps], 1) / 1e-6

    def _centred(self, point: np.ndarray, sign: int) -> np.ndarray:
        """mu_t is kept as its distance from the prior's centre, which moves between visits."""
        moved = point.copy()
        moved[:, 1] += sign * np.log(self.recipe.prior.usual_mu_t(np.exp(point[:, 0])))
        return moved

    def start(self) -> None:
        """Give each example a band that holds its reference and all alignments of note, and a first point."""
        point = np.tile(self.space.column("start"), (len(self.examples), 1))
        point[:, :2] += np.log([1.5, 3])
        for example, sums, kept in zip(
            self.examples, self.sums(point), self._centred(point, -1), strict=True
        ):
            chosen, partners = sums.posterior > 1e-4, example.case.partners[0]
            chosen[partners >= 0, partners[partners >= 0]] = True
            example.band, example.kept = band_around(chosen), kept

    def refit(self, tries: int = 8) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method from the kept points. Returns the peaks, and the inverse curvature there."""
        point = self._centred(np.array([each.kept for each in self.examples]), 1)
        steps = 1e-3 * np.eye(point.shape[1])
        slope, *beside = (
            self.slope(each, _counts(self.sums(each))) for each in (point, *(point + steps[:, None]))
        )
        curvature = np.stack([slope - each for each in beside], 1) / 1e-3
        sizes, directions = np.linalg.eigh((curvature + curvature.swapaxes(1, 2)) / 2)
        inverse = (directions / np.maximum(np.abs(sizes), 1.5)[:, None]) @ directions.swapaxes(1, 2)
        step = (inverse @ slope[..., None])[..., 0]
        point = np.maximum(point + step / np.maximum(1, np.abs(step).max(1, keepdims=True) / 0.7), -8)
        for example, kept in zip(self.examples, self._centred(point, -1), strict=True):
            example.kept = kept
        if tries and len(far := np.flatnonzero(np.abs(step).max(1) > 0.25)):
            point[far], inverse[far] = Batch([self.examples[k] for k in far], self.free).refit(tries - 1)
        return point, inverse

    def loss(self) -> float:
        each = zip(self.examples, self.sums(self.refit()[0]), strict=True)
        return sum(brier(example.case, sums.posterior)[0] for example, sums in each)

    def gradients(self) -> tuple[np.ndarray, np.ndarray]:
        """Each example's loss, and its derivative by each free number."""
        point, inverse = self.refit()
        sums = self.sums(point)
        losses, by_match = zip(
            *(brier(example.case, each.posterior) for example, each in zip(self.examples, sums, strict=True)),
            strict=True,
        )
        # Both are covariances of a match with a table entry: the change of a count under a tilt, and the
        # change of a match's probability with that entry.
        counts = _counts(sums)
        by_entry = (_counts(self.sums(point, [1 + 1e-4 * each for each in by_match])) - counts) / 1e-4
        # The fit moves by the inverse curvature times the change of its slope, so the loss moves with the
        # slope along this direction.
        beside = point + 1e-3 * (inverse @ self.slope(point, by_entry)[..., None])[..., 0]
        points = np.vstack([point, beside])
        weights = np.vstack([by_entry - counts / 1e-3, _counts(self.sums(beside)) / 1e-3])
        here, columns = self.log_terms(points), []
        for name, value in self.free.items():
            moved = Batch(self.examples, self.free | {name: value + 1e-5}).log_terms(points)
            columns.append(((moved - here) * weights).sum(1).reshape(2, -1).sum(0) / 1e-5)
        return np.array(losses), np.stack(columns, 1)


def _counts(sums: Sequence[Sums]) -> np.ndarray:
    """The weight of each log-term in the slope of the log-posterior."""
    return np.array([np.append(each.counts, 1) for each in sums])
