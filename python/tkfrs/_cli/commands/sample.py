"""Sample a family's alignment, tree, ancestors and rates together.

Runs Markov chains under a model of evolution, and writes the alignment that is expected to be the most
accurate; Stockholm also holds its confidence. Standard error says whether the chains have
converged, and gives intervals for the rates.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np

from ..._data.alignment import Alignment
from ..._data.alignment_formats import check_row_ids
from ..._data.history import spelling
from ..._data.tree import Tree, node_ids, relabeled
from ..._errors import InputError
from ..._families.mcmc.results import FamilySamples
from ..._families.mcmc.target import has_lengths
from ..._io.table import cell
from ..._io.text import source_name
from ..._phylogeny.family import check_names, named_sequences
from ..._plots.canvas import file_axes, save
from ..._sequences.alphabet import DNA, PROTEIN
from ..._sequences.encoding import Sequences
from ..files import open_results
from ..inputs import SEQUENCE_FILE, add_orient, alphabet_from, on_one_strand, read_file
from ..model_flags import add_model_flags
from ..options import add_alignment_format, add_output, add_threads, alignment_format, say
from ..sampler_flags import add_sampler_flags, samples_from
from ..tree_files import read_tree_file


def _alignment(samples: FamilySamples, args: argparse.Namespace) -> Iterator[str]:
    yield samples.alignment.format(alignment_format(args))


def _consensus(samples: FamilySamples, args: argparse.Namespace) -> Iterator[str]:
    tree = samples.tree
    if args.ancestors is not None or args.ancestor_table is not None:
        # The names tie the ancestors to the tree. A support stays, after a slash.
        pairs = zip(node_ids(tree), tree.names, strict=True)
        tree = relabeled(tree, names=[new if old in ("", new) else f"{new}/{old}" for new, old in pairs])
    yield tree.to_newick() + "\n"


def _trees(samples: FamilySamples, _: argparse.Namespace) -> Iterator[str]:
    return (tree.to_newick() + "\n" for tree in samples.trees)


def _ancestors(samples: FamilySamples, _: argparse.Namespace) -> Iterator[str]:
    rows = np.full((len(samples.ancestors), len(samples.alignment.rows[0])), ord("-"), np.uint8)
    for row, ancestor in zip(rows, samples.ancestors, strict=True):
        row[ancestor.columns] = np.frombuffer(ancestor.sequence.encode(), np.uint8)
    ids = [each.id for each in samples.ancestors]
    yield Alignment([row.tobytes().decode() for row in rows], ids).format("fasta")


def _ancestor_table(samples: FamilySamples, _: argparse.Namespace) -> Iterator[str]:
    alphabet = DNA if samples.ancestors[0].probabilities.shape[1] == len(DNA.residues) else PROTEIN
    letters = spelling(alphabet, "".join(samples.alignment.rows)).tobytes().decode()
    yield "\t".join(["node", "column", "presence", *letters]) + "\n"
    for ancestor in samples.ancestors:
        name = cell(ancestor.id)
        for column, row in enumerate(
            np.column_stack([ancestor.presence, ancestor.probabilities]).tolist(), 1
        ):
            yield "\t".join([name, str(column), *(f"{value:.4g}" for value in row)]) + "\n"


def _histories(samples: FamilySamples, _: argparse.Namespace) -> Iterator[str]:
    for history in samples.histories:
        header, rest = history.alignment.format("stockholm").split("\n", 1)
        yield f"{header}\n#=GF NH {relabeled(history.tree, names=history.alignment.ids).to_newick()}\n{rest}"


def _trace(samples: FamilySamples, _: argparse.Namespace) -> Iterator[str]:
    yield samples.table()


_FILES = {
    "save_tree": (_consensus, "the consensus tree, with supports"),
    "ancestors": (_ancestors, "its ancestors, as FASTA in the columns of the alignment"),
    "ancestor_table": (_ancestor_table, "the probability of their presence and of each residue, by column"),
    "trace": (_trace, "the parameters of each sample, as a table for Tracer or ArviZ"),
    "trees": (_trees, "the tree of each sample"),
    "histories": (_histories, "the alignment of all nodes in each sample, with its tree, as Stockholm"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sequences", metavar="FILE", help=SEQUENCE_FILE)
    add_orient(parser)
    add("--tree", metavar="NEWICK", help="hold this tree fixed, with its branch lengths if it has any")
    add_alignment_format(parser)
    add_output(parser)
    add = parser.add_argument_group("also write").add_argument
    for name, (_, text) in _FILES.items():
        add(f"--{name.replace('_', '-')}", metavar="FILE", help=text)
    add("--plot", metavar="FILE", help="the traces, as .png, .svg or .pdf")
    add_sampler_flags(parser, "chains")
    add_threads(parser)
    add_model_flags(parser, "Without these flags the rates are sampled. Any of them fixes the whole model: ")


def _given_tree(args: argparse.Namespace, given: Sequences) -> Tree | None:
    if args.tree is None:
        if args.time != 1:
            raise InputError("--time multiplies given branch lengths, so it needs --tree")
        return None
    trees = read_tree_file(
        args.tree, None if args.time == 1 else args.time, lambda tree: check_names(tree, given)
    )
    if len(trees) > 1:
        raise InputError(f"{source_name(args.tree)} holds {len(trees)} trees, and --tree takes one")
    return trees[0]


def _summary(samples: FamilySamples, fixed_lengths: bool) -> str:
    lines, found = [f"{'':20}{'median':>10}{'95% interval':>22}{'R-hat':>8}{'ESS':>7}"], samples.diagnostics
    for name, (low, high) in samples.intervals().items():
        if not name.startswith("log_") and not (fixed_lengths and name == "tree_length"):
            median, ends = np.median(samples.parameters[name]), f"{low:.4g} to {high:.4g}"
            lines.append(f"{name:20}{median:10.4g}{ends:>22}{found.r_hat[name]:8.3f}{found.ess[name]:7.0f}")
    return "\n".join(["posterior", *lines])


def run(args: argparse.Namespace) -> None:
    if args.sequences == args.tree == "-":
        raise InputError("only one of FILE and --tree can be standard input")
    ax = None if args.plot is None else file_axes(args.plot)
    given = named_sequences(read_file(args.sequences))
    alphabet = alphabet_from(args, given)
    (given,) = on_one_strand(args, alphabet, given)
    tree = _given_tree(args, given)
    # An id that a format cannot hold is refused before the work.
    check_row_ids(given.names(), alignment_format(args))
    if args.histories is not None or args.ancestors is not None:
        inner = () if tree is None else node_ids(tree)
        check_row_ids(inner or given.names(), "fasta" if args.histories is None else "stockholm")
    paths = {name: path for name in _FILES if (path := getattr(args, name)) is not None}
    with open_results(args, *paths.values()) as streams:
        samples = samples_from(args, given, alphabet, tree)
        for stream, text in zip(streams, [_alignment, *(_FILES[name][0] for name in paths)], strict=True):
            stream.writelines(map(str.encode, text(samples, args)))
    if not args.quiet:
        say(_summary(samples, has_lengths(tree)))
    if ax is not None:
        save(samples.plot(ax.figure.figure), args.plot)
