"""Whatever a file holds, a reader gives a result, InputError or LimitError."""

import bz2
import gzip
import io
import json
import lzma
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tkfrs
from support import ROOT
from tkfrs._data.tree import tree_from_parents
from tkfrs._io.model_file import model_to_json
from tkfrs._io.sequences import iter_sequences

MODEL = (ROOT / "tests" / "released" / "model_files" / "tkf92_gtr_classes.json").read_text()
PIECES = [
    *"()[]{},:;'\">@+#*- \t\r\n\0\ufeffé",
    "1e999",
    "nan",
    "-1",
    "null",
    "9" * 5000,
    "//",
    "\n>",
    "\n+\n",
]


def check_records(records):
    assert records
    assert not any(letter.isspace() or letter == "-" for each in records for letter in each.sequence)


def check_trees(trees):
    for tree in trees:
        assert tree_from_parents(tree.parents, tree.names, tree.lengths) == tree


def check_model(model):
    assert tkfrs.load_model(io.StringIO(model_to_json(model))) == model


READERS = {
    "fasta": (">a b\nACGT\n;c\n1 AC-G*\n>d\n", lambda source: list(iter_sequences(source)), check_records),
    "fastq": (
        "@a\nAC\nGT\n+\n@I\nII\n@b\n\n+\n\n",
        lambda source: list(iter_sequences(source)),
        check_records,
    ),
    "newick": ("[c]((a:1,'b''c':2e-1)9:0,,d);\n(e,f);", tkfrs.read_trees, check_trees),
    "model": (MODEL, tkfrs.load_model, check_model),
    "paml": (
        "1.5\n" * 190 + "0.05 " * 20,
        tkfrs.read_paml,
        lambda each: check_model(tkfrs.TKF91(1, 2, 1, each)),
    ),
}


def survive(name, content):
    _, read, check = READERS[name]
    try:
        result = read(io.BytesIO(content))
    except (tkfrs.InputError, tkfrs.LimitError):
        return
    check(result)


def edited(draw, content, pieces, most):
    for _ in range(draw(st.integers(0, most))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(pieces) + content[start + draw(st.sampled_from([0, 1, 4, 9999])) :]
    return content


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=200)
@given(st.data())
def test_damaged_files(name, data):
    text = edited(data.draw, READERS[name][0], st.sampled_from(PIECES) | st.text(max_size=3), 4)
    content = text.encode(data.draw(st.sampled_from(["utf-8", "cp1252", "utf-16", "utf-32-be"])), "replace")
    content = data.draw(
        st.sampled_from([bytes, gzip.compress, bz2.compress, partial(lzma.compress, preset=0)])
    )(content)
    survive(name, edited(data.draw, content, st.binary(max_size=4), 1))


@pytest.mark.parametrize("name", READERS)
@given(st.binary() | st.lists(st.sampled_from([*PIECES, "A"])).map(lambda pieces: "".join(pieces).encode()))
def test_arbitrary_bytes(name, content):
    survive(name, content)


@settings(max_examples=200)
@given(
    st.data(),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "LG", "K80", "TKF91"]),
        lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["name", "freqs", "weight"]), inner),
        max_leaves=6,
    ),
)
def test_any_value_anywhere_in_a_model_file(data, value):
    document = holder = json.loads(MODEL)
    key = "model"
    while isinstance(holder[key], dict | list) and data.draw(st.integers(0, 5)):
        holder = holder[key]
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
    holder[key] = value
    survive("model", json.dumps(document).encode())
