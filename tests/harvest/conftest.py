import pytest

from zbroker.harvest import pacing, sweeping


@pytest.fixture
def store(tmp_path):
    return tmp_path / "union.db"


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    """The targets here are real threads, so the clock cannot be mocked. test_pacing.py holds the true waits."""
    for name in ("_WAITS", "_WAITS_FOR_A_SEAT", "_WAITS_AT_THE_START"):
        monkeypatch.setattr(pacing, name, tuple(wait / 1000 for wait in getattr(pacing, name)))
    monkeypatch.setattr(sweeping, "_PAUSE", 0)
