"""Messages that between them use every member of every APDU, and ways to write them as other systems do."""

from datetime import UTC, datetime

from zbroker.protocol import access, apdu, ber, control, delete, extended, oids, rpn, scan, sort
from zbroker.protocol import common as c
from zbroker.protocol import messages as m
from zbroker.protocol.asn1 import Ber, External, Null, Oid
from zbroker.protocol.connection import Connection
from zbroker.protocol.records import Fragment, Part, ResponseRecord, Surrogate
from zbroker.protocol.states import Role

PRIVATE = External(Oid("1.2.840.10003.10.1000.999.1"), b"private")
BOOK = External(oids.XML, b"<title>Moby Dick</title>")
NO_SUCH_INDEX = c.DefaultDiagnostic(condition=114, addinfo="9999")
TITLE = (c.AttributeElement(type=1, value=4),)
WHALE = c.AttributesAndTerm(attributes=TITLE, term=b"whale")
DAYS = c.IntUnit(value=30, unit=c.Unit(system="SI", type="time", unit=7, scale_factor=-2))
INFO = (
    c.OtherInfo(category=c.InfoCategory(type=PRIVATE.oid, value=1), information="cookie"),
    c.OtherInfo(information=b"\x00\x01"),
    c.OtherInfo(information=PRIVATE),
    c.OtherInfo(information=Oid("1.0.10646.1.0.8")),
)
BY_DATABASE = (c.DatabaseElementSet(database="books", name="B"),)
SPECIFICATION = c.Specification(schema=Oid("1.2.840.10003.13.2"), elements="F")
COMPLEX = c.AttributeElement(
    attribute_set=oids.EXP_1, type=1, value=c.ComplexAttribute(values=("title", 4), semantic_action=(1,))
)
TERMS = (b"whale", 1851, "Pequod", oids.MARC21, datetime(1851, 10, 18, 12, tzinfo=UTC), PRIVATE, DAYS, Null.NULL)
COMMON = {"reference_id": b"7", "other_info": INFO}
IMPLEMENTATION = {"implementation_id": "81", "implementation_name": "Nantucket", "implementation_version": "1.0"}


def search(structure=WHALE, **members):
    query = structure if isinstance(structure, rpn.Query) else rpn.Query(type_1=rpn.RpnQuery(structure=structure))
    return m.SearchRequest(databases=("books",), query=query, **members)


def near(unit, **members):
    operator = rpn.ProximityOperator(distance=3, ordered=True, relation=2, unit=unit, **members)
    return rpn.Operation(left=WHALE, right=WHALE, operator=operator)


def found(count=1, **members):
    return m.SearchResponse(result_count=count, succeeded=True, **members)


def presented(*records, **members):
    return m.PresentResponse(status=m.PresentStatus.SUCCESS, records=tuple(map(entry, records)), **members)


def segment(*records, **members):
    return m.Segment(records=tuple(map(entry, records)), **members)


def entry(record):
    return record if isinstance(record, ResponseRecord) else ResponseRecord(record)


SAMPLES = [
    m.InitRequest(
        options=m.Options(sum(m.Options)),
        authentication=m.IdPass(group="crew", user="ishmael", password="harpoon"),
        user_information=PRIVATE,
        **IMPLEMENTATION,
        **COMMON,
    ),
    *(m.InitRequest(authentication=form) for form in ("ishmael/harpoon", Null.NULL, PRIVATE)),
    m.InitResponse(accepted=True, user_information=PRIVATE, **IMPLEMENTATION, **COMMON),
    search(
        small_set_upper_bound=5,
        large_set_lower_bound=50,
        medium_set_present_number=10,
        replace=False,
        result_set="whales",
        small_set_element_set="F",
        medium_set_element_set=BY_DATABASE,
        syntax=oids.MARC21,
        additional_search_info=INFO,
        **COMMON,
    ),
    *(search(c.AttributesAndTerm(attributes=(COMPLEX,), term=term)) for term in TERMS),
    *(
        search(rpn.Operation(left="whales", right=rpn.Restriction(result_set="a", attributes=TITLE), operator=operator))
        for operator in rpn.BooleanOperator
    ),
    search(near(rpn.ProximityUnit(known=2), exclusion=False)),
    search(rpn.Query(type_101=rpn.RpnQuery(structure=near(rpn.ProximityUnit(private=9))))),
    search(rpn.Query(type_0=Ber(b"\x04\x05whale"))),
    *(search(rpn.Query(**{kind: b"ti=whale"})) for kind in ("type_2", "type_100", "type_102")),
    search(rpn.Query(type_104=PRIVATE)),
    found(
        records_returned=1,
        next_position=2,
        present_status=m.PresentStatus.TOO_BIG,
        records=(ResponseRecord(BOOK, "books"),),
        additional_search_info=INFO,
        **COMMON,
    ),
    m.SearchResponse(
        result_count=0, succeeded=False, result_set_status=m.ResultSetStatus.NONE, diagnostics=(NO_SUCH_INDEX,)
    ),
    m.PresentRequest(
        result_set="whales",
        start=3,
        count=20,
        additional_ranges=(m.Range(start=40, count=2),),
        composition=c.CompSpec(
            select_alternative_syntax=True,
            generic=SPECIFICATION,
            by_database=(c.DatabaseSpecification(database="books", specification=c.Specification(elements=PRIVATE)),),
            syntaxes=(oids.GRS_1, oids.SUTRS),
        ),
        syntax=oids.UNIMARC,
        max_segment_count=4,
        max_record_size=9000,
        max_segment_size=3000,
        **COMMON,
    ),
    *(m.PresentRequest(start=1, count=1, composition=names) for names in ("F", BY_DATABASE)),
    presented(BOOK, Surrogate(NO_SUCH_INDEX), Surrogate(PRIVATE), records_returned=3, next_position=4, **COMMON),
    m.PresentResponse(
        status=m.PresentStatus.FAILURE, diagnostics=(c.DefaultDiagnostic(condition=2, addinfo="Šumperk"), PRIVATE)
    ),
    segment(
        Fragment(Part.FINAL, b"end"),
        Fragment(Part.STARTING, BOOK),
        Fragment(Part.INTERMEDIATE, b"more"),
        records_returned=1,
        **COMMON,
    ),
    delete.DeleteRequest(result_sets=("a", "b"), **COMMON),
    delete.DeleteRequest(function=delete.DeleteFunction.ALL, reference_id=b"8"),
    delete.DeleteResponse(
        status=delete.DeleteStatus.NOT_ALL_REQUESTED_DELETED,
        list_statuses=(delete.SetStatus(result_set="a", status=delete.DeleteStatus.IN_USE),),
        number_not_deleted=1,
        bulk_statuses=(delete.SetStatus(result_set="b", status=delete.DeleteStatus.SUCCESS),),
        message="in use",
        **COMMON,
    ),
    *(access.AccessControlRequest(challenge=form, **COMMON) for form in (b"who?", PRIVATE)),
    *(access.AccessControlResponse(response=form, **COMMON) for form in (b"harpoon", PRIVATE)),
    access.AccessControlResponse(diagnostic=NO_SUCH_INDEX),
    control.ResourceControlRequest(
        suspended=True,
        report=PRIVATE,
        partial_results=m.ResultSetStatus.INTERIM,
        response_required=True,
        triggered=False,
        **COMMON,
    ),
    control.ResourceControlResponse(proceed=False, result_set_wanted=True, **COMMON),
    control.TriggerResourceControlRequest(
        action=control.TriggerAction.CANCEL, report_format=oids.RESOURCE_2, result_set_wanted=False, **COMMON
    ),
    control.ResourceReportRequest(operation_id=b"6", report_format=oids.RESOURCE_1, **COMMON),
    control.ResourceReportResponse(status=control.ReportStatus.OTHER_FORMAT, report=PRIVATE, **COMMON),
    scan.ScanRequest(
        databases=("books",),
        attribute_set=oids.BIB_1,
        start=WHALE,
        step_size=1,
        count=9,
        preferred_position=2,
        **COMMON,
    ),
    scan.ScanResponse(
        step_size=1,
        status=scan.ScanStatus.END_OF_LIST,
        entries_returned=2,
        position_of_term=1,
        listing=scan.ListEntries(
            entries=(
                scan.TermInfo(
                    term=b"whale",
                    display_term="Whale",
                    suggested_attributes=TITLE,
                    alternative_terms=(WHALE,),
                    occurrences=12,
                    by_attributes=(
                        scan.AttributeOccurrences(attributes=TITLE, occurrences=5, other_info=INFO),
                        scan.AttributeOccurrences(
                            attributes=TITLE,
                            occurrences=(scan.DatabaseOccurrences(database="books", count=7, other_info=INFO),),
                        ),
                    ),
                    other_info=INFO,
                ),
                NO_SUCH_INDEX,
            ),
            diagnostics=(NO_SUCH_INDEX,),
        ),
        attribute_set=oids.BIB_1,
        **COMMON,
    ),
    sort.SortRequest(
        input_result_sets=("a", "b"),
        sorted_result_set="c",
        keys=(
            sort.SortKeySpec(element="title", missing_value=sort.MissingValue.ABORT),
            sort.SortKeySpec(element=SPECIFICATION, missing_value=sort.MissingValue.NULL),
            sort.SortKeySpec(element=sort.SortAttributes(attributes=TITLE), missing_value=b"zzz"),
            sort.SortKeySpec(
                element=(sort.DatabaseSortKey(database="books", key="date"),),
                relation=sort.SortRelation.DESCENDING_BY_FREQUENCY,
                case=sort.CaseSensitivity.SENSITIVE,
            ),
        ),
        **COMMON,
    ),
    sort.SortResponse(
        status=sort.SortStatus.FAILURE,
        result_set_status=sort.SortedSetStatus.UNCHANGED,
        diagnostics=(NO_SUCH_INDEX,),
        **COMMON,
    ),
    extended.ExtendedServicesRequest(
        function=extended.Function.MODIFY,
        package_type=oids.ITEM_ORDER,
        package_name="order",
        user_id="ishmael",
        retention_time=DAYS,
        permissions=(extended.Permission(user_id="queequeg", functions=tuple(extended.AllowedFunction)),),
        description="one copy",
        parameters=PRIVATE,
        wait_action=extended.WaitAction.DONT_WAIT,
        elements="F",
        **COMMON,
    ),
    extended.ExtendedServicesResponse(
        status=extended.OperationStatus.ACCEPTED, diagnostics=(NO_SUCH_INDEX,), task_package=PRIVATE, **COMMON
    ),
    m.Close(
        reason=m.CloseReason.COST_LIMIT,
        diagnostic_information="spent",
        report_format=oids.RESOURCE_1,
        report=PRIVATE,
        **COMMON,
    ),
]


def rewritten(data, *, indefinite=lambda: True, chunked=lambda value: False):
    """The same value, with indefinite lengths and chunked strings wherever the two functions say so."""

    def write(value):
        content = data[value.content : value.content_end]
        if value.flags & ber.CONSTRUCTED:
            content = b"".join(map(write, ber.children(data, value)))
        elif chunked(value):
            content = ber.wrap(0, 4, content[:2]) + ber.wrap(0, 4, content[2:])
        else:
            return data[value.start : value.end]
        flags = value.flags | ber.CONSTRUCTED
        if indefinite():
            return ber.header(flags, value.number, 0)[:-1] + b"\x80" + content + b"\0\0"
        return ber.wrap(flags, value.number, content)

    return write(ber.read_whole(data))


def edited(message, *, drop=(), add=b""):
    """A message's bytes without the members whose tags are in `drop`, and with `add` after the first member."""
    data = apdu.encode(message)
    whole = ber.read_whole(data)
    first, *others = (data[m.start : m.end] for m in ber.children(data, whole) if m.number not in drop)
    return ber.wrap(whole.flags, whole.number, b"".join([first, add, *others]))


EVERY_OPTION = m.Options(sum(m.Options))
SERIAL = EVERY_OPTION & ~m.Options.CONCURRENT_OPERATIONS


def deliver(sender, receiver, message):
    receiver.receive_data(sender.send(message))
    return receiver.next_event()


def inject(receiver, message):
    """Deliver a message that a well-behaved peer might refuse to send."""
    receiver.receive_data(apdu.encode(message))
    return receiver.next_event()


def associated(options=SERIAL, version=3, **settings):
    """An origin and a target, joined by a finished Init."""
    origin, target = Connection(Role.ORIGIN, **settings), Connection(Role.TARGET)
    deliver(origin, target, m.InitRequest(options=options))
    deliver(target, origin, m.InitResponse(accepted=True, options=options, versions=m.Versions.up_to(version)))
    return origin, target
