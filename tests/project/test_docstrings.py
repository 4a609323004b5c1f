"""`help()` on every public call and class explains each argument and field, with an example that runs."""

import doctest
import inspect
import re
import sys

import numpy as np
import pytest

import tkfrs

EXPORTED = {name: value for name in tkfrs.__all__ if callable(value := getattr(tkfrs, name))}
CLASSES = {name: value for name, value in EXPORTED.items() if isinstance(value, type)}


def own_members(kind):
    """The public names that tkfrs, and not `float` or `tuple`, gives a class."""
    ours = [each for each in kind.__mro__ if each.__module__.startswith("tkfrs")]
    names = {name for each in ours for name in (*vars(each), *inspect.get_annotations(each))}
    return sorted(name for name in names if not name.startswith("_"))


METHODS = {
    f"{name}.{member}": value
    for name, kind in CLASSES.items()
    for member in own_members(kind)
    if inspect.isfunction(value := getattr(kind, member, None)) or inspect.ismethod(value)
}
PUBLIC = EXPORTED | METHODS


def sections(value):
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def explained(value, section):
    """The names in a section that have a type and then some words."""
    entries = re.findall(r"(?m)^(\w[\w, ]*) : .+\n    \S", sections(value).get(section, ""))
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in CLASSES])
def test_a_call_explains_each_argument_and_its_result(name):
    signature = inspect.signature(PUBLIC[name])
    assert explained(PUBLIC[name], "Parameters") == set(signature.parameters) - {"self"}
    assert ("Returns" in sections(PUBLIC[name])) == (signature.return_annotation not in (None, "None"))
    if name in EXPORTED:
        assert "Raises" in sections(PUBLIC[name])


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_explains_each_argument_and_attribute(name):
    kind = CLASSES[name]
    if arguments := explained(kind, "Parameters"):
        assert arguments == set(inspect.signature(kind).parameters)
    for member in set(own_members(kind)) - arguments - explained(kind, "Attributes"):
        value = inspect.getattr_static(kind, member, None)
        has_its_own = isinstance(value, property) and value.__doc__
        assert has_its_own or f"{name}.{member}" in METHODS, member


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, report = sections(PUBLIC[name])["Examples"], []
    example = doctest.DocTestParser().get_doctest(text, {"tkfrs": tkfrs, "np": np}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert result.attempted > result.failed == 0, "".join(report)
