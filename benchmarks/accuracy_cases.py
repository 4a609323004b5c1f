"""Pairs with a curated alignment, the split of their families, and the marks that an aligner gets."""

import csv
import itertools
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from harness import data_file

KINDS = ("protein", "rna")
SETS = ("listed", "remote", "overhangs")

#: Families that share sequences or a fold. Each group stays on one side of the split.
RELATED = (
    ("PF00009", "PF00142"),
    ("PF00018", "PF14604"),
    ("PF00150", "PF00232", "PF02836"),
    ("PF00155", "PF00202"),
    ("PF00505", "PF09011"),
    ("PF00046", "PF00538", "PF01371", "PF01381", "PF11427"),
    ("PF00625", "PF02223"),
    ("PF07654", "PF07679", "PF07686"),
    ("RF00010", "RF00011", "RF00373"),
    ("RF00017", "RF00169", "RF01854", "RF01857"),
    ("RF01998", "RF02012"),
)
TEST_SHARE = 0.36
#: The identities that count as remote.
REMOTE = {"protein": (0.12, 0.25), "rna": (0.35, 0.55)}
PAIRS_A_FAMILY = 12
#: In place of a partner: the reference says nothing of this residue, or says that it has none.
UNKNOWN, UNRELATED = -1, -2


@dataclass(frozen=True, eq=False)
class Case:
    family: str
    a: str
    b: str
    #: For each residue of a, and of b: the place of its partner in the core, or one of the two marks.
    partners: tuple[np.ndarray, np.ndarray]

    @property
    def core_pairs(self) -> int:
        return int((self.partners[0] >= 0).sum())


def matched(rows: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns that pair two residues, and those residues' places."""
    present = [np.char.isalpha(np.frombuffer(row.encode(), "S1")) for row in rows]
    columns = np.flatnonzero(present[0] & present[1])
    return columns, *(np.cumsum(each)[columns] - 1 for each in present)


def case_of(family: str, rows: Sequence[str]) -> Case:
    a, b = ("".join(filter(str.isalpha, row)) for row in rows)
    _, i, j = matched(rows)
    core = np.array([a[x].isupper() and b[y].isupper() for x, y in zip(i, j, strict=True)], bool)
    partners = np.full(len(a), UNKNOWN), np.full(len(b), UNKNOWN)
    partners[0][i[core]], partners[1][j[core]] = j[core], i[core]
    return Case(family, a.upper(), b.upper(), partners)


@cache
def alignments(kind: str) -> dict[str, dict[str, str]]:
    """Each family's rows by name. Case marks the core, and `tkfrs.read_sequences` would drop the gaps."""
    found = {}
    for path in sorted(data_file(f"reference_alignments/{kind}").glob("*.fasta")):
        records = [each.split("\n") for each in path.read_text().split(">")[1:]]
        found[path.name[:7]] = {lines[0].split()[0]: "".join(lines[1:]) for lines in records}
    return found


def group_of(family: str) -> str:
    return next((group[0] for group in RELATED if family in group), family)


def families(kind: str, part: str) -> list[str]:
    """The "train" or the "test" families: groups are drawn for testing until they hold `TEST_SHARE`."""
    names = list(alignments(kind))
    groups = sorted(set(map(group_of, names)))
    random.Random(f"split {kind}").shuffle(groups)
    test = []
    while len(test) < TEST_SHARE * len(names):
        group = groups.pop()
        test += [name for name in names if group_of(name) == group]
    return [name for name in names if (name in test) == (part == "test")]


def listed(kind: str, names: Sequence[str]) -> list[Case]:
    with data_file(f"reference_alignments/{kind}_pairs.tsv").open() as lines:
        pairs = [(row["file"][:7], row["id1"], row["id2"]) for row in csv.DictReader(lines, delimiter="\t")]
    rows = alignments(kind)
    return [case_of(name, (rows[name][a], rows[name][b])) for name, a, b in pairs if name in names]


def drawn(kind: str, names: Sequence[str], identities: tuple[float, float], seed: str) -> list[Case]:
    """From each family, random pairs whose identity over all paired residues is in a range."""

    def suits(rows: tuple[str, str]) -> bool:
        pairs = [x + y for x, y in zip(*rows, strict=True) if x.isalpha() and y.isalpha()]
        same = sum(x == y for x, y in map(str.upper, pairs))
        return sum(map(str.isupper, pairs)) >= 10 and identities[0] <= same / len(pairs) <= identities[1]

    cases = []
    for name in names:
        pairs = list(itertools.combinations(alignments(kind)[name].values(), 2))
        random.Random(f"{seed} {name}").shuffle(pairs)
        cases += [case_of(name, rows) for rows in itertools.islice(filter(suits, pairs), PAIRS_A_FAMILY)]
    return cases


def with_overhangs(cases: Sequence[Case], seed: str) -> list[Case]:
    """Add 10 to 100 real residues of an unrelated family to one or more of each pair's four ends."""
    rng = random.Random(seed)

    donors = {}
    for case in cases:
        donors.setdefault(group_of(case.family), []).append(case.a)

    def overhang(group: str) -> str:
        donor = rng.choice(donors[group])
        length = min(rng.randint(10, 100), len(donor))
        return donor[(start := rng.randint(0, len(donor) - length)) : start + length]

    def extended(case: Case) -> Case:
        chosen = rng.sample(range(4), rng.choice((1, 1, 2, 2, 3, 4)))
        # A group for each end, so that no two overhangs are related either.
        groups = rng.sample([group for group in donors if group != group_of(case.family)], 4)
        added = [overhang(group) if end in chosen else "" for end, group in enumerate(groups)]
        ends = added[:2], added[2:]
        partners = tuple(
            np.pad(
                np.where(own < 0, own, own + len(other[0])), list(map(len, end)), constant_values=UNRELATED
            )
            for own, end, other in zip(case.partners, ends, ends[::-1], strict=True)
        )
        return Case(case.family, case.a.join(ends[0]), case.b.join(ends[1]), partners)

    return list(map(extended, cases))


def case_sets(kind: str, names: Sequence[str]) -> dict[str, list[Case]]:
    """The listed pairs, remote pairs, and every third of both with overhangs."""
    plain, remote = listed(kind, names), drawn(kind, names, REMOTE[kind], "remote")
    return dict(
        zip(SETS, (plain, remote, with_overhangs(plain[::3] + remote[::3], "overhangs")), strict=True)
    )


class Marks(NamedTuple):
    recall: float
    precision: float
    #: The column of each pair of residues that the reference can judge, and its verdict.
    columns: np.ndarray
    correct: np.ndarray


def marks(case: Case, rows: Sequence[str]) -> Marks:
    """A pair is judged if either residue has a partner in the core or lies in an overhang."""
    if [row.replace("-", "").upper() for row in rows] != [case.a, case.b]:
        raise ValueError(f"an alignment in {case.family} does not spell its sequences")
    columns, i, j = matched(rows)
    judged = (case.partners[0][i] != UNKNOWN) | (case.partners[1][j] != UNKNOWN)
    correct = (case.partners[0][i] == j)[judged]
    return Marks(
        correct.sum() / case.core_pairs, correct.sum() / max(len(correct), 1), columns[judged], correct
    )


def resampled(names: Iterable[str], values: np.ndarray, draws: int = 2000) -> np.ndarray:
    """Sums of the cases' `values` over groups of families: as they are, and then for each resampling."""
    groups, places = np.unique(list(map(group_of, names)), return_inverse=True)
    sums = np.zeros((len(groups), *values.shape[1:]))
    np.add.at(sums, places, values)
    times = np.random.default_rng(0).multinomial(len(groups), np.full(len(groups), 1 / len(groups)), draws)
    return np.tensordot(np.vstack([np.ones(len(groups)), times]), sums, 1)
