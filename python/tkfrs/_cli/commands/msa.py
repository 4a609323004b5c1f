"""Align a family of sequences, with a confidence for each residue and column.

Writes aligned FASTA, with the rows in the order of the input. Stockholm also holds the confidence, in its PP
lines.
"""

import argparse

from ..._data.alignment import checked_level
from ..._data.alignment_formats import FORMATS, check_row_ids
from ..._data.tree import Tree
from ..._errors import InputError
from ..._families.aligning import METHODS, family_of
from ..._families.members import check_unique_ids, checked_guide
from ..._io.model_file import model_to_json
from ..._io.output import open_output
from ..._io.text import source_name
from ..._plots.canvas import file_axes, save
from ..._plots.family import figure_size
from ..._sequences.alphabet import ALPHABETS
from ..._sequences.encoding import Encoded
from ..files import open_results
from ..inputs import (
    SEQUENCE_FILE,
    add_orient,
    alphabet_from,
    announce,
    on_one_strand,
    read_file,
    shows_progress,
)
from ..options import add_alignment_format, add_output, add_threads, alignment_format, say
from ..tree_files import read_tree_file


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sequences", metavar="FILE", help=SEQUENCE_FILE)
    add_orient(parser)
    add("--alphabet", choices=ALPHABETS, help="default: guessed from the sequences")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="evolutionary is slower, and nearer to the true history; auto, the default, is consistency",
    )
    add("--tree", metavar="NEWICK", help="join the sequences along this guide tree")
    add(
        "--seed", type=int, default=0, metavar="N", help="for a method that draws random numbers (default: 0)"
    )
    add_alignment_format(parser)
    add("--min-confidence", type=float, metavar="LEVEL", help="drop the columns with less, such as 0.9")
    add("--save-tree", metavar="FILE", help="also write the family's tree, as Newick")
    add("--save-model", metavar="FILE", help="also write the family's model, for --model")
    add("--plot", metavar="FILE", help="also draw the alignment beside its tree, as .png, .svg or .pdf")
    add_output(parser)
    add_threads(parser)


def _guide(source: str, sequences: Encoded) -> Tree:
    tree, *others = read_tree_file(source, None, lambda _: None)
    if others:
        raise InputError(f"{source_name(source)} holds {len(others) + 1} trees, and a guide must be one")
    return checked_guide(tree, sequences)


def run(args: argparse.Namespace) -> None:
    form = alignment_format(args)
    if args.sequences == args.tree == "-":
        raise InputError("only one of FILE and --tree can be standard input")
    if args.min_confidence is not None:
        checked_level("--min-confidence", args.min_confidence)
    ax = None if args.plot is None else file_axes(args.plot)
    given = read_file(args.sequences)
    alphabet = alphabet_from(args, given)
    check_row_ids(given.names(), form)
    if args.save_tree is not None:
        check_unique_ids(given.names())
    sequences = on_one_strand(args, alphabet, given)[0].encode(alphabet)
    tree = None if args.tree is None else _guide(args.tree, sequences)

    with open_results(args) as (output,):
        announce(args, alphabet, f"aligning {len(sequences):,} sequence{'s' * (len(sequences) > 1)}")
        family = family_of(sequences, args.method, tree, args.seed, args.threads, shows_progress(args))
        alignment = family.alignment
        if args.min_confidence is not None:
            alignment = alignment.trimmed(args.min_confidence)
            kept, columns = len(alignment.rows[0]), len(family.alignment.rows[0])
            if not (args.quiet and kept):
                say(f"{'' if kept else 'warning: '}kept {kept:,} of {columns:,} columns")
        output.writelines(piece.encode() for piece in FORMATS[form].write(alignment))
    # These may yet fail, which must not cost the alignment.
    if args.save_tree is not None:
        with open_output(args.save_tree, outlive_reader=True) as stream:
            stream.write(f"{family.tree.to_newick()}\n".encode())
    if args.save_model is not None:
        with open_output(args.save_model, outlive_reader=True) as stream:
            stream.write(model_to_json(family.model).encode())
    if ax is not None:
        ax.figure.figure.set_size_inches(figure_size(family.alignment))
        save(family.plot(ax).figure, args.plot)
