import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.apdus import SAMPLES, presented, rewritten
from support.dissect import through_yaz
from zbroker import limits
from zbroker.errors import ProtocolError
from zbroker.protocol import apdu, ber, oids
from zbroker.protocol.asn1 import External
from zbroker.protocol.framing import Framer

ENCODED = [apdu.encode(message) for message in SAMPLES]


def frames(chunks, **settings):
    framer, found = Framer(**settings), []
    for chunk in chunks:
        framer.feed(chunk)
        found += iter(framer.next_frame, None)
    return found


def test_messages_fed_a_byte_at_a_time_come_out_whole():
    messages = [*ENCODED, *map(rewritten, ENCODED)]
    assert frames(bytes([octet]) for octet in b"".join(messages)) == messages


@given(st.lists(st.sampled_from(ENCODED), max_size=4), st.randoms(use_true_random=True), st.integers(1, 300))
def test_mixed_lengths_are_framed_wherever_the_stream_is_cut(chosen, random, size):
    messages = [rewritten(data, indefinite=lambda: random.random() < 0.7) for data in chosen]
    stream = b"".join(messages)
    assert frames(stream[at : at + size] for at in range(0, len(stream), size)) == messages


def test_zeros_in_a_record_do_not_end_an_indefinite_message_from_yaz():
    message = presented(*[External(oids.MARC21, bytes(300))] * 3)
    data = through_yaz(message)
    assert data[1] == 0x80
    assert frames([data[:200], data[200:] + data]) == [data, data]
    assert apdu.decode(data) == message


def test_the_walk_resumes_where_it_stopped(monkeypatch):
    data = rewritten(apdu.encode(presented(*[External(oids.MARC21, bytes(200))] * 200)))
    headers = []
    read_header = ber.read_header
    monkeypatch.setattr(ber, "read_header", lambda *arguments: headers.append(1) or read_header(*arguments))
    assert frames(data[at : at + 500] for at in range(0, len(data), 500)) == [data]
    assert 200 <= len(headers) < 2 * 200


@pytest.mark.parametrize(
    "start",
    [
        b"\xb9\x84\x7f\xff\xff\xff",
        b"\xb9\xfe" + b"\xff" * 126,
        b"\xb9\x80\xbc\x80\x04\x88" + b"\x7f" * 8,
    ],
)
def test_a_huge_length_is_refused_from_its_header_alone(start):
    tracemalloc.start()
    with pytest.raises(ProtocolError, match="larger than the limit of 67,108,864 bytes"):
        frames([start])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limits.MIB


def test_an_indefinite_message_that_never_ends_is_refused():
    with pytest.raises(ProtocolError, match="limit of 1,000 bytes"):
        frames([b"\xb9\x80", *[b"\x04\x01x"] * 400], max_bytes=1000)


def test_deep_nesting_is_refused_in_either_form():
    with pytest.raises(ProtocolError, match="nested more than 256"):
        frames([b"\xb9\x80" + b"\xa1\x80" * 5000])
    data = b""
    for _ in range(5000):
        data = ber.wrap(0xA0, 1, data)
    with pytest.raises(ProtocolError, match="nested more than 256"):
        apdu.decode(ber.wrap(0xA0, 21, data))


def test_a_flood_of_tiny_values_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_VALUES", 1000)
    with pytest.raises(ProtocolError, match="more than 1,000 parts"):
        apdu.decode(ber.wrap(0xA0, 25, b"\x85\x00" * 2000))
    with pytest.raises(ProtocolError, match="too many records"):
        apdu.decode(apdu.encode(presented(*[External(oids.MARC21, b"")] * 2000)))


@pytest.mark.parametrize(
    ("greeting", "hint"),
    [(b"HTTP/1.1 400 Bad", "but HTTP"), (b"\x15\x03\x03\x00\x02", "but TLS"), (b"SSH-2.0", "but SSH"), (b"2", "$")],
)
def test_another_protocol_is_recognised_at_once(greeting, hint):
    with pytest.raises(ProtocolError, match=f"not Z39.50 ?{hint}"):
        frames([greeting])


@given(st.lists(st.sampled_from([b"\xb9", b"\x80", b"\0", b"\xbf", b"\x81", b"\x04"]) | st.binary(max_size=3)))
def test_noise_gives_only_protocol_errors_and_loses_no_bytes(chunks):
    chunks = [b"\xb9", *chunks]
    try:
        found = frames(chunks)
    except ProtocolError:
        return
    assert b"".join(chunks).startswith(b"".join(found))


def test_a_string_in_thousands_of_chunks_reaches_pyasn1_in_one_piece():
    chunks = ber.wrap(0xA0, 1, b"\x04\x02ab" * 5000)
    assert ber.tidy(chunks) == ber.wrap(0x80, 1, b"ab" * 5000)
