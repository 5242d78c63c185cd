import hypothesis
import pytest

pytest.register_assert_rewrite("support")
pytest_plugins = ["support.servers", "support.postgres"]

hypothesis.settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_settings(tmp_path, monkeypatch):
    """Keep the developer's profiles and store out of the tests."""
    monkeypatch.setenv("ZBROKER_CONFIG", str(tmp_path / "config"))
    monkeypatch.delenv("ZBROKER_STORE", raising=False)
