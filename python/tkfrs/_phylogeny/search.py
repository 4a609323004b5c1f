"""The search for the best branch lengths, rates and topology.

It runs on the few cells that are probable at its starting point, where the core gives exact derivatives
for any tree. The band is then made anew at the result, and if that finds more, the search goes on.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arrays import Floats
from .._errors import InputError
from .._estimation.link_space import LinkSpace
from .._estimation.recipe import Recipe
from .._estimation.space import DISTANCE_CAP
from .._models.evolution import TKF91
from .._sequences.encoding import Encoded
from .band import BandOption, Bands
from .family import Branches, Family, tree_model
from .splits import Topology

#: The range of a branch length, in substitutions per site.
SHORTEST, LONGEST = 1e-9, DISTANCE_CAP
#: The range of ln μ, in deletions per substitution.
_GAPS = (math.log(1e-8), math.log(100))
#: The search keeps the cells with at least this posterior probability.
_LEAST = 1e-6
#: It goes on if a new band gains more than this, and moves to a topology that gains more than that.
_BAND_GAIN, _TOPOLOGY_GAIN = 0.02, 1e-3
#: The error allowed in the bands along the way.
_TOLERANCE = 0.05
_MOST_ROUNDS = 10
_DIFFERENCE = 1e-5


class Rates:
    """The models that a recipe allows for a family, with time in substitutions per site.

    They are those of a pair at distance 1 that has the family's composition and mean length.
    """

    def __init__(self, recipe: Recipe, sequences: Encoded) -> None:
        model = tree_model(recipe.model)
        if not (rate := model.substitution_rate):
            raise InputError("branch lengths are in substitutions per site, so substitution_rate cannot be 0")
        model = TKF91(model.insertion_rate / rate, model.deletion_rate / rate, 1.0, model.substitution)
        counts = sequences.letter_counts.sum(axis=0, keepdims=True) * 2 / len(sequences)
        free = Recipe(model, ("distance", *recipe.free), tied=recipe.tied)
        self._space = LinkSpace(free, model, counts, counts.shape[1])
        self._coordinates = self._space.coordinates[1:]
        self.bounds = [
            _GAPS if each.name == "mu_t" else (each.lower, each.upper) for each in self._coordinates
        ]

    def start(self, deletion_rate: float) -> Floats:
        values = [
            math.log(deletion_rate) if each.name == "mu_t" else each.start for each in self._coordinates
        ]
        return np.array(
            [min(max(value, low), high) for value, (low, high) in zip(values, self.bounds, strict=True)]
        )

    def model(self, values: Floats) -> TKF91:
        return tree_model(self._space.models(np.append(0.0, values)[None], np.zeros(1, np.int64))[0])


class Point(NamedTuple):
    topology: Topology
    lengths: Floats
    #: The coordinates of the model in its `Rates`.
    values: Floats
    #: In the cells that were searched.
    log_likelihood: float = -math.inf
    converged: bool = False


class Search:
    def __init__(self, family: Family, rates: Rates) -> None:
        self._family, self._rates = family, rates
        self._sites = float(family.sequences.lengths.mean()) + 1

    def branches(self, point: Point) -> Branches:
        return Branches(point.topology, point.lengths, self._rates.model(point.values))

    def _evaluate(self, graph: _core.Graph, point: Point) -> tuple[float, Floats]:
        """The log-likelihood, and its derivatives by the rows of the tables."""
        tables, constant = self._family.tables(self.branches(point))
        log_weight, slopes = self._family.run(lambda run: graph.gradient(tables, run), "the fit")
        return log_weight + constant, slopes

    def _slopes(self, point: Point, by_rows: Floats) -> tuple[Floats, Floats]:
        """The derivatives by the lengths and by the model's values. The tables are cheap and smooth, so
        theirs are taken from differences."""

        def change(up: Point, down: Point) -> Floats:
            (rows, ends), (other_rows, other_ends) = self.branches(up).rows(), self.branches(down).rows()
            by_node: Floats = (
                (by_rows.reshape(rows.shape) * (rows - other_rows)).sum(axis=1) + ends - other_ends
            )
            return by_node

        # Each row depends on one length, so all can move at once.
        steps = np.minimum(point.lengths, _DIFFERENCE * (point.lengths + 1e-2))
        by_node = change(*(point._replace(lengths=point.lengths + step) for step in (steps, -steps)))
        by_length = np.zeros(len(steps) + 1)
        by_length[point.topology.binary[1]] = by_node
        by_value = []
        for step in _DIFFERENCE * np.eye(len(point.values)):
            up, down = (point._replace(values=point.values + each) for each in (step, -step))
            by_value.append(change(up, down).sum())
        return by_length[:-1] / (2 * steps), np.array(by_value) / (2 * _DIFFERENCE)

    def _optimum(self, graph: _core.Graph, start: Point) -> Point:
        """The best lengths and values on the topology of `start`."""
        from scipy.optimize import minimize

        # In 2√(substitutions + 1) the standard error of a length is near 1, whatever the length.
        def stretched(lengths: Floats) -> Floats:
            return 2 * np.sqrt(self._sites * lengths + 1)

        count, scale = len(start.lengths), math.sqrt(self._sites / 20 + 1)
        low, high = stretched(np.array([SHORTEST, LONGEST]))
        best = start._replace(log_likelihood=-math.inf)

        def objective(x: Floats) -> tuple[float, Floats]:
            nonlocal best
            lengths = np.clip(((x[:count] / 2) ** 2 - 1) / self._sites, SHORTEST, LONGEST)
            point = Point(start.topology, lengths, x[count:] / scale)
            log_likelihood, by_rows = self._evaluate(graph, point)
            if not (math.isfinite(log_likelihood) and np.isfinite(by_rows).all()):
                # Far from where its cells were chosen, the sum can be negative. The line search backs off.
                return 1e3 - best.log_likelihood if best.log_likelihood > -math.inf else 0.0, np.zeros_like(x)
            if log_likelihood > best.log_likelihood:
                best = point._replace(log_likelihood=log_likelihood)
            by_length, by_value = self._slopes(point, by_rows)
            return -log_likelihood, -np.append(by_length * x[:count] / (2 * self._sites), by_value / scale)

        bounds = [(low, high)] * count + [(scale * least, scale * most) for least, most in self._rates.bounds]
        for _ in range(4):
            # A fresh start mends a curvature that a step to a bound has spoiled.
            x = np.append(stretched(best.lengths), scale * best.values)
            options: Any = {"ftol": 1e-14, "gtol": 1e-3, "maxiter": 300, "maxcor": 30}
            result = minimize(objective, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            moved = np.clip(result.x - result.jac, *np.transpose(bounds)) - result.x
            if best.log_likelihood > -math.inf and np.abs(moved).max() < 1e-2:
                return best._replace(converged=True)
        return best

    def _hill_climb(self, graph: _core.Graph, point: Point) -> tuple[Point, list[Point]]:
        """Move to the best nearest-neighbour interchange until none is better, and list those too."""
        tried = {frozenset(point.topology.splits): point}
        while True:
            neighbors = []
            for topology in point.topology.interchanges():
                if (key := frozenset(topology.splits)) not in tried:
                    tried[key] = self._optimum(graph, point._replace(topology=topology))
                neighbors.append(tried[key])
            neighbors.sort(key=lambda each: -each.log_likelihood)
            if not neighbors or neighbors[0].log_likelihood < point.log_likelihood + _TOPOLOGY_GAIN:
                return point, neighbors
            point = neighbors[0]

    def best(self, point: Point, band: BandOption, *, topologies: bool) -> tuple[Point, list[Point]]:
        """The optimum from `point`, and with `topologies` those of its neighbours."""
        neighbors: list[Point] = []
        loss, climbed = 0.0, not topologies
        for done in range(_MOST_ROUNDS):
            bands = Bands(self._family, self.branches(point))
            cells, value = bands.chosen(band or "auto", _TOLERANCE)
            if done and climbed and value - point.log_likelihood < loss + _BAND_GAIN:
                return point, neighbors
            graph = bands.probable(cells, _LEAST)
            del bands, cells
            loss = abs(value - self._evaluate(graph, point)[0])
            point = self._optimum(graph, point)
            # Topologies are compared once the cells come from lengths and rates near the best.
            if topologies and (done or point.log_likelihood < value + 3):
                (point, neighbors), climbed = self._hill_climb(graph, point), True
        return point._replace(converged=False), neighbors
