"""Families with a known alignment, the programs that tkfrs is compared with, and the marks that they get."""

import hashlib
import itertools
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from accuracy_cases import alignments, families
from accuracy_peers import CACHE

KINDS = ("protein", "rna", "simulated")
PEERS = ("MUSCLE 5", "MAFFT L-INS-i", "FAMSA")
#: Each reference family gives a random draw of each size, as far as it has the sequences.
SIZES = (12, 30)
#: A simulated family for each gamma shape, and each distance between its farthest sequences.
SHAPES, DIAMETERS = (0.5, 1, 2, None), (0.5, 0.7, 0.9, 1.1)


@dataclass(frozen=True)
class Case:
    family: str
    protein: bool
    #: Upper case marks the core.
    rows: tuple[str, ...]
    #: For a simulated family, the true distance between each two sequences.
    distances: np.ndarray | None = None
    #: And the sequences at the inner nodes of its unrooted tree.
    ancestors: tuple[str, ...] = ()

    @cached_property
    def sequences(self) -> list[str]:
        return ["".join(filter(str.isalpha, row)).upper() for row in self.rows]

    @property
    def alphabet(self) -> str:
        return "protein" if self.protein else "dna"


def reference_cases(kind: str, part: str, sizes: Sequence[int] = SIZES) -> list[Case]:
    """From the "train" or the "test" families."""
    cases = []
    for name in families(kind, part):
        rows = list(alignments(kind)[name].values())
        for size in sorted({min(size, len(rows)) for size in sizes}):
            cases.append(
                Case(name, kind == "protein", tuple(random.Random(f"{name} {size}").sample(rows, size)))
            )
    return cases


def _random_tree(rng: random.Random, count: int, diameter: float) -> tuple[str, np.ndarray]:
    """Random joins with no clock, scaled so that the farthest leaves are `diameter` apart."""
    groups, lengths, sides = [(f"s{leaf}", [leaf]) for leaf in range(count)], [], []
    while len(groups) > 1:
        texts, leaves = [], []
        for _ in range(2):
            text, below = groups.pop(rng.randrange(len(groups)))
            texts.append(f"{text}:{{{len(lengths)}:.6f}}")
            lengths.append(rng.gammavariate(2, 1))
            sides.append(np.isin(np.arange(count), below))
            leaves += below
        groups.append((f"({','.join(texts)})", leaves))
    apart = sum(length * (side[:, None] != side) for length, side in zip(lengths, sides, strict=True))
    scale = diameter / apart.max()
    return groups[0][0].format(*(scale * each for each in lengths)) + ";", scale * apart


def simulated(
    seed: str, protein: bool, shape: float | None, diameter: float, length: int, count: int = 12
) -> Case:
    """A family from INDELible. The seed draws its tree, its substitution model and its gaps."""
    if not shutil.which("indelible"):
        sys.exit("indelible is absent: install Debian's package of that name")
    rng = random.Random(seed)
    tree, distances = _random_tree(rng, count, diameter)
    weak = rng.uniform(0.18, 0.32)
    bases = (
        f"HKY {rng.uniform(1.5, 6):.2f} [statefreq] {weak:.2f} {0.5 - weak:.2f} {weak:.2f} {0.5 - weak:.2f}"
    )
    gaps = rng.choice(("POW 1.7 50", "POW 1.7 50", "POW 2 30", "NB 0.6 1"))
    # INDELible 1.03 does not take the digit 9 in a whole number.
    control = f"""[TYPE] {"AMINOACID" if protein else "NUCLEOTIDE"} 1
        [SETTINGS] [output] FASTA [ancestralprint] SAME [randomseed] {rng.randrange(1, 8**6):o}
        [MODEL] model [submodel] {rng.choice(("WAG", "LG", "JTT")) if protein else bases}
        [rates] 0 {shape or 0} 0 [indelmodel] {gaps} [indelrate] {rng.uniform(0.03, 0.07):.3f}
        [TREE] tree {tree}
        [PARTITIONS] part [tree model {length}]
        [EVOLVE] part 1 out
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "control.txt").write_text(control)
        subprocess.run(["indelible"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
        text = Path(folder, "out_TRUE.fas").read_text()
    inner = ("".join(record.split()[1:]) for record in text.split(">") if record.startswith("N"))
    return Case(seed, protein, _rows(text, count), distances, tuple(row.replace("-", "") for row in inner))


def cases_of(kind: str, part: str) -> list[Case]:
    if kind != "simulated":
        return reference_cases(kind, part)
    return [simulated(f"{part} {each}", False, *each, 400) for each in itertools.product(SHAPES, DIAMETERS)]


def fasta(sequences: Sequence[str]) -> str:
    return "".join(f">s{place}\n{sequence}\n" for place, sequence in enumerate(sequences))


def _rows(text: str, count: int) -> tuple[str, ...]:
    rows = {record.split()[0]: "".join(record.split()[1:]) for record in text.split(">")[1:]}
    return tuple(rows[f"s{place}"] for place in range(count))


def peer_command(peer: str, path: str, protein: bool) -> list[str]:
    """On one thread, with the alignment on standard output."""
    muscle = ["muscle", "-quiet", "-threads", "1", "-output", "/dev/stdout"]
    command = {
        "MUSCLE 5": [*muscle, "-align"],
        "MUSCLE 5 Super5": [*muscle, "-super5"],
        "MAFFT L-INS-i": [
            "mafft",
            "--localpair",
            "--maxiterate",
            "1000",
            "--quiet",
            "--amino" if protein else "--nuc",
        ],
    }[peer]
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is absent: install Debian's muscle and mafft")
    return [*command, path]


def _run_peer(peer: str, case: Case) -> str:
    if peer == "FAMSA":
        import pyfamsa

        # It has only a protein matrix, in which U is no residue.
        texts = [each.replace("U", "T").encode() for each in case.sequences]
        records = [pyfamsa.Sequence(b"s%d" % place, text) for place, text in enumerate(texts)]
        rows = pyfamsa.Aligner(threads=1).align(records)
        return "".join(f">{row.id.decode()}\n{row.sequence.decode()}\n" for row in rows)
    with tempfile.NamedTemporaryFile("w", suffix=".fasta") as file:
        file.write(fasta(case.sequences))
        file.flush()
        command = peer_command(peer, file.name, case.protein)
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def peer_rows(peer: str, case: Case) -> tuple[str, ...]:
    """Remembered between runs."""
    path = CACHE / hashlib.sha256(f"{peer} {case.sequences}".encode()).hexdigest()
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        (partial := path.with_suffix(".part")).write_text(_run_peer(peer, case))
        partial.replace(path)
    return _rows(path.read_text(), len(case.rows))


def _letters(rows: Sequence[str]) -> np.ndarray:
    return np.array([np.frombuffer(row.encode(), "S1") for row in rows])


class Marks(NamedTuple):
    recall: float
    precision: float
    whole_columns: float
    #: [row, column]: how many of a residue's pairs the reference can judge, and how many are right.
    judged: np.ndarray
    correct: np.ndarray


def marks(case: Case, rows: Sequence[str]) -> Marks:
    """A pair is judged if either residue is in the core. Recall is a mean over pairs of sequences."""
    reference, present = _letters(case.rows), np.char.isalpha(_letters(rows))
    residues, core = np.char.isalpha(reference), np.char.isupper(reference)
    if not np.array_equal(present.sum(1), residues.sum(1)):
        raise ValueError(f"an alignment of {case.family} does not hold its sequences")
    # Each core residue's column in the reference, at its place in `rows`.
    home = np.full(present.shape, -1)
    home[present] = np.where(core, np.arange(core.shape[1]), -1)[residues]
    others = ~np.eye(len(rows), dtype=bool)
    correct = (home[:, None] == home) & (home >= 0) & others[..., None]
    judged = present[:, None] & present & ((home[:, None] >= 0) | (home >= 0)) & others[..., None]
    wanted = core.astype(int) @ core.T * others
    recall = (correct.sum(-1)[wanted > 0] / wanted[wanted > 0]).mean()
    sizes, mates = core.sum(0), correct.sum(1)
    whole = np.unique(home[(home >= 0) & (mates > 0) & (mates == sizes[home] - 1)])
    precision = correct.sum() / max(judged.sum(), 1)
    return Marks(recall, precision, len(whole) / np.count_nonzero(sizes > 1), judged.sum(1), mates)


def calibration_error(confidence: np.ndarray, judged: np.ndarray, correct: np.ndarray) -> float:
    """The mean gap between the stated and the observed share of right pairs, over ten bins of confidence."""
    bins = np.minimum(10 * confidence, 9).astype(int)
    return np.abs(np.bincount(bins, confidence * judged - correct)).sum() / judged.sum()
