"""Standard output and error that are closed, full or unread."""

import os
import re
import subprocess

import pytest

from pipeline_support import (
    TKFRS,
    capped,
    family,
    fasta,
    posix_only,
)


@posix_only
@pytest.mark.parametrize(
    "command",
    [
        ["score", "FILE"],
        ["score", "FILE", "--top", "200"],
        ["align", "FILE"],
        ["distance", "FILE", "--recipe", "tkf91"],
        ["fit", "FILE"],
        ["simulate", "--replicates", "9999", "--seed", "1"],
    ],
    ids=" ".join,
)
def test_output_into_head_stops_quietly(command, tmp_path):
    # With these ids, the output is more than any pipe holds.
    path = fasta(tmp_path / "in.fasta", family(12, 20), prefix="s" * 10_000)
    arguments = [path if each == "FILE" else each for each in command]
    with subprocess.Popen(
        [*TKFRS, *arguments, "-q"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(timeout=60)) == (b"", 0)


@posix_only
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_that_is_cut_short_is_an_error(unbuffered, tmp_path):
    options = capped("FSIZE", 60)
    options["env"]["PYTHONUNBUFFERED"] = unbuffered
    command = [*TKFRS, "score", "-q", fasta(tmp_path / "in.fasta", ["ACGT", "AGT"])]
    with (tmp_path / "out").open("wb") as output:
        result = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, **options)
    assert result.returncode == 1
    assert re.fullmatch("tkfrs: error: .*File too large\n", result.stderr)


@posix_only
@pytest.mark.parametrize("streams", ["", ">&- 2>&-"], ids=["unread", "closed"])
def test_a_file_is_written_though_messages_cannot_be(streams, tmp_path):
    command = [*TKFRS, "score", fasta(tmp_path / "in.fasta", ["ACGT", "AGT"]), "-o", tmp_path / "out"]
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        subprocess.run(["sh", "-c", f'"$@" {streams}', "sh", *command], stderr=unread, check=True)
    assert (tmp_path / "out").read_text().count("\n") == 2
