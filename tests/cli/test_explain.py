import json

import pytest

from support.command import run
from support.marc import shelf
from support.servers import run_zebra


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with run_zebra(shelf(7), tmp_path_factory.mktemp("zebra")) as server:
        yield server


def test_the_summary_lists_each_index_with_its_query_field(library):
    rows = [line.split() for line in run("explain", library.address).stdout.decode().splitlines()]
    assert ["Records", "7"] in rows
    assert ["1=1003", "Author", "author"] in rows


def test_a_category_is_given_in_full(library):
    asked = ("explain", "-t", library.address, "--category", "databaseinfo", "--database", "Default")
    assert json.loads(run(*asked, "--format", "json").stdout)[0]["record_count"] == {"actual": 7}
    assert b"record count:\n  actual: 7\n" in run(*asked).stdout


def test_a_target_without_explain_is_pointed_to_the_probe(ztest):
    assert b"targets probe" in run("explain", ztest.address, exits=1).stderr
