"""The examples in the manual run, its links lead somewhere, and it lists exactly the public names."""

import doctest
import os
import re
import shutil
import subprocess
import sys

import pytest

import tkfrs
from pipeline_support import PATH, blocks
from refresh_tutorial import PAGE, bash, refreshed
from released.examples import assert_holds
from released.programs import words
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, each, id=f"{page.name}, {each}")
        for page in PAGES
        for each in ("sh", "python")
        if blocks(page, each)
    ],
)
def test_examples_run(page, language, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = tmp_path / "script"
    script.write_text(
        "\n".join(["import tkfrs"] * (language == "python") + blocks(page, language)),
        encoding="utf-8",
        newline="\n",
    )
    command = [sys.executable, "-W", "error"] if language == "python" else [bash(), "-euo", "pipefail"]
    environment = os.environ | {"PATH": PATH, "MPLBACKEND": "agg"}
    result = subprocess.run(
        [*command, script.name], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert result.returncode == 0, result.stderr


def test_the_tutorial_shows_what_its_commands_write(tmp_path):
    """scripts/refresh_tutorial.py brings the page up to date."""
    shown = PAGE.read_text(encoding="utf-8")
    # A confidence on the edge of a tenth may round either way.
    texts = (re.sub(r"(?m)^confidence .*", "", each) for each in (refreshed(shown, tmp_path), shown))
    assert_holds(*map(words, texts), 1e-2, "the tutorial")
    assert {each.name for each in tmp_path.glob("*.png")} == set(re.findall(r"\((\w+\.png)\)", shown))


def test_the_citation_names_this_release():
    assert f"\nversion: {tkfrs.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_shown_results_are_right(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = "\n".join(each for page in PAGES for each in blocks(page, "pycon"))
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {"tkfrs": tkfrs}, "docs", None, 0)
    )
    assert result.attempted > result.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_only_the_documented_names_are_public():
    table = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8").split("## Names")[1].split("\n\n")[1]
    public = {name for name in vars(tkfrs) if not name.startswith("_")}
    assert public == set(tkfrs.__all__) == set(re.findall(r"`(\w+)`", table))
