import socket
import ssl
import subprocess
import sys

import pymarc
import pytest
import trustme

import zbroker
from support.marc import book, shelf
from support.wire import EVERYTHING, Client
from zbroker.testing import serve_records

WHALE = book("m1", "Moby Dick", "Melville, Herman", 1851)


def test_bytes_and_pymarc_records_are_found_by_a_blocking_search():
    walden = pymarc.Record(book("t1", "Walden", "Thoreau, Henry David", 1854))
    with serve_records([WHALE, walden]) as server:
        assert [each.title for each in zbroker.search("year>1850", [server.address], sort="year")] == [
            "Moby Dick",
            "Walden",
        ]


@pytest.mark.parametrize("manner", [{"version": 2}, {"segmentation": 1}, {"segmentation": 2}, {"price": 0.01}])
async def test_our_origin_gets_every_record_unchanged(manner):
    records = shelf(40)
    with serve_records(records, message_size=1000, **manner) as server:
        async with zbroker.open_session(server.address) as session:
            assert [entry.record.data async for entry in await session.search("geology")] == records


def test_replaced_records_reach_new_searches_and_leave_old_sets_alone():
    first, second, third = shelf(3)
    with serve_records([first, second, second]) as server, Client(server) as client:
        client.search(EVERYTHING, result_set="old")
        server.replace([third, second])
        assert client.fetch(1, client.hits(EVERYTHING)) == [third, second]
        assert client.fetch(1, 3, result_set="old") == [first, second, second]
        assert client.fetch(1, client.hits("@set old")) == [second]


def test_tls_is_spoken_and_a_plain_client_does_no_harm(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serve_records([WHALE], tls=context) as server:
        with pytest.raises(zbroker.TargetError):
            zbroker.search("moby", [server.address.removeprefix("ssl:")])
        trusting = zbroker.Profile(address=server.address, ca_file=str(tmp_path / "ca.pem"))
        assert len(zbroker.search("moby", [trusting])) == 1


def test_the_port_is_closed_after_the_block_and_its_error_is_the_callers_own():
    with pytest.raises(KeyError), serve_records([]) as server:
        raise KeyError
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((server.host, server.port))


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (WHALE, {}, "not int"),
        ([], {"user": "koha"}, "both a user and a password"),
        ([], {"segmentation": 3}, "segmentation must be 0 or 1 or 2"),
        ([], {"message_size": 0}, "more than zero"),
        ([], {"price": -1}, "zero or more"),
        ([], {"port": 70000}, "not a port"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(records, options, message):
    with pytest.raises(zbroker.UsageError, match=message), serve_records(records, **options):
        pass


def test_it_needs_no_database_library():
    code = "import sys, zbroker.testing; sys.exit('sqlalchemy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
