"""The probability of a given alignment, and the k most probable ones."""

from .._data.alignment import Alignment, pair_moves
from .._errors import InputError, whole_number
from .._models.evolution import BishopThompson, Model, alphabet_of, checked_model, classes_of
from .._sequences.record import Record, SequenceLike, SequencesLike
from .pair import BoundPair


def moves_of(alignment: Alignment, model: Model) -> bytes:
    """The alignment as the letters M, D and I, without empty columns and a protein's final stops."""
    if alphabet_of(model).name == "protein":
        ends = [row.rstrip("*-") for row in alignment.rows]
        alignment = Alignment([end.ljust(len(alignment.rows[0]), "-") for end in ends])
    return pair_moves(alignment, "this").replace("-", "").encode()


def as_alignment(alignment: Alignment | SequencesLike) -> Alignment:
    result = alignment if isinstance(alignment, Alignment) else Alignment(alignment)
    if len(result.rows) != 2:
        raise InputError(f"the alignment must have two rows, not {len(result.rows)}")
    if any(row.split() != [row] for row in result.rows if row):
        raise InputError("the rows of an alignment must hold no white space")
    return result


def alignment_log_likelihood(alignment: Alignment | SequencesLike, model: Model, *, t: float = 1.0) -> float:
    """ln P(a, b, alignment) for a given alignment of two sequences.

    A deletion followed by an insertion is a different history from the reverse, and has its own
    probability. Classes and flanks, which an alignment does not show, are summed over.

    Parameters
    ----------
    alignment : Alignment or two rows
        Biopython's and scikit-bio's alignments serve too.
    model : Model
        Under `BishopThompson` the probability is conditional on a.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.

    Returns
    -------
    float
        A natural logarithm.

    Raises
    ------
    InputError
        If there are not two rows of equal length, or a letter or an argument is bad.

    Examples
    --------
    >>> round(tkfrs.alignment_log_likelihood(["GATTACA", "GATT-CA"], tkfrs.TKF91(0.049, 0.05, 0.3)), 2)
    -19.14
    """
    alignment = as_alignment(alignment)
    a, b = map(Record, alignment.ids, alignment.rows)
    pair, moves = BoundPair.of(a, b, model, t), moves_of(alignment, model)
    return pair.run("scoring", lambda core, run: core.log_weight(moves, run), 1, copies=0) + pair.constant


def _rankable(a: SequenceLike, b: SequenceLike, model: Model, t: float) -> BoundPair:
    if not isinstance(checked := checked_model(model), BishopThompson):
        hidden = "flanks" if checked.flanks else "fragment classes" if len(classes_of(checked)) > 1 else ""
        if hidden:
            raise InputError(
                f"alignments cannot be ranked under {hidden}, because each one's probability is a sum over "
                "labellings; use TKF91 or plain TKF92, or sample from the posterior"
            )
    return BoundPair.of(a, b, model, t)


def count_best_alignments(a: SequenceLike, b: SequenceLike, model: Model, *, t: float = 1.0) -> int:
    """Count the alignments that tie for most probable, to within 1e-9 in log-likelihood.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    model : Model
        Without flanks, and with at most one class of fragment.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.

    Returns
    -------
    int
        The exact number, however large.

    Raises
    ------
    InputError
        If the model has flanks or several classes, or a letter or an argument is bad.
    LimitError
        If the work would pass the limit on cells or memory.

    Examples
    --------
    >>> tkfrs.count_best_alignments("GATTTACA", "GATTACA", tkfrs.TKF91(0.049, 0.05, 0.3))
    3
    """
    return int.from_bytes(
        _rankable(a, b, model, t).run("aligning", lambda core, run: core.count_best(run)), "little"
    )


def best_alignments(
    a: SequenceLike, b: SequenceLike, model: Model, k: int, *, t: float = 1.0
) -> list[Alignment]:
    """The k most probable alignments of two sequences.

    Parameters
    ----------
    a, b : sequence
        Each is a str, bytes, `Record`, or a Biopython or scikit-bio sequence.
    model : Model
        Without flanks, and with at most one class of fragment.
    k : int
        How many to give.
    t : float, default 1
        The time between the two sequences, in the units of the model's rates.

    Returns
    -------
    list of Alignment
        From the most probable down, and all of them if there are fewer than `k`. The first is the Viterbi
        alignment.

    Raises
    ------
    InputError
        If the model has flanks or several classes, or a letter or an argument is bad.
    LimitError
        If the work would pass the limit on cells or memory.

    Examples
    --------
    >>> best = tkfrs.best_alignments("GATTTACA", "GATTACA", tkfrs.TKF91(0.049, 0.05, 0.3), 3)
    >>> sorted(each.rows[1] for each in best)
    ['GA-TTACA', 'GAT-TACA', 'GATT-ACA']
    """
    k, pair = min(whole_number("k", k), 2**31), _rankable(a, b, model, t)
    if k == 0:
        return []
    return pair.alignments(
        *pair.run(f"ranking {k:,} alignments of", lambda core, run: core.most_probable(k, run), copies=k)
    )
