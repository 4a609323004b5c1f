import pytest
from hypothesis import HealthCheck, settings

from tkfrs import _core

# Nothing may depend on chance or on the clock.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    database=None,
    max_examples=100,
)
settings.load_profile("seeded")


@pytest.fixture(params=_core.backends())
def backend(request, monkeypatch):
    """Each backend that this CPU runs."""
    monkeypatch.setenv("TKFRS_BACKEND", request.param)
    return request.param


@pytest.fixture(params=[name for name in _core.backends() if name != "reference"])
def vector_backend(request, monkeypatch):
    monkeypatch.setenv("TKFRS_BACKEND", request.param)
