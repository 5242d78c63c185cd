from __future__ import annotations

from datetime import UTC, datetime, timedelta, timezone
from typing import Annotated

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zbroker.errors import ProtocolError, UsageError
from zbroker.protocol import ber, oids, schema
from zbroker.protocol.asn1 import OPTIONAL, Ber, Explicit, External, Implicit, Presence, choice, sequence


@sequence
class Chapter:
    title: Annotated[str, Implicit(1)]
    parts: Annotated[tuple[Chapter, ...], Explicit(2), OPTIONAL] = ()
    sequel: Annotated[Chapter | None, Implicit(3)] = None
    note: Annotated[Ber | None, Explicit(4)] = None
    illustrated: Annotated[Presence, Implicit(5)] = False


@choice
class Name:
    personal: Annotated[str | None, Implicit(1)] = None
    corporate: Annotated[str | None, Implicit(2)] = None


@pytest.mark.parametrize(
    ("value", "hint", "octets"),
    [
        (Chapter(title="a"), Chapter, "3003 810161"),
        (Chapter(title="a", illustrated=True), Chapter, "3005 810161 8500"),
        (Chapter(title="a", parts=(Chapter(title="b"),)), Chapter, "300c 810161 a207 3005 3003 810162"),
        (Chapter(title="a", sequel=Chapter(title="b")), Chapter, "3008 810161 a303 810162"),
        (Chapter(title="a", note=Ber(b"\x05\x00")), Chapter, "3007 810161 a402 0500"),
        (Name(corporate=""), Name, "8200"),
        (Name(personal="a"), Annotated[Name, Implicit(7)], "a703 810161"),
        (True, int | bool, "010101"),
        (oids.MARC21, str | oids.Oid, "0607 2a8648ce13050a"),
        (External(oids.UNKNOWN, b"a"), Annotated[External, Implicit(1000)], "bf8768 03 810161"),
    ],
)
def test_declarations_give_the_encoding_that_x_690_gives(value, hint, octets):
    assert schema.encode(value, hint) == bytes.fromhex(octets)
    assert schema.decode(hint, bytes.fromhex(octets)) == value


def test_an_external_may_have_other_references_and_the_arbitrary_arm():
    data = bytes.fromhex("2812 06012a 020105 0704 6e6f7465 8204 00616263")
    assert schema.decode(External, data) == External(oids.Oid("1.2"), b"abc")


@pytest.mark.parametrize(
    ("text", "time"),
    [
        (b"18511018", datetime(1851, 10, 18)),
        (b"1851101812.5", datetime(1851, 10, 18, 12, 30)),
        (b"18511018120130,25Z", datetime(1851, 10, 18, 12, 1, 30, 250_000, UTC)),
        (b"185110181201-0530", datetime(1851, 10, 18, 12, 1, tzinfo=timezone(-timedelta(hours=5.5)))),
    ],
)
def test_every_form_of_generalized_time_is_read(text, time):
    assert schema.decode(datetime, ber.wrap(0, 24, text)) == time


@given(st.datetimes(timezones=st.sampled_from([None, UTC])))
def test_any_time_comes_back_the_same(time):
    assert schema.decode(datetime, schema.encode(time)) == time


@pytest.mark.parametrize(
    ("hint", "data"),
    [
        (datetime, ber.wrap(0, 24, b"18511332")),
        (datetime, ber.wrap(0, 24, b"9999123199")),
        (int, ber.wrap(0, 2, b"\x7f" * 5000)),
        (oids.Oid, ber.wrap(0, 6, b"\x2a\xff")),
        (oids.Oid, ber.wrap(0, 6, b"\x2a" * 5000)),
        (Chapter, b"\x30\x03\x81\x01a!"),
        (Chapter, b""),
    ],
)
def test_a_malformed_value_is_a_protocol_error(hint, data):
    with pytest.raises(ProtocolError):
        schema.decode(hint, data)


def test_recursion_has_a_limit_in_both_directions():
    chapter, members = Chapter(title="a"), b"\x81\x01a"
    for _ in range(200):
        chapter, members = Chapter(title="a", sequel=chapter), b"\x81\x01a" + ber.wrap(0xA0, 3, members)
    with pytest.raises(UsageError, match="nested more than 128"):
        schema.encode(chapter)
    with pytest.raises(ProtocolError, match="nested more than 128"):
        schema.decode(Chapter, ber.wrap(0x20, 16, members))
