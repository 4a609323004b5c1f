"""Train the search model on the training folds and families: python training/search_model.py OUTPUT.json

It takes about eight minutes, and needs the benchmarks' data and dependencies.
"""

import argparse
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from search_null import null_numbers
from search_parameters import FREE, numbers_of
from search_ranking import fitted, settings_of

from search_cases import domains, rnas
from tkfrs._search.model import Numbers

#: Further rounds fit the RNAs better, but flatten the model until a short exact match is worth little.
ROUNDS = {"protein": 4, "dna": 1}
#: Scales the penalty on each step.
STIFFNESS = {"protein": 0.5, "dna": 1.0}
#: The work for each pair of lengths, in cells, that goes into the scores of random pairs.
NULL_CELLS = 1e10


def trained_point(alphabet: str) -> np.ndarray:
    search = {"protein": domains, "dna": rnas}[alphabet]("train", sys.maxsize)
    start, stiffness = map(np.array, zip(*FREE[alphabet].values(), strict=True))
    stiffness = STIFFNESS[alphabet] * stiffness
    return fitted(start, partial(numbers_of, alphabet), settings_of(search), stiffness, ROUNDS[alphabet])


def calibrated(numbers: Numbers, cells: float = NULL_CELLS) -> Numbers:
    """Rounded as they are stored, and with the scores of random pairs under them."""
    numbers = json.loads(json.dumps(numbers), parse_float=lambda text: float(f"{round(float(text), 6):.4g}"))
    return numbers | {"null": null_numbers(numbers, cells)}


def as_text(models: dict[str, Numbers]) -> str:
    """JSON, with a line for each entry."""
    parts = (
        f'"{alphabet}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in numbers.items())
        + "\n}"
        for alphabet, numbers in models.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    output.write_text(as_text({each: calibrated(numbers_of(each, trained_point(each))) for each in FREE}))


if __name__ == "__main__":
    main()
