import bz2
import gzip
import io
import json
import lzma
import os
import threading
import tracemalloc
import warnings

import pytest
from Bio import SeqIO, bgzf

from support import ROOT, data
from tkfrs import InputError, LimitError, Record, read_sequences
from tkfrs._io.sequences import iter_sequences

FASTA = ">a première € séquence\nACGU\nacgt\n>b\n>c x\nMKV\n"
FASTQ = "@a première € séquence\nACGU\nacgt\n+\n@III\n+III\n@b\n\n+\n\n@c x\nMKV\n+c x\n>II\n"
RECORDS = [Record("a", "ACGUacgt", "première € séquence"), Record("b", ""), Record("c", "MKV", "x")]
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


def read(content):
    return read_sequences(io.BytesIO(content.encode() if isinstance(content, str) else content))


class Trickle:
    """A stream that cannot seek and gives one byte at a time, so that every boundary is hit."""

    def __init__(self, content):
        self.stream = io.BytesIO(content)

    def read(self, _):
        return self.stream.read(1)


def test_public_files():
    for name, expected in json.loads(data("formats/expected.json").read_text()).items():
        if name.endswith(".nwk") or name == "missing_header.fasta":
            continue
        records = list(iter_sequences(data(f"formats/{name}")))
        assert [each.id for each in records] == expected["ids"], name
        assert [len(each) for each in records] == expected["letters"], name
    with pytest.raises(InputError, match=r"missing_header\.fasta: is not FASTA"):
        read_sequences(data("formats/missing_header.fasta"))


def test_a_file_of_many_blocks_agrees_with_biopython():
    path = data("homologs/16S_rRNA_1000.fasta")
    with path.open() as stream:
        expected = [(each.id, str(each.seq)) for each in SeqIO.parse(stream, "fasta")]
    assert [(each.id, each.sequence) for each in iter_sequences(path)] == expected


def test_bundled_genes():
    records = read_sequences(ROOT / "examples" / "trna_asp.fasta")
    assert [(each.id, len(each)) for each in records] == [("human", 68), ("mouse", 70), ("ox", 68)]


@pytest.mark.parametrize("text", [FASTA, FASTQ], ids=["fasta", "fastq"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_line_endings_and_compression(text, encoding):
    for mark in ["", "\ufeff"] if encoding != "cp1252" else [""]:
        for ending in ["\n", "\r\n", "\r", "\r\r\n"]:
            for compress in [bytes, *COMPRESSORS]:
                content = compress((mark + text.replace("\n", ending)).encode(encoding))
                assert read(content) == read_sequences(Trickle(content)) == RECORDS


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_members_and_damage(compress):
    first, second = compress(FASTA[:9].encode()), compress(FASTA[9:].encode())
    assert read(first + compress(b"") + second + bytes(8)) == RECORDS
    assert read(gzip.compress(first + second)) == RECORDS
    for cut in range(1, len(second)):
        with pytest.raises(InputError, match="truncated"):
            read(first + second[:cut])
    with pytest.raises(InputError, match="corrupt"):
        read(first + b"junk" + second[4:])


def test_bgzip(tmp_path):
    with bgzf.BgzfWriter(tmp_path / "reads") as stream:
        stream.write(b">a\n" + b"ACGT\n" * 200_000)
    assert read_sequences(tmp_path / "reads") == [Record("a", "ACGT" * 200_000)]
    with pytest.warns(UserWarning, match="may be truncated"):
        read((tmp_path / "reads").read_bytes()[:-28])


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff>a\nACGT\n\ufeff>b\nGG",
        ">a\nACGT\ufeff>b\nGG\n\x1a",
        "My genes\n--------\n  >a\n  ACGT\n  >b\n  GG\n",
        ">a\n; see a -> b\nAC ; more\n# note\nGT\n>b\nGG*\n",
        ">a\n        1 AC GT       4\n>b\n 10001 G\xa0G 10002\n",
        "> a\nA-C..G~T--\n>b\t\n\t\nG\u200bG\n",
        ">a\u2028ACGT\u2028>b\u2028GG",
    ],
)
def test_untidy_files(text):
    assert read(text) == read_sequences(io.StringIO(text)) == [Record("a", "ACGT"), Record("b", "GG")]


def test_unknown_letters_are_left_for_the_alphabet_check():
    assert read(">a\nMK*V!é*\n")[0].sequence == "MK*V!é"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b" \n", mtime=0), "is empty"),
        (b"LOCUS x\n", "not FASTA or FASTQ"),
        (b"ACGT\n>b\nACGT\n", "'ACGT' has no '>' line"),
        (b"MKVLAAGIVGL\n>b\nMKV\n", "has no '>' line"),
        (b"\x7fELF\x02\x01\x01\0\0\n>a\n", "not text"),
        (b">a\nAC\n" + ">b\nAC\n".encode("utf-16"), "mixture of encodings"),
        (">a\nAC\n".encode("utf-16")[:-1], "damaged utf-16"),
        (b"\x28\xb5\x2f\xfd....", "zstd"),
        (b">a\n40 40 38 12\n", r"record 1 \('a'\) holds numbers"),
        (b">P1;a\nkinase\nMKV*\n", "PIR"),
        (b"@a\nAC\n+\nII\n@b\nAC\n", r"record 2 \('b'\) has no '\+'"),
        (b"@a\nACGT\n+\nII", "4 letters but"),
        (b"@a\nACGT\n+\nIII\n@b\nA\n+\nI\n", "4 letters but"),
        (b"@a\nAC\n+\nII\nII\n", "record 2 must start with '@'"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"bad: .*{message}"):
        read_sequences(tmp_path / "bad")


def test_bad_sources(tmp_path):
    for source in [tmp_path, tmp_path / "absent", ">a\nACGT\n", "nul\0", ""]:
        with pytest.raises(InputError, match="cannot be read"):
            read_sequences(source)
    with pytest.raises(InputError, match="path or an open file"):
        read_sequences(3)
    with pytest.raises(InputError, match="open it with 'rb'"):
        read_sequences(io.TextIOWrapper(io.BytesIO(gzip.compress(b">a\n")), encoding="utf-8"))


def test_open_files_stay_open_and_standard_input_is_read(monkeypatch):
    stream = io.BytesIO(gzip.compress(FASTA.encode()))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    assert read_sequences("-") == RECORDS
    assert not stream.closed


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[lzma.compress(FASTQ.encode())], daemon=True).start()
    assert read_sequences(pipe) == RECORDS


def test_duplicates_are_kept_with_one_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(read(">a\nA\n>a\nC\n>b\n>b\n>c\n")) == 5
    assert [str(each.message) for each in caught] == ["the open file: duplicate ids, all kept: 'a', 'b'"]


@pytest.mark.parametrize(
    ("start", "unit"),
    [(b">a\n", b"ACGT"), (b">a\n", b"ACG\n"), (b">", b"name"), (b"@a\n", b"A" * 99 + b"\n")],
)
def test_a_compression_bomb_stops_at_the_record_limit(monkeypatch, start, unit):
    monkeypatch.setenv("TKFRS_MAX_RECORD", "1M")
    bomb = gzip.compress(start) + gzip.compress(unit * (4_000_000 // len(unit))) * 500
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="TKFRS_MAX_RECORD"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()


def test_the_limit_is_for_each_record_not_the_file(monkeypatch):
    monkeypatch.setenv("TKFRS_MAX_RECORD", "100")
    assert sum(1 for _ in iter_sequences(io.StringIO(">a\nACGT\n" * 50_000))) == 50_000
    with pytest.raises(LimitError, match=r"record 2 \('b'\)"):
        read(">a\nAC\n>b\n" + "ACGT\n" * 30 + ">c\nA\n")
