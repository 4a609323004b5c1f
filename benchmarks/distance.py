"""Distances on pairs from INDELible, beside aligning first: python benchmarks/distance.py

Each figure is the mean estimate over the true distance, less 1, in percent, with its standard error.
"""

import argparse
import itertools
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

import tkfrs
from accuracy_cases import matched
from accuracy_peers import peer_rows

DISTANCES = (0.1, 0.25, 0.5, 0.75)
#: The simulator's substitution model, the same in its own words (bases in the order TCAG), and a length.
SETTINGS = {
    "dna": (
        tkfrs.HKY85(4, (0.3, 0.2, 0.2, 0.3), gamma_shape=1),
        "NUCLEOTIDE 1\n[MODEL] model [submodel] HKY 4 [statefreq] 0.3 0.2 0.3 0.2",
        600,
    ),
    "protein": (tkfrs.WAG(gamma_shape=1), "AMINOACID 1\n[MODEL] model [submodel] WAG", 300),
}


def recipe_with(substitution: tkfrs.HKY85 | tkfrs.WAG) -> tkfrs.Recipe:
    """The recipe that docs/choosing.md gives for a known substitution model."""
    model = tkfrs.TKF92(0.02, 0.021, 0.3, substitution, extension=0.7, flanks=tkfrs.Flanks(0.1, 0.995))
    return tkfrs.Recipe(model, ["distance", "mu_t"], tied=["lambda_t"])


def simulated(kind: str, distance: float, count: int) -> list[tuple[str, str]]:
    """True alignments. A gap comes for every 10 substitutions, of power-law length up to 50."""
    if not shutil.which("indelible"):
        sys.exit("indelible is absent: install Debian's package of that name")
    substitution, words, length = SETTINGS[kind]
    # INDELible 1.03 does not take the digit 9 in a number of repetitions.
    asked = next(each for each in itertools.count(count) if "9" not in str(each))
    control = f"""[TYPE] {words} [rates] 0 {substitution.gamma_shape} 0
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
    letters, shape = substitution._alphabet.residues, substitution.gamma_shape
    spectrum = substitution._spectrum()

    def one(rows: tuple[str, ...]) -> float:
        x, y = ([letters.index(row[column]) for column in matched(rows)[0]] for row in rows)
        return minimize_scalar(
            lambda distance: -np.log(spectrum.odds(distance, shape)[x, y]).sum(), bounds=(1e-4, 10)
        ).x

    return list(map(one, alignments))


def estimates(kind: str, truths: list[tuple[str, str]], whole: bool, count: int) -> dict[str, np.ndarray]:
    """Only the first two rows take all of `truths`: the large errors of the others show in fewer pairs."""
    substitution, few = SETTINGS[kind][0], max(count // 4, 2)
    pairs = [[row.replace("-", "") for row in rows] for rows in truths]

    def fitted(recipe: tkfrs.Recipe | str, first: int | None = None) -> np.ndarray:
        lists = zip(*pairs[:first], strict=True)
        return tkfrs.fit_pairs(*lists, recipe, alphabet=kind, threads=1).estimates["distance"]

    found = {
        "true alignment": aligned_distances(kind, truths),
        "tkfrs, given the model": fitted(recipe_with(substitution)),
    }
    for peer in ("MUSCLE 5", "Needleman-Wunsch"):
        found[f"{peer}, then the model"] = aligned_distances(
            kind, [peer_rows(peer, *pair, kind == "protein") for pair in pairs[:count]]
        )
    found["tkfrs, default"] = fitted("trained-1", few)
    for shape in (0.5, 2, None) if whole else ():
        found[f"tkfrs, given shape {shape}"] = fitted(
            recipe_with(replace(substitution, gamma_shape=shape)), few
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=60, help="at the largest distance (default: 60)")
    count = parser.parse_args().pairs
    for kind in SETTINGS:
        for whole in (True, False):
            table = {}
            for distance in DISTANCES:
                # Fewer substitutions need more pairs for the same precision.
                truths = simulated(kind, distance, round(count * DISTANCES[-1] / distance))
                if not whole:
                    truths = [(a, truncated(b, left=number % 2 == 0)) for number, (a, b) in enumerate(truths)]
                for method, values in estimates(kind, truths, whole, count).items():
                    errors = 100 * (np.array(values) / distance - 1)
                    cell = f"{errors.mean():+8.1f} ±{errors.std(ddof=1) / len(errors) ** 0.5:4.1f}"
                    table[method] = table.get(method, "") + cell
            title = f"{kind}, {'whole' if whole else 'one has lost a third'}"
            print(f"\n{title:34}" + "".join(f"{each:14}" for each in DISTANCES))
            print("\n".join(f"{method:34}{cells}" for method, cells in table.items()), flush=True)


if __name__ == "__main__":
    main()
