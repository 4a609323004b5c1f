"""Standard output and error that are closed, full or unread."""

import os
import re
import subprocess
import threading

import pytest

from pipeline_support import (
    TKFRS,
    capped,
    family,
    fasta,
    posix_only,
    python,
)
from support import cli
from tkfrs._io.output import open_output
from tkfrs._io.text import read_text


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


@pytest.mark.parametrize(("platform", "status"), [("win32", "0"), ("linux", "1")])
def test_a_closed_pipe_as_windows_reports_it(platform, status, tmp_path):
    code = """
import errno, io, os, sys
from tkfrs import _cli
from tkfrs._io import pipes
class Closed(io.RawIOBase):
    def writable(self):
        return True
    def write(self, data):
        raise OSError(errno.EINVAL, "Invalid argument")
sys.stdout = io.TextIOWrapper(io.BufferedWriter(Closed()))
pipes.sys = type("sys", (), {"platform": sys.argv[1], "stdout": sys.stdout})
os.write(1, b"%d" % _cli.main(["score", sys.argv[2]]))
"""
    assert python(code, platform, fasta(tmp_path / "in.fasta", ["ACGT", "AGT"])) == status


@posix_only
@pytest.mark.parametrize(
    "command",
    [["fit", "in.fasta", "--save-model"], ["simulate", "-n", 99, "--seed", 1, "--alignment"]],
    ids=lambda words: words[0],
)
def test_other_outputs_are_completed_when_the_reader_has_gone(command, tmp_path):
    fasta(tmp_path / "in.fasta", family(3, 40))
    cli(*command, "wanted", cwd=tmp_path)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        subprocess.run([*TKFRS, *map(str, command), "found"], stdout=unread, cwd=tmp_path, check=True)
    assert (tmp_path / "found").read_bytes() == (tmp_path / "wanted").read_bytes()


@posix_only
def test_a_pipe_that_is_full_and_non_blocking_is_waited_for():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    data, found = bytes(range(256)) * 2**13, []
    with os.fdopen(reader, "rb") as source:
        (thread := threading.Timer(0.1, lambda: found.append(source.read()))).start()
        with os.fdopen(writer), open_output(f"/dev/fd/{writer}") as stream:
            stream.write(data)
        thread.join()
    assert found == [data]


@posix_only
@pytest.mark.parametrize("reading", [True, False], ids=["input", "output"])
def test_a_wait_for_a_named_pipe_is_mentioned(reading, tmp_path, monkeypatch):
    os.mkfifo(path := tmp_path / "pipe")
    found, done = [], threading.Event()

    def other_end(message):
        found.extend([message, path.write_text("text") and "text" if reading else path.read_text()])
        done.set()

    monkeypatch.setattr("tkfrs._io.pipes._SECONDS_BEFORE_WARNING", 0.01)
    monkeypatch.setattr("warnings.warn", other_end)
    if reading:
        assert read_text(path) == "text"
    else:
        with open_output(path) as stream:
            stream.write(b"text")
    assert done.wait(60)
    assert found == [f"{path}: is a named pipe; waiting for a program to open its other end", "text"]


@posix_only
def test_a_wait_for_the_keyboard_is_mentioned():
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", 0) as keys, os.fdopen(terminal) as source:
        keys.write(b">a\nACGT\n>b\nAGT\n\x04")
        result = subprocess.run([*TKFRS, "score", "-"], stdin=source, capture_output=True, timeout=60)
    assert (b"reading from the terminal" in result.stderr, result.stdout.count(b"\n")) == (True, 2)
