"""The check on layers in pyproject.toml, which `make lint` runs."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from support import ROOT

LINT = "import sys; from importlinter.cli import lint_imports; sys.exit(lint_imports(no_cache=True))"


def check(folder, file=None, line=""):
    """Lint a copy of the package, with `line` added to one file."""
    shutil.copytree(
        ROOT / "python" / "tkfrs", folder / "tkfrs", ignore=shutil.ignore_patterns("*.so", "*.pyc")
    )
    shutil.copy(ROOT / "pyproject.toml", folder)
    if file:
        with (folder / "tkfrs" / file).open("a", encoding="utf-8") as source:
            source.write(line)
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONUTF8": "1"}
    command = [sys.executable, "-c", LINT]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")


def test_the_layers_hold_with_no_exception(tmp_path):
    result = check(tmp_path)
    assert result.returncode == 0, result.stdout
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"]
    assert not any("ignore" in key or "exclude" in key for key in [*settings, *settings["contracts"][0]])


@pytest.mark.parametrize(
    ("file", "line", "complaint"),
    [
        ("_data/tree.py", "from .._io import text", "tkfrs._data is not allowed to import tkfrs._io"),
        ("_scoring/rows.py", "def f():\n    from .._estimation import recipe", "not allowed to import"),
        ("_unlisted.py", "", "tkfrs._unlisted"),
    ],
    ids=["upward", "sideways in a function", "in no layer"],
)
def test_a_breach_fails_the_check(file, line, complaint, tmp_path):
    result = check(tmp_path, file, line)
    assert result.returncode == 1
    assert complaint in result.stdout
