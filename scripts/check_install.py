"""Install tkfrs as users do, each time in a fresh environment outside the checkout, and run the main job.

    python scripts/check_install.py wheel qemu sdist git

"wheel" and "sdist" take what `make dist` left in dist/, and "git" takes the last commit. "qemu" runs the
wheel on an emulated CPU without AVX, and needs qemu-x86_64 (on Debian, the package qemu-user).
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FAMILY = ROOT / "examples" / "dna_family.fasta"
JOBS = [
    [FAMILY],
    [FAMILY, "--extension", "0.5", "--flanks", "0.1,0.9"],
    [ROOT / "examples" / "protein_family.fasta"],
    [FAMILY, FAMILY, "--top", "2", "--strand", "both"],
]
#: Prints the backend, and then tkfrs's value for each TKF91 case of tests/expected/pairs.json.
EXPECTED_PAIRS = """
import json, sys, tkfrs
print(tkfrs.backend())
for case in json.load(sys.stdin):
    keywords = case["model"]
    kind = getattr(tkfrs, keywords["substitution"].pop("name"))
    model = tkfrs.TKF91(**keywords | {"substitution": kind(**keywords["substitution"])})
    print(tkfrs.log_likelihood(case["a"], case["b"], model, t=case.get("t", 1)))
"""


class Environment:
    """A new virtual environment with one requirement installed."""

    def __init__(self, folder: Path, requirement: str, *, rust: bool) -> None:
        self.folder = folder
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.python = self.bin / "python"
        paths = [each for each in os.get_exec_path() if rust or not shutil.which("cargo", path=each)]
        # A setting of OpenBLAS for this CPU would be wrong on the emulated one.
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "TKFRS", "OPENBLAS"))}
        self.variables = kept | {"PATH": os.pathsep.join([str(self.bin), *paths])}
        venv.create(folder / "venv", with_pip=True)
        self.run(self.python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", requirement)

    def run(self, *command: object, stdin: str = "", **variables: str) -> str:
        return subprocess.run(
            list(map(str, command)),
            input=stdin,
            cwd=self.folder,
            env=self.variables | variables,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout


def gap(found: list[str], wanted: list[str]) -> float:
    """The largest relative difference between two lists of numbers and names."""
    largest = 0.0
    for first, second in zip(found, wanted, strict=True):
        if first != second:
            difference = abs(float(first) - float(second)) / max(1, abs(float(second)))
            largest = max(largest, math.inf if math.isnan(difference) else difference)
    return largest


def check(name: str, place: Environment, emulator: list[str]) -> None:
    cases = json.loads((ROOT / "tests" / "expected" / "pairs.json").read_text(encoding="utf-8"))
    cases = [each for each in cases if not each["model"].keys() & {"extension", "classes"}]
    backend, *values = place.run(
        *emulator, place.python, "-c", EXPECTED_PAIRS, stdin=json.dumps(cases)
    ).split()
    from_others = gap(values, [repr(each["log_likelihood"]) for each in cases])
    command = [*emulator, place.python, place.bin / "tkfrs"] if emulator else [place.bin / "tkfrs"]
    # Emulated, the values must be this machine's; otherwise, those of the log-space reference.
    other, tolerance = ("", 1e-12) if emulator else ("reference", 1e-10)
    found, wanted = [], []
    for job in JOBS:
        found += place.run(*command, "score", "-q", *job).split()
        wanted += place.run(place.bin / "tkfrs", "score", "-q", *job, TKFRS_BACKEND=other).split()
    print(
        f"{name}: backend {backend}; {len(cases)} expected pairs within {from_others:.1e}; "
        f"tkfrs score within {gap(found, wanted):.1e} of the {other or 'native'} run",
        flush=True,
    )
    if from_others > 1e-10 or gap(found, wanted) > tolerance or (emulator and backend != "baseline"):
        sys.exit(f"{name}: the values are wrong")


def check_notices(name: str, place: Environment) -> None:
    found = [
        each.read_bytes()
        for each in place.folder.glob("venv/**/tkfrs-*.dist-info/licenses/THIRD-PARTY-NOTICES")
    ]
    if not found or not all(b"numpy (BSD-2-Clause)" in each for each in found):
        sys.exit(f"{name}: the notices of the Rust crates were not installed")


def built(pattern: str) -> str:
    found = list((ROOT / "dist").glob(pattern))
    if len(found) != 1:
        sys.exit(f"dist/ must hold one {pattern}: run `make dist`")
    return str(found[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ways", nargs="+", choices=["wheel", "qemu", "sdist", "git"])
    for way in parser.parse_args().ways:
        emulator = []
        if way == "qemu":
            emulator = [shutil.which("qemu-x86_64") or sys.exit("qemu-x86_64 is absent"), "-cpu", "Nehalem"]
        requirement = (
            f"git+{ROOT.as_uri()}" if way == "git" else built("*.tar.gz" if way == "sdist" else "*.whl")
        )
        with tempfile.TemporaryDirectory() as folder:
            place = Environment(Path(folder), requirement, rust=way in ("sdist", "git"))
            check(way, place, emulator)
            check_notices(way, place)


if __name__ == "__main__":
    main()
