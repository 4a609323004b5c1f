"""Calls and commands that use every argument and flag of 241ab2c. They run under that release too."""

import argparse
import contextlib
import inspect
import io
import os
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import tkfrs
from released import examples
from tkfrs import _cli

#: Evaluated in order, with the names of `examples` and `tkfrs`. Random draws are held only in their shape.
#: The last join of a tree is a tie, so the order of its nodes is held only for distances that are rounded.
CALLS = """
Record(id="x", sequence=b"ACGT", description="d")
TKF91(insertion_rate=0.04, deletion_rate=0.05, substitution_rate=0.3, substitution=JC69(), flanks=FLANKS)
TKF91.from_f81(lambda_t=0.04, mu_t=0.05, st=0.4, freqs=FREQS)
TKF92(insertion_rate=0.04, deletion_rate=0.05, substitution_rate=0.3, substitution=LG(), extension=0.5)
TKF92(0.04, 0.05, flanks=Flanks(probability=0.1, extension=0.5), classes=CLASSES)
FragmentClass(weight=1, extension=0.5, rate=2), BishopThompson(q=0.05, w=2)
JC69(gamma_shape=2), F81(freqs=FREQS, gamma_shape=2), K80(kappa=2, gamma_shape=2)
HKY85(kappa=2, freqs=FREQS, gamma_shape=2), GTR(rates=range(1, 7), freqs=FREQS, gamma_shape=2)
LG(freqs=PROTEIN_FREQS, gamma_shape=2), WAG(freqs=PROTEIN_FREQS, gamma_shape=2), WAG()
JTT(freqs=PROTEIN_FREQS, gamma_shape=2), Dayhoff(freqs=PROTEIN_FREQS, gamma_shape=2), JTT(), Dayhoff()
read_paml(source="matrix.dat", freqs=[0.05] * 20, gamma_shape=2).freqs
read_sequences(source="abc.fasta"), read_trees(source="abc.nwk")
Tree.from_newick(text="(a:1,b);").to_newick()
save_model(model=RICH, path="saved.json"), load_model(path="saved.json"), type(backend()).__name__
log_likelihood(a=A, b=B, model=RICH, t=0.7, conditional=True, tolerance=1e-6, threads=2)
score_pairs(firsts=[A], seconds=[B], model=RICH, statistic="log_odds", t=0.7, tolerance=1e-6)
score_pairs([A, B], [B, C], PLAIN, threads=1, progress=quiet)
score_matrix(queries=[A], targets=[B, C], model=RICH, statistic="conditional", t=0.7, tolerance=1e-6)
score_matrix([A, B, C], model=PLAIN, threads=1, progress=quiet, executor=pool, run_directory="run_matrix")
search(queries=[A], targets="abc.fasta", model=PLAIN, top=2, threshold=0, strand="both", t=0.7)
search([A], [B, C], PLAIN, tolerance=1e-6, threads=1, progress=quiet, executor=pool)
(found := align(a=A, b=B, model=RICH, method="viterbi", t=0.7, confidence=True, alphabet="dna", threads=1))
found.gaps(), [found.format(name=each) for each in ("fasta", "clustal")], found.to_biopython().shape
align(A, C).rows, align(P, Q).rows, align(A, B, "bishop-thompson", method="bishop-thompson").rows
align_pairs(firsts=[A], seconds=[B], model=PLAIN, method="viterbi", t=0.7, confidence=True, alphabet="dna")
[each.rows for each in align_pairs([A, B], [B, C], threads=1, progress=quiet)]
Alignment(rows=["A-", "AC"], ids="x y".split(), confidence=[1, 0.5], log_likelihood=-3, log_posterior=-1)
Alignment(["A"], model=PLAIN, recipe="tkf91")
alignment_log_likelihood(alignment=["ACG-T", "A-GCT"], model=RICH, t=0.7)
best_alignments(a=A, b=B, model=PLAIN, k=2, t=0.7), count_best_alignments(a=A, b=B, model=PLAIN, t=0.7)
(found := posterior(a=A, b=B, model=PLAIN, t=0.7, alphabet="dna", threads=1)).deleted
[each.sequences for each in found.sample(k=2, seed=1)], found.credible_set(level=0.9).level
found.credible_set().contains(alignment=align(A, B, PLAIN))
found.plot(ax=axes(), alignment=align(A, B, PLAIN), level=0.9).get_xlabel()
Recipe(model=PLAIN, free=["distance"], prior=None, tied=["lambda_t"])
Recipe.named(name="tkf92", alphabet="rna")
(found := fit(a=A, b=D, recipe="tkf91", method="direct", tolerance=1e-6, alphabet="dna", threads=1)).estimates
found.interval(name="distance", level=0.9, threads=1), fit(A, D).standard_errors, fit(A, D).status
(found := fit_pairs(firsts=[A, B], seconds=[D, D], recipe="tkf91", method="sum", shared=["mu_t"])).estimates
found.interval(name="distance", level=0.9, threads=1)
fit_pairs([A], [D], tolerance=1e-6, alphabet="dna", threads=1, progress=quiet).log_likelihood
distances(sequences=[A, B, D], recipe="tkf91", shared=["mu_t"], tolerance=1e-6, alphabet="dna").matrix
(found := distances([A, B, C, D], threads=1, progress=quiet, executor=pool, run_directory="run_pool")).matrix
found.condensed(), words(found.format(name="tsv")), words(found.format("phylip")), len(found.format("npy"))
sorted(zip((tree := neighbor_joining(distances=found, keep_negative=True)).names[1:], tree.lengths[1:]))
neighbor_joining(namespace(ids=found.ids, matrix=found.matrix.round(2)))
distances([P, Q], Recipe(TKF91(0.04, 0.05, 1, LG()), ["distance"]), run_directory="run_custom").matrix
homology_test(a=A, b=B, recipe="tkf91", shuffles=9, seed=1, alphabet="dna", threads=1, progress=quiet).p_value
simulate(tree=TREE, model=PLAIN, root="GATTACA", seed=1).ancestors[0]
simulate_pair(model=PLAIN, t=0, root="GATTACA", seed=1), ancestral_chain(tree=TREE, model=PLAIN)
tree_log_likelihood(tree=TREE, sequences=SHORT, model=PLAIN, method="one_state", band=None, threads=1)
tree_log_likelihood(TREE, {"a": "AC", "b": "A", "c": "GC"}, PLAIN, method="hein")
fit_tree(sequences=[A, B, C], tree=TREE, recipe="tkf91", band=None, alphabet="dna", threads=1).log_likelihood
(found := reconstruct(tree=TREE, sequences=SHORT, model=PLAIN, band=None, threads=1)).best
[each.leaves for each in found.sample(k=2, seed=1)]
""".strip().splitlines()

#: What each writes to standard output and to the file "out" is held.
COMMANDS = """
score abc.fasta
score abc.fasta abc.fasta --paired --conditional --tolerance 1e-6 --quiet --run-directory run_paired
score abc.fasta ad.fasta --top 1 --threshold 0 --strand both --output out --run-directory run_search
score abc.fasta --max-cells 1e9 --max-memory 1G --max-record 1M -q -o out -t 0.5 --run-directory run_within
score ad.fasta --time 2 --deletion-rate 0.1 --insertion-rate 0.09 --substitution-rate 0.2 --alphabet protein
score ad.fasta --substitution HKY85 --kappa 3 --freqs 0.1,0.2,0.3,0.4 --gamma-shape 0.5 --extension 0.4
score ad.fasta --rates 1,2,3,4,5,6 --freqs 0.1,0.2,0.3,0.4 --fragment-class 1,0.5,2 --flanks 0.1,0.5
score ad.fasta --substitution matrix.dat
score ad.fasta --bishop-thompson 0.05,2
score ad.fasta --model model.json --threads 1
align ad.fasta --model model.json --plot posterior.png
align abc.fasta --format tsv --method viterbi --model model.json
align ad.fasta -f fasta --recipe tkf92
align ad.fasta -f clustal --free distance --tied lambda_t
fit abc.fasta
fit ad.fasta --method direct --save-model out --plot surface.png
fit abc.fasta --kappa 2 --free distance,kappa --shared kappa
distance abc.fasta --run-directory run_default
distance abc.fasta ad.fasta --recipe tkf91 --tolerance 1e-6 --run-directory run_across
distance abc.fasta --format phylip --kappa 2 --run-directory run_flags
tree abc.fasta --method nj --plot tree.png
tree abc.fasta --method joint --tree abc.nwk --save-model out
tree abc.fasta --tree abc.nwk --evaluate --band none --reconstruction out --format fasta
simulate --length 0 --replicates 2 --seed 1 -t 0
simulate abc.nwk --root a.fasta -n 1 -t 0 --seed 1 --ancestors --alignment out --format clustal
""".strip().splitlines()


def write_inputs():
    a, b, c, d = (
        f">{each.id}\n{each.sequence}\n" for each in (examples.A, examples.B, examples.C, examples.D)
    )
    files = {"a.fasta": a, "ad.fasta": a + d, "abc.fasta": a + b + c}
    for name, text in (files | {"abc.nwk": examples.TREE.to_newick(), "matrix.dat": examples.PAML}).items():
        Path(name).write_text(text)
    tkfrs.save_model(examples.PLAIN, "model.json")


def words(text):
    """The words of `text`, with numbers as floats."""
    parts = re.findall(r"[^\s(),:]+|[\n(),:]", text)
    return [float(each) if re.fullmatch(r"-?\d+\.\d+(e.\d+)?", each) else each for each in parts]


def _axes():
    from matplotlib.figure import Figure

    return Figure().add_subplot()


@contextlib.contextmanager
def _advice_ignored():
    # A later release may warn of more, and a run directory may come from another backend.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def run_calls(only=""):
    with ThreadPoolExecutor(1) as pool, _advice_ignored():
        helpers = {"pool": pool, "quiet": lambda done, total: None, "axes": _axes, "words": words}
        helpers["namespace"] = SimpleNamespace
        scope = vars(examples) | {name: getattr(tkfrs, name) for name in tkfrs.__all__} | helpers
        return {call: examples.attributes(eval(call, scope)) for call in CALLS if only in call}


def run_command(command):
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with mock.patch.dict(os.environ), mock.patch.object(sys, "stdout", output), _advice_ignored():
        _cli._run(command.split())
    text = output.buffer.getvalue().decode()
    if "out" in command.split():
        text += Path("out").read_text()
    return words(text)


def signature(value):
    return [
        {
            "name": name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for name, each in inspect.signature(value).parameters.items()
        if name != "self"
    ]


def flags():
    """For each command, what each flag and each positional argument takes."""
    (commands,) = (each for each in _cli._parser()._actions if isinstance(each, argparse._SubParsersAction))
    found = {}
    for command, parser in commands.choices.items():
        places = iter(range(99))
        found[command] = {
            name: {"nargs": action.nargs, "default": action.default, "choices": list(action.choices or ())}
            for action in parser._actions
            for name in action.option_strings or [f"argument {next(places)}"]
        }
    return found
