"""The aligners that tkfrs is compared with, at their default settings and on one thread."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PEERS = ("MUSCLE 5", "ProbCons", "MAFFT", "Needleman-Wunsch")
#: Delete this folder after changing a peer's version.
CACHE = Path(tempfile.gettempdir()) / "tkfrs-peer-alignments"


def _needleman_wunsch(a: str, b: str, protein: bool) -> tuple[str, str]:
    """With the matrices and penalties of EMBOSS's needle, in which end gaps are free."""
    from Bio.Align import PairwiseAligner, substitution_matrices

    aligner = PairwiseAligner(open_gap_score=-10, extend_gap_score=-0.5)
    aligner.end_gap_score = 0
    aligner.substitution_matrix = substitution_matrices.load("BLOSUM62" if protein else "NUC.4.4")
    best = aligner.align(*(each if protein else each.replace("U", "T") for each in (a, b)))[0]
    return best[0], best[1]


def _program(peer: str, a: str, b: str, protein: bool) -> tuple[str, str]:
    command = {
        "MUSCLE 5": ["muscle", "-quiet", "-threads", "1", "-output", "/dev/stdout", "-align"],
        "ProbCons": ["probcons" if protein else "probcons-RNA"],
        "MAFFT": ["mafft", "--auto", "--quiet", "--amino" if protein else "--nuc"],
    }[peer]
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is absent: install Debian's muscle, probcons, probcons-extra and mafft")
    with tempfile.NamedTemporaryFile("w", suffix=".fasta") as file:
        file.write(f">a\n{a}\n>b\n{b}\n")
        file.flush()
        output = subprocess.run([*command, file.name], capture_output=True, text=True, check=True).stdout
    rows = {record[0]: "".join(record.split()[1:]) for record in output.split(">")[1:]}
    return rows["a"], rows["b"]


def run_peer(peer: str, a: str, b: str, protein: bool) -> tuple[str, ...]:
    """The peer's two rows, in the letters of the input."""
    rows = _needleman_wunsch(a, b, protein) if peer == "Needleman-Wunsch" else _program(peer, a, b, protein)
    return tuple(
        "".join(each if each == "-" else next(letters) for each in row)
        for row, letters in zip(rows, (iter(a), iter(b)), strict=True)
    )


def peer_rows(peer: str, a: str, b: str, protein: bool) -> tuple[str, ...]:
    """`run_peer`, remembered between runs."""
    path = CACHE / hashlib.sha256(f"{peer} {a} {b} {protein}".encode()).hexdigest()
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        (partial := path.with_suffix(".part")).write_text("\n".join(run_peer(peer, a, b, protein)))
        partial.replace(path)
    return tuple(path.read_text().split("\n"))
