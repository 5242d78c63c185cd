from contextlib import ExitStack
from decimal import Decimal

import pytest

from support.faults import Faults, faulty_target
from support.marc import book, iso2709, shelf
from support.wire import EVERYTHING, Client, condition, entries, search_request
from zbroker.protocol import oids
from zbroker.protocol.asn1 import External
from zbroker.protocol.common import CompSpec, DatabaseElementSet, Specification
from zbroker.protocol.control import (
    ReportStatus,
    ResourceControlResponse,
    ResourceReportRequest,
    TriggerAction,
    TriggerResourceControlRequest,
)
from zbroker.protocol.messages import Close, Options, PresentRequest, PresentStatus, Range, Segment
from zbroker.protocol.reassembly import Reassembler
from zbroker.protocol.resources import read_report
from zbroker.query.tree import Term
from zbroker.records.raw import RawRecord
from zbroker.testing import serve_records

BOOKS = shelf(30)
RAQUIN = book("z1", "Thérèse Raquin", "Zola, Émile", 1868, "650 _0$aMurder.", "852 __$aNorth$hPQ2521")
LARGE = book("big", "Long notes", None, 1900, "500 __$a" + "note " * 600)
LEVEL_1, LEVEL_2 = Options.LEVEL_1_SEGMENTATION, Options.LEVEL_2_SEGMENTATION
CONTROL = Options.RESOURCE_CONTROL | Options.RESOURCE_REPORT | Options.TRIGGER_RESOURCE_CONTROL


@pytest.fixture
def origin():
    """Serves records, and gives a client that has searched for all of them."""
    with ExitStack() as stack:

        def connect(records, more=0, *, target=None, **init):
            client = stack.enter_context(
                Client(stack.enter_context(serve_records(records, **target or {})), more, **init)
            )
            client.search(EVERYTHING, reference_id=b"search")
            return client

        yield connect


def test_records_come_unchanged_even_if_damaged(origin):
    records = [BOOKS[0], b"00099nam not a record", RAQUIN.replace("é".encode(), b"\xe2e")]
    assert origin(records).fetch(1, 3) == records


def test_the_response_says_where_to_go_on_and_names_the_database_once(origin):
    client = origin(BOOKS)
    [middle], [end] = client.present(3, 2), client.present(29, 2)
    assert (middle.records_returned, middle.next_position, end.next_position) == (2, 5, 0)
    assert [entry.database for entry in middle.records] == ["Default", None]


@pytest.mark.parametrize(("start", "count"), [(0, 1), (31, 1), (30, 2), (1, -1)])
def test_a_range_outside_the_set_is_refused(origin, start, count):
    [response] = origin(BOOKS).present(start, count)
    assert (response.status, condition(response)) == (PresentStatus.FAILURE, 13)


def test_additional_ranges_follow_the_first_and_may_not_overlap_it(origin):
    client = origin(BOOKS)
    assert client.fetch(1, 2, additional_ranges=(Range(start=9, count=1),)) == [*BOOKS[:2], BOOKS[8]]
    assert condition(client.present(1, 2, additional_ranges=(Range(start=2, count=1),))[-1]) == 13


@pytest.mark.parametrize(
    "brief",
    [
        "B",
        "b",
        (DatabaseElementSet(database="default", name="B"),),
        CompSpec(generic=Specification(elements="B"), syntaxes=(oids.GRS_1, oids.MARC21)),
    ],
)
def test_a_brief_record_has_its_title_and_no_subjects(origin, brief):
    [record] = origin([RAQUIN]).fetch(1, 1, composition=brief)
    assert b"Raquin" in record and b"Murder" not in record


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ({"composition": "Z"}, 25),
        ({"syntax": oids.GRS_1}, 239),
        ({"composition": CompSpec(generic=Specification(schema=oids.TAG_SET_G))}, 1066),
        ({"composition": CompSpec(generic=Specification(elements=External(oids.ESPEC_1, b"\x30\x00", True)))}, 244),
    ],
)
def test_an_unknown_form_of_record_is_refused(origin, members, expected):
    assert condition(origin([RAQUIN]).present(1, 1, **members)[-1]) == expected


def test_a_record_that_cannot_take_the_syntax_is_a_surrogate_among_the_others(origin):
    client = origin([b"no record", RAQUIN])
    unreadable, xml = client.fetch(1, 2, syntax=oids.XML)
    assert unreadable == 14 and xml.startswith(b"<record xmlns")
    assert client.fetch(2, 1, syntax=oids.UNIMARC) == [238]


def test_a_unimarc_record_comes_as_it_is_or_crosswalked(origin):
    record = iso2709("001 u1", "100 __$a19900101d1857    m  y0frey50      ba", "200 1_$aMadame Bovary")
    client = origin([RawRecord(record, "unimarc")])
    assert client.fetch(1, 1, syntax=oids.UNIMARC) == [record]
    assert b'tag="245"' in client.fetch(1, 1, syntax=oids.XML)[0]


def test_a_national_format_without_a_crosswalk_comes_under_its_own_syntax(origin):
    record = iso2709("245 00$aSkammerens datter")
    [response] = origin([RawRecord(record, "danmarc")]).present(1, 1)
    assert response.records[0].record == External(oids.SYNTAXES["danmarc"], record)


def test_a_record_in_a_format_for_files_comes_as_marc(origin):
    mnemonic = RawRecord(b"=LDR  00000nam a2200000 a 4500\n=001  m1\n=245  10$aWalden\n", "mrk")
    assert origin([mnemonic]).fetch(1, 1) == [iso2709("001 m1", "245 10$aWalden")]


def test_in_marc8_both_records_and_terms_are_marc8(origin):
    client = origin([RAQUIN], target={"encoding": "marc-8"})
    [record] = client.fetch(1, 1)
    assert record[9:10] == b" " and b"Th\xe2er\xe1ese" in record
    assert client.hits(Term(b"Th\xe2er\xe1ese")) == client.hits("Thérèse") == 1


def test_without_segments_the_leading_records_that_fit_are_returned(origin):
    [response] = origin(BOOKS, preferred_message_size=1000).present(1, 10)
    assert (entries(response), response.status, response.next_position) == (BOOKS[:3], PresentStatus.TOO_BIG, 4)


def test_a_large_record_comes_only_alone_and_a_huge_one_never(origin):
    client = origin([BOOKS[0], LARGE], preferred_message_size=1000, exceptional_record_size=5000)
    assert (client.fetch(1, 2), client.fetch(2, 1)) == ([BOOKS[0], 16], [LARGE])
    assert entries(client.search("id=big", small_set_upper_bound=1)) == [16]
    assert origin([LARGE], preferred_message_size=1000, exceptional_record_size=2000).fetch(1, 1) == [17]


def test_level_1_fills_segments_with_whole_records(origin):
    client = origin(BOOKS, LEVEL_1, preferred_message_size=1000)
    *segments, response = client.present(1, 30)
    assert entries(*segments, response) == BOOKS
    assert [segment.records_returned for segment in segments] == [3] * 9
    assert (response.records_returned, response.status) == (30, PresentStatus.SUCCESS)
    first, last = client.present(1, 30, max_segment_count=2)
    assert (entries(first, last), last.status) == (BOOKS[:6], PresentStatus.TOO_BIG)


def joined(messages):
    reassembler = Reassembler.of(PresentRequest(start=1, count=1000, syntax=oids.MARC21))
    wholes = [whole for each in messages for whole in reassembler.feed(each.records, last=each is messages[-1])]
    assert reassembler.fault is None
    return [whole.record.data for whole in wholes]


def test_level_2_cuts_records_to_fill_every_segment(origin):
    records = [BOOKS[0], LARGE, BOOKS[1]]
    client = origin(records, LEVEL_1 | LEVEL_2)
    assert client.init.options & (LEVEL_1 | LEVEL_2) == LEVEL_2
    messages = client.present(1, 3, max_segment_size=500)
    assert len(messages) == -(-sum(map(len, records)) // 500)
    assert joined(messages) == records


def test_a_cancel_ends_a_present_early_at_a_whole_record(origin):
    records = shelf(1000)
    client = origin(records, LEVEL_2 | CONTROL)
    client.send(PresentRequest(start=1, count=1000, max_segment_size=100))
    first = client.receive()
    client.send(TriggerResourceControlRequest(action=TriggerAction.CANCEL))
    messages = [first, *client.until_response()]
    count = messages[-1].records_returned
    assert messages[-1].status is PresentStatus.STOPPED_BY_ORIGIN
    assert 0 < count < 1000 and joined(messages) == records[:count]


def test_a_cancelled_search_makes_no_set():
    stalling = Faults(stall="search", stall_until_cancelled=True)
    with faulty_target(BOOKS, stalling) as target, Client(target, CONTROL) as client:
        client.send(search_request(EVERYTHING), TriggerResourceControlRequest(action=TriggerAction.CANCEL))
        assert condition(client.receive()) == 105
        assert condition(client.present(1, 1)[-1]) == 30


def test_a_triggered_report_comes_in_the_course_of_the_operation(origin):
    client = origin(shelf(1000), LEVEL_1 | CONTROL, preferred_message_size=400)
    client.send(
        PresentRequest(start=1, count=1000), TriggerResourceControlRequest(action=TriggerAction.RESOURCE_REPORT)
    )
    *before, response = client.until_response()
    [notice] = [message for message in before if not isinstance(message, Segment)]
    assert (notice.triggered, notice.response_required, notice.suspended) == (True, False, None)
    assert response.records_returned == 1000


def test_a_price_is_put_to_the_origin_first_and_only_what_was_sent_is_charged(origin):
    client = origin(BOOKS, CONTROL, target={"price": 0.25})
    for count, proceed, projected in ((4, True, "1.00"), (10, False, "3.50")):
        question = client.ask(PresentRequest(start=1, count=count, reference_id=b"%d" % count))
        assert question.response_required and question.suspended
        assert read_report(question.report).projected_association_cost.amount == Decimal(projected)
        response = client.ask(ResourceControlResponse(proceed=proceed, reference_id=question.reference_id))
        assert len(entries(response)) == count * proceed
    assert response.status is PresentStatus.STOPPED_BY_ORIGIN
    one = client.ask(ResourceReportRequest(operation_id=b"4", report_format=oids.RESOURCE_2))
    assert (one.report.oid, str(read_report(one.report).operation_cost)) == (oids.RESOURCE_2, "1.00 USD")
    assert str(read_report(client.ask(Close()).report).association_cost) == "1.00 USD"


def test_a_report_says_if_it_is_in_another_format_or_of_no_known_operation(origin):
    client = origin(BOOKS, CONTROL)
    other = client.ask(ResourceReportRequest(report_format=oids.SEARCH_RESULT_1))
    assert other.status is ReportStatus.OTHER_FORMAT
    assert [estimate.value for estimate in read_report(other.report).estimates] == [30, 0]
    assert client.ask(ResourceReportRequest(operation_id=b"?")).status is ReportStatus.UNKNOWN_OPERATION


def test_concurrent_operations_are_answered_as_they_finish():
    slow_first = Faults(stall="search", stall_until_cancelled=True)
    with faulty_target(BOOKS) as target, Client(target, CONTROL | Options.CONCURRENT_OPERATIONS) as client:
        client.search(EVERYTHING, reference_id=b"0")
        target.faults = slow_first
        client.send(search_request("geology", result_set="slow", reference_id=b"1"))
        [response] = client.present(2, 1, reference_id=b"2")
        assert (response.reference_id, entries(response)) == (b"2", [BOOKS[1]])
        report = client.ask(ResourceReportRequest(operation_id=b"1", reference_id=b"3"))
        assert report.status is ReportStatus.OPERATION_ACTIVE
