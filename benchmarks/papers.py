"""The experiments of Thorne, Kishino and Felsenstein 1991 and of Bishop and Thompson 1986, repeated.

    python benchmarks/papers.py [--pairs 200] [--figure FILE]

Prints the Markdown tables and alignments of docs/papers.md.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np

import tkfrs

GENES = tkfrs.read_sequences(Path(__file__).resolve().parents[1] / "examples" / "trna_asp.fasta")
#: Table 1 of 1991: (μt, st), then the mean and standard deviation of μt and of st, by sum and by direct.
TABLE_1 = {
    (0.01, 0.01): ((0.0108, 0.0034, 0.0105, 0.0036), (0.0105, 0.0031, 0.0107, 0.0035)),
    (0.01, 0.1): ((0.0105, 0.0049, 0.0974, 0.0205), (0.0098, 0.0043, 0.0974, 0.0205)),
    (0.01, 0.5): ((0.0103, 0.0036, 0.5140, 0.0381), (0.0080, 0.0027, 0.5141, 0.0405)),
    (0.01, 1.0): ((0.0101, 0.0038, 1.0456, 0.1033), (0.0060, 0.0021, 1.0540, 0.1151)),
    (0.1, 0.1): ((0.1081, 0.0127, 0.1007, 0.0292), (0.0775, 0.0139, 0.1211, 0.0385)),
    (0.1, 0.5): ((0.1023, 0.0205, 0.4920, 0.0572), (0.0409, 0.0072, 0.5882, 0.1007)),
    (0.1, 1.0): ((0.1110, 0.0345, 0.9758, 0.1289), (0.0083, 0.0067, 1.9009, 0.5301)),
    (0.5, 0.5): ((0.5176, 0.2086, 0.5292, 0.3722), (0.0147, 0.0106, 1.7892, 0.4286)),
}
PAPER_PAIRS = 20
NAMES = ("mu_t", "st")


def simulated(mu_t: float, st: float, length: int, count: int, seed: int) -> list[tuple[str, ...]]:
    model, random = tkfrs.TKF91.from_f81(mu_t * length / (length + 1), mu_t, st), np.random.default_rng(seed)
    return list(
        zip(
            *(tkfrs.simulate_pair(model, root=length, seed=random).sequences for _ in range(count)),
            strict=True,
        )
    )


def table_1(count: int) -> None:
    print(
        "| True μt, st | Method | μt | μt in 1991 | z | st | st in 1991 | z | Saturated |\n"
        + "|---" * 9
        + "|"
    )
    for seed, (truth, published) in enumerate(TABLE_1.items()):
        pairs = simulated(*truth, 500, count, seed)
        for method, figures in zip(("sum", "direct"), published, strict=True):
            fits, cells = tkfrs.fit_pairs(*pairs, method=method), []
            # A pair whose peak is at the cap has no st to average.
            finite = fits.estimates["st"] < 13
            for name, (mean, deviation) in zip(NAMES, (figures[:2], figures[2:]), strict=True):
                ours = fits.estimates[name][finite]
                z = (ours.mean() - mean) / (ours.std(ddof=1) * np.sqrt(1 / PAPER_PAIRS + 1 / len(ours)))
                cells += [
                    f"{ours.mean():.4f} ± {ours.std(ddof=1):.4f}",
                    f"{mean:.4f} ± {deviation:.4f}",
                    f"{z:.1f}",
                ]
            print(
                f"| {truth[0]}, {truth[1]} | {method} | {' | '.join(cells)} "
                f"| {np.sum(fits.status == 'saturated')} |",
                flush=True,
            )


def figure_1(count: int, path: str | None) -> None:
    print(
        "\n| Length | Deviation of μt | Mean error of μt | Coverage | "
        "Deviation of st | Mean error of st | Coverage |\n" + "|---" * 7 + "|"
    )
    lengths, deviations = (250, 500, 1000), []
    for length in lengths:
        fits, cells = tkfrs.fit_pairs(*simulated(0.1, 0.5, length, 2 * count, length)), []
        deviations.append([fits.estimates[name].std(ddof=1) for name in NAMES])
        for name, truth, deviation in zip(NAMES, (0.1, 0.5), deviations[-1], strict=True):
            errors = fits.standard_errors[name]
            covered = np.mean(np.abs(fits.estimates[name] - truth) < 1.96 * errors)
            low, high = fits.interval(name).T
            profiled = np.mean((low < truth) & (truth < high))
            cells += [
                f"{deviation:.4f}",
                f"{errors[np.isfinite(errors)].mean():.4f}",
                f"{covered:.1%}, {profiled:.1%}",
            ]
        print(f"| {length} | {' | '.join(cells)} |", flush=True)
    if path:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(4.5, 3), layout="constrained").add_subplot(
            xlabel="length of the ancestor", ylabel="standard deviation"
        )
        axes.plot(lengths, deviations, "o-", label=["μt", "st"])
        axes.set(ylim=0, xticks=lengths)
        axes.legend(frameon=False)
        axes.figure.savefig(path, dpi=110)


def show_best(a: object, b: object, recipe: str, fitting: str = "sum", traceback: str = "viterbi") -> None:
    fit = tkfrs.fit(a, b, recipe, method=fitting)
    names = [name for name in (*NAMES, "q", "w") if name in fit.estimates]
    print(
        f"{recipe}, {fitting}, {traceback}:",
        ", ".join(f"{name} = {fit.estimates[name]:.3f} ± {fit.standard_errors[name]:.3f}" for name in names),
    )
    rows = tkfrs.align(a, b, fit.model, method=traceback).rows
    print(f"{''.join(rows).count('-')} gap columns in all", *(row[-100:] for row in rows), "", sep="\n")


def figures_2_and_3() -> None:
    print("\nFigure 2")
    for method in ("sum", "direct"):
        show_best(*(side[0] for side in simulated(0.1, 0.5, 500, 1, 2)), "tkf91", method)
    print("Figure 3")
    for method in ("sum", "direct"):
        show_best(*GENES[1:], "tkf91", method)
    for traceback in ("bishop-thompson", "viterbi"):
        show_best(*GENES[1:], "bishop-thompson", traceback=traceback)


def comparisons_of_1986() -> None:
    print("| Pair | −2 ln L | q | w | Substitutions, insertions, deletions | p-value |\n" + "|---" * 6 + "|")
    shuffle = tkfrs.Record(
        "shuffle", "".join(np.random.default_rng(1986).permutation(list(GENES[0].sequence)))
    )
    for a, b in [(GENES[0], GENES[0]), *itertools.combinations(GENES, 2), (GENES[0], shuffle)]:
        fit = tkfrs.fit(a, b, "bishop-thompson")
        top, low = tkfrs.align(a, b, fit.model, method="bishop-thompson").rows
        events = (
            sum(x != y and "-" not in x + y for x, y in zip(top, low, strict=True)),
            top.count("-"),
            low.count("-"),
        )
        w = f"{fit.estimates['w']:.2f}" if fit.status == "converged" else fit.status
        p_value = tkfrs.homology_test(a, b, "tkf91", seed=1).p_value
        print(
            f"| {a.id}, {b.id} | {abs(2 * fit.log_likelihood):.2f} | {fit.estimates['q']:.4f} "
            f"| {w} | {', '.join(map(str, events))} | {p_value} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--pairs", type=int, default=200, help="for each row of Table 1; Figure 1 has twice as many"
    )
    parser.add_argument("--figure", help="draw Figure 1 in this file")
    args = parser.parse_args()
    table_1(args.pairs)
    figure_1(args.pairs, args.figure)
    figures_2_and_3()
    comparisons_of_1986()
