import pytest
from hypothesis import given
from hypothesis import strategies as st

from zbroker.records.identifiers import (
    isbn10,
    isbn_is_valid,
    issn_is_valid,
    normal_isbn,
    normal_issn,
    normal_lccn,
    normal_oclc,
)


@pytest.mark.parametrize(
    "text",
    [
        "0306406152",
        "0-306-40615-2 (pbk.)",
        "ISBN-13: 978 0 306 40615 7",
        "978–0–306–40615–7",
        "306406152",
        "0306406152 12.50",
    ],
)
def test_an_isbn_is_read_as_people_write_it(text):
    assert normal_isbn(text) == "9780306406157"
    assert isbn_is_valid(text)


def test_isbn_forms_convert_both_ways():
    assert normal_isbn("080442957x") == "9780804429573"
    assert isbn10("9780804429573") == "080442957X"
    assert isbn10("9791090636071") is None


def test_a_wrong_check_digit_is_not_put_right():
    assert normal_isbn("0306406153") == "0306406153"
    assert not isbn_is_valid("0306406153")


@pytest.mark.parametrize("text", ["", "(pbk.)", "9.78E+12", "03064061521", "123456780"])
def test_other_text_is_no_isbn(text):
    assert normal_isbn(text) is None


def test_issns_are_hyphenated_and_checked():
    assert normal_issn("ISSN 2434561x (print)") == "2434-561X"
    assert issn_is_valid("0028-0836")
    assert not issn_is_valid("0028-0837")


@pytest.mark.parametrize(
    ("text", "normal"),
    [
        ("n 78-890351", "n78890351"),
        ("85-2 ", "85000002"),
        ("2001-000002", "2001000002"),
        ("   79139101 /AC/r932", "79139101"),
        ("none", None),
    ],
)
def test_lccns_are_normalised(text, normal):
    assert normal_lccn(text) == normal


@pytest.mark.parametrize(
    ("text", "normal"),
    [
        ("(OCoLC)00012", "12"),
        ("(OCoLC)ocm00012", "12"),
        ("on1234567890", "1234567890"),
        ("12", None),
        ("(OCoLC)fst012", None),
    ],
)
def test_only_numbers_marked_as_oclc_numbers_are(text, normal):
    assert normal_oclc(text) == normal


@given(st.text("0123456789xX -/n²٣", max_size=20))
def test_normalising_twice_changes_nothing(text):
    for normal in (normal_isbn, normal_issn, normal_lccn):
        assert (once := normal(text)) is None or normal(once) == once
