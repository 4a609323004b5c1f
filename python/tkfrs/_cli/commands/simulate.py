"""Simulate sequences whose true alignment is known.

Writes FASTA: an ancestor a and its descendant b, or the leaves of a tree. With several replicates or
trees, each id ends in _1, _2 and so on.
"""

from __future__ import annotations

import argparse
import secrets
from collections.abc import Sequence

from ..._data.alignment import Alignment
from ..._data.alignment_formats import FORMATS, AlignmentFile, check_ids, fasta_record
from ..._data.tree import leaves_of, node_ids
from ..._errors import InputError, number, whole_number
from ..._io.sequences import iter_sequences
from ..._io.text import source_name
from ..._models.evolution import BishopThompson, Model, alphabet_of
from ..._random import generator
from ..._sequences.alphabet import DNA, guess_alphabet
from ..._sequences.record import Record
from ..._simulation.simulate import Simulator, pair_tree
from ..files import open_results
from ..inputs import announce
from ..model_flags import add_model_flags, model_from
from ..options import add_output, say
from ..tree_files import read_tree_file


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "tree",
        nargs="?",
        metavar="TREE",
        help="a Newick or NEXUS file, whose lengths -t multiplies (default: a pair)",
    )
    root = parser.add_mutually_exclusive_group().add_argument
    root("--length", type=int, metavar="N", help="the root's length (default: drawn from the equilibrium)")
    root("--root", metavar="FASTA", help="a file with the root's sequence")
    add("-n", "--replicates", type=int, default=1, metavar="N", help="for each tree (default: 1)")
    add("--seed", type=int, metavar="N", help="default: a fresh one, which is shown")
    add("--ancestors", action="store_true", help="write the inner nodes too")
    add("--alignment", metavar="FILE", help="also write the true alignment of the sequences here")
    add("--format", choices=FORMATS, help="of the alignment (default: fasta)")
    add_output(parser)
    add_model_flags(parser)


def _root(source: str) -> Record:
    records = iter_sequences(source)
    root = next(records)
    if next(records, None) is not None:
        raise InputError(f"{source_name(source)}: --root needs one sequence, and this file has more")
    return root


def _unit(args: argparse.Namespace, model: Model) -> str:
    """What a length means, since the default rate of DNA is not the 1 that other simulators take."""
    assert not isinstance(model, BishopThompson)
    distance = f"{model.substitution_rate * args.time:.6g} substitutions per site"
    if args.tree is None:
        return f"a and b are {distance} apart"
    hint = (
        "" if model.substitution_rate == 1 or args.model else " (--substitution-rate 1 for lengths in those)"
    )
    return f"a branch length of 1 is {distance}{hint}"


def run(args: argparse.Namespace) -> None:
    if args.format and args.alignment is None:
        raise InputError("--format is that of the true alignment, so it needs --alignment FILE")
    replicates = whole_number("--replicates", args.replicates, least=1)
    root = None if args.length is None else whole_number("--length", args.length)
    given = None if args.root is None else _root(args.root)
    model = model_from(args, DNA if given is None else guess_alphabet([given.sequence]))
    if args.tree is None:
        trees = [pair_tree(number("--time", args.time))]
    else:
        trees = read_tree_file(args.tree, args.time, lambda tree: check_ids(node_ids(tree), "FASTA"))
    aligned, rna = args.alignment is not None, args.alphabet == "rna"
    simulators = [
        Simulator(tree, model, root if given is None else given, aligned=aligned, rna=rna) for tree in trees
    ]
    seed = secrets.randbits(32) if args.seed is None else args.seed
    rng = generator(seed)
    truths = AlignmentFile(args.format or "fasta", len(trees) * replicates)

    with open_results(args, args.alignment) as (sequences, *alignments):
        for index in range(len(trees) * replicates):
            tree, simulator = trees[index // replicates], simulators[index // replicates]
            shown: Sequence[int] = range(len(tree.parents))
            if args.tree is not None and not args.ancestors:
                shown = leaves_of(tree)
            suffix = f"_{index + 1}" if len(trees) * replicates > 1 else ""
            ids, nodes = [simulator.ids[node] + suffix for node in shown], simulator.draw(rng)
            for stream in alignments:
                truth = Alignment(simulator.rows(nodes, [nodes[node] for node in shown]), ids)
                stream.writelines(map(str.encode, truths.text(truth)))
            if not index:
                # Not before the format has accepted the ids.
                announce(args, alphabet_of(model), f"{model}; {_unit(args, model)}")
                if args.seed is None and not args.quiet:
                    say(f"--seed {seed} repeats this run")
            for name, node in zip(ids, shown, strict=True):
                sequences.write(fasta_record(name, simulator.sequence(nodes[node])).encode())
