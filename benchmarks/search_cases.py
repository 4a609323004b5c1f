"""Searches with known answers, the split of their folds and families, and the marks that a tool gets."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import tkfrs
from accuracy_cases import alignments, families, group_of
from harness import data_file

RESIDUES = {"protein": "ARNDCQEGHILKMFPSTWYV", "dna": "ACGT"}
#: The random residues around a target, on both sides together.
FLANK = 200


@dataclass(frozen=True)
class Search:
    """Queries among targets. Two of one kin are related, and two of different groups are not."""

    alphabet: str
    ids: list[str]
    targets: list[str]
    #: For each target: its superfamily and its fold, or its RNA family and that family's relatives.
    kin: np.ndarray
    groups: np.ndarray
    queries: list[str]
    #: The target that each query was taken from, which is not marked.
    sources: np.ndarray

    @cached_property
    def true(self) -> np.ndarray:
        related = self.kin[self.sources, None] == self.kin
        related[np.arange(len(self.sources)), self.sources] = False
        return related

    @cached_property
    def false(self) -> np.ndarray:
        return self.groups[self.sources, None] != self.groups

    def found(self, evalues: np.ndarray) -> np.ndarray:
        """Which relatives rank above their query's first false hit. With no hit, the E-value is infinite."""
        return self.true & (evalues < np.where(self.false, evalues, np.inf).min(1, keepdims=True))

    def sensitivities(self, evalues: np.ndarray) -> np.ndarray:
        return self.found(evalues).sum(1) / self.true.sum(1)


def random_text(
    rng: np.random.Generator, length: int, letters: str, frequencies: np.ndarray | None = None
) -> str:
    return rng.choice(np.frombuffer(letters.encode(), np.uint8), length, p=frequencies).tobytes().decode()


def in_flanks(texts: list[str], alphabet: str, seed: int, total: int = FLANK) -> list[str]:
    """Each at a random place among `total` residues, drawn from the composition of all."""
    rng, letters, joined = np.random.default_rng(seed), RESIDUES[alphabet], "".join(texts)
    counts = np.array([joined.count(letter) for letter in letters])
    flanks = (random_text(rng, total, letters, counts / counts.sum()) for _ in texts)
    cuts = rng.integers(total + 1, size=len(texts))
    return [flank[:cut] + text + flank[cut:] for text, flank, cut in zip(texts, flanks, cuts, strict=True)]


def flanked(search: Search, total: int = FLANK) -> Search:
    return replace(search, targets=in_flanks(search.targets, search.alphabet, 1, total))


def _search(alphabet: str, rows: list[tuple[str, str, str, str]], queries: int) -> Search:
    """From rows of id, text, kin and group. The queries are a random draw of those that have a relative."""
    ids, texts, kin, groups = map(list, zip(*rows, strict=True))
    kin, groups = (np.unique(each, return_inverse=True)[1] for each in (kin, groups))
    sources = np.random.default_rng(0).permutation(np.flatnonzero(np.bincount(kin)[kin] > 1))[:queries]
    return Search(alphabet, ids, texts, kin, groups, [texts[k] for k in sources], sources)


def part_of(fold: str) -> str:
    return "test" if hashlib.sha256(fold.encode()).digest()[0] % 2 else "train"


def domains(part: str, queries: int) -> Search:
    """The SCOP domains of one half of the folds."""
    rows = []
    for record in tkfrs.read_sequences(data_file("scop40_half.fasta")):
        name, _, label = record.id.partition("/")
        superfamily, fold = (".".join(label.split(".")[:depth]) for depth in (3, 2))
        if part_of(fold) == part:
            rows.append((name, record.sequence.upper(), superfamily, fold))
    return _search("protein", rows, queries)


def rnas(part: str, queries: int, decoys: int = 2000) -> Search:
    """The members of the accuracy benchmark's RNA families, and shuffled members, each a group by itself."""
    rng, rows = np.random.default_rng(2), []
    for family in families("rna", part):
        for number, row in enumerate(alignments("rna")[family].values()):
            text = "".join(filter(str.isalpha, row)).upper().replace("U", "T")
            rows.append((f"{family}_{number}", text, family, str(group_of(family))))
    for number, member in enumerate(rng.integers(len(rows), size=decoys)):
        name = f"decoy_{number}"
        rows.append((name, "".join(rng.permutation(list(rows[member][1]))), name, name))
    return _search("dna", rows, queries)


def on_both_strands(search: Search) -> Search:
    """With every other target on the reverse strand."""
    complements = str.maketrans("ACGTRYKMBVDH", "TGCAYRMKVBHD")
    targets = [text[::-1].translate(complements) if k % 2 else text for k, text in enumerate(search.targets)]
    return replace(search, targets=targets)
