import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.needs import program
from support.servers import run_ztest
from zbroker.errors import ConfigError, UnsupportedError
from zbroker.query.attributes import ATTRIBUTE_SETS
from zbroker.query.parse import parse_query
from zbroker.query.tree import Attribute, Boolean, Clause, ComplexValue, OpaqueQuery, Proximity, ResultSetRef, Term
from zbroker.query.write import to_cql, to_pqf

awkward = st.text(st.sampled_from('"\\@{} =1*?^()') | st.characters(codec="utf-8"), max_size=8)
values = st.integers(0, 2000) | awkward.filter(bool).map(lambda name: ComplexValue((name,)))
attribute = st.builds(Attribute, st.integers(1, 9), values, st.sampled_from(sorted(ATTRIBUTE_SETS)))
attributes = st.lists(attribute, max_size=3, unique_by=lambda each: each.type).map(tuple)
leaves = st.one_of(
    st.builds(Term, awkward, attributes, st.sampled_from(["general", "string"])),
    st.builds(Term, st.binary(max_size=5).map(lambda octets: octets + b"\xe9"), attributes),
    st.builds(Term, st.integers(-99, 99), attributes, st.just("numeric")),
    st.builds(ResultSetRef, awkward),
)
trees = st.recursive(
    leaves,
    lambda sides: (
        st.builds(Boolean, st.sampled_from(["and", "or", "not"]), sides, sides)
        | st.builds(Proximity, sides, sides, st.integers(0, 9), st.booleans(), exclusion=st.none() | st.booleans())
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(trees)
def test_written_pqf_reads_back_as_the_same_tree(tree):
    assert parse_query(to_pqf(tree)) == tree


@pytest.mark.parametrize(
    "query",
    [
        OpaqueQuery(100, b"find whale"),
        ResultSetRef("first", (Attribute(1, 4),)),
        Term("a", (Attribute(1, ComplexValue((4, 21))),)),
    ],
)
def test_what_pqf_has_no_notation_for_is_refused(query):
    with pytest.raises(UnsupportedError, match="PQF cannot express"):
        to_pqf(query)


CQL = {
    "moby dick": '"moby" and "dick"',
    'title="moby dick" not author=mel*': 'dc.title="moby dick" not dc.creator="mel*"',
    "a and (b or year>=1851)": '"a" and ("b" or dc.date>="1851")',
    "title==typee": 'dc.title=="typee"',
    "modified>=20240131": 'rec.lastModificationDate>="2024-01-31"',
    "*": "cql.allRecords=1",
    '@or a @attr 1=4 "b c"': '"a" or (dc.title="b" and dc.title="c")',
    "@prox 0 3 1 2 k 2 a b": '"a" prox/unit=word/distance<=3/ordered "b"',
    r'title="a\" or b=\"c? ^d \\"': r'dc.title="a\" or b=\"c\? \^d \\"',
}


@pytest.mark.parametrize("text", CQL)
def test_cql_is_written_strictly(text):
    assert to_cql(parse_query(text)) == CQL[text]


def test_yaz_reads_our_cql_and_finds_a_term_to_be_one_term(tmp_path):
    finds = "".join(f"find {cql}\n" for cql in CQL.values())
    (tmp_path / "map").write_text(
        "set.cql=info:srw/cql-context-set/1/cql-v1.2\nset.dc=dc\nset.rec=rec\nindex.cql.*=1=1016\nindex.dc.*=1=*\n"
        "index.rec.*=1=*\nrelation.*=2=3\nposition.*=3=3\nstructure.*=4=1\ntruncation.right=5=1\n"
    )
    with run_ztest(tmp_path) as ztest:
        script = f"open {ztest.address}\nset_cqlfile map\nquerytype cql2rpn\n{finds}quit\n"
        subprocess.run([program("yaz-client", "yaz")], input=script.encode(), cwd=tmp_path, capture_output=True)
        searches = ztest.apdus().split("searchRequest {")[1:]
    assert len(searches) == len(CQL)
    assert searches[-1].count("general OCTETSTRING") == 1


@given(awkward.map(lambda text: " ".join(f"a {text} b".split())).filter(str.isascii))
def test_any_phrase_stays_one_term_in_cql(text):
    clause = Clause("title", "phrase", text)
    assert parse_query(to_cql(clause)) == clause


def test_a_profile_names_the_sru_indexes():
    query = parse_query("whale title==typee")
    assert (
        to_cql(query, {"any": "alma.all_for_ui"}, version="1.1") == 'alma.all_for_ui="whale" and dc.title exact "typee"'
    )
    with pytest.raises(UnsupportedError, match="cannot search by title"):
        to_cql(query, {"title": ""})
    with pytest.raises(ConfigError, match=r"like dc\.title"):
        to_cql(query, {"title": "1=4"})


def test_attributes_that_cql_lacks_are_refused_before_anything_is_sent():
    with pytest.raises(UnsupportedError, match=r"Use attribute \(9999\)"):
        to_cql(parse_query("@attr 1=9999 whale"))
