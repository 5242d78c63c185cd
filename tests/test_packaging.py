"""What an installed zbroker holds and loads."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def modules_loaded_by(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    return set(subprocess.run([sys.executable, "-c", report + code], capture_output=True, text=True).stderr.split())


def test_every_folder_of_modules_is_a_listed_package():
    found = {
        ".".join([package, *module.parent.relative_to(ROOT / folder).parts])
        for package, folder in SETUP["package-dir"].items()
        for module in (ROOT / folder).rglob("*.py")
    }
    assert found == set(SETUP["packages"])


@pytest.mark.parametrize("words", [["--help"], ["harvest", "--help"], ["jobs", "run", "--help"]], ids=" ".join)
def test_help_loads_no_heavy_library(words):
    loaded = modules_loaded_by(f"from zbroker.cli.main import app; app({words!r})")
    assert "typer" in loaded
    assert not loaded & {"sqlalchemy", "trio", "pyasn1", "pymarc", "structlog", "lxml", "httpx"}


def test_a_search_without_a_store_loads_no_database_library():
    loaded = modules_loaded_by("import zbroker; zbroker.search('whale', ['127.0.0.1:9/Default'])")
    assert "trio" in loaded
    assert not loaded & {"sqlalchemy", "alembic", "httpx", "zbroker.protocol.formats.explain"}
