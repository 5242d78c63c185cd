import pytest
from hypothesis import given
from hypothesis import strategies as st

from zbroker.errors import ConfigError, DiagnosticError, UnsupportedError
from zbroker.query.mapping import to_fields, to_rpn, wanted_clauses
from zbroker.query.parse import parse_query
from zbroker.query.tree import (
    EVERYTHING,
    TEXT_FIELDS,
    Attribute,
    Clause,
    ComplexValue,
    OpaqueQuery,
    ResultSetRef,
    Term,
    all_of,
    between,
    without,
)


@pytest.mark.parametrize(
    ("cql", "pqf"),
    [
        ("title=water", "@attr 1=4 water"),
        ("water quality", "@attr 1=1016 @and water quality"),
        ('title="moby dick"', '@attr 1=4 @attr 4=1 "moby dick"'),
        ("title==typee", "@attr 1=4 @attr 4=1 @attr 6=3 typee"),
        ("title=environ*", "@attr 1=4 @attr 5=1 environ"),
        ("subject=*olog*", "@attr 1=21 @attr 5=3 olog"),
        ("year>=2015", "@attr 1=31 @attr 2=4 2015"),
        ("modified>2024-01-31", "@attr 1=1012 @attr 2=5 20240131"),
        ("*", '@attr 1=12 @attr 2=103 ""'),
    ],
)
def test_few_attributes_are_sent_by_default(cql, pqf):
    assert to_rpn(parse_query(cql)) == parse_query(pqf)


@pytest.mark.parametrize(
    ("cql", "pqf"),
    [
        ("title=typee", "@attr 1=1097 @attr 4=6 typee"),
        ('title="moby dick"', '@attr 1=1097 @attr 4=1 "moby dick"'),
        ("isbn=080442957X", "@attr 1=7 @attr 5=1 080442957X"),
        ("author=melville", "@attr 1=1003 melville"),
    ],
)
def test_a_profile_remaps_each_fields_attributes(cql, pqf):
    attributes = {"title": "1=1097 4=6", "isbn": "@attr use=isbn @attr truncation=right"}
    assert to_rpn(parse_query(cql), attributes) == parse_query(pqf)


def test_a_field_that_the_target_lacks_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="cannot search by lccn"):
        to_rpn(parse_query("whale or lccn=78890351"), {"lccn": ""})


def test_unreadable_attributes_are_blamed_on_the_profile():
    with pytest.raises(ConfigError, match="attributes for title"):
        to_rpn(parse_query("title=whale"), {"title": "dc.title"})


def test_clauses_can_be_built_on_a_query_in_pqf():
    built = without(all_of(parse_query("@attr 1=4 whale"), between("year", 1850, None)), Clause("id", "=", "7", True))
    assert to_rpn(built) == parse_query("@not @and @attr 1=4 whale @attr 1=31 @attr 2=4 1850 @attr 1=12 @attr 5=1 7")
    assert all_of(EVERYTHING, between("year", 1851, 1851)) == Clause("year", "=", "1851")


@pytest.mark.parametrize(
    ("pqf", "clause"),
    [
        ("@attrset bib1 whale", Clause("any", "=", "whale")),
        ('@attr 1=1 @attr 2=3 @attr 3=3 @attr 4=6 @attr 5=100 @attr 6=1 "a b"', Clause("author", "=", "a b")),
        ('@attr 1=4 @attr 3=1 @attr 4=1 @attr 5=1 "moby d"', Clause("title", "exact", "moby d", truncated=True)),
        ("@attr 1=title @attr 2=102 @attr 5=104 whal?", Clause("title", "=", "whal", truncated=True)),
        ("@attr 1=4 @prox 0 1 1 2 k 2 moby dick", Clause("title", "phrase", "moby dick")),
        (r"@attr 1=4 caf\xe9", Clause("title", "=", "café")),
        ("@attr 1=7 0-8044-2957-X", Clause("isbn", "=", "080442957X")),
        ("@attr 1=31 @attr 2=1 @term numeric 1851", Clause("year", "<", "1851")),
        ("@attr 1=1012 @attr 2=4 2024-01-31", Clause("modified", ">=", "20240131")),
        ('@attr 1=_ALLRECORDS @attr 2=103 ""', EVERYTHING),
    ],
)
def test_bib1_attributes_become_fields(pqf, clause):
    assert to_fields(parse_query(pqf)) == clause


def test_the_first_supported_value_of_a_list_is_taken():
    assert to_fields(Term("a", (Attribute(1, ComplexValue((9999, 21, 4))),))).field == "subject"


@pytest.mark.parametrize(
    ("query", "condition"),
    [
        ("@set earlier", 18),
        (OpaqueQuery(2, b"find whale"), 107),
        ("@prox 0 5 1 2 k 2 a b", 110),
        ("@attr 7=1 a", 113),
        ("@attr 1=9999 a", 114),
        ("@attr 1=colour a", 114),
        ("@attr 2=100 a", 117),
        ("@attr 1=4 @attr 2=5 a", 117),
        ("@attr 4=104 a", 118),
        ("@attr 3=2 a", 119),
        ("@attr 5=102 a.*", 120),
        ("@attr 5=101 wom#n", 120),
        ("@attrset gils @attr 1=4 a", 121),
        ("@attr 6=9 a", 122),
        (Term("a", (Attribute(1, 4), Attribute(1, 21))), 123),
        ('@attr 1=4 " "', 125),
        ("@attr 1=31 soon", 126),
        ("@term oid 1.2.3", 229),
        (ResultSetRef("earlier", (Attribute(1, 4),)), 245),
    ],
)
def test_what_fields_cannot_express_gets_its_bib1_diagnostic(query, condition):
    with pytest.raises(DiagnosticError) as caught:
        to_fields(parse_query(query) if isinstance(query, str) else query)
    assert caught.value.has(condition)


def test_result_sets_remain_for_a_caller_that_has_them():
    assert to_fields(parse_query("@and @set first whale"), result_sets=True).left == ResultSetRef("first")


def test_ranking_takes_only_the_terms_that_are_wanted_and_understood():
    query = parse_query("@not @or @attr 1=4 whale @attr 1=9999 sea ship")
    assert wanted_clauses(query) == [Clause("title", "=", "whale")]


@given(
    st.sampled_from(TEXT_FIELDS),
    st.sampled_from([("=", "whale"), ("phrase", "white whale"), ("exact", "the whale")]),
    st.booleans(),
    st.booleans(),
)
def test_our_own_attributes_lead_back_to_the_same_clause(field, search, right, left):
    clause = Clause(field, *search, right, left)
    assert to_fields(to_rpn(clause)) == clause
