"""Whether TKF91 suits a family.

It takes each residue of a gap for an event of its own. A missing end or one long gap then looks like a long
time, and the joint likelihood stretches a branch to explain it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._errors import SHOWN, listed, listed_pairs, warn
from .._estimation.recipe import Prior, Recipe, encode_for
from .._estimation.results import Fits
from .._estimation.schedule import FitWork
from .._models.evolution import TKF92, alphabet_of
from .._runtime import running
from .._sequences.batch import Batch
from .._sequences.complexity import counts_in, low_complexity
from .._sequences.encoding import Sequences
from .family import USE_DISTANCES, tree_model

#: TKF91 misreads a pair that flanks and fragments explain better by this much, in log-likelihood.
_GAIN = 6.0
#: It also misreads low-complexity sequence, if that is over this share of two sequences.
_REPEATS = 0.1


@dataclass(frozen=True)
class _GapPrior:
    """That of "trained-1", and a loose one on the extension, which a pair without gaps would leave open."""

    trained: Prior

    def __call__(self, estimates: Mapping[str, Floats]) -> Floats:
        extension = estimates["extension"]
        others = {name: values for name, values in estimates.items() if name != "kappa"}
        density: Floats = self.trained(others) - (np.log(extension / (1 - extension)) / 2) ** 2 / 2
        return density


def for_pairs(recipe: Recipe) -> Recipe:
    """What a recipe for a tree can fit to one pair."""
    tied = {*recipe.tied, *({"freqs", "lambda_t"} & set(recipe.free))}
    return Recipe(recipe.model, ("distance", "mu_t", *({"kappa"} & set(recipe.free))), tied=tuple(tied))


def with_long_gaps(recipe: Recipe) -> Recipe:
    """The substitutions of a recipe for a tree, with fragments and flanks.

    Its distances are on the scale of that tree, so a family keeps its lengths when a sequence loses an end.
    """
    model, plain = tree_model(recipe.model), for_pairs(recipe)
    trained = Recipe.named("trained-1", alphabet_of(model).name)
    assert isinstance(trained.model, TKF92)
    assert trained.prior is not None
    start = dataclasses.replace(trained.model, substitution=model.substitution, classes=None, extension=0.5)
    free, tied = (*plain.free, "extension", "flanks"), (*plain.tied, "lambda_t")
    return Recipe(start, free, _GapPrior(trained.prior), tied=tied)


class PairFits(NamedTuple):
    """All pairs of a family, in the order of `combinations`."""

    #: Under `with_long_gaps`.
    fits: Fits
    #: What TKF91 would misread, in words, or "".
    fault: str


def pair_fits(given: Sequences, recipe: Recipe, threads: int | None) -> PairFits:
    encoded, names = encode_for(recipe, given), given.names()
    places = np.column_stack(np.triu_indices(len(given), 1))
    batch = Batch(encoded.take(places[:, 0]), encoded.take(places[:, 1]), "paired")
    with running(threads, False, len(batch)) as runner:
        plain, gapped = (
            FitWork.of(each, (), 1e-3).fits(batch, runner)
            for each in (for_pairs(recipe), with_long_gaps(recipe))
        )
    gains, fault = gapped.log_likelihood - plain.log_likelihood, ""
    repetitive = np.flatnonzero(counts_in(encoded, low_complexity(encoded)) > _REPEATS * encoded.lengths)
    if count := int((gains > _GAIN).sum()):
        worst = places[np.argsort(-gains, kind="stable")[: min(count, SHOWN // 2)]].tolist()
        fault = f"missing ends or long gaps ({listed_pairs([(names[i], names[j]) for i, j in worst], count)})"
    elif len(repetitive) > 1:
        fault = f"low-complexity sequence ({listed([names[place] for place in repetitive.tolist()])})"
    return PairFits(gapped, fault)


def warn_of_fault(pairs: PairFits) -> None:
    if pairs.fault:
        warn(
            f"the joint TKF91 likelihood misreads {pairs.fault}, so its branch lengths and perhaps its "
            f"topology will be wrong. Trim the sequences, or use {USE_DISTANCES}"
        )
