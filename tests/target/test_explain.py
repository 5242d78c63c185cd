import pytest

from support.marc import shelf
from support.wire import Client, condition
from zbroker.protocol import oids
from zbroker.protocol.formats import explain
from zbroker.query.tree import Attribute, Term
from zbroker.testing import serve_records


@pytest.fixture(scope="module")
def client():
    with serve_records(shelf(7), database="books") as server, Client(server) as connected:
        yield connected


def described(client, query):
    count = client.hits(f"@attrset exp1 {query}", "ir-explain-1")
    return [explain.decode(data) for data in client.fetch(1, count, syntax=oids.EXPLAIN)]


def test_every_listed_category_has_records(client):
    [listing] = described(client, "@attr 1=1 CategoryList")
    assert len(listing.categories) == 6
    for each in listing.categories:
        assert {type(record).__name__ for record in described(client, f"@attr 1=1 {each.category}")} == {each.category}


def test_a_database_is_described_with_its_size(client):
    [database] = described(client, "@and @attr 1=1 DatabaseInfo @attr 1=3 BOOKS")
    assert (database.name, database.record_count.actual) == ("books", 7)


def test_every_use_attribute_that_is_listed_can_be_searched(client):
    [details] = described(client, "@attr 1=1 AttributeDetails")
    uses = [each.value for each in details.sets[0].types[0].values]
    assert {4, 7, 12, 21, 31, 1003, 1012, 1016} < set(uses)
    for use in uses:
        assert client.search(Term("20000101" if use == 1012 else "2000", (Attribute(1, use),)), "books").succeeded


def test_explain_is_searched_alone_with_its_own_attributes_and_read_in_its_own_syntax(client):
    assert condition(client.search("@attrset exp1 @attr 1=1 TargetInfo", "IR-Explain-1", "books")) == 23
    assert condition(client.search("@attr 1=1 TargetInfo", "IR-Explain-1")) == 121
    assert condition(client.search("@attrset exp1 @attr 1=9 x", "IR-Explain-1")) == 114
    client.search("@attrset exp1 @attr 1=1 TargetInfo", "IR-Explain-1")
    assert condition(client.present(1, 1, syntax=oids.MARC21)[-1]) == 239
