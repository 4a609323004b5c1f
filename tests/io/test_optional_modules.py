"""A Python that was built without liblzma or libbz2, as pyenv builds one where their headers are missing."""

import bz2
import gzip
import lzma

from pipeline_support import python


def test_only_the_files_that_need_a_missing_module_are_refused(tmp_path):
    paths = [tmp_path / module.__name__ for module in (gzip, bz2, lzma)]
    for path, module in zip(paths, (gzip, bz2, lzma), strict=True):
        path.write_bytes(module.compress(b">a\nGATTACA\n>b\nGATACA\n"))
    code = """
import sys
for name in ("bz2", "lzma"):
    sys.modules.pop(name, None)
    sys.modules[f"_{name}"] = None
from tkfrs import _cli
sys.stderr = sys.stdout
for path in sys.argv[1:]:
    print(_cli.main(["distance", path, "-q", "-o", "out", "--run-directory", "run"]))
"""
    read, bzip2, first, xz, second = python(code, *paths, cwd=tmp_path).splitlines()[-5:]
    assert (read, first, second) == ("0", "2", "2")
    assert f"{paths[1]}: is compressed, and this Python was built without the bz2 module" in bzip2
    assert "without the lzma module" in xz
