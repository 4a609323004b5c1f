"""What the sdist and the wheel hold. scripts/check_install.py builds and installs them."""

import re
import shutil
import sys
import tarfile
import tomllib

import pytest

from crate_notices import notices
from pipeline_support import program
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("cargo"), reason="needs Cargo")
NOTICES = (ROOT / "THIRD-PARTY-NOTICES").read_text(encoding="utf-8")


def test_the_notices_are_those_of_the_crates_in_the_lock_file():
    assert notices() == NOTICES, "run `make notices`"
    named = set(re.findall(r"(?m)^([\w-]+) \(", NOTICES))
    for manifest in ROOT.glob("rust/*/Cargo.toml"):
        assert tomllib.loads(manifest.read_text(encoding="utf-8"))["dependencies"].keys() <= named | {
            "tkfrs-core"
        }
    assert "Redistributions in binary form must reproduce" in NOTICES.partition("numpy (BSD-2-Clause)")[2]


def test_the_wheel_s_metadata_carries_the_notices(tmp_path):
    folder = ["--metadata-directory", tmp_path, "--interpreter", sys.executable]
    program("maturin", "pep517", "write-dist-info", *folder, cwd=ROOT)
    (found,) = tmp_path.glob("*.dist-info/licenses/THIRD-PARTY-NOTICES")
    assert found.read_text(encoding="utf-8") == NOTICES


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a checkout")
def test_the_sdist_holds_all_that_the_tests_could_need(tmp_path):
    program("maturin", "sdist", "--out", tmp_path, cwd=ROOT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    tracked = program("git", "ls-files", cwd=ROOT).splitlines()
    assert {name for name in tracked if not name.startswith(".") and (ROOT / name).exists()} <= held
    assert not [name for name in held if name.endswith((".so", ".pyd", ".pyc"))]
