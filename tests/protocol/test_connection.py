import contextlib
import dataclasses
import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import apdus
from support.apdus import BOOK, EVERY_OPTION, SERIAL, associated, deliver, found, inject, presented, search, segment
from zbroker import log
from zbroker.errors import ConnectionLostError, ProtocolError, UnsupportedError, UsageError
from zbroker.protocol import apdu, oids
from zbroker.protocol import messages as m
from zbroker.protocol.access import AccessControlRequest, AccessControlResponse
from zbroker.protocol.asn1 import External
from zbroker.protocol.common import AttributesAndTerm
from zbroker.protocol.connection import Connection
from zbroker.protocol.control import (
    ResourceControlRequest,
    ResourceControlResponse,
    TriggerAction,
    TriggerResourceControlRequest,
)
from zbroker.protocol.delete import DeleteRequest
from zbroker.protocol.records import Fragment, Part, WholeRecord
from zbroker.protocol.states import Role, State

PRESENT = m.PresentRequest(start=1, count=2, syntax=oids.MARC21)
QUESTION = ResourceControlRequest(response_required=True, suspended=True)
NOTICE = ResourceControlRequest(response_required=False)
GO_ON = ResourceControlResponse(proceed=True)
CHALLENGE = AccessControlRequest(challenge=b"who?")
PASSWORD = AccessControlResponse(response=b"harpoon")
CANCEL = TriggerResourceControlRequest(action=TriggerAction.CANCEL)


def under(reference, message):
    return dataclasses.replace(message, reference_id=reference)


def test_a_whole_association_runs_a_byte_at_a_time():
    origin, target = Connection(Role.ORIGIN), Connection(Role.TARGET)
    init = m.InitRequest(options=SERIAL)
    script = [
        *[(origin, init), (target, CHALLENGE), (origin, PASSWORD), (target, QUESTION), (origin, GO_ON)],
        *[(target, m.InitResponse(accepted=True, options=SERIAL)), (origin, search()), (target, NOTICE)],
        *[(target, found()), (origin, PRESENT), (target, segment(BOOK)), (origin, CANCEL), (target, presented(BOOK))],
        *[(origin, m.Close()), (target, m.Close())],
    ]
    for sender, message in script:
        receiver = target if sender is origin else origin
        events = []
        for octet in sender.send(message):
            receiver.receive_data(bytes([octet]))
            events.append(receiver.next_event())
        assert events[-1].message == message
        assert not any(events[:-1])
    assert origin.state is target.state is State.CLOSED


def test_each_service_is_ended_by_its_own_response():
    by_tag = {message.TAG: under(None, message) for message in apdus.SAMPLES}
    origin, target = associated()
    for tag in (22, 24, 26, 33, 35, 43, 46):
        deliver(origin, target, by_tag[tag])
        assert origin.active == target.active == [by_tag[tag]]
        received = deliver(target, origin, by_tag[tag + 1])
        assert (received.request, received.final, origin.active, target.active) == (by_tag[tag], True, [], [])


def test_a_rejected_init_ends_the_association():
    origin, target = Connection(Role.ORIGIN), Connection(Role.TARGET)
    deliver(origin, target, m.InitRequest())
    assert deliver(target, origin, m.InitResponse(accepted=False)).final
    assert (origin.state, origin.agreement, origin.may_close) == (State.CLOSED, None, False)


@pytest.mark.parametrize(
    ("before", "message", "reason"),
    [
        ([], m.InitRequest(), "after Init"),
        ([], found(), "from the origin"),
        ([], GO_ON, "no question is open"),
        ([], CANCEL, "no active operation"),
        ([search()], PRESENT, "operations are serial"),
        ([under(b"1", search())], CANCEL, "must carry the reference id"),
        ([m.Close()], search(), "while Close awaits"),
        ([m.Close()], m.Close(), "while Close awaits"),
    ],
)
def test_our_misuse_is_a_usage_error_and_changes_nothing(before, message, reason):
    origin, _ = associated()
    for earlier in before:
        origin.send(earlier)
    state, active = origin.state, origin.active
    assert not origin.may_send(message)
    with pytest.raises(UsageError, match=reason):
        origin.send(message)
    assert (origin.state, origin.active) == (state, active)


def test_nothing_starts_before_or_during_init():
    origin = Connection(Role.ORIGIN)
    assert not origin.may_send(search())
    origin.send(m.InitRequest(options=SERIAL))
    assert not any(map(origin.may_send, (search(), CANCEL, m.Close(), m.InitRequest())))


@pytest.mark.parametrize(
    ("asked", "arriving", "reason"),
    [
        (None, [found()], "no active operation"),
        (search(), [presented()], "search: PresentResponse is not allowed in answer to SearchRequest"),
        (search(), [segment()], "in answer to SearchRequest"),
        (search(), [search()], "from the target"),
        (search(), [m.InitResponse(accepted=True)], "after Init"),
        (search(), [QUESTION, found()], "awaits its response"),
    ],
)
def test_the_peers_fault_is_a_protocol_error_that_lasts_but_allows_close(asked, arriving, reason):
    origin, _ = associated()
    if asked:
        origin.send(asked)
    with pytest.raises(ProtocolError, match=reason):
        [inject(origin, message) for message in arriving]
    with pytest.raises(ProtocolError, match=reason):
        inject(origin, m.Close())
    assert origin.send(m.Close(reason=m.CloseReason.PROTOCOL_ERROR))


@pytest.mark.parametrize(
    ("options", "message", "missing"),
    [
        (m.Options.SEARCH, DeleteRequest(), "the delete service"),
        (m.Options.SEARCH, dataclasses.replace(PRESENT, max_segment_count=2), "segmentation"),
        (m.Options.LEVEL_1_SEGMENTATION, dataclasses.replace(PRESENT, max_record_size=9), "level 2"),
        (m.Options.LEVEL_1_SEGMENTATION, dataclasses.replace(PRESENT, max_segment_size=9), "level 2"),
    ],
)
def test_what_was_not_agreed_is_not_sent(options, message, missing):
    origin, _ = associated(options)
    with pytest.raises(UnsupportedError, match=missing):
        origin.send(message)
    assert origin.active == []


def test_a_service_can_be_assumed_of_a_target_that_does_not_offer_it():
    origin, _ = associated(m.Options(0), assumed_options=m.Options.DELETE)
    assert origin.may_send(DeleteRequest()) and origin.may_send(search())


def test_version_2_refuses_later_features_and_has_no_close():
    origin, _ = associated(version=2)
    with pytest.raises(UnsupportedError, match=r"a numeric term needs Z39\.50 version 3"):
        origin.send(search(AttributesAndTerm(term=1851)))
    assert origin.active == [] and not origin.may_close and not origin.may_send(m.Close())
    assert inject(origin, m.Close()).message == m.Close()
    assert origin.state is State.CLOSED


@pytest.mark.parametrize("echoed", [None, b"other"])
def test_in_serial_mode_a_wrong_reference_id_is_only_a_warning(echoed, caplog):
    origin, _ = associated()
    origin.send(under(b"1", search()))
    with caplog.at_level(logging.WARNING, "zbroker"):
        assert inject(origin, under(echoed, QUESTION)).request.reference_id == b"1"
        origin.send(under(echoed, GO_ON))
        assert inject(origin, under(echoed, found())).request.reference_id == b"1"
    assert "wrong reference id" in caplog.text


def test_a_response_may_overshoot_the_agreed_size():
    origin, target = Connection(Role.ORIGIN), Connection(Role.TARGET)
    deliver(origin, target, m.InitRequest())
    deliver(target, origin, m.InitResponse(accepted=True, preferred_message_size=1000, exceptional_record_size=1000))
    origin.send(PRESENT)
    assert len(inject(origin, presented(*[External(oids.MARC21, bytes(90_000))] * 2)).records) == 2


def test_concurrent_presents_are_reassembled_apart_and_end_in_any_order():
    origin, target = associated(EVERY_OPTION)
    for reference in (b"a", b"b"):
        deliver(origin, target, under(reference, PRESENT))
        assert not deliver(target, origin, under(reference, segment(Fragment(Part.STARTING, reference)))).records
    for reference in (b"b", b"a"):
        received = deliver(target, origin, under(reference, presented(Fragment(Part.FINAL, b"!"))))
        assert received.records == [WholeRecord(External(oids.MARC21, reference + b"!"))]
        assert received.request.reference_id == reference


def test_concurrent_operations_need_distinct_ids():
    origin, _ = associated(EVERY_OPTION)
    origin.send(under(b"a", PRESENT))
    assert [origin.may_send(under(reference, PRESENT)) for reference in (b"a", None, b"b")] == [False, False, True]
    origin.send(under(b"b", PRESENT))
    with pytest.raises(ProtocolError, match="no active operation has its reference id"):
        inject(origin, under(b"c", presented()))


def test_a_question_without_an_id_concerns_the_association_and_suspends_no_operation():
    origin, target = associated(EVERY_OPTION)
    deliver(origin, target, under(b"a", search()))
    assert deliver(target, origin, QUESTION).request is None
    assert deliver(target, origin, under(b"a", found())).final
    assert deliver(origin, target, GO_ON).request is None
    assert not origin.may_send(GO_ON)


def test_a_question_between_serial_operations_can_be_answered_after_the_next_begins():
    origin, _ = associated(m.Options.SEARCH)
    assert inject(origin, QUESTION).request is None
    origin.send(search())
    origin.send(GO_ON)
    assert inject(origin, found()).final


def test_a_notice_takes_no_answer():
    origin, target = associated()
    deliver(origin, target, search())
    deliver(target, origin, NOTICE)
    assert not origin.may_send(GO_ON)


def test_a_trigger_that_crosses_a_response_or_a_question_is_ignored():
    origin, target = associated()
    deliver(origin, target, under(b"1", search()))
    trigger = origin.send(under(b"1", CANCEL))
    target.send(under(b"1", QUESTION))
    target.receive_data(trigger)
    assert target.next_event() is None
    inject(target, under(b"1", GO_ON))
    target.send(under(b"1", found()))
    assert inject(target, under(b"1", CANCEL)) is None
    inject(target, under(b"2", search()))
    assert inject(target, under(b"1", CANCEL)) is None


@pytest.mark.parametrize("target_first", [False, True])
def test_close_from_either_side_ends_the_operations(target_first):
    origin, target = associated()
    deliver(origin, target, search())
    first, second = (target, origin) if target_first else (origin, target)
    deliver(first, second, m.Close())
    assert (first.state, second.state) == (State.CLOSE_SENT, State.CLOSE_RECEIVED)
    assert (first.may_close, second.may_close, first.active, second.active) == (False, True, [], [])
    deliver(second, first, m.Close())
    assert first.state is second.state is State.CLOSED


def test_crossing_closes_answer_each_other():
    origin, target = associated()
    from_origin, from_target = origin.send(m.Close()), target.send(m.Close())
    for side, data in ((origin, from_target), (target, from_origin)):
        side.receive_data(data)
        assert side.next_event().message == m.Close()
        assert side.state is State.CLOSED


def test_after_our_close_only_a_report_and_the_answer_come_through():
    origin, _ = associated()
    origin.send(search())
    origin.send(m.Close())
    origin.receive_data(b"".join(map(apdu.encode, (QUESTION, CHALLENGE, found(), NOTICE, m.Close()))))
    assert [event.message for event in iter(origin.next_event, None)] == [NOTICE, m.Close()]


def test_close_during_init_is_accepted():
    origin = Connection(Role.ORIGIN)
    origin.send(m.InitRequest())
    assert inject(origin, m.Close(reason=m.CloseReason.RESOURCES)).message.reason == m.CloseReason.RESOURCES
    assert origin.state is State.CLOSED


@pytest.mark.parametrize(("rest", "words"), [(b"", "closed$"), (b"\xb7\x10", "in the middle of a message")])
def test_the_end_of_the_stream_is_reported_after_what_arrived(rest, words):
    origin, _ = associated()
    origin.send(search())
    origin.receive_data(apdu.encode(NOTICE) + rest)
    origin.receive_data(b"")
    assert origin.next_event().message == NOTICE
    with pytest.raises(ConnectionLostError, match=f"search: .*{words}"):
        origin.next_event()


def test_the_trace_has_both_directions_and_no_password(caplog):
    origin = Connection(Role.ORIGIN)
    with caplog.at_level(log.TRACE, "zbroker"):
        origin.send(m.InitRequest(authentication="ishmael/harpoon"))
        inject(origin, m.InitResponse(accepted=True))
    assert "InitRequest(" in caplog.text and "InitResponse(" in caplog.text and "harpoon" not in caplog.text


_ANY_MESSAGE = st.builds(
    under,
    st.sampled_from([None, b"a", b"b"]),
    st.sampled_from(
        [search(), found(), PRESENT, segment(), presented(), QUESTION, NOTICE, GO_ON, CHALLENGE, PASSWORD, CANCEL]
    ),
)


@settings(max_examples=80)
@given(st.sampled_from([SERIAL, EVERY_OPTION]), st.lists(_ANY_MESSAGE, min_size=20, max_size=40))
def test_whatever_one_role_may_send_the_other_accepts(options, messages):
    origin, target = associated(options)
    for message in [*messages, m.Close()]:
        for sender, receiver in ((origin, target), (target, origin)):
            if sender.may_send(message):
                assert deliver(sender, receiver, message).message == message
        assert origin.active == target.active
    assert origin.state is target.state is State.CLOSED


@given(st.sampled_from(Role), st.lists(st.sampled_from(apdus.SAMPLES), max_size=6))
def test_messages_in_any_order_give_only_our_own_errors(role, messages):
    connection = associated()[role is Role.TARGET]
    for message in messages:
        with contextlib.suppress(ProtocolError, UsageError, UnsupportedError):
            connection.send(message) if connection.may_send(message) else inject(connection, message)
    assert len(connection.active) <= 1
