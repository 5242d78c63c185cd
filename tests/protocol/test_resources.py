from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.apdus import DAYS, search
from support.dissect import carrying, through_yaz, yaz_text
from zbroker.errors import UsageError
from zbroker.protocol import apdu, ber, oids, schema
from zbroker.protocol.asn1 import External, Null, Oid
from zbroker.protocol.common import IntUnit, Unit
from zbroker.protocol.resources import Cost, Estimate, EstimateType, ResourceReport, read_report, write_report
from zbroker.protocol.search_result import DatabaseResults, QueryTerm, Subquery, write_subqueries

FORMATS = [oids.RESOURCE_1, oids.RESOURCE_2]


def cost(kind, amount, currency="USD"):
    return Estimate(EstimateType(kind), Decimal(amount), currency)


ESTIMATES = (cost(10, "4.75"), cost(9, "300", "JPY"), cost(8, "1.5", None), cost(12, 40, None))


@pytest.mark.parametrize("oid", FORMATS)
def test_a_report_reads_back_through_yaz_in_either_arm(oid):
    external = apdu.decode(through_yaz(carrying(write_report(ESTIMATES, "so far", format=oid)))).records[0].record
    for arm in (external, external._replace(structured=False)):
        assert read_report(arm) == ResourceReport(oids.name_of(oid), ESTIMATES, "so far")


def test_yaz_sees_cents_and_a_currency_number():
    first, second = (yaz_text(carrying(write_report(ESTIMATES[:1], format=oid))) for oid in FORMATS)
    assert all(line in first for line in ("type 10", "value 475", "currency_code 840"))
    assert all(line in second for line in ("value 475", "'iso4217-1990'", "numeric 840", "scaleFactor -2"))


def test_the_1992_form_is_read_even_without_its_message():
    estimate = bytes.fromhex("300b 81010a 820201db 8302033a")
    for message in (b"\x82\x02ok", b""):
        report = read_report(External(oids.RESOURCE_1, ber.wrap(0x20, 16, ber.wrap(0xA0, 1, estimate) + message)))
        assert report.association_cost == Cost(Decimal("4.75"), "GBP")


def resource_2(unit):
    amount = ber.wrap(0xA0, 2, schema.encode(IntUnit(value=475, unit=unit))[2:])
    estimates = ber.wrap(0xA0, 1, ber.wrap(0x20, 16, b"\xa1\x03\x82\x01\x0a" + amount))
    return read_report(External(oids.RESOURCE_2, ber.wrap(0x20, 16, estimates), True))


@pytest.mark.parametrize(
    ("unit", "shown"),
    [
        (Unit(unit=978, scale_factor=-2), "4.75 EUR"),
        (Unit(unit="usd", scale_factor=-3), "0.475 USD"),
        (Unit(unit="840"), "475 USD"),
        (Unit(unit=8, scale_factor=1), "4750 008"),
        (Unit(), "475"),
        (Unit(scale_factor=10**12), "None"),
    ],
)
def test_resource_2_gives_major_units_however_the_currency_is_named(unit, shown):
    assert str(resource_2(unit).association_cost) == shown


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({10: 5, 9: 2}, (5, 2, 7)),
        ({10: 5, 9: 3, 8: 1}, (5, 3, 7)),
        ({10: 5, 8: 1}, (5, 1, 5)),
        ({10: 0, 9: 2}, (0, 2, 2)),
        ({13: 1, 14: 2, 15: 4}, (7, None, 7)),
        ({9: 2}, (None, 2, None)),
    ],
)
def test_costs_so_far_and_to_come(given, expected):
    report = ResourceReport("resource-1", tuple(cost(*pair) for pair in given.items()))
    costs = (report.association_cost, report.operation_cost, report.projected_association_cost)
    assert costs == tuple(None if amount is None else Cost(Decimal(amount), "USD") for amount in expected)


def test_only_resource_2_has_estimates_by_name():
    named = (Estimate("pages", Decimal("2.5"), "quires"),)
    assert read_report(write_report(named, format=oids.RESOURCE_2)).estimates == named
    for oid in (oids.RESOURCE_1, oids.SEARCH_RESULT_1):
        with pytest.raises(UsageError, match="resource-2"):
            write_report(named, format=oid)


def test_search_result_1_serves_as_a_report():
    subquery = Subquery(
        id="1",
        full_query=True,
        expression=QueryTerm(term=b"whale", comment="as typed"),
        interpretation=search().query,
        recommendation=QueryTerm(term="whales"),
        count=12,
        weight=DAYS,
        by_database=(DatabaseResults(databases=Null.NULL, count=12), DatabaseResults(databases=("a",), result_set="s")),
    )
    message = carrying(write_subqueries([subquery]))
    assert "subqueryCount 12" in yaz_text(message)
    assert read_report(apdu.decode(through_yaz(message)).records[0].record).subqueries == (subquery,)


def test_an_unknown_report_is_kept_raw():
    report = read_report(External(Oid("1.2.3"), b"private"))
    assert (report.format, report.raw, report.association_cost) == ("1.2.3", b"private", None)


@given(st.sampled_from(FORMATS), st.integers(0, 120), st.binary(max_size=3))
def test_a_damaged_report_never_raises(oid, at, noise):
    data = write_report(ESTIMATES, format=oid).data
    data = data[:at] + noise + data[at + 1 :]
    report = read_report(External(oid, data))
    assert report.raw == data and str(report.projected_association_cost)
