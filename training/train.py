"""Train the numbers of a default recipe on the training families: python training/train.py OUTPUT.json

With --cross-validate it instead trains on each half of those families and marks the other half.
It needs a C compiler, and the benchmarks' data and dependencies.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from candidates import GUESSES, numbers_of
from gradients import Batch, Example, recipe_of

import tkfrs
from accuracy import report
from accuracy_cases import KINDS, Case, case_sets, families, group_of
from tkfrs._estimation.trained import recipe_parts

BATCH = 40
#: One pair's gradient is cut to this length: a pair that flips between two alignments has a huge one.
LONGEST_GRADIENT = 4.0


def train(kind: str, cases: list[Case], rounds: int) -> dict:
    """Adam on random batches, with a step that falls to 0 over the second half."""
    free, rng = GUESSES[kind], np.random.default_rng(1)
    examples = [Example(case, recipe_of(free)) for case in cases]
    batches = len(examples) // BATCH
    for some in np.array_split(examples, batches):
        Batch(some, free).start()
    mean = square = steps = 0
    for _ in range(rounds):
        total = 0.0
        for some in np.array_split(rng.permutation(examples), batches):
            losses, gradients = Batch(some, free).gradients()
            lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
            gradient = (gradients / np.maximum(1, lengths / LONGEST_GRADIENT)).mean(0)
            total, steps = total + losses.sum(), steps + 1
            mean, square = 0.8 * mean + 0.2 * gradient, 0.98 * square + 0.02 * gradient**2
            size = 0.1 * min(1, 2 * (1 - steps / (rounds * batches + 1)))
            step = size * mean / (1 - 0.8**steps) / (np.sqrt(square / (1 - 0.98**steps)) + 1e-3)
            free = {name: value - each for (name, value), each in zip(free.items(), step, strict=True)}
        print(f"{kind}: loss {total / len(examples):.4f}", file=sys.stderr)
    # Four figures are more than the data can tell.
    return json.loads(json.dumps(numbers_of(free)), parse_float=lambda text: float(f"{float(text):.4g}"))


def cross_validate(kind: str, sets: dict[str, list[Case]], rounds: int) -> None:
    groups = sorted({group_of(case.family) for case in sets["listed"]})
    recipes = {}
    for half in groups[::2], groups[1::2]:
        rest = [case for cases in sets.values() for case in cases if group_of(case.family) not in half]
        recipes |= dict.fromkeys(half, tkfrs.Recipe(**recipe_parts(train(kind, rest, rounds))))
    for name, cases in sets.items():
        ours = [tkfrs.align(case.a, case.b, recipes[group_of(case.family)], threads=1) for case in cases]
        report(kind, name, cases, ours, ("MUSCLE 5", "ProbCons"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("output", nargs="?", type=Path, help="where to write the numbers")
    task.add_argument("--cross-validate", action="store_true")
    parser.add_argument("--rounds", type=int, default=6, help="passes over the pairs (default: 6)")
    parser.add_argument("--only", choices=KINDS)
    arguments, numbers = parser.parse_args(), {}
    for kind in [arguments.only] if arguments.only else KINDS:
        sets = case_sets(kind, families(kind, "train"))
        if arguments.cross_validate:
            cross_validate(kind, sets, arguments.rounds)
        else:
            cases = [case for cases in sets.values() for case in cases]
            numbers["dna" if kind == "rna" else kind] = train(kind, cases, arguments.rounds)
    if arguments.output:
        blocks = (
            f'"{alphabet}": {{\n'
            + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in own.items())
            for alphabet, own in numbers.items()
        )
        arguments.output.write_text("{\n" + "\n},\n".join(blocks) + "\n}\n}\n")


if __name__ == "__main__":
    main()
