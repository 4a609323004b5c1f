"""A program written against 241ab2c keeps working. write_interface.py recorded what it could rely on."""

import ast
import inspect
import io
import json
import operator
import shutil

import pytest

import tkfrs
from released import programs
from released.examples import MODELS, assert_holds
from support import ROOT

HERE = ROOT / "tests" / "released"
SIGNATURES, MEMBERS, FLAGS, RESULTS, SAVED_MODELS = (
    json.loads((HERE / f"{name}.json").read_text())
    for name in ("signatures", "members", "flags", "results", "saved_models")
)
RUNS = HERE / "run_directories" / "241ab2c"
#: Standard errors are held to 1%, and they are the least precise of the results.
PRECISION = 1e-2


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    programs.write_inputs()


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    value = operator.attrgetter(name)(tkfrs)
    today = programs.signature(value)
    for place, each in enumerate(SIGNATURES[name]):
        assert each in today if each["kind"] == "KEYWORD_ONLY" else each == today[place]
    assert all(each["default"] is not None for each in today if each not in SIGNATURES[name])


@pytest.mark.parametrize("name", MEMBERS)
def test_classes_keep_their_attributes(name):
    kind = getattr(tkfrs, name)
    assert set(MEMBERS[name]) <= {
        *dir(kind),
        *(key for each in kind.__mro__ for key in inspect.get_annotations(each)),
    }


def test_classes_keep_their_bases():
    assert issubclass(tkfrs.InputError, ValueError)
    assert issubclass(tkfrs.LimitError, RuntimeError)
    assert issubclass(tkfrs.Approximate, float)
    assert all(isinstance(each, tkfrs.Model) for each in MODELS)
    # Programs unpack these, so they can gain no field.
    assert tkfrs.Gap._fields == ("kind", "position", "length", "position_in_b", "column")
    assert (
        " ".join(tkfrs.Hit._fields) == "query target log_likelihood log_odds strand query_index target_index"
    )


@pytest.mark.parametrize("command", FLAGS)
def test_flags_keep_their_values_and_defaults(command):
    today = programs.flags()[command]
    for flag, wanted in FLAGS[command].items():
        assert (today[flag]["nargs"], today[flag]["default"]) == (wanted["nargs"], wanted["default"]), flag
        assert set(wanted["choices"]) <= set(today[flag]["choices"]), flag


def test_the_programs_use_every_argument_and_flag():
    used = {}
    for node in ast.walk(ast.parse("\n".join(programs.CALLS))):
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).rpartition(".")[2]
            used.setdefault(name, set()).update(each.arg for each in node.keywords)
    for name, arguments in SIGNATURES.items():
        assert {each["name"] for each in arguments} <= used[name.rpartition(".")[2]], name
    # pipeline/test_cluster.py uses --scheduler.
    unused = {flag for each in FLAGS.values() for flag in each if flag[0] == "-"}
    assert unused - set(" ".join(programs.COMMANDS).split()) == {"-h", "--help", "--scheduler"}


@pytest.mark.usefixtures("inputs")
def test_calls_give_their_results():
    for call, found in programs.run_calls().items():
        assert_holds(found, RESULTS[call], PRECISION, call)


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("command", programs.COMMANDS)
def test_commands_give_their_results(command):
    assert_holds(programs.run_command(command), RESULTS[command], PRECISION, command)


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("finished", [True, False], ids=["finished", "lacking a block"])
def test_run_directories_resume(finished, tmp_path):
    shutil.copytree(RUNS, tmp_path, dirs_exist_ok=True)
    if not finished:
        for run in tmp_path.glob("run_*"):
            max((run / "blocks").iterdir()).unlink()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("run_*/**/*.*")}
    found = programs.run_calls(only="run_directory")
    found |= {each: programs.run_command(each) for each in programs.COMMANDS if "--run-directory" in each}
    assert len(found) == len(list(RUNS.iterdir()))
    assert_holds(found, {key: RESULTS[key] for key in found}, PRECISION, "")
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_model_files_load_bit_for_bit():
    assert [tkfrs.load_model(io.StringIO(text)) for text in SAVED_MODELS.values()] == MODELS
