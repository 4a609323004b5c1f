"""Long pairs in a process whose memory is capped."""

import pytest

from pipeline_support import (
    capped,
    family,
    fasta,
    linux_only,
    python,
)

ALIGN = """
import sys, time, tkfrs
a, b = (each.sequence for each in tkfrs.read_sequences(sys.argv[1]))
start = time.process_time()
try:
    rows = tkfrs.align(a, b, tkfrs.TKF91(0.049, 0.05, 0.3)).rows
    print("aligned" if [row.replace("-", "") for row in rows] == [a, b] else "misspelled")
except tkfrs.LimitError as error:
    print("refused" if time.process_time() - start < 2 and "TKFRS_MAX_MEMORY" in str(error) else error)
"""


@linux_only
@pytest.mark.parametrize(
    ("length", "cap", "outcome"),
    [
        pytest.param(30_000, 5e8, "aligned", id="30 kb in 500 MB"),
        pytest.param(300_000, 2e9, "aligned", id="300 kb in 2 GB", marks=pytest.mark.slow),
        pytest.param(3_000_000, 1e9, "refused", id="3 Mb in 1 GB"),
    ],
)
def test_a_pair_that_fits_is_aligned_and_another_is_refused_at_once(length, cap, outcome, tmp_path):
    assert python(ALIGN, fasta(tmp_path / "in.fasta", family(2, length)), **capped("AS", cap)) == outcome
