"""Models as JSON. The keys are the arguments of the model's class, and `name` says which class."""

import inspect
import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from .._errors import InputError, number, one_of
from .._limits import MEMORY
from .._models.evolution import TKF91, TKF92, BishopThompson, Flanks, FragmentClass, Model, checked_model
from .._models.substitution import SUBSTITUTIONS, ProteinMatrix
from .output import open_output
from .text import Source, read_text, source_name

_FORMAT, _VERSION = "tkfrs-model", 1
_MODELS = {kind.__name__: kind for kind in (TKF91, TKF92, BishopThompson)}
_SUBSTITUTIONS = SUBSTITUTIONS | {"ProteinMatrix": ProteinMatrix}


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if not is_dataclass(value):
        return value
    name = type(value).__name__
    entry: dict[str, object] = {}
    if not isinstance(value, Flanks | FragmentClass):
        entry["name"] = one_of("the class of a saved model", name, [*_MODELS, *_SUBSTITUTIONS])
    for field in sorted(fields(value), key=lambda each: bool(each.kw_only)):
        if (item := getattr(value, field.name)) is not None:
            entry[field.name] = _plain(item)
    return entry


def model_fields(model: Model) -> object:
    """The model as dicts, lists and numbers."""
    return _plain(checked_model(model))


def model_to_json(model: Model) -> str:
    """The text of a model file. It depends on the model alone, and holds every bit of each number."""
    document = {"format": _FORMAT, "version": _VERSION, "model": model_fields(model)}
    return json.dumps(document, indent=2) + "\n"


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as JSON, which `load_model` and ``--model`` read back bit for bit.

    Parameters
    ----------
    model : Model
        The model to keep.
    path : str or path
        The file to write. It appears whole or not at all.

    Raises
    ------
    InputError
        If `model` is not a model, or the file cannot be made.

    Examples
    --------
    >>> tkfrs.save_model(tkfrs.TKF91(0.049, 0.05), "model.json")
    >>> tkfrs.load_model("model.json").deletion_rate
    0.05
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a str or a Path, not {type(path).__name__}")
    text = model_to_json(model)
    with open_output(path) as stream:
        stream.write(text.encode())


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the key {key!r} is given twice")
    return dict(pairs)


def _check_keys(entry: Mapping[str, object], where: str, required: Mapping[str, bool]) -> None:
    for key in entry:
        if key not in required:
            raise InputError(f"{where} has the unknown key {key!r}; its keys are {', '.join(required)}")
    for key in required:
        if required[key] and key not in entry:
            raise InputError(f"{where} lacks the key {key!r}")


def _build(entry: object, where: str, kinds: type | Mapping[str, type]) -> Any:
    """An object of the one class in `kinds`, or of the one that the entry names."""
    if not isinstance(entry, dict):
        raise InputError(f"{where} must be a JSON object, not {json.dumps(entry)[:40]}")
    kind = kinds
    if isinstance(kind, Mapping):
        kind = kind[one_of(f"the name of {where}", entry.pop("name", None), kind)]
    parameters = inspect.signature(kind).parameters
    _check_keys(entry, where, {key: each.default is each.empty for key, each in parameters.items()})
    if "substitution" in entry:
        entry["substitution"] = _build(entry["substitution"], "the substitution model", _SUBSTITUTIONS)
    if entry.get("flanks") is not None:
        entry["flanks"] = _build(entry["flanks"], "flanks", Flanks)
    if isinstance(entry.get("classes"), list):
        entry["classes"] = [_build(each, "a fragment class", FragmentClass) for each in entry["classes"]]
    return kind(**entry)


def _model_in(document: object) -> Model:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'is not a model file: it lacks "format": "{_FORMAT}"')
    # JSON tools may write 1 as 1.0.
    if (version := number("version", document.get("version"), above_zero=True)) != _VERSION:
        raise InputError(f"has format version {version:g}, and this tkfrs reads {_VERSION}; upgrade it")
    _check_keys(document, "the file", dict.fromkeys(("format", "version", "model"), True))
    return checked_model(_build(document["model"], "the model", _MODELS))


def load_model(path: Source) -> Model:
    """Read a model that `save_model` or ``tkfrs fit --save-model`` wrote.

    Parameters
    ----------
    path : str, path or file
        The file, or "-" for standard input.

    Returns
    -------
    Model
        A `TKF91`, `TKF92` or `BishopThompson`.

    Raises
    ------
    InputError
        If it is not a model file, has an unknown key or a bad value, or is of a later version.

    Examples
    --------
    >>> model = tkfrs.TKF92(0.029, 0.03, extension=0.6)
    >>> tkfrs.save_model(model, "model.json")
    >>> tkfrs.load_model("model.json") == model
    True
    """
    name, text = source_name(path), read_text(path)
    MEMORY.check(30 * len(text), f"reading {name}")
    try:
        return _model_in(json.loads(text, object_pairs_hook=_without_repeats))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not a model file: its JSON is not valid ({error})") from None
