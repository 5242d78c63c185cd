"""The slips that people make with any command, and the terminals that they make them in."""

import os
import re
import signal
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import zbroker
from support.command import COMMAND, run
from support.federation import libraries
from support.marc import book
from zbroker.cli.display import cell, table
from zbroker.cli.main import app

__all__ = ["libraries"]

WAR = book("w1", "Война и мир", "Tolstoy, Leo", 1869)


@pytest.fixture
def folder(tmp_path):
    """With a store in it."""
    (tmp_path / "north.mrc").write_bytes(WAR)
    with zbroker.Catalogue(tmp_path / "zbroker.db") as catalogue:
        catalogue.import_files(tmp_path / "north.mrc", source="north")
    return tmp_path


def test_letters_that_the_terminal_lacks_are_shown_as_question_marks(folder):
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    assert b"????? ? ???" in run("search", "tolstoy", "--store", "zbroker.db", cwd=folder, env=latin).stdout


def test_ctrl_c_while_the_command_loads_ends_it_without_a_traceback():
    script = """if True:
        import runpy, signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.addaudithook(lambda event, what: event == "import" and what[0] == "typer" and signal.raise_signal(2))
        runpy.run_module("zbroker.cli", run_name="__main__")
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=30, check=False)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")


def test_a_command_works_with_its_standard_streams_closed(folder):
    shell = ["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *COMMAND]
    subprocess.run([*shell, "export", "-o", "all.mrc"], cwd=folder, timeout=30, check=True)
    assert "Война".encode() in (folder / "all.mrc").read_bytes()


def test_a_dash_for_the_output_is_standard_output(folder):
    done = run("search", "tolstoy", "--store", "zbroker.db", "--format", "mrk", "-o", "-", cwd=folder)
    assert done.stdout.startswith(b"=LDR")
    assert not (folder / "-").exists()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["-o", "all.xlsx"], b"all.csv"),
        (["-o", "all.mrc", "--token-file", "absent/token"], b"there is no folder absent"),
        (["-o", "all.mrc", "--token-file", "all.mrc"], b"named twice"),
    ],
)
def test_an_export_that_cannot_end_well_writes_nothing(folder, options, advice):
    assert advice in run("export", *options, exits=2, cwd=folder).stderr
    assert not list(folder.glob("all.*"))


def test_deleting_a_record_that_is_not_there_is_no_success(folder):
    assert b"not every id" in run("store", "delete", "north", "w1", "w2", exits=3, cwd=folder).stderr
    run("store", "delete", "north", "w1", exits=1, cwd=folder)


def test_a_query_word_with_a_dash_is_named_whole_with_what_to_write():
    done = CliRunner().invoke(app, ["search", "moby", "--sort", "-year", "-dick"])
    assert done.exit_code == 2
    assert "'-dick'" in done.output
    assert '"not WORD"' in done.output


def test_an_address_in_the_wrong_place_is_quoted_without_its_password():
    done = CliRunner().invoke(app, ["export", "postgresql://ann:sesame@localhost/union"])
    assert done.exit_code == 2
    assert "(...@localhost/union)" in done.output


@pytest.mark.parametrize("command", ["demo", "search", "lookup", "import", "explain", "clusters merge", "targets add"])
def test_help_has_an_example_and_no_python(command):
    text = CliRunner().invoke(app, [*command.split(), "--help"]).output
    assert f"  zbroker {command}" in text
    assert not re.search(r"<str>|<path>|list\[|x[<>]=|[{}]|APDU", text)


def test_headings_have_a_capital_unless_they_are_data():
    grid = table(["last success", ">hits", "Title of A", cell("north:n1")], [])
    assert [str(column.header) for column in grid.columns] == ["Last success", "Hits", "Title of A", "north:n1"]


def test_a_wrong_database_and_a_silent_port_come_with_advice(libraries):
    north = libraries.open("north", [WAR]).address
    misspelt = north.rpartition("/")[0] + "/Defualt"
    assert "database's name" in zbroker.search("x", [misspelt, north]).targets[0].notes[0]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        silent = zbroker.Profile(address=f"127.0.0.1:{listener.getsockname()[1]}/x", init_timeout=0.05)
        assert "speaks Z39.50" in zbroker.search("x", [silent, north]).targets[0].notes[0]
