"""Every service through the public names alone."""

import dataclasses
import subprocess
import sys
import typing
from datetime import datetime

import pytest

import zbroker
from support.marc import book, shelf
from support.servers import run_zebra
from zbroker import z3950
from zbroker.protocol.formats import grs1, summary
from zbroker.testing import serve_records
from zbroker.z3950 import access, explain, extended, messages, records

RAQUIN = book("z1", "Thérèse Raquin", "Zola, Émile", 1867)


def types_in(hint):
    if isinstance(hint, type) and hint.__module__.startswith("zbroker"):
        yield hint
    for argument in typing.get_args(hint):
        yield from types_in(argument)


def test_whatever_a_public_value_holds_is_public_too():
    modules = (z3950, access, explain, extended, messages, records)
    public = [zbroker.Diagnostic, *(getattr(module, name) for module in modules for name in module.__all__)]
    held = {
        kind
        for value in filter(dataclasses.is_dataclass, public)
        for hint in typing.get_type_hints(value, localns={"Subquery": messages.Subquery}).values()
        for kind in types_in(hint)
    }
    assert len(held) > 100
    assert {kind for kind in held if kind not in public} == set()


def test_the_common_values_load_no_appendix():
    program = "import sys, zbroker.z3950; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "zbroker.protocol.sort" in loaded
    assert "zbroker.protocol.formats" not in loaded and "zbroker.protocol.access" not in loaded


async def test_yaz_reads_every_term_type_and_attribute_form(ztest):
    terms = {
        "general": b"x",
        "numeric 5": 5,
        "characterString 'x'": "x",
        "oid OID: 1 2 3": z3950.Oid("1.2.3"),
        "dateTime '18511018000000'": datetime(1851, 10, 18),
        "external": z3950.External(z3950.Oid("1.2.3"), b"x"),
        "integerAndUnit": z3950.IntUnit(value=3, unit=z3950.Unit(unit="metre")),
        "null": z3950.Null.NULL,
    }
    named = z3950.Attribute(1, z3950.ComplexValue(("title", 4), (1,)), z3950.attribute_set("gils"))
    async with zbroker.open_session(ztest.address) as session:
        for value in terms.values():
            await session.search(z3950.typed_term(value, z3950.attribute("structure", "word"), named))
    heard = " ".join(ztest.apdus().split())
    for expected in (*terms, "attributeSet OID: 1 2 840 10003 3 5", "string 'title'", "semanticAction"):
        assert expected in heard
    with pytest.raises(zbroker.UsageError, match="float cannot be"):
        z3950.typed_term(1.5)


async def test_zebra_selects_elements_by_espec_1(tmp_path):
    leader = records.ESpec(elements=(records.element("(3,leader)"),))
    composition = z3950.CompSpec(generic=z3950.Specification(elements=leader.external()))
    with run_zebra([RAQUIN], tmp_path) as server:
        async with zbroker.open_session(server.address) as session:
            hits = await session.search("raquin")
            [whole] = (await hits.fetch(1, 1, syntax="grs-1")).entries
            [part] = (await hits.fetch(1, 1, syntax="grs-1", composition=composition)).entries
    assert "Thérèse Raquin" in records.read_text(whole.record)
    assert [(each.tag, each.text) for each in records.read_generic(part.record)] == [("leader", RAQUIN[:24].decode())]


async def test_the_records_of_yaz_are_read_in_each_syntax(ztest):
    async with zbroker.open_session(ztest.address) as session:
        hits = await session.search("3")
        marc, opac, text = [
            (await hits.fetch(1, 1, syntax=name)).entries[0].record for name in ("marc21", "opac", "sutrs")
        ]
    assert records.read_marc(marc).title == records.read_marc(opac).title == "How to program a computer"
    assert records.read_holdings(opac)[0].available and not records.read_holdings(marc)
    assert records.read_text(text).startswith("This is dummy SUTRS")


def test_a_structured_record_is_read_in_the_profiles_encoding_or_refused():
    brief = zbroker.RawRecord(summary.encode(records.Summary(title="Šumperk"), encoding="cp1250"), "summary", "cp1250")
    assert records.read_summary(brief).title == records.read_marc(brief).title == "Šumperk"
    cut = zbroker.RawRecord(grs1.encode((records.Element(tag="title", content="Typee"),))[:-1], "grs-1")
    for read, record in ((records.read_generic, brief), (records.read_generic, cut), (records.read_marc, cut)):
        with pytest.raises(zbroker.RecordError):
            read(record)


async def test_a_request_goes_as_it_stands_and_its_segments_are_joined():
    books = shelf(5)
    with serve_records(books, segmentation=2) as server:
        async with zbroker.open_session(server.address) as session:
            hits = await session.search("*")
            request = messages.PresentRequest(start=1, count=5, max_segment_size=200)
            response = await session.exchange(request, messages.PresentResponse)
            assert [entry.record.data for entry in response.records] == books
            with pytest.raises(zbroker.UsageError, match="not a request that ScanResponse answers"):
                await session.exchange(request, messages.ScanResponse)
            await session.exchange(
                messages.SortRequest(keys=(z3950.SortKeySpec(element="title"),)), messages.SortResponse
            )
            with pytest.raises(zbroker.UsageError, match="replaced"):
                await hits.records()


async def test_yaz_reads_additional_search_information(ztest):
    told = (z3950.OtherInfo(information="about the search"),)
    request = messages.SearchRequest(
        databases=("Default",), query=messages.Query(type_2=b"x"), additional_search_info=told
    )
    async with zbroker.open_session(ztest.address) as session:
        assert (await session.exchange(request, messages.SearchResponse)).succeeded
    assert "additionalSearchInfo" in ztest.apdus() and "about the search" in ztest.apdus()
