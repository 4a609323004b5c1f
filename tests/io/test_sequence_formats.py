"""GenBank, EMBL, Clustal, Stockholm, PHYLIP, NEXUS and zstd, and text in place of residues."""

import gzip
import io
import sys
import tracemalloc

import pytest
import zstandard
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from hypothesis import given, settings
from hypothesis import strategies as st

import tkfrs
from support import CASES, cli
from tkfrs import InputError, InputWarning, Record, read_alignment, read_sequences, read_trees

ROWS = {
    "human_1": "GATTACAGGC" * 7 + "TT-AAC",
    "mouse.2": "GATCACA--C" * 7 + "TTGAAC",
    "ox": "---TACAGGC" * 7 + "TNGAA-",
}
PLAIN = [(name, row.replace("-", "")) for name, row in ROWS.items()]
ALIGNED = ["fasta", "clustal", "stockholm", "phylip", "phylip-relaxed", "phylip-sequential", "nexus"]
FORMATS = [*ALIGNED, "genbank", "embl"]


def written(kind):
    """As Biopython writes it."""
    rows = ROWS.items() if kind in ALIGNED else PLAIN
    notes = {"molecule_type": "DNA"}
    SeqIO.write(
        [SeqRecord(Seq(row), name, name, "", annotations=notes) for name, row in rows],
        text := io.StringIO(),
        kind,
    )
    return text.getvalue()


def pairs(content):
    source = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    return [(each.id, each.sequence) for each in read_sequences(source)]


class Trickle(io.BytesIO):
    def read1(self, _):
        return self.read(1)


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_is_told_by_its_content_however_it_was_saved(kind):
    text = written(kind)
    for saved in (
        text,
        text.rstrip(),
        "\n\n" + text + "\n\n",
        "Exported on Monday\n\n" + text,
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", " \n"),
        "\n".join(line.rstrip() for line in text.split("\n")),
        gzip.compress(("\ufeff" + text).encode()),
        zstandard.compress(text.encode()),
    ):
        assert pairs(saved) == PLAIN
    assert [(each.id, each.sequence) for each in read_sequences(Trickle(text.encode()))] == PLAIN
    with pytest.warns(UserWarning, match="duplicate ids"):
        assert pairs(text + text) == PLAIN * 2


@pytest.mark.parametrize("kind", ALIGNED)
def test_an_alignment_keeps_its_gaps(kind):
    assert read_alignment(io.StringIO(written(kind))) == tkfrs.Alignment(ROWS)


@pytest.mark.parametrize("kind", ["fasta", "clustal", "stockholm"])
def test_what_tkfrs_writes_is_read_back(kind):
    found = tkfrs.align(
        Record("a|1/2-9", "MKTAYIAKQRQISFVKSHFSRQ" * 4), Record("b", "mksaylakqrSFVRSHFSRQ" * 4)
    )
    back = read_alignment(io.StringIO(found.format(kind)))
    assert (back.ids, back.rows) == (found.ids, found.rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nAC-T\n>b\nACT\n", r"not an alignment: row 2 \('b'\) has 3 columns"),
        (written("stockholm") * 3, "holds 3 alignments"),
        (written("genbank"), "is GenBank, which holds no alignment"),
    ],
)
def test_what_is_not_one_alignment_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_alignment(io.StringIO(text))


@pytest.mark.parametrize("kind", FORMATS[1:])
def test_a_truncated_file_is_refused(kind):
    text = written(kind)
    with pytest.raises(InputError, match=f"(?i){kind.split('-')[0]}"):
        pairs(text[: text.upper().rindex("GAA")])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2 8\nHomo_sapiens_1 ACGT\nb AC-T\n\nGGCC\nGG CA\n", ["Homo_sapiens_1", "b"]),
        (" 2 8\nHomo sapieACGTGGCC\nb         AC-T GGCA\n", ["Homo sapie", "b"]),
        ("2\t8\n\nHomo_sapiens_1\nACGT\nGGCC\n\nb\nAC-T\nGGCA\n", ["Homo_sapiens_1", "b"]),
        ("2 8 I\na\tACGT\nb\t..-.\nGGCC\n...A\n", ["a", "b"]),
        ("# STOCKHOLM 1.0\n#=GF ID x\na\tACGT\n@b AC.T\n#=GC RF xx\n\na GGCC\n@b GGCA\n//", ["a", "@b"]),
        (
            "MUSCLE alignment\n\na ACGT 4\nb AC-T 3\n  ** *\n\na GGCC 8\nb GGCA 7\n",
            ["a", "b"],
        ),
        (
            "#nexus\n[a; [nested] comment]\nBEGIN TAXA; DIMENSIONS NTAX=2; TAXLABELS 'a b' c; END;\n"
            "BEGIN CHARACTERS; DIMENSIONS NCHAR=8; FORMAT DATATYPE=DNA GAP=~ MATCHCHAR=. INTERLEAVE=YES;\n"
            "MATRIX\n'a b' ACGT [4]\nc ..~.\n\n'a b' GGCC\nc ...A;\nEND;\n"
            "begin trees; tree t = [&U] (1,2); end;",
            ["a b", "c"],
        ),
        (
            "#NEXUS\nbegin data; dimensions ntax=2 nchar=8; format datatype=mixed(DNA:1-4,DNA:5-8) gap=-;\n"
            "matrix\nHIV-1/3-10 ACGTGGCC\nHIV-B AC-T GGCA\n;\nend;",
            ["HIV-1/3-10", "HIV-B"],
        ),
    ],
)
def test_dialects(text, names):
    found = read_alignment(io.StringIO(text))
    assert (list(found.ids), found.rows) == (names, ("ACGTGGCC", "AC-TGGCA"))


def test_sets_of_bases_in_nexus_are_ambiguity_codes():
    text = "#NEXUS\nbegin data; dimensions ntax=1 nchar=4; format datatype=dna; matrix\na A{AG}(C T)G\n;end;"
    assert pairs(text) == [("a", "ARYG")]


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (
            "LOCUS       Exported 12 bp ds-DNA circular SYN 01-JAN-2020\nACCESSION   .\nVERSION     .",
            "Exported",
        ),
        ("LOCUS       my plasmid v2        12 bp ds-DNA     linear       12-MAR-2021", "my_plasmid_v2"),
        ("LOCUS       NODE_1_length_12_cov_3.512 bp   DNA linear 01-JAN-2020", "NODE_1_length_12_cov_3.5"),
        ("ID   HLA00001; SV 1; standard; DNA; HUM; 12 BP.\nXX", "HLA00001"),
    ],
    ids=["no accession", "blanks in the name", "name runs into length", "IMGT"],
)
def test_flat_files_that_bend_the_layout(start, name):
    genbank, embl = "ORIGIN\n        1 acgtacgtac\xa0gt", "SQ   Sequence 12 BP;\n     acgtacgtac gt        12"
    assert pairs(f"{start}\n{genbank if start[0] == 'L' else embl}\n//\n") == [(name, "ACGTACGTACGT")]


def test_flat_files_give_accession_and_title():
    genbank = (
        "LOCUS       AB000001                  12 bp    DNA     linear   PRI 01-JAN-2000\n"
        "DEFINITION  A gene, partial\n            sequence.\nACCESSION   AB000001\nVERSION     AB000001.2\n"
        "FEATURES             Location/Qualifiers\n     source          1..12\n"
    )
    assert read_sequences(io.StringIO(genbank + "ORIGIN\n        1 gattacagat ta\n//\n")) == [
        Record("AB000001.2", "GATTACAGATTA", "A gene, partial sequence")
    ]
    with pytest.raises(InputError, match=r"'AB000001\.2'\) holds no residues"):
        pairs(genbank + "CONTIG      join(X.1:1..12)\n//\n")
    uniprot = (
        "ID   TEST_HUMAN              Reviewed;           6 AA.\nAC   P00001;\nDE   RecName: Full=Test;\n"
        "SQ   SEQUENCE   6 AA;  700 MW;  0000000000000000 CRC64;\n     MKVLAW\n//\n"
    )
    assert pairs(uniprot) == [("P00001", "MKVLAW")]


@pytest.mark.parametrize("title", ["CLUSTAL output", "2 4", "#NEXUS", "LOCUS       list"])
def test_a_title_above_fasta_is_no_other_format(title):
    text = f"{title}\n\n>a\nACGT\n"
    assert (
        read_sequences(Trickle(text.encode())) == read_sequences(io.StringIO(text)) == [Record("a", "ACGT")]
    )


@pytest.mark.parametrize("kind", ["GenBank", "EMBL", "Clustal", "Stockholm", "NEXUS", "zstd"])
def test_without_the_extra_the_message_names_it_and_the_format(kind, monkeypatch):
    content = zstandard.compress(b">a\nAC\n") if kind == "zstd" else written(kind.lower())
    for module in [*sys.modules]:
        if module.partition(".")[0] in ("Bio", "zstandard"):
            monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"is {kind}.*tkfrs\[formats\]"):
        pairs(content)


def test_zstd_frames_and_damage():
    first, second = (
        zstandard.ZstdCompressor(write_checksum=True).compress(each) for each in (b">a\nAC", b"GT\n")
    )
    skippable = b"\x50\x2a\x4d\x18\x04\0\0\0abcd"
    assert pairs(skippable + first + skippable + second) == [("a", "ACGT")]
    for cut in range(1, len(second)):
        with pytest.raises(InputError, match="truncated"):
            pairs(first + second[:cut])
    with pytest.raises(InputError, match="corrupt"):
        pairs(first + second.replace(b"GT", b"GG"))


def test_a_zstd_bomb_stops_at_the_record_limit(monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_RECORD", "1M")
    bomb = zstandard.compress(b">a\n" + b"A" * 100_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(tkfrs.LimitError):
            pairs(bomb)
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=40)
@given(st.data())
def test_a_damaged_file_gives_records_or_an_input_error(kind, data):
    text = written(kind)
    start = data.draw(st.integers(0, len(text)))
    piece = data.draw(st.sampled_from(["", "\n", " ", ";", "[", "'", "\n//\n", "9", "é"]))
    try:
        found = pairs(text[:start] + piece + text[start + data.draw(st.sampled_from([0, 1, 9, 9999])) :])
    except (InputError, UserWarning):
        return
    assert found
    assert not any("-" in sequence or " " in sequence for _, sequence in found)


@pytest.mark.parametrize("command", ["score", "align", "distance", "fit", "tree"])
def test_every_command_takes_them(command, tmp_path):
    (tmp_path / "a").write_text(written("fasta"))
    (tmp_path / "b").write_bytes(zstandard.compress(written("nexus").encode()))
    flags = ["--method", "nj"] if command == "tree" else []
    assert cli(command, tmp_path / "b", *flags).stdout == cli(command, tmp_path / "a", *flags).stdout


def test_commands_write_white_space_in_ids_as_underscores():
    result = cli("align", "-", "-f", "fasta", stdin="2 4\nHomo sapieACGT\nb         ACGT\n")
    assert result.stdout.split() == [">Homo_sapie", "ACGT", ">b", "ACGT"]
    assert "'Homo sapie'" in result.stderr


def test_nexus_trees():
    text = """#NEXUS [written by; a program]
    begin taxa; dimensions ntax=3; taxlabels 'Homo sapiens' O'Brien c; end;
    begin data; matrix x 0101; end;
    BEGIN TREES;
      TRANSLATE 1 c, 2 'it''s; odd', 3 Homo_sapiens;
      TREE * 'a = b' [&lnP=-1] = [&R] ((1[&rate={1,2}]:0.5,2:1e-1)3:1,3);
    END;
    begin trees; utree two=(1,2,c);
    """
    first, second = read_trees(io.BytesIO(text.encode("utf-16")))
    assert first == tkfrs.Tree.from_newick("((c:0.5,'it''s; odd':0.1)3:1,Homo_sapiens);")
    assert second.leaf_names == ("Homo sapiens", "O'Brien", "c")
    deep = "(" * 5000 + "a" + ",)" * 5000 + ";"
    assert read_trees(io.StringIO(f"#NEXUS\nbegin trees; tree t = {deep} end;")) == [
        tkfrs.Tree.from_newick(deep)
    ]


@pytest.mark.parametrize(
    ("rest", "message"),
    [("end;", "holds no tree"), ("tree t = (a,b", "truncated"), ("tree t = (a,b)); end;", "NEXUS tree 1")],
)
def test_bad_nexus_trees(rest, message):
    with pytest.raises(InputError, match=message):
        read_trees(io.StringIO(f"#NEXUS\nbegin trees; {rest}"))


@pytest.mark.parametrize("text", [">a\nMKV\n>b\nMkK-\n\0", ">a\nMKV\n\0>b\nMkK\0\n", ">a\nMKV\0>b\nMkK\0"])
def test_the_nul_that_ends_an_entry_of_colabfold(text):
    assert pairs(text.encode()) == [("a", "MKV"), ("b", "MkK")]
    assert len(read_sequences(Trickle(text.encode()))) == 2


@pytest.mark.parametrize("text", [">a\nMK\0V\n", ">a\nMKV\n\0\0\0\0"])
def test_other_nuls_are_damage(text):
    for source in (io.BytesIO(text.encode()), Trickle(text.encode())):
        with pytest.raises(InputError, match="not text"):
            read_sequences(source)


def test_a_dot_in_fastq_is_an_uncalled_base():
    assert pairs("@r\nAC.GT\n+\nII!II\n") == [("r", "ACNGT")]


@pytest.mark.parametrize(
    "message",
    [
        "Sequence unavailable",
        "No UTR is annotated for this transcript",
        "Error: ID not found",
        "None",
        "Bad Gateway",
        "Please try again later.",
        "invalid accession",
        "SEQUENCE\nUNAVAILABLE",
    ],
)
def test_a_message_is_no_sequence(message):
    with pytest.warns(InputWarning, match=r"message.*'g0', 'g1'.* and 92 more$"):
        found = pairs(">a\nGATTACA\n" + "".join(f">g{number}\n{message}\n" for number in range(100)))
    assert found[:2] == [("a", "GATTACA"), ("g0", "")]


def test_residues_in_blocks_are_no_sentence():
    assert pairs(">a\nmkt ayiakqr qis\n>b\nGatt aca\n") == [("a", "mktayiakqrqis"), ("b", "Gattaca")]


def test_the_name_of_a_file_that_exists_is_no_sequence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert tkfrs.align("gene.aa", "gene.aa").rows == ("geneaa", "geneaa")
    (tmp_path / "gene.aa").touch()
    with pytest.raises(InputError, match="name of a file"):
        tkfrs.align("gene.aa", "gene.aa")


def test_peptides_that_spell_words_are_sequences():
    assert pairs(">a\nmissing failed\n; sequence not checked\n>b\nELVISLIVES\n") == [
        ("a", "missingfailed"),
        ("b", "ELVISLIVES"),
    ]


@pytest.mark.parametrize("command", ["score", "align", "distance", "fit"])
@pytest.mark.parametrize("copies", [1, 50])
def test_dna_against_protein_is_refused_unless_the_alphabet_is_given(command, copies, tmp_path):
    gene = read_sequences(CASES / "family.fasta")[0].sequence[:40]
    (tmp_path / "genes.fa").write_text("".join(f">g{number}\n{gene}\n" for number in range(copies)))
    (tmp_path / "protein.fa").write_text(">p\nMKTAYIAKQRQISFVKSHFSRQLEERLGLIEVQ\n")
    refusal = cli(command, "protein.fa", "genes.fa", cwd=tmp_path, status=2).stderr
    assert "genes.fa holds nucleotides and protein.fa holds protein" in refusal
    if copies == 1:
        assert cli(command, "protein.fa", "genes.fa", "--alphabet", "protein", cwd=tmp_path).stdout


@pytest.mark.parametrize("name", ["a.fasta", "../data/run 1.fq.gz", "C:\\reads\\x.fa", "gene.gb", "x.Fasta"])
def test_a_files_name_is_no_sequence(name):
    model = tkfrs.TKF91(0.049, 0.05, 1, tkfrs.LG())
    for call in (
        tkfrs.align,
        tkfrs.fit,
        lambda *two: tkfrs.distances(two),
        lambda *two: tkfrs.log_likelihood(*two, model),
    ):
        with pytest.raises(InputError, match=r"name of a file.*read_sequences"):
            call(name, "b.fasta")
    with pytest.raises(InputError, match="read_sequences"):
        tkfrs.align(CASES / "family.fasta", "ACGT")
    assert tkfrs.align("MK..fa", "MK.V.LA", model).sequences == ("MKfa", "MKVLA")
