"""The public call that aligns a family."""

from __future__ import annotations

from .._arrays import Seed
from .._data.tree import Tree
from .._errors import InputError, one_of
from .._random import generator
from .._runtime import Progress, running
from .._screening.checks import check_input
from .._sequences.batch import Batch
from .._sequences.encoding import Encoded, Sequences, choose_alphabet
from .._sequences.record import SequencesLike
from .consistency import check_size, consistent_layout
from .family import Family
from .guide import Guide
from .layout import alignment_of
from .mcmc.evolutionary import ShortRun
from .members import Members, checked_guide

METHODS = ("auto", "consistency", "evolutionary")


def family_of(
    sequences: Encoded, method: str, tree: Tree | None, seed: Seed, threads: int | None, progress: Progress
) -> Family:
    """As `align_family`. Bad arguments and work past a limit are refused before the input is checked."""
    one_of("method", method, METHODS)
    if seed != 0:
        generator(seed)
    if not len(sequences):
        raise InputError("a family needs at least one sequence")
    members, batch = Members.of(sequences), Batch(sequences, sequences, "within")
    guide = None if tree is None else Guide.of_tree(checked_guide(tree, sequences), members)
    check_size(members.distinct)
    if method == "evolutionary" and len(members.distinct) > 1:
        run = ShortRun(members.distinct, guide, seed, threads)
        check_input(batch, threads)
        layout = run.layout(progress)
    else:
        with running(threads, progress, len(members.distinct), "sequence") as runner:
            check_input(batch, threads)
            layout = consistent_layout(members.distinct, guide, runner)
    return Family(alignment_of(sequences, members.spread(layout)), sequences.alphabet.name, tree, threads)


def align_family(
    sequences: SequencesLike,
    *,
    method: str = "auto",
    tree: Tree | None = None,
    seed: Seed = 0,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Family:
    """Align a family of sequences, with a confidence for each residue and column.

    The result does not depend on the order of the input. Sequences may be partial, equal or empty. An
    `InputWarning` names records that would mislead, such as one that resembles no other.

    Parameters
    ----------
    sequences : sequences
        An iterable of sequences, or a mapping from id to sequence. Any gaps in them are ignored.
    method : {"auto", "consistency", "evolutionary"}, default "auto"
        "consistency" makes the match probabilities of pairs agree with each other, and joins the sequences
        so that the most pairs of residues are expected to be right. "auto" takes it, for every alphabet.
        "evolutionary" goes on from there with a short run of `sample_family`'s sampler. That takes about ten
        times as long, and is nearer to the true history but further from structural alignments.
    tree : Tree, optional
        The order in which to join the sequences, and the topology that "evolutionary" holds fixed. Its leaves
        are their ids, and it needs no lengths.
    seed : int or numpy.random.Generator, default 0
        Fixes the result of "evolutionary". "consistency" draws no random numbers.
    alphabet : {"dna", "rna", "protein"}, optional
        By default it is guessed from the sequences.
    threads : int, optional
        By default, the cores that this process may use. Results do not depend on it.
    progress : bool or callable, default False
        True for a bar on standard error, or a function of (done, total).

    Returns
    -------
    Family
        The alignment, and on request the family's model, distances and tree.

    Raises
    ------
    InputError
        If there is no sequence, a letter or an argument is bad, or the tree's names are not the ids.
    LimitError
        If the work would pass a limit.

    Examples
    --------
    >>> family = tkfrs.align_family(["GATTACAGGCTTAACG", "GATTACAGGCAACG", "GATCACAGGCTTAACG"])
    >>> family.alignment.rows
    ('GATTACAGGCTTAACG', 'GATTACAGGC--AACG', 'GATCACAGGCTTAACG')
    """
    given = Sequences.many(sequences, "sequences")
    return family_of(given.encode(choose_alphabet(alphabet, given)), method, tree, seed, threads, progress)
