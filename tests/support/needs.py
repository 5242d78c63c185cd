"""Programs that some tests need."""

import os
import shutil

import pytest


def program(name, package, path=None):
    """The program's path. Without it the test is skipped; in CI it fails."""
    found = shutil.which(name, path=path)
    if found is None:
        missing = pytest.fail if os.environ.get("ZBROKER_NO_SKIPS") else pytest.skip
        missing(f"{name} is not installed (Debian: {package})")
    return found
