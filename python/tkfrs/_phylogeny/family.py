"""The sequences at the leaves and the model on the edges: their checks, and their form for the core."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._arrays import Floats
from .._data.tree import Tree, check_unique_leaves, describe_node, leaves_of
from .._errors import InputError, LimitError
from .._limits import CELLS, MEMORY
from .._models.compiled import compile_model
from .._models.evolution import TKF91, TKF92, checked_model
from .._models.links import links
from .._models.substitution import spectrum_of
from .._runtime import Run, thread_count
from .._sequences.encoding import Encoded, Sequences
from .._sequences.record import SequencesLike
from .splits import Topology

Result = TypeVar("Result")

USE_DISTANCES = "distances and neighbor_joining (tkfrs tree --method nj)"
_USE_A_BAND = f'Use a band (band="auto", --band auto), or {USE_DISTANCES}'


def tree_model(model: object) -> TKF91:
    """`model`, if trees support it."""
    checked = checked_model(model)
    if isinstance(checked, TKF92):
        fault = "the fragments of TKF92"
    elif not isinstance(checked, TKF91):
        fault = "BishopThompson"
    elif checked.flanks is not None:
        fault = "flanks"
    elif checked.substitution.gamma_shape is not None:
        fault = "gamma rates (gamma_shape)"
    else:
        return checked
    raise InputError(f"the likelihood on a tree does not support {fault}; it takes TKF91 with one rate")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:20])) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def named_sequences(sequences: SequencesLike | Sequences) -> Sequences:
    """At least one sequence, each with a name of its own."""
    given = sequences if isinstance(sequences, Sequences) else Sequences.many(sequences, "sequences")
    if not len(given):
        raise InputError(f"{given.source}: a tree needs at least one sequence")
    if "" in (names := given.names()):
        raise InputError(f"{given.label(names.index(''))} has an empty id, and a leaf needs a name")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{given.source}: a tree needs unique ids, and these repeat: {_listed(repeated)}")
    return given


def check_names(tree: Tree, given: Sequences) -> None:
    check_unique_leaves(tree)
    if unnamed := [node for node in leaves_of(tree) if not tree.names[node]]:
        raise InputError(f"{describe_node(tree, unnamed[0])} has no name, so no sequence can go with it")
    names, leaves = given.names(), tree.leaf_names
    faults = [
        f"only in the {place}: {_listed(sorted(extra))}"
        for place, extra in (("tree", set(leaves) - set(names)), ("sequences", set(names) - set(leaves)))
        if extra
    ]
    if faults:
        hint = ". Give Records, or a mapping from leaf name to sequence" if None in given.ids else ""
        raise InputError(f"the names of the tree and the sequences differ; {'; '.join(faults)}{hint}")


class Branches(NamedTuple):
    """A model on a topology."""

    topology: Topology
    lengths: Floats
    model: TKF91

    def rows(self) -> tuple[Floats, Floats]:
        """For each node of the binary tree: the core's row, and ln(1 − B), or ln(1 − κ) at the root."""
        model, times = self.model, np.append(self.lengths, 0.0)[self.topology.binary[1]]
        fate = links(model.insertion_rate, model.deletion_rate, times)
        freqs = np.broadcast_to(model.substitution.freqs, (len(times), len(model.substitution.freqs)))
        survives = fate.survives_alone[:, None] * changes(model, times).reshape(len(times), -1)
        rows = np.column_stack([fate.births, fate.extinct, fate.replaced, freqs, survives])
        rows[-1, 0] = fate.lengthens
        return rows, np.log(np.append(fate.stops[:-1], fate.ends))


def distances_of(model: TKF91, times: Floats) -> Floats:
    """Expected substitutions per site."""
    return min(model.substitution_rate, 1e150) * np.minimum(times, 1e150)


def changes(model: TKF91, times: Floats) -> Floats:
    """f[time, x, y]."""
    return spectrum_of(model.substitution).probabilities(distances_of(model, times))


@dataclass(frozen=True)
class Family:
    """Named sequences, in the order of the leaves' numbers, and the threads to work on them with."""

    sequences: Encoded
    #: What each letter is divided by, to keep the core's numbers near 1: its frequency in some model.
    units: Floats
    threads: int
    #: A limit on the cells of a band, below the user's, for a caller that has something to fall back on.
    patience: float = math.inf

    @classmethod
    def of(cls, given: Sequences, model: TKF91, threads: int | None, tree: Tree | None = None) -> Family:
        """With a `tree`, the names are checked against it and take its order."""
        compiled = compile_model(model, 1.0)
        encoded = compiled.encode(given)
        if tree is not None:
            check_names(tree, given)
            texts = dict(zip(given.names(), encoded.plain.texts, strict=True))
            encoded = compiled.encode(Sequences(tree.leaf_names, [texts[name] for name in tree.leaf_names]))
        frequencies = encoded.alphabet.members @ np.array(model.substitution.freqs)
        family = cls(encoded, np.where(frequencies > 0, frequencies, 1.0), thread_count(threads))
        if len(family) > 1:
            # This refuses more sequences than the core can take, before anything grows with their pairs.
            _ = family.leaves
        return family

    def __len__(self) -> int:
        return len(self.sequences)

    @cached_property
    def names(self) -> list[str]:
        return self.sequences.plain.names()

    @property
    def described(self) -> str:
        return f"{len(self)} sequences of up to {self.sequences.longest:,} residues"

    @cached_property
    def cells(self) -> float:
        return math.prod((self.sequences.lengths + 1.0).tolist())

    @cached_property
    def terms(self) -> float:
        """The steps of the whole lattice: nearly 2ᵏ a cell."""
        return math.prod((2.0 * self.sequences.lengths + 1).tolist())

    @cached_property
    def letters(self) -> Floats:
        """letters[code, x], the weight of a leaf that shows the code if its residue is x."""
        return self.sequences.alphabet.members / self.units[:, None]

    @cached_property
    def log_units(self) -> float:
        return float(self.sequences.letter_counts.sum(axis=0) @ np.log(self.units))

    @cached_property
    def leaves(self) -> _core.Leaves:
        try:
            return _core.Leaves(self.sequences.packed, len(self.units))
        except OverflowError:
            raise LimitError(
                f"{self.described} are too many for the joint likelihood, which takes at most 27 of plain "
                f"DNA or 14 of protein. Use {USE_DISTANCES}"
            ) from None

    def branches(self, tree: Tree, model: TKF91) -> Branches:
        topology = Topology.of(tree, self.names)
        return Branches(topology, topology.lengths_in(tree, self.names), model)

    def tables(self, branches: Branches) -> tuple[_core._TreeTables, float]:
        """What the core takes, and what turns its log-weight into a log-likelihood."""
        rows, log_ends = branches.rows()
        tables = (branches.topology.binary[0], self.letters.shape[1], rows.ravel(), self.letters.ravel())
        return tables, float(log_ends.sum()) + self.log_units

    def run(self, call: Callable[[Run], Result], work: str, way_out: str = f"Use {USE_DISTANCES}") -> Result:
        """Call the core, whose threads share one piece of work."""
        try:
            return call((self.threads, self.memory, None))
        except _core.OverLimit as over:
            raise MEMORY.error(over.args[0], self.memory, f"{work} of {self.described}", way_out) from None

    @cached_property
    def memory(self) -> float:
        return MEMORY.value()

    def check_whole(self) -> None:
        """Refuse the whole lattice if it is past a limit."""
        work = f"the exact likelihood of {self.described}"
        CELLS.check(
            self.terms, f"{work}, with each of its {self.cells:.3g} cells counted once a term,", _USE_A_BAND
        )
        MEMORY.check(self.leaves.bytes(), work, _USE_A_BAND)

    def exact_log_likelihood(self, branches: Branches) -> float:
        if len(self) == 1:
            fate = links(branches.model.insertion_rate, branches.model.deletion_rate)
            frequencies = self.sequences.alphabet.members @ np.array(branches.model.substitution.freqs)
            return float(np.log(fate.ends) + np.log(fate.lengthens * frequencies[self.sequences[0]]).sum())
        self.check_whole()
        tables, constant = self.tables(branches)
        return constant + self.run(
            lambda run: self.leaves.log_weight(tables, run), "the exact likelihood", _USE_A_BAND
        )
