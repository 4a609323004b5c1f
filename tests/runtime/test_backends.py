"""The choice of instructions. scripts/check_install.py also runs the wheel on a CPU without AVX."""

import pytest

import tkfrs
from pipeline_support import (
    MODEL,
)
from tkfrs import _core


def test_a_backend_that_the_cpu_lacks_is_refused(monkeypatch):
    absent = next(name for name in ("neon", "avx2") if name not in _core.backends())
    monkeypatch.setenv("TKFRS_BACKEND", absent)
    with pytest.raises(tkfrs.InputError, match="this CPU runs only"):
        tkfrs.log_likelihood("A", "C", MODEL)
