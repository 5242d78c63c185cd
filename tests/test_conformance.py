"""docs/conformance.md claims nothing without a test."""

import re
from pathlib import Path

TESTS = Path(__file__).parent
PAGE = (TESTS.parent / "docs" / "conformance.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (\d+|[A-Z]{3}) \| [^|]+ \| ([^|]+) \| ([^|]+) \|$", PAGE, re.MULTILINE)


def test_every_test_that_the_page_names_exists():
    named = set(re.findall(r"`([\w/]+\.py)::(\w+)`", PAGE))
    missing = {(file, test) for file, test in named if f"def {test}(" not in (TESTS / file).read_text(encoding="utf-8")}
    assert named and not missing


def test_each_of_the_43_items_has_a_test_or_a_no_for_both_roles():
    assert [int(item) for item, *_ in ROWS if item.isdigit()] == list(range(1, 44))
    assert [row for row in ROWS if not all(re.match(r"no\b|.*\.py::test_", cell) for cell in row[1:])] == []
