"""Text that stands where a sequence should, and is made of legal letters: messages and names of files."""

import os
import re

_LONGEST_MESSAGE = 300
# Servers' messages, also as a reader that drops blanks leaves them. Each has O, U or B, as next to no
# protein does.
_PHRASES = re.compile(
    r"unavailable|notavailable|notfound|nosequence|sequenceavailable|isannotated|"
    r"^(error|none|null|unknown|nodata|notapplicable|n/a)\W*$"
)
_WORDS = re.compile(
    r"\b(sequences?|error|not|cannot|found|unknown|unable|could|requests?|invalid|accession|entry|denied|"
    r"gateway)\b"
)
# A capital and then small letters, in several words. Residues in blocks keep to one case.
_SENTENCE = re.compile(r"\s*[A-Z][a-z]+[,:]?( [A-Za-z][a-z]*[,:]?)+[.!]?\s*")
_ENDINGS = (
    "fasta|fastq|fas?|fna|faa|ffn|fsa|fq|mfa|afa|a2m|a3m|aln|clustal|msa|sto|stk|stockholm|pfam|phy|phylip|"
    "nex|nexus|gb|gbk|gbff|genbank|embl|seq|pep|prot|txt|gz|bz2|xz|zst|(?i:fast[aq])"
)
_FILE_NAME = re.compile(rf"(?s:.*)[^.\s]\.({_ENDINGS})")


def is_message(text: str) -> bool:
    """Whether `text` is such as "Sequence unavailable", which BioMart writes in place of residues."""
    if len(text) > _LONGEST_MESSAGE:
        return False
    lower = text.lower()
    # This rules out nearly every sequence, quickly.
    if not (" " in text or "o" in lower or "/" in text or ("u" in lower and "l" in lower) or "que" in lower):
        return False
    if _PHRASES.search("".join(lower.split())):
        return True
    if _SENTENCE.fullmatch(text) and re.search("[efilopq]", lower):
        return True
    return len(re.findall("[a-z]+", lower)) > 1 and bool(_WORDS.search(lower))


def is_file_name(text: str) -> bool:
    """A gapped row may have dots too, but not one alone before a file's usual ending, or in a file's name."""
    if len(text) > 1000 or "." not in text or ".." in text.replace("../", "").replace("..\\", ""):
        return False
    # Unlike Path.is_file, this never raises.
    return bool(_FILE_NAME.fullmatch(text)) or os.path.isfile(text)  # noqa: PTH113
