"""Newick text to and from flat lists of nodes in preorder. Nothing recurses, so any depth will do."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._errors import NUMBER, InputError
from .._limits import MEMORY

_TOKEN = re.compile(
    r"""[\s\ufeff]*+(?:
      (?P<mark>[(),:;])
    | (?P<quoted>'(?:[^']++|'')*+'|"(?:[^"]++|"")*+")
    | (?P<word>[^(),:;\[\]'"\r\n][^(),:;\[\]\r\n]*)
    | (?P<comment>\[)
    | (?P<stray>.)
    )""",
    re.VERBOSE,
)
_BRACKET = re.compile(r"[\[\]]")
# NEXUS readers also give meaning to = { and }.
_PLAIN_NAME = re.compile(r"""[^(),:;\[\]'"= {}\\#]*""")
_BYTES_A_NODE = 200


class Nodes(NamedTuple):
    """One tree. Node 0 is the root, whose parent is -1."""

    parents: list[int]
    names: list[str]
    lengths: list[float | None]


def _error(text: str, offset: int, cause: str) -> InputError:
    lines = re.split(r"\r\n?|\n", text[:offset])
    return InputError(f"line {len(lines)}, column {len(lines[-1]) + 1}: {cause}")


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """The kind, text and offset of everything but white space and comments, which may nest."""
    offset = 0
    while found := _TOKEN.match(text, offset):
        kind = found.lastgroup or ""
        token, start, offset = found[kind], found.start(kind), found.end()
        if kind == "comment":
            depth = 1
            while depth:
                if not (bracket := _BRACKET.search(text, offset)):
                    raise _error(text, start, "this comment is never closed")
                depth, offset = depth + (1 if bracket[0] == "[" else -1), bracket.end()
        elif kind == "stray":
            raise _error(text, start, "unexpected ']'" if token == "]" else "this quote is never closed")
        elif kind == "quoted":
            yield kind, token[1:-1].replace(token[0] * 2, token[0]), start
        else:
            yield token if kind == "mark" else kind, token.rstrip(), start


def parse(text: str) -> Iterator[Nodes]:
    """Every tree in `text`. The last may lack its semicolon, if it has parentheses."""
    if text.lstrip()[:6].upper() == "#NEXUS":
        raise InputError("it is NEXUS, which read_trees reads")
    MEMORY.check(_BYTES_A_NODE * sum(map(text.count, "(,;;;")), "reading these trees")
    parents, names, lengths = tree = Nodes([-1], [""], [None])
    # A node is written as children, name, colon, length. `after` is the last of them that was seen.
    node, after = 0, "nothing"
    for kind, token, offset in _tokens(text):
        if after == "colon":
            if kind != "word" or not NUMBER.fullmatch(token) or not math.isfinite(float(token)):
                raise _error(text, offset, f"a branch length must be a finite number, not {token[:30]!r}")
            lengths[node], after = float(token), "length"
        elif (kind == "(" and after == "nothing") or (kind == "," and node):
            parents.append(node if kind == "(" else parents[node])
            names.append("")
            lengths.append(None)
            node, after = len(parents) - 1, "nothing"
        elif kind == ")" and node:
            node, after = parents[node], "children"
        elif kind in ("word", "quoted") and after in ("nothing", "children"):
            names[node], after = token, "name"
        elif kind == ":" and after != "length":
            after = "colon"
        elif kind == ";" and not node:
            if after != "nothing":
                yield tree
            parents, names, lengths = tree = Nodes([-1], [""], [None])
            after = "nothing"
        else:
            hint = "; a '(' is still open" if kind == ";" else ""
            raise _error(text, offset, f"unexpected {token[:30]!r}{hint}")
    if after == "nothing" and not node:
        return
    if node or after == "colon" or len(parents) == 1:
        raise _error(text, len(text.rstrip()), "the text ends before the tree does")
    yield tree


def _quoted(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) and name.isprintable() else "'" + name.replace("'", "''") + "'"


def write(parents: Sequence[int], names: Sequence[str], lengths: Sequence[float | None]) -> str:
    """One tree, with every digit of its lengths."""

    def label(node: int) -> str:
        return _quoted(names[node]) + ("" if lengths[node] is None else f":{lengths[node]!r}")

    pieces = []
    for node, next_parent in enumerate([*parents[1:], -1]):
        if next_parent == node:
            pieces.append("(")
            continue
        # A leaf: close its ancestors, up to the one that has another child.
        pieces.append(label(node))
        while (node := parents[node]) != next_parent:
            pieces.append(")" + label(node))
        pieces.append(",")
    # A bare semicolon would read back as no tree.
    return ("".join(pieces[:-1]) or "''") + ";"
