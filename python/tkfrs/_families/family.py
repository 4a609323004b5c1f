"""What `align_family` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from .._data.alignment import Alignment
from .._data.tree import Tree, relabeled
from .._estimation.distances import Distances, distances_within
from .._estimation.recipe import Recipe
from .._models.evolution import TKF92
from .._phylogeny.neighbors import neighbor_joining
from .._pickling import stored
from .._plots.canvas import axes
from .._plots.family import figure_size, plot_family
from .._sequences.alphabet import alphabet_named
from .._sequences.encoding import Encoded, Sequences
from .distances import alignment_distances
from .fitting import at_distance, fitted_recipe
from .layout import layout_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The distances of a larger family are read off its alignment.
_MOST_SUMMED = 50


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A multiple alignment from `align_family`, with the family's model, distances and tree.

    Those three are computed when they are first asked for.

    Attributes
    ----------
    alignment : Alignment
        With the input's order, ids and letters. Its `residue_confidence` is the expected share of the other
        residues in a residue's column that are its homologs, or for a residue that is alone there the
        probability that it has none. Its `confidence` is each column's mean of that.
    model : TKF92
        As the recipe "family-1" fits it. Its unit of time is one substitution per site.
    distances : Distances
        Under that model. For up to 50 sequences they are those of ``distances(sequences, "family-1")``, which
        sum over alignments. For more they are read off `alignment`.
    tree : Tree
        The tree that was given, or else BIONJ's of those distances.

    Examples
    --------
    >>> family = tkfrs.align_family({"a": "GATTACAGGCTTAACG", "b": "GATCACAGGCTAACG", "c": "GATTACAGCTTAACG"})
    >>> family
    Family(3 sequences, 16 columns, mean confidence 0.9...)
    """

    alignment: Alignment
    _alphabet: str
    _guide: Tree | None
    _threads: int | None

    @cached_property
    def _sequences(self) -> Encoded:
        given = Sequences(self.alignment.ids, self.alignment.sequences, "sequences")
        return given.encode(alphabet_named(self._alphabet))

    @cached_property
    def _recipe(self) -> Recipe:
        return fitted_recipe(self._sequences, self._threads)

    @cached_property
    def model(self) -> TKF92:
        assert isinstance(self._recipe.model, TKF92)
        return at_distance(self._recipe.model, 1.0)

    @cached_property
    def distances(self) -> Distances:
        sequences = self._sequences
        if len(sequences) <= _MOST_SUMMED:
            return distances_within(sequences, self._recipe, self._threads, False)
        return alignment_distances(sequences, layout_of(sequences, self.alignment), self._recipe)

    @cached_property
    def tree(self) -> Tree:
        return self._guide or self._joined[0]

    @cached_property
    def _joined(self) -> tuple[Tree, list[int]]:
        """The tree of the distances, and the row of each leaf. Ids may repeat, which a tree's must not."""
        ids = self.alignment.ids
        unique = len(set(ids)) == len(ids) and all(ids)
        rows = {name if unique else f"{name} (record {row + 1})": row for row, name in enumerate(ids)}
        tree = neighbor_joining(replace(self.distances, ids=tuple(rows)), weighted=True)
        names = [ids[rows[name]] if name else "" for name in tree.names]
        return relabeled(tree, names=names), [rows[name] for name in tree.leaf_names]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the alignment, shaded by each residue's confidence, beside the tree.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If matplotlib is not installed.

        Examples
        --------
        >>> import warnings
        >>> family = tkfrs.align_family(["GATTACAGGCTTAACG", "GATCACAGGCTAACG", "GATTACAGCTTAACG"])
        >>> with warnings.catch_warnings(action="ignore"):
        ...     family.plot().figure.savefig("family.png")
        """
        if ax is None:
            ax = axes(None)
            ax.figure.figure.set_size_inches(figure_size(self.alignment))
        return plot_family(self.alignment, self.tree, ax, None if self._guide else self._joined[1])

    def __repr__(self) -> str:
        rows, confidence = self.alignment.rows, self.alignment.residue_confidence or ()
        residues = sum(map(len, confidence))
        mean = (
            f", mean confidence {sum(each.sum() for each in confidence) / residues:.2f}" if residues else ""
        )
        return f"Family({len(rows):,} sequences, {len(rows[0]):,} columns{mean})"
