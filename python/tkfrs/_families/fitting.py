"""The recipe "family-1": one fit of all that a family shares, which leaves each pair only its distance."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._arrays import Codes, Floats, Integers
from .._errors import warn
from .._estimation.evidence import SLIVER
from .._estimation.recipe import ERROR_DISTANCES, FAMILY, Recipe, fitted_to_family
from .._models.evolution import TKF92, classes_of
from .._runtime import Runner, thread_count
from .._sequences.complexity import known_counts, low_complexity, masked
from .._sequences.encoding import Encoded
from .._sequences.pairs import Pairs
from .consistency import check_size, consistent_layout
from .counting import counted_distances
from .gaps import fitted_gaps
from .layout import GAP, Layout, grid, local_means
from .members import Members
from .substitutions import SubstitutionFit, fitted_substitutions

#: The fit reads about so many residues, in a number of sequences from this range.
_RESIDUES, _FEWEST, _MOST = 18_000, 12, 32
#: A residue is trusted if the mean confidence of so many around it is this high.
_WINDOW, _TRUSTED = 9, 0.6
#: The most columns that are read, times the square root of the number of residues in the alphabet.
_COLUMNS = 8000
#: Pairs further apart say too little of their gaps.
_FAR = 3.0


def _sample(sequences: Encoded) -> Encoded:
    """Some distinct sequences, with those that are mostly whole first."""
    distinct = Members.of(sequences).distinct
    if not len(distinct):
        return distinct
    known = known_counts(distinct)
    usual = np.sort(known)[len(known) * 3 // 4]
    size = int(np.clip(_RESIDUES / max(usual, 1), _FEWEST, _MOST))
    return distinct.take(np.sort(np.argsort(known < usual / 2, kind="stable")[:size]))


def _trusted(sample: Encoded, layout: Layout) -> Codes:
    """The `grid` of the residues that lie in reliably aligned stretches.

    A residue's own confidence would favour those that have not changed, and so hide the fast sites.
    """
    trusted = local_means(sample, layout.confidence, _WINDOW) >= _TRUSTED
    codes = np.where(trusted, masked(sample, low_complexity(sample)).codes, np.uint8(GAP))
    table, size = (
        grid(dataclasses.replace(sample, codes=codes), layout.columns),
        len(sample.alphabet.residues),
    )
    table = table[:, np.count_nonzero(table < size, axis=0) > 1]
    most = int(_COLUMNS / size**0.5)
    # Blocks of columns, since every third one would be a single codon position.
    return table[:, np.arange(table.shape[1]) // 30 % (table.shape[1] // most + 1) == 0]


def _neighbours(sample: Encoded, layout: Layout, fit: SubstitutionFit) -> tuple[Pairs, Floats]:
    """The related pairs that follow each other on a walk round the tree, and their distances."""
    first: Integers = np.array([int(name) for name in fit.tree.leaf_names])
    second = np.roll(first, 1)
    likely = np.where(layout.confidence > 0.2, sample.codes, np.uint8(GAP))
    distances, _, shared = counted_distances(
        grid(dataclasses.replace(sample, codes=likely), layout.columns), fit.model
    )
    shorter = np.minimum(sample.lengths[first], sample.lengths[second])
    related = (shared[first, second] > SLIVER * shorter) & (distances[first, second] < _FAR)
    first, second = first[related], second[related]
    return Pairs(sample, sample, first, second), distances[first, second] + 0.5 / shorter[related]


def at_distance(model: TKF92, distance: float) -> TKF92:
    """The same process, with time in such units that t = 1 is this many substitutions a site."""
    factor = distance / model.substitution_rate
    rates = {name: getattr(model, name) * factor for name in ("insertion_rate", "deletion_rate")}
    return dataclasses.replace(model, substitution_rate=distance, **rates)


def fitted_recipe(sequences: Encoded, threads: int | None) -> Recipe:
    """The recipe for these sequences, in any order. It warns if the gamma shape rests on the prior."""
    runner, sample, alphabet = Runner(thread_count(threads)), _sample(sequences), sequences.alphabet
    usual = Recipe.named(FAMILY, alphabet.name).model
    assert isinstance(usual, TKF92)
    check_size(sample)
    layout = consistent_layout(sample, None, runner, quick=True)
    codes = _trusted(sample, layout) if len(sample) else np.zeros((1, 0), np.uint8)
    fit = fitted_substitutions(codes, alphabet, sequences.letter_counts[:, : len(alphabet.residues)].sum(0))
    model, typical = (
        dataclasses.replace(at_distance(usual, 1.0), substitution=fit.model),
        usual.substitution_rate,
    )
    if len(sample) > 1:
        pairs, distances = _neighbours(sample, layout, fit)
        model = fitted_gaps(model, pairs, distances, runner)
        typical = float(distances.mean()) if len(pairs) else typical
        if not fit.shape_is_known:
            warn(
                "the family is too small or too close to show how rates vary among sites, so its gamma shape "
                f"({fit.model.gamma_shape:.2g}) rests on a prior; the standard errors allow for that"
            )
    length = max(float(sequences.lengths.mean()), 1) if len(sequences) else 1.0
    fragment = sum(each.weight / (1 - each.extension) for each in classes_of(model))
    model = dataclasses.replace(model, insertion_rate=model.deletion_rate * length / (length + fragment))
    return fitted_to_family(at_distance(model, typical), fit.relative_errors(ERROR_DISTANCES))
