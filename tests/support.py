"""What several test modules need."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import tkfrs

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("TKFRS_DATA") or ROOT.parent / "shared" / "data")
#: Small files that could mislead. Most derive from family.fasta, whose true tree is ((A,B),(C,D),E).
CASES = ROOT / "tests" / "cases"


def data(name):
    """The path of a public data file, which is not part of the project."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent; TKFRS_DATA names its folder")
    return path


def expected(kind):
    """Cases with values from other programs: "pairs", "posteriors", "trees" or "fits"."""
    return json.loads((ROOT / "tests" / "expected" / f"{kind}.json").read_text())


def model_of(case):
    keywords = dict(case["model"])
    substitution = dict(keywords["substitution"])
    keywords["substitution"] = getattr(tkfrs, substitution.pop("name"))(**substitution)
    if "classes" in keywords:
        keywords["classes"] = [tkfrs.FragmentClass(**each) for each in keywords["classes"]]
    return (tkfrs.TKF92 if keywords.keys() & {"extension", "classes"} else tkfrs.TKF91)(**keywords)


def cli(*arguments, stdin=None, status=0, **options):
    """Run the command line in a process of its own, and check its status."""
    command = [sys.executable, "-m", "tkfrs", *map(str, arguments)]
    result = subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", **options)
    assert result.returncode == status, result.stderr
    return result
