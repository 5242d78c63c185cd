import os
import re
import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest

import zbroker
from support.command import COMMAND, run
from zbroker.cli import demo


def test_the_demo_searches_harvests_and_explains_in_80_columns_and_leaves_nothing(tmp_path):
    done = run("demo", cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    said = done.stdout.decode()
    for expected in ("8 titles from 15 records", "74 records describe 42 editions", "Together in", "Apart, in"):
        assert expected in said
    assert max(len(line) for line in said.splitlines() if "zbroker" not in line) <= 80
    assert (done.stderr, list(tmp_path.iterdir())) == (b"", [])


def test_the_catalogues_differ_as_the_demo_says():
    with demo.running_catalogues() as targets:
        [eyre] = zbroker.search("title=eyre", targets)
    north, south, east = ({member.source: member.raw.data for member in eyre.records}[name] for name in demo.CATALOGUES)
    assert "Brontë".encode() in north and b"578 pages" in north
    assert b"Bront\xe8e" in south and b"578 p." in south
    assert b"0141441143" in south and b"014144114" not in east


@pytest.mark.parametrize("name", demo.CATALOGUES)
def test_the_records_are_sound(name):
    for data in demo.records_of(name):
        member = zbroker.Member(name, "", zbroker.RawRecord(data))
        assert not member.description.problems and member.description.year and member.description.language


def three_free_ports():
    """The first of three in a row, below the range from which other tests' sockets take theirs."""
    for first in range(21_000, 22_000, 3):
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + 3):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise AssertionError("no three ports in a row are free")


def test_the_commands_that_it_suggests_work(tmp_path):
    serving = [*COMMAND, "demo", "--serve", "--port", str(three_free_ports())]
    with subprocess.Popen(serving, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            said = ""
            while "serve --store" not in said:
                said += (line := process.stdout.readline())
                assert line
            *commands, _ = re.findall(r"^  (.*zbroker.*)$", said.replace("\\\n", ""), re.MULTILINE)
            shown = [subprocess.check_output(each, shell=True, cwd=tmp_path, text=True) for each in commands]
        finally:
            process.terminate()
    assert process.returncode == 0
    for output, expected in zip(shown, ("Jane Eyre", "moby", "complete", "origin of species"), strict=True):
        assert expected in output
