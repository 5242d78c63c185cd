import pytest

from support.apdus import BOOK, NO_SUCH_INDEX, entry
from zbroker.errors import ProtocolError
from zbroker.protocol import oids, schema
from zbroker.protocol.asn1 import External
from zbroker.protocol.messages import PresentRequest, Range
from zbroker.protocol.reassembly import Reassembler
from zbroker.protocol.records import Fragment, FragmentSyntax, Part, ResponseRecord, Surrogate, WholeRecord

START, MORE, END = (Fragment(part, data) for part, data in zip(Part, (b"Moby", b" ", b"Dick"), strict=True))


def fed(reassembler, *segments):
    return [
        reassembler.feed(map(entry, records), last=number == len(segments))
        for number, records in enumerate(segments, 1)
    ]


def in_fragment_syntax(data, syntax=None, structured=True):
    piece = schema.to_external(oids.FRAGMENT, FragmentSyntax(syntax=syntax, data=data))
    return piece._replace(structured=structured)


@pytest.mark.parametrize(
    ("first", "second", "syntax"),
    [
        (b"Moby ", b"Dick", oids.MARC21),
        (External(oids.XML, b"Moby "), b"Dick", oids.XML),
        (External(oids.XML, b"Moby "), External(oids.XML, b"Dick"), oids.XML),
        (External(oids.XML, b"\x04\x05Moby ", True), External(oids.UNKNOWN, b"Dick"), oids.XML),
        (in_fragment_syntax(b"Moby ", oids.XML), in_fragment_syntax(b"Dick"), oids.XML),
        (in_fragment_syntax(b"Moby ", structured=False), in_fragment_syntax(b"Dick"), oids.MARC21),
    ],
)
def test_fragments_of_every_form_join_and_name_their_syntax(first, second, syntax):
    given = fed(Reassembler(oids.MARC21), [Fragment(Part.STARTING, first)], [Fragment(Part.FINAL, second)])
    assert given == [[], [WholeRecord(External(syntax, b"Moby Dick"))]]


def test_the_database_name_is_carried_forward_across_segments():
    surrogate = Surrogate(NO_SUCH_INDEX)
    given = fed(
        Reassembler(), [ResponseRecord(BOOK, "a"), surrogate, ResponseRecord(START, "b")], [MORE], [], [END, BOOK]
    )
    assert [[database for _, database in records] for records in given] == [["a", "a"], [], [], ["b", "b"]]
    assert given[0][1].record == surrogate and given[3][0].record.data == b"Moby Dick"


@pytest.mark.parametrize(
    ("rest", "fault"),
    [
        ([MORE, BOOK], "never started"),
        ([END, BOOK], "never started"),
        ([START, START, END], "before the previous record had ended"),
        ([START, BOOK, END, BOOK], "a whole record arrived"),
        ([START, MORE], "ended before a record's final fragment"),
    ],
)
def test_fragments_that_do_not_join_keep_only_the_records_before_them(rest, fault):
    reassembler = Reassembler()
    assert fed(reassembler, [BOOK, *rest[:1]], rest[1:]) == [[WholeRecord(BOOK)], []]
    assert fault in reassembler.fault


@pytest.mark.parametrize(
    ("caps", "segments", "refusal"),
    [
        ({"max_record_bytes": 8}, [[START], [MORE], [END]], "larger than the limit of 8 bytes"),
        ({"max_record_bytes": 8}, [[BOOK]], "larger than the limit of 8 bytes"),
        ({"max_segments": 3}, [[]] * 5, "more than 3 segments"),
    ],
)
def test_local_caps_hold(caps, segments, refusal):
    with pytest.raises(ProtocolError, match=refusal):
        fed(Reassembler(**caps), *segments)


def test_segments_cannot_go_on_past_what_was_asked_for():
    request = PresentRequest(start=1, count=2, additional_ranges=(Range(start=9, count=1),))
    assert len(fed(Reassembler.of(request), [BOOK], [BOOK], [BOOK], [])) == 4
    with pytest.raises(ProtocolError, match="after the 3 records"):
        fed(Reassembler.of(request), *[[BOOK]] * 9)
