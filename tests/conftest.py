import pytest
from hypothesis import settings

from tkfrs import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(params=_core.backends())
def backend(request, monkeypatch):
    """Each backend that this CPU runs."""
    monkeypatch.setenv("TKFRS_BACKEND", request.param)
    return request.param


@pytest.fixture(params=[name for name in _core.backends() if name != "reference"])
def vector_backend(request, monkeypatch):
    monkeypatch.setenv("TKFRS_BACKEND", request.param)
