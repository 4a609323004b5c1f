"""No output lands on an input or on another output, and no finished result is discarded."""

import argparse
import errno
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import pytest

import tkfrs
from pipeline_support import MODEL, TKFRS, family, fasta, linux_only, posix_only
from support import cli
from tkfrs import InputError
from tkfrs._cli import _parser, _run
from tkfrs._cli.commands import tree as tree_command
from tkfrs._cli.files import INPUTS, OUTPUTS
from tkfrs._io.output import open_output

SEQUENCES = family(3, 30)


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fasta(Path("x.fasta"), SEQUENCES)
    fasta(Path("y.fasta"), SEQUENCES[:1])
    Path("t.nwk").write_text("(s0:1,s1:1,s2:1);")
    Path("log").write_text("earlier\n")
    tkfrs.save_model(MODEL, "m.json")


def shell(line):
    return subprocess.run(["sh", "-c", f'"$@" {line}', "sh", *TKFRS], capture_output=True, text=True)


def test_every_argument_that_names_a_file_is_checked():
    (commands,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    actions = [action for parser in commands.choices.values() for action in parser._actions]
    files = {each.dest for each in actions if re.match("FILE|FASTA|NEWICK|TREE|PATH", each.metavar or "")}
    assert files | {"substitution", "scheduler"} == {*INPUTS, *OUTPUTS}


@pytest.mark.parametrize(
    "line",
    [
        "distance x.fasta -o x.fasta",
        "score x.fasta y.fasta -o ./y.fasta",
        "align x.fasta --model m.json -o m.json",
        "align x.fasta --substitution log -o log",
        "score x.fasta --scheduler log -o log",
        "fit x.fasta --model m.json --save-model m.json",
        "fit x.fasta --save-model -",
        "fit x.fasta -o new --save-model ./new",
        "align y.fasta y.fasta -o new.png --plot new.png",
        "distance x.fasta -f phylip-strict --names x.fasta",
        "tree x.fasta --tree t.nwk -o t.nwk",
        "tree x.fasta --reconstruction x.fasta",
        "simulate t.nwk --alignment t.nwk",
        "simulate --root y.fasta -o y.fasta",
        "score x.fasta --run-directory run -o run",
        "score x.fasta --run-directory . -o run.json",
    ],
)
def test_an_output_that_lands_on_another_file_is_refused(line):
    before = contents()
    with pytest.raises(InputError, match="would overwrite"):
        _run(line.split())
    assert contents() == before


@posix_only
@pytest.mark.parametrize(
    "line",
    [
        "score x.fasta -o soft",
        "score soft -o hard",
        "score x.fasta -o here/here/x.fasta",
        "score - -o x.fasta < hard",
        "score /dev/fd/3 -o x.fasta 3< x.fasta",
        "score x.fasta -o /dev/fd/3 3>> x.fasta",
        "score x.fasta >> x.fasta",
        "fit x.fasta --save-model log >> log",
        "fit x.fasta --save-model /dev/stdout",
        "fit x.fasta -o dangling --save-model here/new",
    ],
)
def test_no_link_or_redirection_hides_the_clash(line):
    for name, target in {"soft": "x.fasta", "here": ".", "dangling": "new"}.items():
        Path(name).symlink_to(target)
    os.link("x.fasta", "hard")
    before, result = contents(), shell(line)
    assert (result.returncode, "would overwrite" in result.stderr, contents()) == (2, True, before)


@pytest.mark.parametrize(
    "line",
    [
        f"fit x.fasta x.fasta -o {os.devnull} --save-model {os.devnull}",
        "score x.fasta --substitution JC69 -o JC69",
        "score x.fasta --run-directory run -o run/.scores",
    ],
)
def test_what_only_looks_like_a_clash_is_allowed(line, capsys):
    Path("run").mkdir()
    _run(line.split())
    assert "alphabet dna" in capsys.readouterr().err


@posix_only
@pytest.mark.parametrize(
    "ending",
    [
        "-o /dev/fd/1 >> log",
        "-o /dev/stderr 2>> log",
        "-o /dev/fd/5 5>> log",
        "-o link 2>> log",
        "-o log >> log",
        pytest.param("-o /proc/self/fd/1 >> log", marks=linux_only),
    ],
)
def test_a_descriptor_is_appended_to(ending, capsys):
    Path("link").symlink_to("/dev/stderr")
    assert shell(f"score -q x.fasta {ending}").returncode == 0
    _run(["score", "x.fasta"])
    assert Path("log").read_text() == "earlier\n" + capsys.readouterr().out


@linux_only
def test_another_process_s_descriptor_is_appended_to():
    with Path("log").open("a") as log:
        cli("score", "x.fasta", "-o", f"/proc/{os.getpid()}/fd/{log.fileno()}")
    assert Path("log").read_text().startswith("earlier\nquery\t")


@posix_only
@pytest.mark.parametrize(
    "ending",
    ["-o /dev/fd/9", "-o /dev/fd/3 3< log", "-o .", "-o loop", "--reconstruction no/r", "--plot d.png"],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(ending):
    Path("loop").symlink_to("loop")
    Path("d.png").mkdir()
    result = shell(f"tree x.fasta {ending}")
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(r"tkfrs: error: \S+: cannot be written: .*\n", result.stderr)


def refuse(monkeypatch, call, number=errno.EBUSY, when=lambda *_: True):
    owner, name = call
    original = getattr(owner, name)

    def refusing(*arguments, **options):
        if when(*arguments):
            raise OSError(number, os.strerror(number))
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, refusing)


def lock(monkeypatch, *names):
    """As Windows does to a file that a spreadsheet has open."""
    refuse(monkeypatch, (os, "replace"), errno.EACCES, lambda _, target: Path(target).name in names)
    refuse(
        monkeypatch, (Path, "open"), errno.EACCES, lambda path, *mode: path.name in names and mode == ("wb",)
    )


@pytest.fixture(params=[True, False], ids=["nameless", "named"])
def staging(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr("tkfrs._io.output._nameless_file", lambda folder: None)


@posix_only
@pytest.mark.usefixtures("staging")
@pytest.mark.parametrize(
    ("calls", "number"),
    [
        (["replace"], errno.EBUSY),
        (["replace", "rename", "link"], errno.EPERM),
        (["chmod"], errno.EPERM),
        (["fsync"], errno.EINVAL),
    ],
)
def test_a_file_is_written_though_a_last_step_fails(calls, number, monkeypatch):
    Path("log").chmod(0o600)
    before = contents()
    for name in calls:
        refuse(monkeypatch, (os, name), number)
    with open_output("log") as stream:
        stream.write(b"new")
    assert contents() == before | {"log": b"new"}
    assert Path("log").stat().st_mode & 0o777 == 0o600


def test_a_writable_file_in_a_folder_that_is_not(monkeypatch):
    monkeypatch.setattr("tkfrs._io.output._nameless_file", lambda folder: None)
    before = contents()
    refuse(
        monkeypatch,
        (Path, "open"),
        errno.EROFS,
        lambda path, *_: path.parent == Path.cwd() and not path.exists(),
    )
    with open_output("log") as stream:
        stream.write(b"new")
        assert contents() == before
    assert contents() == before | {"log": b"new"}


@pytest.mark.usefixtures("staging")
@pytest.mark.parametrize("renames", [True, False])
def test_a_result_that_cannot_be_put_in_place_is_kept_and_named(renames, monkeypatch):
    _run(["score", "x.fasta", "-o", "wanted"])
    lock(monkeypatch, "log")
    if not renames:
        refuse(monkeypatch, (os, "rename"))
    with pytest.raises(PermissionError, match="the finished result is kept as") as caught:
        _run(["score", "x.fasta", "-o", "log"])
    assert Path(caught.value.strerror.partition(" kept as ")[2]).read_text() == Path("wanted").read_text()
    assert Path("log").read_text() == "earlier\n"


@pytest.mark.usefixtures("staging")
def test_a_disk_that_fills_at_the_last_step_costs_neither_result(monkeypatch):
    refuse(monkeypatch, (os, "replace"), errno.ENOSPC)
    with pytest.raises(OSError, match="kept as"), open_output("log") as stream:
        stream.write(b"new")
    assert [each.read_text() for each in sorted(Path().glob("log*"))] == ["earlier\n", "new"]


@posix_only
@pytest.mark.usefixtures("staging")
def test_a_result_outlives_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("gone").mkdir()
    with pytest.raises(FileNotFoundError, match="kept as"), open_output("gone/out") as stream:  # noqa: PT012
        stream.write(b"new")
        shutil.rmtree("gone")
    assert [each.read_text() for each in tmp_path.glob("out.*.finished")] == ["new"]


@pytest.mark.parametrize("locked", ["a", "b", "ab"])
@pytest.mark.parametrize("line", ["fit x.fasta --save-model", "simulate --seed 1 --alignment"])
def test_one_output_s_failure_does_not_cost_another(line, locked, monkeypatch, capsys):
    _run([*line.split(), "wanted_b", "-o", "wanted_a"])
    lock(monkeypatch, *locked)
    with pytest.raises(PermissionError) as caught, warnings.catch_warnings(action="always"):
        _run([*line.split(), "b", "-o", "a"])
    for name in "ab":
        (found,) = Path().glob(f"{name}.*.finished" if name in locked else name)
        assert found.read_text() == Path(f"wanted_{name}").read_text()
    assert (str(caught.value) + capsys.readouterr().err).count("kept as") == len(locked)


@pytest.mark.parametrize("step", ["reconstruct", "plot_tree"])
def test_a_fitted_tree_is_written_though_a_later_step_fails(step, monkeypatch):
    refuse(monkeypatch, (tree_command, step), errno.ENOMEM)
    with pytest.raises(OSError, match=os.strerror(errno.ENOMEM)):
        _run(
            [
                "tree",
                "x.fasta",
                "-o",
                "out",
                "--save-model",
                "fit",
                "--reconstruction",
                "r",
                "--plot",
                "p.svg",
            ]
        )
    assert sorted(tkfrs.read_trees("out")[0].leaf_names) == ["s0", "s1", "s2"]
    assert isinstance(tkfrs.load_model("fit"), tkfrs.TKF91)


@linux_only
@pytest.mark.parametrize("folder_mode", ["rw", "ro"])
def test_a_real_bind_mount(folder_mode):
    """As Docker makes one, in a mount namespace of the test's own."""
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    Path("box").mkdir()
    Path("box/out").touch()
    mounts = f"mount --bind -o {folder_mode} box box; mount --bind log box/out"
    if not shutil.which("unshare") or subprocess.run([*private, mounts], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    subprocess.run([*private, f'{mounts}; "$@" score x.fasta -o box/out', "sh", *TKFRS], check=True)
    assert Path("log").read_text() == cli("score", "x.fasta").stdout
    assert [each.name for each in Path("box").iterdir()] == ["out"]
