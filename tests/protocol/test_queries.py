import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.apdus import DAYS, PRIVATE, WHALE, search
from support.dissect import through_yaz, yaz_text
from zbroker import limits
from zbroker.errors import DiagnosticError, ProtocolError, UnsupportedError, UsageError
from zbroker.protocol import apdu, ber, oids, rpn, schema
from zbroker.protocol.queries import from_wire, to_wire
from zbroker.query import tree
from zbroker.query.tree import Attribute, Boolean, ComplexValue, OpaqueQuery, Proximity, ResultSetRef, Term

TERM = Term("whale", (Attribute(1, 4),))

numbers = st.integers(0, 10_000)
complex_values = st.builds(ComplexValue, st.tuples(numbers | st.just("title")), st.sampled_from([(), (1, 2)]))
attributes = st.lists(
    st.builds(Attribute, numbers, numbers | complex_values, st.sampled_from([tree.BIB1, str(oids.EXP_1)])), max_size=2
).map(tuple)
values = st.sampled_from(
    [
        ("Šumperk", "general"),
        (-1851, "numeric"),
        ("Pequod", "string"),
        ("1.0.10646.1.0.8", "oid"),
        ("18511018120000Z", "datetime"),
        (schema.encode(PRIVATE)[2:], "external"),
        (schema.encode(DAYS)[2:], "integer-and-unit"),
        (None, "null"),
    ]
)
trees = st.recursive(
    st.builds(lambda value, given: Term(value[0], given, value[1]), values, attributes)
    | st.builds(ResultSetRef, st.just("earlier"), attributes),
    lambda sides: (
        st.builds(Boolean, st.sampled_from(["and", "or", "not"]), sides, sides)
        | st.builds(
            Proximity, sides, sides, numbers, st.booleans(), numbers, numbers, st.booleans(), st.none() | st.booleans()
        )
    ),
    max_leaves=5,
)


@given(trees)
def test_any_tree_comes_back_the_same_through_yaz(query):
    assert from_wire(apdu.decode(through_yaz(search(to_wire(query)))).query, encoding="utf-8") == query


@pytest.mark.parametrize(
    ("kind", "data"), [(0, b"\x04\x01x"), (2, b"f whale"), (100, b"ti=x"), (102, b""), (104, b"\x81\x01x")]
)
def test_opaque_queries_come_back_the_same(kind, data):
    query = OpaqueQuery(kind, data)
    assert from_wire(apdu.decode(apdu.encode(search(to_wire(query)))).query) == query


def test_yaz_sees_the_proximity_that_was_meant():
    text = yaz_text(search(to_wire(Proximity(TERM, TERM, distance=7, ordered=False, relation=4, exclusion=True))))
    assert all(line in text for line in ("exclusion TRUE", "distance 7", "ordered FALSE", "relationType 4", "known 2"))


def test_a_query_in_one_other_attribute_set_needs_no_version_3():
    query = to_wire(Term("databaseinfo", (Attribute(1, 1, oids.EXP_1),)), version=2)
    assert query.type_1.attribute_set == oids.EXP_1
    assert apdu.version_3_feature(search(query)) is None


@pytest.mark.parametrize("query", [Proximity(TERM, TERM), ResultSetRef("a", TERM.attributes)])
def test_under_version_2_proximity_and_restriction_go_as_type_101(query):
    assert to_wire(query).type_1 == to_wire(query, version=2).type_101 == to_wire(query, type_101=True).type_101
    assert apdu.version_3_feature(search(to_wire(query, version=2))) is None


def test_general_terms_use_the_query_encoding_or_are_refused():
    query = to_wire(Term("Šumperk"), encoding="cp1250")
    assert from_wire(query) == Term(b"\x8aumperk")
    with pytest.raises(UnsupportedError, match="cannot be written in latin-1"):
        to_wire(Term("Šumperk"), encoding="latin-1")


@pytest.mark.parametrize(
    "query",
    [
        tree.Clause("title", text="whale"),
        OpaqueQuery(7, b""),
        OpaqueQuery(0, b"not BER"),
        Term("soon", kind="datetime"),
        Term("18511318", kind="datetime"),
        Term("x", kind="numeric"),
        Term(b"\xff", kind="external"),
    ],
)
def test_a_query_that_cannot_travel_is_a_usage_error(query):
    with pytest.raises(UsageError):
        to_wire(query)


def deep(depth):
    """The bytes of a Search whose operators are nested this deep, in definite lengths."""
    operand = structure = schema.encode(WHALE, rpn.Structure)
    for _ in range(depth):
        structure = ber.wrap(0xA0, 1, structure + operand + bytes.fromhex("bf2e028100"))
    query = ber.wrap(0xA0, 21, ber.wrap(0xA0, 1, structure))
    return ber.wrap(0xA0, 22, b"\xb2\x00" + query)


def test_the_deepest_query_allowed_travels_and_a_deeper_one_is_refused_cleanly():
    query = from_wire(apdu.decode(deep(limits.QUERY_DEPTH)).query)
    assert from_wire(apdu.decode(apdu.encode(search(to_wire(query)))).query) == query
    with pytest.raises(UsageError, match="more than 64 deep"):
        to_wire(Boolean("or", query, TERM))
    with pytest.raises(DiagnosticError, match="diagnostic 6"):
        from_wire(apdu.decode(deep(120)).query)
    for depth in (200, 3000):
        with pytest.raises(ProtocolError, match="nested more than"):
            apdu.decode(deep(depth))
