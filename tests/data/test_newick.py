import copy
import gzip
import io
import json
import pickle

import numpy as np
import pytest
import skbio
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

from support import data
from tkfrs import InputError, Tree, read_trees
from tkfrs._data.tree import node_ids, tree_from_parents

# st.text() would first spend seconds on a table of all Unicode.
ANY_TEXT = st.lists(st.integers(0, 0xFF) | st.integers(0, 0x10FFFF)).map(
    lambda codes: "".join(map(chr, codes))
)


def test_public_files():
    expected = json.loads(data("formats/expected.json").read_text())
    paths = list(data("formats").glob("*.nwk"))
    assert paths
    for path in paths:
        for tree, facts in zip(read_trees(path), expected[path.name]["trees"], strict=True):
            lengths = [each for each in tree.lengths[1:] if each is not None]
            assert facts == {
                "leaves": list(tree.leaf_names),
                "root_children": tree.parents.count(0),
                "total_length_without_root": pytest.approx(sum(lengths)),
                "missing": tree.lengths[1:].count(None),
                "zero": lengths.count(0),
                "negative": sum(each < 0 for each in lengths),
            }
            assert Tree.from_newick(tree.to_newick()) == tree


def test_every_part_of_the_grammar():
    tree = Tree.from_newick(
        "\ufeff[&R [nested; 'x]] (Homo sapiens :[c] 1e-2,\n(O'Hara,\"x,y\":0,)95:-1,('[a]''s')u_v) top:3[end]"
    )
    assert tree.parents == (-1, 0, 0, 2, 2, 2, 0, 6)
    assert tree.names == ("top", "Homo sapiens", "95", "O'Hara", "x,y", "", "u_v", "[a]'s")
    assert tree.lengths == (3, 0.01, -1, None, 0, None, None, None)
    assert tree.to_newick() == "('Homo sapiens':0.01,('O''Hara','x,y':0.0,)95:-1.0,('[a]''s')u_v)top:3.0;"


@st.composite
def trees(draw, names):
    names = draw(st.lists(names, min_size=1, max_size=12, unique=True))
    parents = [draw(st.integers(0, node - 1)) if node else -1 for node in range(len(names))]
    lengths = [draw(st.none() | st.floats(allow_nan=False, allow_infinity=False)) for _ in names]
    return tree_from_parents(parents, names, lengths)


@given(trees(ANY_TEXT | st.text("'\"()[],:; _\n\r\ufeff#NEXUS")))
def test_any_name_and_length_survives_a_round_trip(tree):
    assert Tree.from_newick(tree.to_newick()) == tree


def test_other_readers_agree():
    names = ["a b", "c'd", "e,f", "(g)", "h:i;", "[j]", "k_l", "中"]
    lengths = [0.1, 1e-20, 0, 3, 1 / 3, 5, 6, 7]
    text = tree_from_parents([-1] + [0] * 8, ["", *names], [None, *lengths]).to_newick()
    expected = list(zip(names, lengths, strict=True))
    tips = Phylo.read(io.StringIO(text), "newick").get_terminals()
    assert [(each.name, each.branch_length) for each in tips] == expected
    tips = skbio.TreeNode.read([text], convert_underscores=False).tips()
    assert [(each.name, each.length) for each in tips] == expected


def test_no_depth_is_too_great():
    text = "(" * 50_000 + "a:1.0" + "".join(f",t{level}:1.0):1.0" for level in range(50_000)) + ";"
    tree = Tree.from_newick(text)
    assert tree.to_newick() == text
    assert pickle.loads(pickle.dumps(tree)) == copy.deepcopy(tree) == tree
    assert hash(tree) == hash(tree_from_parents(tree.parents, tree.names, tree.lengths))
    assert repr(tree) == "<Tree of 50001 leaves: 'a', 't0', 't1', ...>"


def test_arrays_in_any_order_are_put_in_preorder():
    tree = tree_from_parents(np.array([3, 4, 3, 4, -1]), [*"abc", "", ""], np.arange(5.0))
    assert tree.to_newick() == "(b:1.0,(a:0.0,c:2.0):3.0):4.0;"
    with pytest.raises(InputError, match="one tree"):
        tree_from_parents([-1, 2, 1], "abc", [0, 0, 0])


def test_several_trees_in_a_compressed_wide_file():
    content = gzip.compress("(a,b);\r\n(é,d);;\r\nalone;\r\n".encode("utf-16"))
    assert [each.leaf_names for each in read_trees(io.BytesIO(content))] == [
        ("a", "b"),
        ("é", "d"),
        ("alone",),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" [only a comment] ", "holds no tree"),
        ("((a,b),c", "line 1, column 9: the text ends"),
        ("((a,b),c;", "still open"),
        ("(a,b));", "column 6: unexpected '\\)'"),
        ("(a,b),c;", "unexpected ','"),
        ("(a\r\nb);", "line 2, column 1: unexpected 'b'"),
        ("(a,b)\n(c,d);", "unexpected '\\('"),
        ("(a:nan,b);", "finite number, not 'nan'"),
        ("(a:1e999,b);", "finite number"),
        ("(a:1:2,b);", "unexpected ':'"),
        ("('a,b);", "quote is never closed"),
        ("(a,b)[;", "comment is never closed"),
        ("#NEXUS\nbegin trees;", "NEXUS"),
        ("family.nwk", "the text ends"),
        ("(a,b);(c,d);", "2 trees"),
        (b"(a,b);", "must be a str"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(InputError, match=message):
        Tree.from_newick(text)


def test_duplicate_leaves_are_not_written():
    with pytest.raises(InputError, match="2 leaves named 'a'"):
        Tree.from_newick("(a,b,a);").to_newick()


def test_every_node_gets_a_unique_id():
    tree = Tree.from_newick("((1,)95/0.9,(node3,b)b,(c,d)inner);")
    assert node_ids(tree) == ("root", "node1", "1", "node3_", "node4", "node3", "b", "inner", "c", "d")
