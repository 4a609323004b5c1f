import io
import re
import shlex
import shutil

import pytest
from Bio import AlignIO

import tkfrs
from support import ROOT, cli

TREE = "(('a x':0.5,b:0.5)90:0.5,c:1);"
RATES = ["--insertion-rate", 0.29, "--deletion-rate", 0.3, "--substitution-rate", 1]


def records(result):
    return tkfrs.read_sequences(io.StringIO(result.stdout))


def test_a_pair_is_the_librarys_and_the_shown_seed_repeats_it():
    result = cli("simulate", "--length", 80, "-t", 0.5, *RATES)
    seed = int(re.search(r"--seed (\d+)", result.stderr)[1])
    pair = tkfrs.simulate_pair(tkfrs.TKF91(0.29, 0.3), t=0.5, root=80, seed=seed)
    assert records(result) == list(map(tkfrs.Record, "ab", pair.sequences))


@pytest.mark.parametrize(("form", "flags"), [("stockholm", []), ("clustal", ["--ancestors"])])
def test_replicates_on_several_trees_with_their_alignments(tmp_path, form, flags):
    path = tmp_path / "truth"
    flags = [*flags, "-n", 2, "--length", 70, "--seed", 3, "--alignment", path, "--format", form, *RATES]
    result = cli("simulate", "-", *flags, stdin=TREE * 2)
    assert result.stderr.count("'a x' is written as '_'") == 1
    names = ["root", "node1", "a_x", "b", "c"] if "--ancestors" in flags else ["a_x", "b", "c"]
    written = records(result)
    assert [each.id for each in written] == [f"{name}_{number}" for number in "1234" for name in names]
    with path.open() as stream:
        truths = [tkfrs.Alignment(each) for each in AlignIO.parse(stream, form)]
    assert written == [record for each in truths for record in map(tkfrs.Record, each.ids, each.sequences)]
    assert len({each.rows for each in truths}) == 4

    whole = tkfrs.simulate(tkfrs.Tree.from_newick(TREE), tkfrs.TKF91(0.29, 0.3), root=70, seed=3).alignment
    columns = [column for column in zip(*whole.rows[-len(names) :], strict=True) if set(column) != {"-"}]
    assert list(zip(*truths[0].rows, strict=True)) == columns


def test_a_protein_root_chooses_a_protein_model():
    result = cli("simulate", "--root", "-", "-t", 0, "-q", stdin=">p\nMKWLEF*\n")
    assert (result.stdout, result.stderr) == (">a\nMKWLEF\n>b\nMKWLEF\n", "")


def test_the_alphabet_rna_gives_rna():
    written = records(cli("simulate", "--alphabet", "rna", "--length", 50, "--seed", 1))
    assert set("".join(each.sequence for each in written)) == set("ACGU")


@pytest.mark.parametrize(
    ("flags", "stdin", "message"),
    [
        (["-"], "(a:1,b:1);(a:1,b:-1);", "input: tree 2: the branch above leaf 'b' has the negative length"),
        (["-", "--alignment", "truth", "--format", "stockholm"], "(a:1,#b:1);", "'#b'"),
        (["--root", "-"], ">a\nAC\n>b\nAC\n", "needs one sequence"),
        (["--flanks", "0.1,0.5"], None, "flanks"),
        (["-n", 0], None, "--replicates"),
        (["--format", "clustal"], None, "needs --alignment"),
        (["--alignment", "out"], None, "different files"),
        (["--length", 10**13], None, "--max-memory"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(tmp_path, flags, stdin, message):
    result = cli("simulate", "--seed", 1, "-o", "out", *flags, stdin=stdin, status=2, cwd=tmp_path)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_the_examples_are_what_their_commands_write(tmp_path):
    examples = ROOT / "examples"
    shutil.copy(examples / "family.nwk", tmp_path)
    for command in re.findall(r"^tkfrs (.*)", (examples / "README.md").read_text().replace("\\\n", ""), re.M):
        cli(*shlex.split(command), cwd=tmp_path)
    assert len(list(tmp_path.iterdir())) == 5
    for path in tmp_path.iterdir():
        assert path.read_text() == (examples / path.name).read_text(), path.name


@pytest.mark.parametrize(
    ("flags", "unit"),
    [([], 0.3), (["-t", 2], 0.6), (["--substitution-rate", 1], 1), (["--alphabet", "protein"], 1)],
)
def test_the_model_line_says_what_a_unit_of_length_is(flags, unit):
    gapless = ["--deletion-rate", 1e-9, "--length", 20_000, "--seed", 1]
    result = cli("simulate", "-", *gapless, *flags, stdin="(a:0.01,b:0.01);")
    assert re.match(
        rf"tkfrs: alphabet \w+; TKF91.*a branch length of 1 is {unit} substitutions per site", result.stderr
    )
    a, b = (each.sequence for each in records(result))
    assert sum(x != y for x, y in zip(a, b, strict=True)) / len(a) == pytest.approx(0.02 * unit, rel=0.25)
