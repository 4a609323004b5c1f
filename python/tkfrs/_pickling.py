"""Pickles: by public names and a versioned state, with a way in for those of every earlier release.

A pickle names a class as `tkfrs.Name`, so modules can move. It holds `(version, state)`, where the state
is a dict of the dataclass's fields without their leading underscores. A class with a private object among
its fields converts it to plain values in the static methods `_to_state` and `_from_state`.

To add or change a field, append a step to the class's entry in `_UPGRADES`.
"""

import copyreg
import dataclasses
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, ForwardRef, Self, TypeAlias, TypeVar

import numpy as np

from ._arrays import FrozenDict, freeze
from ._errors import InputError

State: TypeAlias = dict[str, Any]
Class = TypeVar("Class", bound=type)


def _pairs_of_241ab2c(pairs: Any) -> State:
    firsts, seconds = (vars(each.plain) for each in (pairs.firsts, pairs.seconds))
    return {"firsts": firsts, "seconds": seconds, "places": (pairs.first_places, pairs.second_places)}


def _fit_of_241ab2c(state: State) -> State:
    recipe, pairs, method, tolerance = state["problem"][:4]
    return state | {
        "recipe": recipe,
        "pairs": _pairs_of_241ab2c(pairs),
        "method": method,
        "tolerance": tolerance,
    }


def _unknown_coverage(state: State) -> State:
    return state | {"coverage": state["log_likelihood"] * float("nan")}


def _posterior_of_241ab2c(state: State) -> State:
    return state | vars(state["pair"]) | {"pairs": _pairs_of_241ab2c(state["pair"].pairs)}


#: Step k takes a class's state from version k to k + 1, so its version is its number of steps.
#: Version 0 is what 241ab2c wrote.
_UPGRADES: dict[str, list[Callable[[State], State]]] = {
    "Alignment": [lambda state: state | {"residue_confidence": None}],
    "Distances": [lambda state: state | {"coverage": np.full(state["matrix"].shape, np.nan)}],
    "Fit": [_fit_of_241ab2c, _unknown_coverage],
    "Fits": [_fit_of_241ab2c, _unknown_coverage],
    "Posterior": [_posterior_of_241ab2c],
    "Recipe": [lambda state: {"name": None} | state, lambda state: state | {"shared_errors": ()}],
}

#: Every class and call that a pickle may name.
_NAMED: dict[str, Any] = {}


@cache
def _attributes(kind: type) -> dict[str, str]:
    """For each key of the state, the attribute that holds it."""
    return {field.name.lstrip("_"): field.name for field in dataclasses.fields(kind)}


def _part(name: str, *values: object) -> object:
    """An object of a class that results hold but `tkfrs` does not export. Pickles call `tkfrs._part`."""
    kind = _NAMED[name]
    return kind(*values) if values else kind.__new__(kind)


def _reduce(self: Any) -> tuple[Any, ...]:
    kind: Any = type(self)
    if isinstance(self, tuple | dict):
        return _part, (kind.__name__, *([dict(self)] if isinstance(self, dict) else self))
    state = {key: getattr(self, name) for key, name in _attributes(kind).items()}
    state = kind._to_state(state) if hasattr(kind, "_to_state") else state
    versioned = len(_UPGRADES.get(kind.__name__, ())), state
    if kind.__module__.startswith("tkfrs._"):
        return _part, (kind.__name__,), versioned
    return copyreg.__newobj__, (kind,), versioned  # type: ignore[attr-defined]


def _setstate(self: Any, given: tuple[int, State] | State | list[Any]) -> None:
    kind: Any = type(self)
    attributes, steps = _attributes(kind), _UPGRADES.get(kind.__name__, [])
    if isinstance(given, tuple):
        version, state = given
    else:
        # 241ab2c wrote the object's __dict__, or a list of its slots.
        items = given.items() if isinstance(given, dict) else zip(attributes, given, strict=False)
        version, state = 0, {key.lstrip("_"): value for key, value in items}
    if version > len(steps):
        raise InputError(f"this {kind.__name__} was pickled by a later tkfrs; upgrade it")
    for step in steps[version:]:
        state = step(state)
    state = kind._from_state(state) if hasattr(kind, "_from_state") else state
    for key, name in attributes.items():
        object.__setattr__(self, name, state[key])
    freeze(state.values())


def stored(kind: Class) -> Class:
    """Pickle this dataclass, or this named tuple that `tkfrs` does not export, as described above."""
    _NAMED[kind.__name__] = kind
    for name, method in (("__reduce__", _reduce), ("__setstate__", _setstate)):
        setattr(kind, name, method)
    return kind


stored(FrozenDict)


class _OldTuple(tuple[Any, ...]):
    def __new__(cls, *values: object) -> Self:
        return super().__new__(cls, values)


#: Private names in the pickles of 241ab2c. Where they are gone, these hold the values for the steps above.
_STAND_INS = {"Problem": _OldTuple, "alphabet_named": str} | dict.fromkeys(
    ("BoundPair", "Encoded", "Pairs", "Sequences"), type("_OldObject", (SimpleNamespace,), {})
)

#: Where 241ab2c kept each name. This list never changes.
_OLD_MODULES = {
    "_alignment.aligning": "align align_pairs",
    "_alignment.alignment": "Alignment Gap",
    "_alignment.pair": "BoundPair",
    "_alignment.posterior": "CredibleSet Posterior posterior",
    "_alignment.ranking": "alignment_log_likelihood best_alignments count_best_alignments",
    "_arrays": "FrozenDict",
    "_estimation.distances": "Distances distances",
    "_estimation.fitting": "fit fit_pairs",
    "_estimation.homology": "Homology homology_test",
    "_estimation.objective": "Problem",
    "_estimation.recipe": "Recipe",
    "_estimation.results": "Fit Fits",
    "_estimation.trained": "TrainedPrior",
    "_io.model_file": "load_model save_model",
    "_io.paml": "read_paml",
    "_io.sequences": "read_sequences",
    "_models.evolution": "BishopThompson Flanks FragmentClass TKF91 TKF92",
    "_models.substitution": "Dayhoff F81 GTR HKY85 JC69 JTT K80 LG ProteinMatrix Substitution WAG",
    "_runtime": "backend",
    "_scoring.scores": "log_likelihood score_matrix score_pairs",
    "_scoring.search": "Hit Hits search",
    "_sequences.alphabet": "alphabet_named",
    "_sequences.encoding": "Encoded Sequences",
    "_sequences.pairs": "Pairs",
    "_sequences.record": "Record",
    "_simulation.chain": "Chain State ancestral_chain",
    "_simulation.history": "History",
    "_simulation.simulate": "simulate simulate_pair",
    "_trees.fitting": "Alternative TreeFit fit_tree",
    "_trees.likelihood": "tree_log_likelihood",
    "_trees.neighbors": "neighbor_joining",
    "_trees.reconstruct": "Reconstruction reconstruct",
    "_trees.tree": "Tree read_trees",
}


class _OldModules:
    """Supplies the modules of 241ab2c that are gone. Python asks it only after its own search has failed."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if any(f"tkfrs.{old}.".startswith(f"{name}.") for old in _OLD_MODULES):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name in _OLD_MODULES.get(module.__name__.removeprefix("tkfrs."), "").split():
            vars(module).setdefault(name, _STAND_INS.get(name) or _NAMED[name])


def publish(package: dict[str, Any]) -> None:
    """Make `tkfrs` the home of all that it exports, and let old pickles find their names."""
    package["_part"] = _part
    for name in [*package["__all__"], "_part"]:
        _NAMED[name] = value = package[name]
        if isinstance(value, type):
            # typing.get_type_hints would otherwise look for the names in annotations under `tkfrs`.
            hints = vars(value).get("__annotations__", {})
            for field, hint in hints.items():
                if isinstance(text := getattr(hint, "__forward_arg__", hint), str):
                    hints[field] = ForwardRef(text, module=value.__module__)
        if isinstance(value, type | FunctionType):
            value.__module__ = "tkfrs"
    finder = _OldModules()
    sys.meta_path.append(finder)
    for old in _OLD_MODULES:
        if module := sys.modules.get(f"tkfrs.{old}"):
            finder.exec_module(module)
