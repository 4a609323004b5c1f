"""Run the tutorial's commands, and write their output and pictures into docs/."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "tutorial.md"


def bash():
    """On Windows the bare name finds the stub that starts WSL, so Git's own bash is taken."""
    if os.name == "nt":
        for folder in Path(shutil.which("git") or "").parents:
            if (folder / "bin" / "bash.exe").exists():
                return str(folder / "bin" / "bash.exe")
    return shutil.which("bash") or "bash"


def refreshed(text, folder):
    """`text` with today's output under each command of its `console` blocks, which are run in `folder`."""
    shutil.copytree(ROOT / "examples", Path(folder, "examples"))
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    }

    def run(command):
        shell = [bash(), "-o", "pipefail", "-c", command]
        return subprocess.check_output(shell, cwd=folder, env=environment, encoding="utf-8")

    def block(found):
        commands = re.findall(r"(?m)^\$ (.*)", found[0])
        return "```console\n" + "".join(f"$ {command}\n{run(command)}" for command in commands) + "```"

    return re.sub(r"(?ms)^```console\n.*?^```", block, text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8"), folder), encoding="utf-8")
        for picture in Path(folder).glob("tutorial_*.png"):
            shutil.copy(picture, PAGE.parent)
