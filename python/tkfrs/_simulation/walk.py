"""The stochastic walk on a tree of Hein (2001), "Recursion for arbitrary number of sequences".

The paper walks one link at a time:

    siblings(node):  put a new residue at node, in a fresh column; treewalk it down each edge below
    treewalk(edge):  if the link survives (e^−μt): copy it to the child, in the same column;
                         treewalk it down each edge below; while (B): siblings(child)
                     else if (G): siblings(child); while (B): siblings(child)
    at the root:     siblings(root) for the immortal link; while (κ): siblings(root)

This differs from its pseudocode in two places. Only the immortal link itself is sure to survive, not
its children. And a column belongs to a residue, which passes it down, not to one global counter.

Links are independent, so `Walk._down` is treewalk for all the links of a sequence at once, as arrays.
`column_positions` then puts the columns in the order in which the walk above would have made them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Codes, Floats, Integers
from .._data.tree import Tree, branch_lengths, children_of, postorder
from .._limits import MEMORY
from .._models.evolution import LinkModel, alphabet_of
from .._models.links import links
from .residues import ResidueProcess, Residues, choose

#: Bytes for each residue of the sequence being evolved, for each residue that is kept, and for each node.
_WORKING, _KEPT, _NODE = 120, 12, 1000
_WAY_OUT = "Ask for shorter sequences, fewer leaves or fewer indels"
_NO_RESIDUES = Residues(np.zeros(0, np.uint8), np.zeros(0), np.zeros(0, bool))


class Edges(NamedTuple):
    """What a link does on each edge."""

    #: e^−μt.
    survives: Floats
    #: 1 − e^−μt.
    dies: Floats
    #: B = λβ: one more sibling follows a survivor or a sibling.
    births: Floats
    #: 1 − B.
    stops: Floats
    #: G = 1 − μβ/(1 − e^−μt): a link that died leaves a first sibling.
    replaced: Floats

    @classmethod
    def of(cls, model: LinkModel, lengths: Sequence[float]) -> Edges:
        """Entry 0 is the root, whose sequence is the immortal link's siblings, with κ in place of B."""
        fate = links(model.insertion_rate, model.deletion_rate, lengths)
        dies = -np.expm1([-model.deletion_rate * length for length in lengths])
        replaced = fate.replaced / fate.stops / np.where(dies > 0, dies, 1)
        births, stops = np.append(fate.lengthens, fate.births[1:]), np.append(fate.ends, fate.stops[1:])
        return cls(fate.survives, dies, births, stops, replaced)


class Node(NamedTuple):
    """The outcome at one node. Columns are numbered as they are made; 0 is the immortal link's."""

    letters: Codes
    columns: Integers
    #: The columns that were made on the edge above this node.
    born: range
    #: For each of those, the column of the link that it descends from.
    anchors: Integers


class Walk:
    """A tree and a model, ready to be walked any number of times."""

    def __init__(self, tree: Tree, model: LinkModel) -> None:
        self.tree, self.model = tree, model
        self._lengths = branch_lengths(tree)
        self._edges = Edges.of(model, self._lengths)
        self._process = ResidueProcess(model)

    def check_memory(self, root_length: int | None, *, aligned: bool) -> None:
        """Refuse a walk whose expected outcome, with or without its alignment, would not fit."""
        edges, fragment = self._edges, self._process.mean_fragment
        siblings = (edges.births / edges.stops).tolist()
        lengths = [siblings[0] * fragment if root_length is None else float(min(root_length, 10**100))]
        columns = lengths[0]
        for node, parent in enumerate(self.tree.parents[1:], 1):
            survives = float(edges.survives[node])
            left = survives * siblings[node] + float(
                edges.dies[node] * edges.replaced[node] / edges.stops[node]
            )
            born = lengths[parent] * left + siblings[node] * fragment
            lengths.append(lengths[parent] * survives + born)
            columns += born
        working = _WORKING + 50 * (len(self._process.weights) - 1)
        needed = working * max(lengths) + _KEPT * sum(lengths) + (_NODE + aligned * columns) * len(lengths)
        work = f"simulating {len(lengths)} sequences of {max(lengths):.3g} residues in {columns:.3g} columns"
        MEMORY.check(needed + 24 * columns, work, _WAY_OUT)

    def run(self, root: int | Codes | None, rng: np.random.Generator) -> list[Node]:
        """One outcome for each node, in preorder. `root` is None for the equilibrium, a length, or codes."""
        residues = self._root(root, rng)
        born = range(1, len(residues.letters) + 1)
        nodes = [Node(residues.letters, np.arange(1, born.stop), born, np.zeros(len(born), np.int64))]
        waiting, children = {0: residues}, children_of(self.tree)
        for child, parent in enumerate(self.tree.parents[1:], 1):
            above = waiting.pop(parent) if child == children[parent][-1] else waiting[parent]
            residues, node = self._down(child, above, nodes[parent].columns, nodes[-1].born.stop, rng)
            nodes.append(node)
            if children[child]:
                waiting[child] = residues
        return nodes

    def _new(self, count: int, rng: np.random.Generator) -> tuple[Residues, Integers]:
        """`count` new fragments, and their lengths. Either may turn out far above its mean."""
        if not count:
            return _NO_RESIDUES, np.zeros(0, np.int64)
        MEMORY.check(_WORKING * count, "the simulated sequence", _WAY_OUT)
        classes, lengths = self._process.fragments(count, rng)
        MEMORY.check(_WORKING * lengths.sum(dtype=float), "the simulated sequence", _WAY_OUT)
        return self._process.residues(classes, lengths, rng), lengths

    def _root(self, root: int | Codes | None, rng: np.random.Generator) -> Residues:
        if root is None:
            return self._new(rng.geometric(float(self._edges.stops[0])) - 1, rng)[0]
        process, length = self._process, root if isinstance(root, int) else len(root)
        residues = process.residues(*process.fragments_given_length(length, rng), rng)
        if not isinstance(root, int):
            residues.letters[:] = root
            # An ambiguity code becomes one of the residues that it stands for.
            for code in np.unique(root[root >= len(process.freqs)]):
                weights, sites = alphabet_of(self.model).members[code] * process.freqs, root == code
                residues.letters[sites] = choose(weights, rng.random(np.count_nonzero(sites)))
        return residues

    def _down(
        self, child: int, above: Residues, columns: Integers, first_column: int, rng: np.random.Generator
    ) -> tuple[Residues, Node]:
        """Take the parent's residues, which are in `columns`, down the edge to `child`."""
        edges = self._edges
        # Each link is known by how many residues lie to its left. The immortal link has none.
        places = np.concatenate([[0], above.linked.nonzero()[0] + 1])
        survives = rng.random(len(places)) < edges.survives[child]
        survives[0] = True
        # A link's first sibling comes with probability B, or G if it died; each further one with B.
        chance = np.where(survives, edges.births[child], edges.replaced[child])
        mothers = places[rng.random(len(places)) < chance]
        mothers = mothers.repeat(rng.geometric(edges.stops[child], len(mothers)))
        siblings, lengths = self._new(len(mothers), rng)
        mothers = mothers.repeat(lengths)
        born = range(first_column, first_column + len(mothers))

        # The child is the surviving fragments, with each link's siblings directly to its right.
        kept = survives[1:].repeat(places[1:] - places[:-1]).nonzero()[0]
        order = np.concatenate([kept + 1, mothers]).argsort(kind="stable")
        picks = np.concatenate([kept, len(columns) + np.arange(len(born))])[order]
        above = above._replace(letters=self._process.substituted(above, self._lengths[child], rng))
        pairs: Iterable[Any] = zip(above, siblings, strict=True)
        below = Residues._make(np.concatenate(pair)[picks] for pair in pairs)
        passed_down = np.concatenate([columns, np.arange(born.start, born.stop)])[picks]
        return below, Node(below.letters, passed_down, born, np.concatenate([[0], columns])[mothers])


def column_positions(tree: Tree, nodes: Sequence[Node]) -> Integers:
    """Where each column stands in Hein's order; the immortal link's is at -1.

    A column is followed by all that its link bore: on lower edges before higher ones, on left subtrees
    before right ones, and each sibling with all of its own before the next.
    """
    # How many columns each column heads, itself included, and how far it stands from its anchor.
    widths, positions = np.ones(nodes[-1].born.stop, np.int64), np.full(nodes[-1].born.stop, -1, np.int64)
    for node in postorder(tree):
        _, _, born, anchors = nodes[node]
        if born:
            own = widths[born.start : born.stop].copy()
            before = own.cumsum() - own
            first_siblings = np.concatenate([[True], anchors[1:] != anchors[:-1]])
            among_siblings = before - np.maximum.accumulate(before * first_siblings)
            positions[born.start : born.stop] = widths[anchors] + among_siblings
            np.add.at(widths, anchors, own)
    for _, _, born, anchors in nodes:
        positions[born.start : born.stop] += positions[anchors]
    return positions
