"""Hiding what unrelated sequences share: tandem repeats, and the tags that cloning adds to proteins."""

import re
from dataclasses import replace

from .. import _core
from .._runtime import Runner
from .._sequences.alphabet import PROTEIN
from .._sequences.compact import without_text
from .._sequences.complexity import known_counts
from .._sequences.encoding import Encoded
from .model import searcher_for

_TAGS = (
    # Polyhistidine, with the residues that pET vectors put around it.
    "(MGSS|LE)?HHHHH+(SSG)?",
    # The linkers at both ends of many NMR structures.
    "GSSGSSG",
    "SGPSSG",
    # The sites of thrombin, TEV protease and 3C protease.
    "LVPRGSH?",
    "ENLYFQ[GS]?",
    "LEVLFQGP",
    # FLAG, Strep-tag II, Myc, HA and T7.
    "DYKDDDDK",
    "WSHPQFEK",
    "EQKLISEEDL",
    "YPYDVPDYA",
    "MASMTGGQQMG",
)
_TAG = re.compile("|".join(_TAGS))


def masked(searcher: _core.Searcher, sequences: Encoded, runner: Runner, *, tags: bool = False) -> Encoded:
    """With X or N for each repeat and ambiguity code. It is enough to mask `tags` on one side of a pair."""
    work = f"masking a sequence of {sequences.longest:,} residues"
    codes = runner.unreported()(
        lambda run: searcher.masked(sequences.packed, run), work, 40 * sequences.longest
    )
    if tags and sequences.alphabet is PROTEIN:
        for start, text in zip(sequences.bounds.tolist(), without_text(sequences).plain.texts, strict=False):
            for tag in _TAG.finditer(text):
                codes[start + tag.start() : start + tag.end()] = len(PROTEIN.residues)
    return without_text(replace(sequences, codes=codes))


def nearly_all_masked(queries: Encoded) -> list[str]:
    """The names of the queries that are left with too little to find anything, even themselves."""
    before, after = map(
        known_counts, (queries, masked(searcher_for(queries.alphabet), queries, Runner(1), tags=True))
    )
    hidden = (after < 15) & (2 * after < before)
    return [name for name, each in zip(queries.plain.names(), hidden, strict=True) if each]
