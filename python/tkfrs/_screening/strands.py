"""The other strand of a sequence, as text."""

_DNA, _RNA = (
    str.maketrans(f"ACGTURYKMBVDH{'ACGTURYKMBVDH'.lower()}", complements + complements.lower())
    for complements in ("TGCAAYRMKVBHD", "UGCAAYRMKVBHD")
)


def other_strand(text: str, *, rna: bool = False) -> str:
    """The reverse complement, in the same case."""
    return text.translate(_RNA if rna else _DNA)[::-1]
