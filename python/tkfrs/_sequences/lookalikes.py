"""Text that stands where a sequence should, and is made of legal letters: messages and names of files."""

import re

_LONGEST_MESSAGE = 300
# Servers' messages, also as a reader that drops blanks leaves them. Each has O, U or B, as next to no
# protein does.
_PHRASES = re.compile(
    r"unavailable|notavailable|notfound|nosequence|sequenceavailable|isannotated|"
    r"^(error|none|null|unknown|nodata|notapplicable|n/a)\W*$"
)
_WORDS = {"sequence", "sequences", "error", "not", "cannot", "found", "unknown", "unable", "could", "request"}
_FILE_NAME = re.compile(
    r"(?s:.{0,1000})[^.\s]\.(fasta|fastq|fas?|fna|faa|ffn|fsa|fq|mfa|afa|aln|sto|stk|phy|phylip|nex|nexus|"
    r"gb|gbk|gbff|embl|seq|pep|txt|gz|bz2|xz|zst|FASTA|FASTQ)"
)


def is_message(text: str) -> bool:
    """Whether `text` is such as "Sequence unavailable", which BioMart writes in place of residues."""
    if len(text) > _LONGEST_MESSAGE:
        return False
    text = text.lower()
    # This rules out nearly every sequence, quickly.
    if not ("o" in text or "/" in text or ("u" in text and "l" in text) or "que" in text):
        return False
    words = re.findall("[a-z]+", text)
    return bool(_PHRASES.search("".join(text.split())) or (len(words) > 1 and _WORDS.intersection(words)))


def is_file_name(text: str) -> bool:
    """A gapped row may have dots too, but not one alone before a file's usual ending."""
    return ".." not in text.replace("../", "").replace("..\\", "") and bool(_FILE_NAME.fullmatch(text))
