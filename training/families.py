"""Train the numbers of alignment by consistency: python training/families.py ALPHABET REGIME STAGE...

Each stage starts from python/tkfrs/_families/consistency.json and rewrites its own part of it, on the
training families alone. Run "confidence" last. The pair models and the weights of
folding were chosen from a few trials each, by `Example.recall`. It needs the benchmarks' data, and INDELible.
"""

import argparse
import itertools
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from accuracy_cases import alignments, families
from family_cases import Case, marks, reference_cases, simulated
from tkfrs._families import consistency
from tkfrs._families.folding import STATES, pairing_states
from tkfrs._families.layout import Layout, alignment_of, owners
from tkfrs._families.members import Members
from tkfrs._families.trained import NUMBERS, Numbers, regime_fits
from tkfrs._runtime import Runner
from tkfrs._sequences.alphabet import PROTEIN, alphabet_named
from tkfrs._sequences.encoding import Sequences

RUNNER = Runner(1)
#: The size of a step in each number of the field.
STEPS = {
    **{"share": 0.35, "support": 0.08, "floor": 0.35, "similarity": 0.12, "full_bias": 0.2, "thin_bias": 0.2},
    **{"occupancy": 0.15, "gap": 0.3, "end": 0.4, "known_gap": 0.4, "variability": 0.5, "distance": 0.15},
    "softness": 0.35,
}


class Example:
    """A case, in the form that the steps of the alignment take."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.members = Members.of(Sequences.many(case.sequences, "").encode(alphabet_named(case.alphabet)))
        self.sequences = self.members.distinct

    def compare(self, numbers: Numbers) -> None:
        if "gaps" not in numbers:
            numbers = {
                **numbers,
                "gaps": max(numbers["tried"], key=lambda each: self.fits[numbers["name"], each]),
            }
        self.found = consistency.compared(self.sequences, None, numbers, RUNNER)

    @cached_property
    def fits(self) -> dict[tuple[str, float], float]:
        return regime_fits(self.sequences, RUNNER)

    def columns(self, numbers: Numbers) -> np.ndarray:
        return consistency.joined_columns(self.sequences, self.found, numbers, RUNNER)

    @cached_property
    def _reference(self) -> tuple[np.ndarray, np.ndarray]:
        letters = np.array([np.frombuffer(row.encode(), "S1") for row in self.case.rows])
        return np.char.isalpha(letters), np.char.isupper(letters)

    def recall(self, numbers: Numbers) -> float:
        """As the benchmark's, only quicker."""
        columns, (present, core) = self.columns(numbers), self._reference
        placed = np.full(core.shape, -1, np.int32)
        placed[present] = self.members.spread(Layout(columns, columns)).columns
        wanted = core.astype(float) @ core.T * (1 - np.eye(len(core)))
        right = ((placed[:, None] == placed) & core[:, None] & core).sum(-1)
        return float((right[wanted > 0] / wanted[wanted > 0]).mean())


def examples_of(alphabet: str, numbers: Numbers, sizes: Sequence[int]) -> list[Example]:
    """Curated alignments for the structural regime, and simulated ones for the neutral."""
    protein = alphabet == "protein"
    if numbers["name"] == "structural":
        return list(map(Example, reference_cases("protein" if protein else "rna", "train", sizes)))
    settings = itertools.product(sizes, (0.5, 2, None), (1, 2, 3) if protein else (0.4, 0.7, 1.1))
    return [Example(simulated(f"train {each}", protein, *each[1:], 300, each[0])) for each in settings]


def family_weights(examples: Sequence[Example]) -> np.ndarray:
    """Each family counts the same, however many draws it gave."""
    draws = Counter(each.case.family for each in examples)
    return np.array([1 / draws[each.case.family] for each in examples]) / len(draws)


def evolved(score: Callable[[dict], float], start: dict, generations: int, size: int = 12) -> dict:
    """An evolution strategy with mirrored steps, which suits a score that jumps."""
    rng, mean = np.random.default_rng(0), np.array([start[name] for name in STEPS], float)
    weights = np.log((size + 1) / 2 / np.arange(1, size // 2 + 1))
    for _ in range(generations):
        steps = rng.normal(size=(size // 2, len(mean))) * list(STEPS.values())
        points = mean + np.vstack([steps, -steps])
        scores = np.array([score(dict(zip(STEPS, point.tolist(), strict=True))) for point in points])
        mean = np.average(points[np.argsort(-scores)[: size // 2]], 0, weights)
        print(f"mean recall {scores.mean():.4f}", flush=True)
    return dict(zip(STEPS, mean.round(2).tolist(), strict=True))


def softness(alphabet: str, numbers: Numbers) -> list[float]:
    """For each amino acid, the log-odds of being within two residues of a gap's end in a reference."""
    if alphabet != "protein":
        return [0.0] * 4
    near, anywhere = np.zeros((2, 256))
    for name in families("protein", "train"):
        rows = np.array(
            [np.frombuffer(row.upper().encode(), np.uint8) for row in alignments("protein")[name].values()]
        )
        for row in rows[:30]:
            for other in rows[:30]:
                own, theirs = (each[(row > 64) | (other > 64)] for each in (row, other))
                kinds = (own > 64) * 1 + (theirs > 64) * 2
                ends = np.pad(np.diff(kinds) != 0, 2)
                # A terminal gap is where a domain was cut, which says nothing of loops.
                ends[: np.argmax(kinds == 3) + 2] = ends[len(kinds) + 1 - np.argmax(kinds[::-1] == 3) :] = (
                    False
                )
                close = np.convolve(ends, np.ones(4), "valid") > 0
                near += np.bincount(own[close], minlength=256) / min(len(rows), 30) ** 2
                anywhere += np.bincount(own, minlength=256) / min(len(rows), 30) ** 2
    near, anywhere = (each[list(PROTEIN.residues.encode())] for each in (near, anywhere))
    return np.log(near / near.sum() * anywhere.sum() / anywhere).round(2).tolist()


def pairing(alphabet: str, numbers: Numbers) -> list[list[float]]:
    """How often two bases of one column are in each two states of pairing."""
    examples, joint = examples_of(alphabet, numbers, (12,)), np.zeros((len(STATES),) * 2)
    for each in examples:
        states, present = pairing_states(each.sequences), each._reference[0]
        table = np.full(present.shape, -1)
        table[present] = each.members.spread(Layout(states, states)).columns
        counts = (table[..., None] == np.arange(len(STATES))).sum(0)
        pairs = counts.T @ counts - np.diag(counts.sum(0))
        joint += pairs / pairs.sum()
    return (joint / joint.sum()).round(4).tolist()


def field(alphabet: str, numbers: Numbers) -> dict:
    examples = examples_of(alphabet, numbers, (7, 12))
    for each in examples:
        each.compare(numbers)

    def score(values: dict) -> float:
        return family_weights(examples) @ [each.recall({**numbers, "field": values}) for each in examples]

    return evolved(score, numbers["field"], generations=8)


def regression(rows: Sequence[np.ndarray]) -> list[float]:
    """Each row holds the features, the number of trials and that of successes."""
    table = np.vstack(rows)
    values, trials, successes = table[:, :-2], *(table[:, -2:] / table[:, -2].sum()).T

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        odds = values @ point
        return trials @ np.logaddexp(0, odds) - successes @ odds, (trials * expit(odds) - successes) @ values

    return minimize(loss, np.zeros(values.shape[1]), jac=True, method="BFGS").x.round(3).tolist()


def confidence(alphabet: str, numbers: Numbers) -> dict:
    examples, mated, lone = examples_of(alphabet, numbers, (4, 12, 24)), [], []
    for each, weight in zip(examples, family_weights(examples), strict=True):
        each.compare(numbers)
        columns, members = each.columns(numbers), each.members
        alone, *tables = consistency.evidence(each.sequences, each.found, columns, RUNNER)
        # Each given residue's column, and its place among the distinct ones.
        spread, places = members.spread(Layout(columns, np.arange(len(columns))))
        found = marks(each.case, alignment_of(members.given, Layout(spread, 0.0 * spread)).rows)
        judged, correct = (
            np.bincount(places, counts[owners(members.given), spread])[~alone] * weight / found.judged.sum()
            for counts in (found.judged, found.correct)
        )
        mated.append(np.column_stack([tables[0], judged, correct])[judged > 0])
        # Only a simulation knows that a residue has no homolog.
        if each.case.distances is not None:
            present = each._reference[0]
            single = np.bincount(places, (present & (present.sum(0) == 1))[present]) > 0
            lone.append(np.column_stack([tables[1], np.ones(alone.sum()), single[alone]]))
    return {"mated": regression(mated)} | ({"lone": regression(lone)} if lone else {})


def write(everything: dict) -> None:
    """With each list of plain numbers on one line."""
    text = json.dumps(everything, indent=2)
    NUMBERS.write_text(re.sub(r"\[[^][{}]*\]", lambda found: json.dumps(json.loads(found[0])), text) + "\n")


def main() -> None:
    stages = {stage.__name__: stage for stage in (softness, pairing, field, confidence)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alphabet", choices=("protein", "dna"))
    parser.add_argument("regime", choices=("structural", "neutral"))
    parser.add_argument("stages", nargs="+", choices=stages)
    args = parser.parse_args()
    for name in args.stages:
        everything = json.loads(NUMBERS.read_text())
        found = stages[name](args.alphabet, everything[args.alphabet][args.regime] | {"name": args.regime})
        print(name, found, flush=True)
        everything[args.alphabet][args.regime][name] = found
        write(everything)


if __name__ == "__main__":
    main()
