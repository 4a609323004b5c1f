"""Record the interface, results, model files and run directories of 241ab2c, which must be installed."""

import contextlib
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import tkfrs

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from released import examples, programs  # noqa: E402

#: The other classes are results, which users do not construct.
CONSTRUCTED = "Alignment Recipe Record Flanks FragmentClass TKF91 TKF92 BishopThompson"
CONSTRUCTED += " JC69 F81 K80 HKY85 GTR LG WAG JTT Dayhoff"


def write(name, entries):
    """One entry a line."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (HERE / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


signatures, members = {}, {}
for name in tkfrs.__all__:
    value = getattr(tkfrs, name)
    if inspect.isfunction(value) or name in CONSTRUCTED.split():
        signatures[name] = programs.signature(value)
    if isinstance(value, type):
        ours = [kind for kind in value.__mro__ if kind.__module__.startswith("tkfrs")]
        names = {each for kind in ours for each in (*vars(kind), *inspect.get_annotations(kind))}
        protocols = {"__len__", "__iter__", "__getitem__", "__contains__"}
        members[name] = sorted(each for each in names if each[0] != "_" or each in protocols)
        for member in members[name]:
            method = getattr(value, member, None)
            if member[0] != "_" and (inspect.isfunction(method) or inspect.ismethod(method)):
                signatures[f"{name}.{member}"] = programs.signature(method)
write("signatures", signatures)
write("members", members)
write("flags", programs.flags())

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    programs.write_inputs()
    results = programs.run_calls() | {each: programs.run_command(each) for each in programs.COMMANDS}
    write("results", results)
    for run in Path().glob("run_*"):
        (run / "lock").unlink()
        shutil.copytree(run, HERE / "run_directories" / "241ab2c" / run.name, dirs_exist_ok=True)
    files = {}
    for number, model in enumerate(examples.MODELS):
        tkfrs.save_model(model, "model.json")
        files[str(number)] = Path("model.json").read_text()
    write("saved_models", files)
