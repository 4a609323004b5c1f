"""The workflow in examples/, run by Snakemake."""

import os
import shutil

import pytest

from pipeline_support import PATH, posix_only, program
from support import ROOT, cli


@posix_only
@pytest.mark.slow
def test_the_workflow_gives_what_the_commands_do(tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "my examples")
    options = {"cwd": folder, "env": os.environ | {"PATH": PATH, "XDG_CACHE_HOME": str(tmp_path)}}
    program("snakemake", "--cores", 2, **options)
    for name in ("dna", "protein"):
        source, results = folder / f"{name}_family.fasta", folder / "results"
        assert (results / f"{name}.tsv").read_text() == cli("distance", source).stdout
        assert (results / f"{name}.nwk").read_text() == cli("tree", source, "--method", "nj").stdout
        assert "recipe trained-1" in (results / f"{name}.distances.log").read_text()
    assert not list(results.glob("*.run"))
    assert "Nothing to be done" in program("snakemake", "--dry-run", **options)
