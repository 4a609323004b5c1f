"""Sphinx's settings. `make docs` builds the site."""

import os
import re
import subprocess
import sys
from pathlib import Path

import tkfrs

project, release, copyright = "tkfrs", tkfrs.__version__, "The tkfrs developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"tkfrs {release}"
html_copy_source = False
myst_heading_anchors = 3
# Dashes only: quoted words are often Python strings, to be copied.
smartquotes_action = "D"

# In docstrings, `name` links to a public name if there is one, and is code otherwise.
default_role = "py:obj"
# The docstrings give types in words, where the annotations use private aliases.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]


def _entry(name):
    value = getattr(tkfrs, name)
    if not callable(value):
        kinds = ", ".join(f"`{kind.__name__}`" for kind in value.__args__)
        return f".. py:data:: {name}\n\n   Any of {kinds}, for annotations and ``isinstance``.\n"
    if not isinstance(value, type):
        return f".. autofunction:: {name}\n"
    # A member that the class's own docstring lists needs no entry.
    listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ *([\w, ]+) : ", value.__doc__)))
    members = [each for each in vars(value) if not each.startswith("_") and each not in listed]
    return f".. autoclass:: {name}\n" + (f"   :members: {', '.join(members)}\n" if members else "")


def _python_reference():
    """A section for each row of the table of names, which a test keeps complete."""
    table = Path(__file__).with_name("interface.md").read_text(encoding="utf-8").split("## Names")[1]
    for row in table.split("\n\n")[1].splitlines()[2:]:
        title = re.search(r"\w[\w ]*", row)[0]
        entries = "\n".join(map(_entry, re.findall(r"`(\w+)`", row)))
        yield f"\n## {title}\n\n```{{eval-rst}}\n.. currentmodule:: tkfrs\n\n{entries}```\n"


def _help(*command):
    arguments, environment = (
        [sys.executable, "-m", "tkfrs", *command, "--help"],
        os.environ | {"COLUMNS": "84"},
    )
    return subprocess.check_output(arguments, env=environment, encoding="utf-8")


def _command_reference():
    for command in re.findall(r"(?m)^    (\w+)", _help()):
        yield f"\n## tkfrs {command}\n\n```text\n{_help(command)}```\n"


def _complete(app, page, source):
    if sections := {"api": _python_reference, "flags": _command_reference}.get(page):
        source[0] += "".join(sections())


def _hide_private_constructor(app, what, name, value, options, signature, annotation):
    """Users do not construct results, whose docstrings therefore have no parameters."""
    return ("", None) if signature and what == "class" and "Parameters\n" not in value.__doc__ else None


def setup(app):
    app.connect("source-read", _complete)
    app.connect("autodoc-process-signature", _hide_private_constructor)
