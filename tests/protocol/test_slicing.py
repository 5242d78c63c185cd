"""The short cut for record lists, held equal to pyasn1."""

import dataclasses
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st
from pyasn1.codec.ber import decoder

from support import apdus
from support.apdus import rewritten
from zbroker.errors import ProtocolError
from zbroker.protocol import apdu, ber, oids, schema
from zbroker.protocol.asn1 import External, Oid
from zbroker.protocol.common import DefaultDiagnostic
from zbroker.protocol.records import Fragment, Part, ResponseRecord, Surrogate, as_external, octets_of

octets = st.binary(max_size=8) | st.sampled_from([127, 128, 255, 256, 65_535, 65_536]).map(bytes)
syntaxes = st.sampled_from([oids.MARC21, oids.XML, oids.UNKNOWN, Oid("1.0.10646.1.0.8")])
structures = octets.map(lambda data: ber.wrap(ber.CONSTRUCTED, 16, ber.wrap(ber.CONTEXT, 300, data)))
externals = st.builds(External, syntaxes, octets, st.just(False)) | st.builds(
    External, syntaxes, structures, st.just(True)
)
diagnostics = st.builds(lambda n, text: DefaultDiagnostic(condition=n, addinfo=text), st.integers(0, 2000), st.text())
entries = st.builds(
    ResponseRecord,
    externals
    | st.builds(Surrogate, diagnostics | externals)
    | st.builds(Fragment, st.sampled_from(Part), octets | externals),
    st.none() | st.text(max_size=5) | st.just("d" * 200),
)
messages = st.builds(
    lambda empty, records, information: dataclasses.replace(empty, records=tuple(records), other_info=information),
    st.sampled_from(
        [apdus.presented(), apdus.segment(reference_id=b"1"), apdus.found(additional_search_info=apdus.INFO)]
    ),
    st.lists(entries, max_size=4),
    st.sampled_from([(), apdus.INFO[:1]]),
)


def by_pyasn1(data):
    return schema.decode(apdu.pdu_type(ber.read_whole(data).number), data)


def with_definite_lengths(message):
    """The short cut keeps a structured record's bytes as they arrived, where pyasn1 is given them tidied."""

    def tidied(value):
        if isinstance(value, External) and value.structured:
            return value._replace(data=ber.tidy(ber.wrap(0xA0, 0, value.data)))
        return value._replace(piece=tidied(value.piece)) if isinstance(value, Fragment) else value

    return dataclasses.replace(message, records=[(tidied(record), name) for record, name in message.records])


@settings(max_examples=150)
@given(messages)
def test_the_fast_encoder_writes_what_pyasn1_writes(message):
    data = apdu.encode(message)
    assert data == schema.encode(message, apdu.pdu_type(message.TAG))
    assert decoder.decode(data, asn1Spec=schema.pyasn1_schema(apdu.pdu_type(message.TAG)))[1] == b""


@settings(max_examples=150)
@given(messages, st.randoms(use_true_random=True), st.sampled_from([0, 0.5, 1]))
def test_the_fast_decoder_reads_what_pyasn1_reads(message, random, share):
    strings = {(ber.CONTEXT, 0), (ber.CONTEXT, 1), (ber.UNIVERSAL, 4)}
    data = rewritten(
        apdu.encode(message),
        indefinite=lambda: random.random() < share,
        chunked=lambda value: value.tag in strings and value.content - value.start > 2 and random.random() < 0.2,
    )
    assert by_pyasn1(data) == message
    assert with_definite_lengths(apdu.decode(data)) == with_definite_lengths(message)


def test_the_two_agree_on_every_small_change_to_a_list():
    sample = apdus.presented(ResponseRecord(External(oids.MARC21, b"ab"), "d"), Fragment(Part.FINAL, b"c"))
    accepted = 0
    for whole in (apdu.encode(sample), rewritten(apdu.encode(sample))):
        for at in range(whole.index(b"\xbc"), len(whole)):
            for octet in {0, 0x80, 0x81, 0xA3, whole[at] ^ 0x20, whole[at] + 1, max(whole[at] - 1, 0)}:
                data = whole[:at] + bytes([octet]) + whole[at + 1 :]
                try:
                    message = apdu.decode(data)
                except ProtocolError:
                    continue
                accepted += 1
                assert with_definite_lengths(message) == with_definite_lengths(by_pyasn1(data))
    assert accepted > 50


def test_ordinary_records_never_reach_pyasn1(monkeypatch):
    message = apdus.presented(*[ResponseRecord(apdus.BOOK, "books")] * 5, Fragment(Part.FINAL, b"end"))
    hints, decode = [], schema.decode
    monkeypatch.setattr(schema, "decode", lambda hint, *rest, **more: hints.append(hint) or decode(hint, *rest, **more))
    assert apdu.decode(rewritten(apdu.encode(message))) == message
    assert hints == [type(message)]


def test_a_structured_record_keeps_the_bytes_that_arrived():
    record = External(oids.GRS_1, b"\x30\x80\x30\x80\x00\x00\x00\x00", True)
    assert apdu.decode(apdu.encode(apdus.presented(record))).records[0].record == record


def test_the_number_of_records_returned_does_not_decide_the_list():
    for claimed in (0, 1, 99):
        assert len(apdu.decode(apdu.encode(apdus.presented(*[apdus.BOOK] * 2, records_returned=claimed))).records) == 2


def test_sutrs_is_text_whichever_way_it_is_wrapped():
    text = b"Call me Ishmael.\n"
    sent = as_external(oids.SUTRS, text)
    assert sent == External(oids.SUTRS, b"\x1b\x11" + text, True)
    chunked = External(oids.SUTRS, rewritten(sent.data, chunked=bool), True)
    for record in (sent, sent._replace(structured=False), External(oids.SUTRS, text), chunked):
        assert octets_of(record) == text
    assert octets_of(External(oids.SUTRS, b"\x1b(Bescaped")) == b"\x1b(Bescaped"
    assert octets_of(External(oids.MARC21, b"\x04\x01x")) == b"\x04\x01x"


def test_the_shape_that_yaz_sends_reads_as_pyasn1_reads_it_whatever_is_changed():
    sample = apdus.presented(*[ResponseRecord(External(oids.MARC21, bytes(256)), "d")] * 2)
    whole = rewritten(apdu.encode(sample))
    assert apdu.decode(whole) == sample
    assert b"\x30\x80\x80\x01d\xa1\x80\xa1\x80\x28\x80" in whole
    first = whole.index(b"\xbc")
    for at in (*range(first, first + 30), *range(len(whole) - 14, len(whole))):
        for octet in {0, 1, 0x80, 0x81, whole[at] ^ 0x20}:
            data = whole[:at] + bytes([octet]) + whole[at + 1 :]
            with suppress(ProtocolError):
                message = apdu.decode(data)
                assert with_definite_lengths(message) == with_definite_lengths(by_pyasn1(data))
