"""Search programs as whole commands on one thread, with their hits as a matrix of E-values."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from search_cases import Search


class Tool(NamedTuple):
    #: It reads the files `queries` and `targets`, and writes the table `hits`.
    command: str
    #: The table's columns of the query, the target and the E-value.
    columns: tuple[int, int, int] = (0, 1, 10)
    #: Run first, and not timed.
    prepare: str = ""


_TKFRS = "tkfrs search queries targets --threads 1 -q -o hits"
_BLAST = "-query queries -db targets -outfmt 6 -max_target_seqs 100000 -out hits"
TOOLS = {
    "tkfrs": Tool(_TKFRS),
    "tkfrs --exhaustive": Tool(f"{_TKFRS} --exhaustive"),
    "ssearch36": Tool("ssearch36 -q -p -T 1 -m 8 -E 10 queries targets"),
    "phmmer": Tool("phmmer --cpu 0 --noali -o log --tblout hits queries targets", (2, 0, 4)),
    "blastp": Tool(f"blastp {_BLAST}", prepare="makeblastdb -in targets -dbtype prot"),
    "MMseqs2": Tool(
        "mmseqs easy-search queries targets hits scratch -s 7.5 -e 10 --max-seqs 4000 --threads 1"
    ),
    "blastn": Tool(f"blastn -task blastn {_BLAST}", prepare="makeblastdb -in targets -dbtype nucl"),
    "nhmmer": Tool("nhmmer --cpu 0 --dna --noali -o log --tblout hits queries targets", (2, 0, 12)),
}


class Result(NamedTuple):
    #: By query and target: the best E-value, or infinity.
    evalues: np.ndarray
    seconds: float
    megabytes: float


def installed(name: str) -> bool:
    return name.startswith("tkfrs") or bool(shutil.which(TOOLS[name].command.split()[0]))


#: A process starts with the peak memory of its parent, so a small one stands between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
open("costs", "w").write(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss / 1e3}")
sys.exit(status != 0)
"""


def measured(command: str, folder: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a command. Its standard output goes to the file `printed`."""
    words = command.split()
    if words[0] == "tkfrs":
        words = [sys.executable, "-m", *words]
    with (folder / "printed").open("wb") as printed:
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [sys.executable, "-Sc", _LAUNCHER, *words],
            cwd=folder,
            stdout=printed,
            env=environment,
            check=True,
        )
    seconds, megabytes = map(float, (folder / "costs").read_text().split())
    return seconds, megabytes


def write_fasta(path: Path, texts: list[str]) -> None:
    path.write_text("".join(f">s{number}\n{text}\n" for number, text in enumerate(texts)))


def run(name: str, search: Search) -> Result:
    tool, evalues = TOOLS[name], np.full((len(search.queries), len(search.targets)), np.inf)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_fasta(folder / "queries", search.queries)
        write_fasta(folder / "targets", search.targets)
        if tool.prepare:
            measured(tool.prepare, folder)
        costs = measured(tool.command, folder)
        for line in (folder / ("hits" if "hits" in tool.command else "printed")).read_text().splitlines():
            if not line.startswith("#"):
                query, target, evalue = (line.split()[column] for column in tool.columns)
                pair = int(query[1:]), int(target[1:])
                evalues[pair] = min(evalues[pair], float(evalue))
    return Result(evalues, *costs)
