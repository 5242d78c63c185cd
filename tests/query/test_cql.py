import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zbroker import limits
from zbroker.errors import QueryError
from zbroker.query.parse import parse_query
from zbroker.query.tree import EVERYTHING, Boolean, Clause, Proximity, all_of, any_of, depth, operands


def words(field, text):
    return all_of(*(Clause(field, "=", word) for word in text.split()))


WHALE, SEA, SHIP = (Clause("any", "=", word) for word in ("whale", "sea", "ship"))
MOBY_DICK = Clause("title", "phrase", "moby dick")
ISBN = Clause("isbn", "=", "9780142437247")
FIFTIES = all_of(Clause("year", ">=", "1850"), Clause("year", "<=", "1859"))


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("moby dick", words("any", "moby dick")),
        ("title=moby dick", words("title", "moby dick")),
        ("  Title = moby\tdick\r\n", words("title", "moby dick")),
        ("\ufefftitle:moby dick", words("title", "moby dick")),
        ("Title: moby dick", words("title", "moby dick")),
        ('dc.title all "moby dick"', words("title", "moby dick")),
        ("title=(moby dick)", words("title", "moby dick")),
        ("title=moby author=melville", all_of(words("title", "moby"), words("author", "melville"))),
        ("author=Melville, Herman", words("author", "Melville Herman")),
        ("Typee : a peep / Melville", words("any", "Typee a peep Melville")),
        ("Language: its nature", words("any", "Language its nature")),
        ("who’s o'brien", words("any", "who's o'brien")),
        ("c++ AC/DC", words("any", "c++ AC/DC")),
        ('תנ"ך', words("any", 'תנ"ך')),
        ("title=Pr\u030ci\u0301ze", words("title", "Příze")),
        ("name any colour", words("any", "name any colour")),
        ("title=and", words("title", "and")),
        ('"not" whale', words("any", "not whale")),
        ("cql.serverChoice=whale", WHALE),
        ('title any "sea ship"', any_of(words("title", "sea"), words("title", "ship"))),
        ("title=(sea or ship)", any_of(words("title", "sea"), words("title", "ship"))),
        ('title=="moby dick"', Clause("title", "exact", "moby dick")),
        ("title exact moby dick", Clause("title", "exact", "moby dick")),
    ],
)
def test_words_belong_to_the_field_before_them(text, tree):
    assert parse_query(text) == tree


@pytest.mark.parametrize(
    "text", ['="moby dick"', "=“moby dick”", "=„moby dick“", "=«moby  dick»", "='moby dick'", ' ADJ "moby dick"']
)
def test_any_kind_of_quotes_makes_a_phrase(text):
    assert parse_query("title" + text) == MOBY_DICK


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("whale OR sea And ship", Boolean("and", Boolean("or", WHALE, SEA), SHIP)),
        ("whale or (sea and ship)", Boolean("or", WHALE, Boolean("and", SEA, SHIP))),
        ("whale or sea ship", Boolean("or", WHALE, Boolean("and", SEA, SHIP))),
        ("whale and not sea", Boolean("not", WHALE, SEA)),
        ("whale not sea not ship", Boolean("not", WHALE, Boolean("or", SEA, SHIP))),
        ("whale or sea year=185*", all_of(Boolean("or", WHALE, SEA), *operands(FIFTIES))),
        ("whale prox sea", Proximity(WHALE, SEA, ordered=False)),
        ("whale prox/distance<3/ordered sea", Proximity(WHALE, SEA, 3, relation=1)),
        ("whale prox/unit=sentence sea", Proximity(WHALE, SEA, 0, ordered=False, unit=3)),
    ],
)
def test_operators_apply_from_left_to_right(text, tree):
    assert parse_query(text) == tree


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("isbn=978-0-14-243724-7", ISBN),
        ("bath.isbn=978 0 14 243724 7", ISBN),
        ("978-0-14-243724-7", ISBN),
        ("isbn=9780142437247 whale", all_of(ISBN, WHALE)),
        ("isbn=0-8044-2957-x", Clause("isbn", "=", "080442957X")),
        ("issn=00280836", Clause("issn", "=", "0028-0836")),
        ("lccn=n 78-890351", Clause("lccn", "=", "n 78-890351")),
        ("id=ocm:12-3*", Clause("id", "=", "ocm:12-3", truncated=True)),
        ("year=>1851", Clause("year", ">=", "1851")),
        ("year!=1851", Clause("year", "<>", "1851")),
        ("year=1850-1859", FIFTIES),
        ("year=185*", FIFTIES),
        ('dc.date within "1850 1859"', FIFTIES),
        ("modified>=2024-01-31", Clause("modified", ">=", "20240131")),
        ("modified<2024-01-31T12:30", Clause("modified", "<", "20240131123000")),
        ("title=environ*", Clause("title", "=", "environ", truncated=True)),
        ("*ology", Clause("any", "=", "ology", left_truncated=True)),
        (r"m\*a\*s\*h", Clause("any", "=", "m*a*s*h")),
        ("*", EVERYTHING),
        ("cql.allRecords=1", EVERYTHING),
    ],
)
def test_codes_dates_and_masks_are_read_as_people_write_them(text, tree):
    assert parse_query(text) == tree


@pytest.mark.parametrize(
    ("marked", "reason"),
    [
        ("whale and ^titel=sea", "did you mean title?"),
        ("^dc.creater any whale", "did you mean creator?"),
        ("^colour=red", "the fields are any, title"),
        ("title=^(sea or ship", "never closed"),
        ("sea^) ship", "never opened"),
        ('title=^"moby dick', "never closed"),
        ("title=^", "expected a search term"),
        ("title=^and year=1851", "expected a search term"),
        ("whale and^", "expected a search term"),
        ("to be or ^not to be", "put it in quotes"),
        ("year>=^soon", "not a year"),
        ("year=^1859-1850", "backwards"),
        ("modified>^2024-02-30", "not a date"),
        ("^wom*n", "start or end"),
        ('title=^""', "something to search for"),
        ("title ^=/stem whale", "modifiers"),
        ("sea ^prox/unit=mile ship", "prox/unit=word"),
        ("whale ^sortby title", "--sort"),
        ("caf^\udce9", "encoding"),
    ],
)
def test_a_syntax_error_points_at_its_place(marked, reason):
    with pytest.raises(QueryError) as caught:
        parse_query(marked.replace("^", ""))
    assert reason in caught.value.reason
    assert caught.value.position == marked.index("^")


@pytest.mark.parametrize("joiner", [" ", " or ", " and ", " not "])
def test_a_long_list_makes_a_shallow_tree(joiner):
    numbers = [str(number) for number in range(3000)]
    tree = parse_query(joiner.join(numbers))
    assert depth(tree) <= 13
    assert [clause.text for clause in operands(tree)] == numbers


@pytest.mark.parametrize(
    "text",
    ["", "a" * (limits.QUERY_LENGTH + 1), "(" * 5000 + "a" + ")" * 5000, "a" + " or b and c" * 2000],
    ids=["empty", "long", "brackets", "alternating"],
)
def test_a_query_past_a_limit_is_refused(text):
    with pytest.raises(QueryError, match=r"empty|limit|inside one another"):
        parse_query(text)


PIECES = [
    *"()\"'“”*\\=<>:/- ",
    "title",
    "year",
    "isbn",
    "modified",
    " and ",
    " not ",
    " prox/",
    " any ",
    " within ",
    "1",
]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=12).map("".join))
def test_any_text_gives_a_tree_or_a_query_error(text):
    try:
        assert list(operands(parse_query(text)))
    except QueryError as error:
        assert error.position is None or 0 <= error.position <= len(error.query)
