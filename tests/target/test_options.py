"""What section 4.4.2.2 tells a target to expect, whether or not it supports it."""

from dataclasses import replace

import pytest

from support.marc import book
from support.wire import Client, condition, search_request
from zbroker.protocol import oids, queries
from zbroker.protocol.asn1 import External
from zbroker.protocol.common import CompSpec, IntUnit, OtherInfo, Specification
from zbroker.protocol.control import ResourceReportRequest
from zbroker.protocol.delete import DeleteRequest
from zbroker.protocol.formats.espec import ESpec
from zbroker.protocol.messages import Close, Options, PresentRequest
from zbroker.protocol.scan import ScanRequest
from zbroker.protocol.sort import SortKeySpec, SortRequest
from zbroker.query.tree import Attribute, OpaqueQuery, ResultSetRef, Term
from zbroker.testing import serve_records

TOLD = (OtherInfo(information="by the way"),)
SCAN = ScanRequest(databases=("Default",), start=queries.term_to_wire(Term("typee")), count=1)
SORT = SortRequest(keys=(SortKeySpec(element="title"),))


@pytest.fixture(scope="module")
def server():
    with serve_records([book("t1", "Typee", "Melville, Herman", 1846)]) as running:
        yield running


@pytest.mark.parametrize("query", ["@attr 1=title typee", "@term string typee", "@attr 1=31 @term numeric 1846"])
def test_named_attributes_and_typed_terms_are_searched(server, query):
    with Client(server) as client:
        assert client.hits(query) == 1


def test_type_101_is_searched_like_type_1(server):
    with Client(server, version=2) as client:
        request = replace(search_request("x"), query=queries.to_wire(Term("typee"), type_101=True))
        assert client.ask(request).result_count == 1


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("@attr 4=2 @attr gils 1=2008 x", 121),
        (queries.typed_term(oids.MARC21), 229),
        (queries.typed_term(External(oids.XML, b"<a/>")), 229),
        (queries.typed_term(IntUnit(value=3)), 229),
        (ResultSetRef("default", (Attribute(1, 4),)), 245),
        (OpaqueQuery(0, b"\x04\x01x"), 107),
        *((OpaqueQuery(number, b"x"), 107) for number in (2, 100, 102)),
    ],
)
def test_an_optional_kind_of_query_gets_a_diagnostic_and_no_close(server, query, expected):
    with Client(server) as client:
        assert client.hits("typee") == 1
        assert condition(client.search(query, result_set="other")) == expected


def test_comp_spec_may_name_an_element_set_but_not_hold_espec_1(server):
    with Client(server) as client:
        client.search("typee")
        [brief] = client.present(1, 1, composition=CompSpec(generic=Specification(elements="B")))
        [refused] = client.present(1, 1, composition=CompSpec(generic=Specification(elements=ESpec().external())))
    assert (len(brief.records), condition(refused)) == (1, 244)


@pytest.mark.parametrize("version", [2, 3])
def test_other_information_changes_no_answer_and_each_reference_id_comes_back(server, version):
    search = search_request("typee", additional_search_info=TOLD if version == 3 else ())
    others = [PresentRequest(start=1, count=1), ResourceReportRequest(), DeleteRequest(result_sets=("default",))]
    requests = [search, SCAN, SORT, *others, *[Close()] * (version == 3)]

    def answers(told):
        with Client(server, Options.RESOURCE_REPORT, version=version) as client:
            for number, request in enumerate(requests):
                allowed = told if version == 3 or request in (SCAN, SORT) else ()
                yield client.ask(replace(request, reference_id=b"\0\xff%d" % number, other_info=allowed))

    plain = list(answers(()))
    assert list(answers(TOLD)) == plain
    assert [each.SERVICE for each in plain] == [each.SERVICE for each in requests]
    assert [each.reference_id for each in plain] == [b"\0\xff%d" % number for number in range(len(requests))]


def test_version_3_takes_and_gives_text_that_is_not_ascii(server):
    with Client(server) as client:
        assert client.hits("typee", result_set="Südsee") == len(client.fetch(1, 1, result_set="Südsee")) == 1
        assert client.search("x", "Bücher").diagnostics[0].addinfo == "Bücher"
