"""Train the numbers of a default recipe on the training families: python training/train.py OUTPUT.json

With --cross-validate it instead trains on each half of those families and marks the other half.
The numbers are those that align; tkfrs/_estimation/trained.py derives from them those that estimate.
It needs the benchmarks' data and dependencies.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from candidates import GUESSES, numbers_of
from gradients import gradients, losses

from accuracy_cases import KINDS, Case, case_sets, families, group_of

BATCH = 40
#: One pair's gradient is cut to this length: a pair that flips between two alignments has a huge one.
LONGEST_GRADIENT = 4.0
#: How much of the way from the guess to the trained value is kept. In cross-validation, proteins did no
#: better at the far end than at the near one, and so the best lies between.
TRUST = {"protein": 0.6, "rna": 1.0}


def examples_of(kind: str) -> list[Case]:
    return [case for cases in case_sets(kind, families(kind, "train")).values() for case in cases]


def train(kind: str, examples: list[Case], rounds: int) -> dict[str, float]:
    """Adam on random batches, with a step that falls to 0 over the second half."""
    free, rng, batches = GUESSES[kind], np.random.default_rng(1), len(examples) // BATCH
    mean = square = steps = 0
    for _ in range(rounds):
        total = 0.0
        for some in np.array_split(rng.permutation(len(examples)), batches):
            own, slopes = gradients([examples[place] for place in some], free)
            lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
            gradient = (slopes / np.maximum(1, lengths / LONGEST_GRADIENT)).mean(0)
            total, steps = total + own.sum(), steps + 1
            mean, square = 0.8 * mean + 0.2 * gradient, 0.98 * square + 0.02 * gradient**2
            size = 0.1 * min(1, 2 * (1 - steps / (rounds * batches + 1)))
            step = size * mean / (1 - 0.8**steps) / (np.sqrt(square / (1 - 0.98**steps)) + 1e-3)
            free = {name: value - each for (name, value), each in zip(free.items(), step, strict=True)}
        print(f"{kind}: loss {total / len(examples):.4f}", file=sys.stderr)
    return {name: guess + TRUST[kind] * (free[name] - guess) for name, guess in GUESSES[kind].items()}


def cross_validate(kind: str, examples: list[Case], rounds: int) -> None:
    """The gap between the last two losses is what training has learned of particular families."""
    groups = sorted({group_of(each.family) for each in examples})
    halves = [[each for each in examples if group_of(each.family) in groups[k::2]] for k in (0, 1)]
    trained = [train(kind, half, rounds) for half in halves]
    for label, frees in (
        ("untrained", [GUESSES[kind]] * 2),
        ("other half", trained[::-1]),
        ("own half", trained),
    ):
        total = sum(losses(half, free)[0].sum() for half, free in zip(halves, frees, strict=True))
        print(f"{kind}, {label}: loss {total / len(examples):.4f}")


def written(numbers: dict[str, dict]) -> str:
    """JSON with a line for each name, to four figures, which are more than the data can tell."""
    numbers = json.loads(json.dumps(numbers), parse_float=lambda text: float(f"{float(text):.4g}"))
    blocks = (
        f'"{alphabet}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in own.items())
        for alphabet, own in numbers.items()
    )
    return "{\n" + "\n},\n".join(blocks) + "\n}\n}\n"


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
        if arguments.cross_validate:
            cross_validate(kind, examples_of(kind), arguments.rounds)
        else:
            free = train(kind, examples_of(kind), arguments.rounds)
            numbers["dna" if kind == "rna" else kind] = numbers_of(free)
    if arguments.output:
        arguments.output.write_text(written(numbers))


if __name__ == "__main__":
    main()
