"""The blocks and commands of a NEXUS file (Maddison, Swofford and Maddison 1997), and its trees."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .._data.tree import Tree, leaves_of, relabeled, trees_in
from .._errors import InputError

START = re.compile(r"\s*#NEXUS\b", re.IGNORECASE)
_QUOTED = r"""'(?:[^']++|'')*+'|"(?:[^"]++|"")*+\""""
# An apostrophe inside a word, as in 3'UTR, opens no quote.
_MARK = re.compile(rf"(?<![^\s(,=;\]])(?:{_QUOTED})|[\[;]")
_BRACKET = re.compile(r"[\[\]]")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_ENTRY = re.compile(rf"\s*([^\s,]+)\s+({_QUOTED}|[^,]+?)\s*(?:,|\Z)")
_TREE_NAME = re.compile(rf"(?:{_QUOTED}|[^=])*+=")


class Command(NamedTuple):
    #: In lower case, as is `word`.
    block: str
    word: str
    rest: str


def _statements(text: str, name: str) -> Iterator[str]:
    """The text between semicolons, without its comments. They may nest."""
    pieces, start, offset = [], 0, 0
    while found := _MARK.search(text, offset):
        offset = found.end()
        if found[0] not in "[;":
            continue
        pieces.append(text[start : found.start()])
        depth = int(found[0] == "[")
        while depth:
            if not (bracket := _BRACKET.search(text, offset)):
                raise InputError(f"{name}: a NEXUS comment is never closed")
            depth, offset = depth + (1 if bracket[0] == "[" else -1), bracket.end()
        start = offset
        if found[0] == ";":
            yield "".join(pieces)
            pieces = []
    if (rest := "".join([*pieces, text[start:]]).strip()).lower() not in ("", "end", "endblock", "#nexus"):
        raise InputError(
            f"{name}: the NEXUS command {rest.split()[0][:20]!r} has no ';'; is the file truncated?"
        )


def commands(text: str, name: str) -> Iterator[Command]:
    """Each command with its block, "begin" included. The last block may lack its end."""
    block = ""
    for statement in _statements(text, name):
        # Joined files each start anew.
        word, rest = [
            *statement[found.end() if (found := START.match(statement)) else 0 :].split(None, 1),
            "",
            "",
        ][:2]
        word = word.lower()
        block = rest.strip().lower() if word == "begin" else "" if word in ("end", "endblock") else block
        if block and word:
            yield Command(block, word, rest)


def _unquoted(word: str) -> str:
    quote = word[0]
    return word[1:-1].replace(quote * 2, quote) if quote in "'\"" and word[1:].endswith(quote) else word


def _translated(tree: Tree, table: dict[str, str]) -> Tree:
    """Only leaves are renamed: the number at an inner node is its support."""
    names = list(tree.names)
    for leaf in leaves_of(tree):
        names[leaf] = table.get(names[leaf], names[leaf])
    return relabeled(tree, names=names)


def nexus_trees(text: str, name: str) -> list[Tree]:
    """The trees of every TREES block, with the names that TRANSLATE or the numbered taxa give them."""
    trees: list[Tree] = []
    numbered: dict[str, str] = {}
    table: dict[str, str] = {}
    for block, word, rest in commands(text, name):
        if word == "taxlabels":
            labels = [_unquoted(each) for each in _WORD.findall(rest)]
            # A label that is itself a number stands for its own taxon.
            numbered = {str(place): each for place, each in enumerate(labels, 1)} | {x: x for x in labels}
        elif block != "trees":
            continue
        elif word == "begin":
            table = numbered
        elif word == "translate":
            table = numbered | {_unquoted(key): _unquoted(label) for key, label in _ENTRY.findall(rest)}
        elif word in ("tree", "utree"):
            where = f"{name}: NEXUS tree {len(trees) + 1}"
            if not (found := _TREE_NAME.match(rest)):
                raise InputError(f"{where} has no '=' after its name")
            trees += [_translated(each, table) for each in trees_in(rest[found.end() :] + ";", where)]
    if not trees:
        raise InputError(f"{name} is NEXUS, but holds no tree")
    return trees
