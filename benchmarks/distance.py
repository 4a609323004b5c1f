"""Distances on pairs from INDELible, beside aligning first: python benchmarks/distance.py

Each figure is the mean estimate over the true distance, less 1, in percent, with its standard error.
"""

import argparse
import itertools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

import tkfrs
from accuracy_cases import matched
from accuracy_peers import peer_rows
from tkfrs._models.evolution import alphabet_of
from tkfrs._models.substitution import spectrum_of

DISTANCES = (0.1, 0.25, 0.5, 0.75)
SHAPE = 1
OTHER_SHAPES = (0.5, 2, None)
#: The simulator's substitution model, the same in its own words (bases in the order TCAG), and a length.
SETTINGS = {
    "dna": (
        tkfrs.HKY85(4, (0.3, 0.2, 0.2, 0.3), gamma_shape=SHAPE),
        "NUCLEOTIDE 1\n[MODEL] model [submodel] HKY 4 [statefreq] 0.3 0.2 0.3 0.2",
        600,
    ),
    "protein": (tkfrs.WAG(gamma_shape=SHAPE), "AMINOACID 1\n[MODEL] model [submodel] WAG", 300),
}


def recipe_with(substitution: tkfrs.HKY85 | tkfrs.WAG) -> tkfrs.Recipe:
    """The recipe that docs/choosing.md gives for a known substitution model."""
    model = tkfrs.TKF92(0.02, 0.021, 0.3, substitution, extension=0.7, flanks=tkfrs.Flanks(0.1, 0.995))
    return tkfrs.Recipe(model, ["distance", "mu_t"], tied=["lambda_t"])


def simulated(kind: str, distance: float, count: int, shape: float | None = SHAPE) -> list[tuple[str, str]]:
    """True alignments. A gap comes for every 10 substitutions, of power-law length up to 50."""
    if not shutil.which("indelible"):
        sys.exit("indelible is absent: install Debian's package of that name")
    _, words, length = SETTINGS[kind]
    # INDELible 1.03 does not take the digit 9 in a number of repetitions.
    asked = next(each for each in itertools.count(count) if "9" not in str(each))
    control = f"""[TYPE] {words} [rates] 0 {shape or 0} 0
        [indelmodel] POW 1.7 50 [indelrate] 0.05
        [TREE] tree (a:{distance / 2},b:{distance / 2});
        [PARTITIONS] part [tree model {length}]
        [EVOLVE] part {asked} out
    """.replace("\n", f"\n[SETTINGS] [output] FASTA [randomseed] {round(1000 * distance)}\n", 1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "control.txt").write_text(control)
        subprocess.run(["indelible"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
        rows = ["".join(each.split()[1:]) for each in Path(folder, "out_TRUE.fas").read_text().split(">")[1:]]
    return list(zip(rows[::2], rows[1::2], strict=True))[:count]


def truncated(row: str, left: bool) -> str:
    """Without a third of its residues, from one end."""
    places = [column for column, letter in enumerate(row) if letter != "-"]
    lost = len(places) // 3
    start, stop = (places[lost], len(row)) if left else (0, places[-lost])
    return "-" * start + row[start:stop] + "-" * (len(row) - stop)


def aligned_distances(kind: str, alignments: list[tuple[str, ...]]) -> list[float]:
    """Maximum likelihood from the columns without gaps, under the simulator's model."""
    substitution = SETTINGS[kind][0]
    letters, shape = alphabet_of(substitution).residues, substitution.gamma_shape
    spectrum = spectrum_of(substitution)

    def one(rows: tuple[str, ...]) -> float:
        x, y = ([letters.index(row[column]) for column in matched(rows)[0]] for row in rows)
        return minimize_scalar(
            lambda distance: -np.log(spectrum.odds(distance, shape)[x, y]).sum(), bounds=(1e-4, 10)
        ).x

    return list(map(one, alignments))


def ungapped(truths: list[tuple[str, str]]) -> list[list[str]]:
    return [[row.replace("-", "") for row in rows] for rows in truths]


def fitted(kind: str, truths: list[tuple[str, str]], recipe: tkfrs.Recipe | str) -> np.ndarray:
    lists = zip(*ungapped(truths), strict=True)
    return tkfrs.fit_pairs(*lists, recipe, alphabet=kind, threads=1).estimates["distance"]


def estimates(
    kind: str, distance: float, whole: bool, count: int, only_default: bool
) -> Iterator[tuple[str, Sequence[float]]]:
    """Only the first three rows take all the pairs: the large errors of the others show in fewer."""
    substitution, few = SETTINGS[kind][0], max(count // 4, 2)
    # Fewer substitutions need more pairs for the same precision.
    truths = simulated(kind, distance, round(count * DISTANCES[-1] / distance))
    if not whole:
        truths = [(a, truncated(b, left=number % 2 == 0)) for number, (a, b) in enumerate(truths)]
    yield "true alignment", aligned_distances(kind, truths)
    yield "tkfrs, default", fitted(kind, truths, "trained-1")
    if not only_default:
        yield "tkfrs, given the model", fitted(kind, truths, recipe_with(substitution))
        for peer in ("MUSCLE 5", "Needleman-Wunsch"):
            alignments = [peer_rows(peer, *pair, kind == "protein") for pair in ungapped(truths[:count])]
            yield f"{peer}, then the model", aligned_distances(kind, alignments)
        for shape in OTHER_SHAPES if whole else ():
            recipe = recipe_with(replace(substitution, gamma_shape=shape))
            yield f"tkfrs, given shape {shape}", fitted(kind, truths[:few], recipe)
    # The default assumes the very shape of the pairs above, so it also meets pairs that have another.
    for shape in OTHER_SHAPES if whole else ():
        others = simulated(kind, distance, max(count // 2, 2), shape)
        yield f"tkfrs, default, true shape {shape}", fitted(kind, others, "trained-1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=60, help="at the largest distance (default: 60)")
    parser.add_argument("--only-default", action="store_true", help="skip the peers and the given models")
    arguments = parser.parse_args()
    for kind in SETTINGS:
        for whole in (True, False):
            table = {}
            for distance in DISTANCES:
                for method, values in estimates(
                    kind, distance, whole, arguments.pairs, arguments.only_default
                ):
                    errors = 100 * (np.array(values) / distance - 1)
                    cell = f"{errors.mean():+8.1f} ±{errors.std(ddof=1) / len(errors) ** 0.5:4.1f}"
                    table[method] = table.get(method, "") + cell
            title = f"{kind}, {'whole' if whole else 'one has lost a third'}"
            print(f"\n{title:34}" + "".join(f"{each:14}" for each in DISTANCES))
            print("\n".join(f"{method:34}{cells}" for method, cells in table.items()), flush=True)


if __name__ == "__main__":
    main()
