import dataclasses
import logging
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import apdus
from support.apdus import SAMPLES, edited, rewritten, search
from support.dissect import through_yaz, tshark_texts, yaz_text
from zbroker.errors import ProtocolError, UnsupportedError, UsageError
from zbroker.protocol import access, apdu, ber, control, oids, rpn, trace
from zbroker.protocol import common as c
from zbroker.protocol import messages as m
from zbroker.protocol.asn1 import Ber, External, Null, Oid
from zbroker.protocol.records import Fragment, Part, Surrogate

ENCODED = [apdu.encode(message) for message in SAMPLES]


def each(messages):
    return pytest.mark.parametrize("message", messages, ids=lambda message: type(message).__name__)


def without_query(kind):
    return [
        message for message in SAMPLES if not (isinstance(message, m.SearchRequest) and getattr(message.query, kind))
    ]


def test_the_samples_use_every_member_of_every_apdu():
    for tag in (*range(20, 37), *range(43, 49)):
        kind = apdu.message_type(tag)
        assert tag == kind.TAG
        for field in dataclasses.fields(kind):
            values = [getattr(message, field.name) for message in SAMPLES if type(message) is kind]
            assert any(value is not None and value != () for value in values), (kind, field.name)


@each(SAMPLES)
def test_a_message_survives_definite_and_indefinite_lengths(message):
    data = apdu.encode(message)
    assert apdu.decode(data) == message
    assert apdu.decode(rewritten(data)) == message


@each(without_query("type_0"))  # which YAZ does not implement
def test_yaz_reads_each_message_and_writes_back_the_same_values(message):
    assert apdu.decode(through_yaz(message)) == message


def test_wireshark_reads_every_message():
    messages = without_query("type_104")  # which is later than its grammar
    for message, text in zip(messages, tshark_texts(messages), strict=True):
        assert message.SERVICE.replace("-", "") in text.lower() or isinstance(message, m.Segment)


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        (m.InitRequest, ["groupId 'crew'", "userId 'ishmael'", "password 'harpoon'", "implementationName 'Nantucket'"]),
        (m.SearchRequest, ["smallSetUpperBound 5", "largeSetLowerBound 50", "mediumSetPresentNumber 10"]),
        (m.SearchResponse, ["resultCount 1", "nextResultSetPosition 2", "searchStatus TRUE", "presentStatus 2"]),
        (m.PresentRequest, ["resultSetStartPoint 3", "numberOfRecordsRequested 20", "startingPosition 40"]),
        (m.PresentRequest, ["maxSegmentCount 4", "maxRecordSize 9000", "maxSegmentSize 3000"]),
        (control.ResourceControlRequest, ["suspendedFlag TRUE", "responseRequired TRUE", "triggeredRequestFlag FALSE"]),
        (control.ResourceControlResponse, ["continueFlag FALSE", "resultSetWanted TRUE"]),
        (apdu.message_type(35), ["stepSize 1", "numberOfTermsRequested 9", "preferredPositionInResponse 2"]),
        (apdu.message_type(46), ["packageName 'order'", "userId 'ishmael'", "description 'one copy'", "waitAction 3"]),
    ],
)
def test_members_of_one_type_are_not_mistaken_for_each_other(kind, lines):
    text = yaz_text(next(message for message in SAMPLES if type(message) is kind))
    assert [line for line in lines if line not in text] == []


def test_option_bits_are_where_yaz_expects_them():
    options = m.Options.SEARCH | m.Options.SCAN | m.Options.LEVEL_2_SEGMENTATION | m.Options.NEGOTIATION
    assert "10000001-00001000-01" in yaz_text(m.InitRequest(options=options))


def test_strings_in_chunks_are_joined():
    texts = {(ber.CONTEXT, number) for number in (1, 2, 17, 45, 105, 111)} | {(ber.UNIVERSAL, 26), (ber.UNIVERSAL, 4)}
    for message in (
        m.InitRequest(authentication="ishmael/harpoon", implementation_name="Nantucket", reference_id=b"abc"),
        search(),
        apdus.presented(apdus.BOOK, Fragment(Part.FINAL, b"the end")),
    ):
        for indefinite in (True, False):
            data = rewritten(apdu.encode(message), indefinite=indefinite.__bool__, chunked=lambda v: v.tag in texts)
            assert apdu.decode(data) == message


def test_an_empty_oid_is_unknown_and_zero_arcs_survive():
    message = m.PresentRequest(start=1, count=1, syntax=Oid("1.0.10646.1.0.8"))
    assert apdu.decode(through_yaz(message)).syntax == "1.0.10646.1.0.8"
    assert apdu.decode(edited(m.Close(), add=b"\x84\x00")).report_format == oids.UNKNOWN
    record = bytes.fromhex("b916 980101 990100 9b0100 bc0b 3009 a107 a105 2803 810141")
    assert apdu.decode(record).records[0].record == External(oids.UNKNOWN, b"A")


@pytest.mark.parametrize("inside", [b"\x30\x03\xff\xff\xff", b"\x30\x02\x00\x00", b"\x30\x04\xa1\x80\x81\x09"])
def test_a_private_external_that_is_not_ber_does_not_fail_the_init(inside):
    message = m.InitResponse(accepted=True, user_information=External(oids.OCLC_USER_INFORMATION, inside, True))
    assert apdu.decode(apdu.encode(message)) == message


def test_unknown_members_and_option_bits_of_init_are_ignored():
    message = m.InitResponse(accepted=True, options=m.Options.SEARCH | 1 << 40, versions=m.Versions(0b11111))
    unknown = ber.wrap(ber.CONTEXT, 999, b"new") + b"\xbf\x63\x80\x04\x01x\x00\x00"
    assert apdu.decode(edited(message, add=unknown)) == message


def test_authentication_of_an_unknown_form_is_kept_raw():
    message = m.InitRequest(authentication=Ber(b"\x04\x03key"))
    assert apdu.decode(apdu.encode(message)) == message


def test_text_that_is_not_utf_8_is_read_as_latin_1():
    message = m.InitResponse(accepted=True, implementation_name="Bibliothèque")
    for encoding in ("latin-1", "utf-8"):
        assert apdu.decode(apdu.encode(message, encoding=encoding)) == message


def test_missing_members_that_do_not_matter_are_forgiven_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING, "zbroker"):
        assert apdu.decode(edited(apdus.found(5), drop=(24, 25))) == apdus.found(5)
    assert "next_position" in caplog.text
    without_addinfo = bytes.fromhex("bf81020c 06072a8648ce130401 02010d")
    data = apdu.encode(m.PresentResponse(status=m.PresentStatus.FAILURE))[2:] + without_addinfo
    assert apdu.decode(ber.wrap(0xA0, 25, data)).diagnostics == (c.DefaultDiagnostic(condition=13),)


@pytest.mark.parametrize(
    ("message", "tag"),
    [(apdus.found(), 23), (apdus.found(), 22), (m.InitResponse(accepted=False), 12), (apdus.presented(), 27)],
)
def test_a_missing_count_or_status_is_never_guessed(message, tag):
    with pytest.raises(ProtocolError, match=type(message).__name__):
        apdu.decode(edited(message, drop=[tag]))


def test_a_code_without_a_name_is_kept():
    reason = apdu.decode(apdu.encode(m.Close(reason=m.CloseReason(77)))).reason
    assert (reason, reason.words) == (77, "unknown 77")


@pytest.mark.parametrize(
    ("message", "feature"),
    [
        (m.Close(), "Close"),
        (apdus.segment(), "Segment"),
        (search(other_info=apdus.INFO), "other-information"),
        (search(additional_search_info=apdus.INFO), "additional search information"),
        *((search(c.AttributesAndTerm(term=term)), "term") for term in apdus.TERMS[1:]),
        (search(c.AttributesAndTerm(attributes=(apdus.COMPLEX,), term=b"")), "attribute set"),
        (search(apdus.near(rpn.ProximityUnit(known=2))), "proximity in a type-1"),
        (search(rpn.Restriction(result_set="a", attributes=apdus.TITLE)), "restricted"),
        (search(rpn.Query(type_101=rpn.RpnQuery(structure=apdus.near(rpn.ProximityUnit(known=11))))), "bytes"),
        (m.PresentRequest(start=1, count=1, additional_ranges=(m.Range(start=5, count=1),)), "additional range"),
        (m.PresentRequest(start=1, count=1, composition=c.CompSpec()), "CompSpec"),
        (m.PresentRequest(start=1, count=1, max_segment_count=1), "max-segment-count"),
        (apdus.presented(Fragment(Part.FINAL, b"")), "fragment"),
        (apdus.presented(Surrogate(apdus.PRIVATE)), "external diagnostic"),
        (apdus.presented(diagnostics=(apdus.NO_SUCH_INDEX,) * 2), "more than one diagnostic"),
        (control.ResourceReportRequest(operation_id=b"1"), "one operation"),
        (access.AccessControlResponse(diagnostic=apdus.NO_SUCH_INDEX), "diagnostic"),
    ],
)
def test_a_version_3_feature_is_named_and_refused_under_version_2(message, feature):
    assert feature in apdu.version_3_feature(message)
    with pytest.raises(UnsupportedError, match=f"{message.SERVICE}: .*{feature}.* needs Z39.50 version 3"):
        apdu.encode(message, version=2)


def test_version_2_has_the_ordinary_messages():
    for message in (
        SAMPLES[0],
        search(),
        search(rpn.Query(type_101=rpn.RpnQuery(structure=apdus.near(rpn.ProximityUnit(known=2))))),
        m.PresentRequest(start=1, count=1, composition="F", syntax=oids.MARC21),
        apdus.presented(apdus.BOOK, Surrogate(apdus.NO_SUCH_INDEX)),
    ):
        assert apdu.version_3_feature(message) is None


@pytest.mark.parametrize(
    "message",
    [
        m.PresentRequest(start="1", count=1),
        m.PresentRequest(start=None, count=1),
        m.PresentRequest(start=1, count=1, syntax="marc"),
        m.PresentRequest(start=1, count=1, composition=4.5),
        m.PresentRequest(start=1, count=1, additional_ranges=[(1, 2)]),
        m.SearchRequest(databases="books", query=search().query),
        m.SearchRequest(databases=("books",), query="whale"),
        search(rpn.Query()),
        search(rpn.Query(type_2=b"a", type_100=b"b")),
        m.InitRequest(authentication="ishmael/\udcff"),
        apdus.presented(apdus.BOOK, diagnostics=(apdus.NO_SUCH_INDEX,)),
        apdus.presented(External(oids.XML, "text")),
        m.PresentResponse(status=m.PresentStatus.SUCCESS, records=(Null.NULL,)),
    ],
)
def test_a_wrong_value_is_our_usage_error(message):
    with pytest.raises(UsageError):
        apdu.encode(message)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(ENCODED))
    data = bytearray(rewritten(data) if draw(st.booleans()) else data)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([1, 1, 1, 0, 2]))] = draw(st.binary(min_size=1, max_size=1) | st.binary())
    return bytes(data)


@settings(max_examples=1000)
@given(damaged())
def test_damaged_input_gives_a_message_or_a_protocol_error(data):
    try:
        message = apdu.decode(data)
    except ProtocolError:
        return
    assert trace.render(message).isprintable()


def test_a_message_cut_anywhere_is_a_protocol_error():
    data = apdu.encode(apdus.presented(apdus.BOOK, Surrogate(apdus.NO_SUCH_INDEX), other_info=apdus.INFO))
    for whole in (data, rewritten(data)):
        for end in range(len(whole)):
            with pytest.raises(ProtocolError):
                apdu.decode(whole[:end])


def test_rare_services_and_formats_are_not_imported_for_a_search():
    code = "import sys, zbroker.protocol.connection; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "zbroker.protocol.messages" in loaded
    rare = {f"zbroker.protocol.{name}" for name in ("access", "delete", "extended", "formats", "scan", "sort", "trace")}
    assert not rare.intersection(loaded)
