import re
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.needs import program
from zbroker.errors import QueryError
from zbroker.query.attributes import EXP1, VOCABULARY, attribute
from zbroker.query.parse import parse_query
from zbroker.query.tree import BIB1, Attribute, Boolean, ComplexValue, Proximity, ResultSetRef, Term, depth, operands
from zbroker.query.write import to_pqf

TITLE, AUTHOR = Attribute(1, 4), Attribute(1, 1003)
GILS = "1.2.840.10003.3.5"

EXAMPLES = {
    '@attr 1=4 "moby dick"': Term("moby dick", (TITLE,)),
    "@1=4 {moby dick}": Term("moby dick", (TITLE,)),
    "@attr 1=4 @or a @attr 1=1003 b": Boolean("or", Term("a", (TITLE,)), Term("b", (AUTHOR,))),
    "@not @attr 1=4 a b": Boolean("not", Term("a", (TITLE,)), Term("b")),
    '@attr 1=_ALLRECORDS @attr 2=103 ""': Term("", (Attribute(1, ComplexValue(("_ALLRECORDS",))), Attribute(2, 103))),
    "@attrset exp1 @attr 1=1 TargetInfo": Term("TargetInfo", (Attribute(1, 1, EXP1),)),
    "@attr 4=1 @attr gils 1=2008 @attr 2=3 a": Term(
        "a", (Attribute(4, 1), Attribute(1, 2008, GILS), Attribute(2, 3, GILS))
    ),
    "@attr 1=4 @and @set first a": Boolean("and", ResultSetRef("first"), Term("a", (TITLE,))),
    "@prox 0 3 1 2 k 2 a b": Proximity(Term("a"), Term("b"), 3, exclusion=False),
    "@prox void 0 0 3 private 9 a b": Proximity(Term("a"), Term("b"), 0, False, 3, 9, private_unit=True),
    "@and @term numeric 7 8": Boolean("and", Term(7, kind="numeric"), Term(8, kind="numeric")),
    "@term string Příze": Term("Příze", kind="string"),
    "@term null x": Term(None, kind="null"),
    r'@or "a \"b\" \\ \x41\101" "@and"': Boolean("or", Term('a "b" \\ AA'), Term("@and")),
    r"@attr 1=4 caf\xe9": Term(b"caf\xe9", (TITLE,)),
    r"@attr 1=4 \@1=2": Term("@1=2", (TITLE,)),
}


@pytest.mark.parametrize("text", EXAMPLES)
def test_pqf_is_read_into_the_tree(text):
    assert parse_query(text) == EXAMPLES[text]


def test_yaz_reads_each_query_as_it_reads_our_writing_of_it(ztest):
    finds = "".join(f"find {text}\nfind {to_pqf(parse_query(text))}\n" for text in EXAMPLES)
    script = f"open {ztest.address}\nsetnames\n{finds}quit\n"
    subprocess.run([program("yaz-client", "yaz")], input=script.encode(), cwd=ztest.folder, capture_output=True)
    queries = re.findall(r"^    query choice\n(.*?)^}", ztest.apdus(), re.DOTALL | re.MULTILINE)
    assert len(queries) == 2 * len(EXAMPLES)
    assert queries[::2] == queries[1::2]


def test_attributes_can_be_given_by_name():
    assert parse_query("@attr use=Title @attr structure=word-list a") == parse_query("@attr 1=4 @attr 4=6 a")
    assert attribute("use", "ExplainCategory", set="exp-1") == Attribute(1, 1, EXP1)
    assert attribute("permissions", "invoke", set="ext1").value == 5


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        ("use", "subject-heading", 21),
        ("use", "code-language", 54),
        ("use", "note", 63),
        ("use", "date/time-last-modified", 1012),
        ("use", "author-title-subject", 1036),
        ("relation", "AlwaysMatches", 103),
        ("structure", "numeric-string", 109),
        ("truncation", "do-not-truncate", 100),
    ],
)
def test_names_have_the_standards_numbers(kind, name, value):
    assert attribute(kind, name).value == value


def test_every_use_attribute_that_zebra_knows_has_a_name():
    program("zebrasrv", "idzebra-2.0")
    table = Path("/usr/share/idzebra-2.0/tab/bib1.att").read_text().splitlines()
    numbers = {int(line.split()[1]) for line in table if line.startswith("att ")}
    assert numbers == VOCABULARY[BIB1][1][1].keys() - {1211}


@pytest.mark.parametrize(
    ("marked", "reason"),
    [
        ("@and a^", "expected a term"),
        ("@attr 1=4 moby ^dick", "quote a term"),
        ("@or ^@atr 1=4 a b", "did you mean @attr?"),
        ("@attr ^4 whale", "such as 1=4"),
        ("@attr ^1= whale", "no value"),
        ("@attr ^use=titel a", "did you mean title?"),
        ("@attrset ^bib3 a", "not an attribute set"),
        ("@and a ^@attrset bib1 b", "must come first"),
        ("@prox 0 ^near 1 2 k 2 a b", "a distance"),
        ("@term numeric ^seven", "a number"),
        ('@attr 1=4 ^"moby', "never closed"),
    ],
)
def test_a_syntax_error_points_at_its_place(marked, reason):
    with pytest.raises(QueryError) as caught:
        parse_query(marked.replace("^", ""))
    assert reason in caught.value.reason
    assert caught.value.position == marked.index("^")


@pytest.mark.parametrize("text", ["@or " * 2999 + "a " * 3000, "@and a " * 2999 + "a"], ids=["left", "right"])
def test_a_long_list_makes_a_shallow_tree(text):
    tree = parse_query(text)
    assert (depth(tree), len(list(operands(tree)))) == (12, 3000)


def test_deep_nesting_is_refused():
    with pytest.raises(QueryError, match="inside one another"):
        parse_query("@and a @or b " * 2000 + "c")


PIECES = [
    "@and",
    "@prox",
    "@attr",
    "@attrset",
    "@set",
    "@term",
    "@1",
    "1=4",
    "gils",
    "0",
    "1",
    "k",
    "oid",
    '"',
    "{",
    "\\xff",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=10).map(" ".join))
def test_any_text_gives_a_tree_or_a_query_error(text):
    try:
        assert list(operands(parse_query("@attr 1=4 " + text)))
    except QueryError as error:
        assert 0 <= error.position <= len(error.query)
