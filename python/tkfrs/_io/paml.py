"""Amino acid matrices in PAML's format: a lower triangle of 190 rates, 20 frequencies, then any notes."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace

from .._errors import NUMBER, InputError
from .._models.substitution import ProteinMatrix
from .text import Source, read_text, source_name

_RATES, _NUMBERS = 190, 210
_WORD = re.compile(r"#.*|//.*|\S+")


def _rows(text: str) -> list[list[float]]:
    """The first 210 numbers, line by line, and any more on the last line."""
    rows: list[list[float]] = []
    count = 0
    for line_number, line in enumerate(io.StringIO(text, newline=None), 1):
        row: list[float] = []
        for word in (found[0] for found in _WORD.finditer(line)):
            if NUMBER.fullmatch(word) and count <= _NUMBERS:
                row.append(float(word))
                count += 1
            elif count >= _NUMBERS or word.startswith(("#", "//")):
                break
            elif rows or re.fullmatch(r"\d+,\d+", word):
                raise InputError(
                    f"line {line_number}: {word[:20]!r} is not a number, and only {count} of the 190 rates "
                    "and 20 frequencies come before it"
                )
            else:
                # A title, which may itself start with a number.
                row, count = [], 0
                break
        if row:
            rows.append(row)
        if count >= _NUMBERS:
            return rows
    raise InputError(f"it has {count} numbers, not 190 rates and 20 frequencies")


def read_paml(
    source: Source, freqs: Sequence[float] | None = None, *, gamma_shape: float | None = None
) -> ProteinMatrix:
    """Read a protein substitution model from a PAML ``.dat`` file.

    Parameters
    ----------
    source : str, path or file
        A lower triangle of 190 rates and then 20 frequencies, both in the order ARNDCQEGHILKMFPSTWYV.
    freqs : sequence of 20 floats, optional
        Replaces the file's frequencies.
    gamma_shape : float, optional
        Each residue keeps a rate drawn from a gamma distribution of this shape and mean 1. By default all
        have one rate.

    Returns
    -------
    Substitution
        A model with the attributes `rates`, `freqs` and `gamma_shape`.

    Raises
    ------
    InputError
        If the file cannot be read, or does not hold such a matrix.

    Examples
    --------
    >>> import io
    >>> poisson = tkfrs.read_paml(io.StringIO("1 " * 190 + "0.05 " * 20))
    >>> len(poisson.rates), poisson.freqs[0]
    (190, 0.05)
    """
    text = read_text(source)
    try:
        rows = _rows(text)
        numbers = [value for row in rows for value in row]
        if len(numbers) > _NUMBERS or [len(row) for row in rows[:3]] == [19, 18, 17]:
            raise InputError("its rates are not a lower triangle without the diagonal")
        matrix = ProteinMatrix(numbers[:_RATES], numbers[_RATES:])
    except InputError as error:
        raise InputError(f"{source_name(source)}: is not a PAML rate matrix: {error}") from None
    return replace(matrix, freqs=matrix.freqs if freqs is None else freqs, gamma_shape=gamma_shape)
