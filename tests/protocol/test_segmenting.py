import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.dissect import through_yaz, yaz_text
from zbroker.protocol import apdu, oids, schema
from zbroker.protocol.agreement import Agreement
from zbroker.protocol.asn1 import External
from zbroker.protocol.messages import Options, PresentRequest, PresentStatus, Range
from zbroker.protocol.reassembly import Reassembler
from zbroker.protocol.records import Fragment, FragmentSyntax, Surrogate, WholeRecord
from zbroker.protocol.segmenting import FragmentForm, piggyback, present

LEVELS = [Options(0), Options.LEVEL_1_SEGMENTATION, Options.LEVEL_2_SEGMENTATION]


def terms(level):
    return Agreement(3, LEVELS[level], preferred_message_size=10, exceptional_record_size=20)


def records_of(sizes):
    return [
        WholeRecord(External(oids.XML, bytes(range(n, n + size))), "ab"[n // 3 % 2]) for n, size in enumerate(sizes)
    ]


def answer(level, sizes, form=FragmentForm.BARE, **members):
    request = PresentRequest(start=1, count=len(sizes), syntax=oids.XML, **members)
    return list(present(request, records_of(sizes), terms(level), result_count=len(sizes), form=form))


def outline(record):
    """A record's or a fragment's size, or a surrogate's condition as a negative number."""
    if isinstance(record, Surrogate):
        return -record.diagnostic.condition
    piece = record.piece if isinstance(record, Fragment) else record
    if isinstance(piece, External):
        piece = schema.decode(FragmentSyntax, piece.data).data if piece.oid == oids.FRAGMENT else piece.data
    return len(piece)


def outlines(messages):
    return [[outline(record) for record, _ in message.records] for message in messages]


@pytest.mark.parametrize(
    ("level", "sizes", "members", "expected", "following"),
    [
        (0, [4, 6, 1], {}, [[4, 6]], 3),
        (0, [4, 11, 21, 6], {}, [[4, -16, -17, 6]], 0),
        (0, [20], {}, [[20]], 0),
        (0, [21], {}, [[-17]], 0),
        (1, [4, 4, 4, 11, 9], {}, [[4, 4], [4, -16], [9]], 0),
        (1, [9, 9, 9], {"max_segment_count": 2}, [[9], [9]], 3),
        (1, [15], {}, [[15]], 0),
        (2, [4, 30, 6], {}, [[4, 6], [10], [10], [4, 6]], 0),
        (2, [10, 10], {}, [[10], [10]], 0),
        (2, [4, 4], {"max_segment_size": 3}, [[3], [1, 2], [2]], 0),
        (2, [4, 30, 6], {"max_record_size": 29}, [[4, -17, 6]], 0),
        (2, [4, 21, 17], {"max_segment_count": 2}, [[4, -17]], 3),
        (2, [4, 11, 7], {"max_segment_count": 1}, [[4, -16]], 3),
    ],
)
def test_records_are_fitted_as_section_3_3_says(level, sizes, members, expected, following):
    messages = answer(level, sizes, **members)
    assert outlines(messages) == expected
    assert messages[-1].next_position == following
    assert messages[-1].status == (PresentStatus.TOO_BIG if following else PresentStatus.SUCCESS)


def test_a_segment_counts_what_starts_in_it_and_the_response_counts_everything():
    assert [message.records_returned for message in answer(2, [4, 30, 6])] == [2, 0, 0, 3]


def test_the_next_position_follows_additional_ranges():
    request = PresentRequest(start=1, count=1, additional_ranges=(Range(start=50, count=5),))
    [response] = present(request, records_of([4] * 6), terms(0), result_count=99)
    assert response.next_position == 51


def test_a_search_response_has_no_exception_for_one_large_record():
    records, status = piggyback(records_of([15, 8, 8]), terms(2))
    assert ([outline(record) for record, _ in records], status) == ([-16, 8], PresentStatus.TOO_BIG)


def test_records_are_taken_only_as_segments_are_sent():
    records = iter(records_of([8] * 50))
    next(present(PresentRequest(start=1, count=50), records, terms(1), result_count=50))
    assert len(list(records)) == 48


@settings(max_examples=150)
@given(
    st.integers(0, 2),
    st.lists(st.integers(0, 40), max_size=8),
    st.sampled_from(FragmentForm),
    st.none() | st.integers(1, 5),
)
def test_what_is_split_joins_up_again_within_every_limit(level, sizes, form, count):
    messages = answer(level, sizes, form, max_segment_count=count)
    reassembler = Reassembler(oids.XML)
    joined = [
        found for message in messages for found in reassembler.feed(message.records, last=message is messages[-1])
    ]
    assert reassembler.fault is None
    assert len(joined) == messages[-1].records_returned >= min(len(sizes), 1)
    assert (len(joined) == len(sizes)) == (messages[-1].status == PresentStatus.SUCCESS)
    for found, original in zip(joined, records_of(sizes), strict=False):
        assert found == original or (isinstance(found.record, Surrogate) and len(original.record.data) > 10)
    assert len(messages) <= ((count or 99) if level else 1)
    assert len(sizes) == 1 or all(sum(max(size, 0) for size in row) <= 10 for row in outlines(messages))


@pytest.mark.parametrize("form", FragmentForm)
def test_yaz_reads_fragments_of_every_form(form):
    messages = answer(2, [25], form)
    assert [apdu.decode(through_yaz(message)) for message in messages] == messages
    for message, name in zip(messages, ("starting", "intermediate", "final"), strict=True):
        assert f"{name}Fragment" in yaz_text(message)
