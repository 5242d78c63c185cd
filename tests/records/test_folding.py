import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zbroker.records.folding import fold


@pytest.mark.parametrize(
    ("text", "folded"),
    [
        ("L'Œuvre de Dvořák", "l oeuvre de dvorak"),
        ("Children’s Mo[z]art, 2nd ed.", "childrens mozart 2nd ed"),
        ("Straße, Łódź & İzmir", "strasse lodz izmir"),
        ("al-Maʻārif / Ma'arif", "al maarif maarif"),
        ("Sot︠s︡ialʹnai︠a︡", "sotsialnaia"),
        ("ΟΔΌΣ οδός", "οδοσ οδοσ"),
        ("الْكِتَاب ١٩٥٠", "الكتاب 1950"),
        ("中国文学 2", "中 国 文 学 2"),
        ("हिन्दी", "हिन्दी"),
        ("\x98Les \x9cvers", "les vers"),
        ("E♭ major", "e flat major"),
    ],
)
def test_folding_keeps_only_the_words(text, folded):
    assert fold(text) == folded


@given(st.text())
def test_folding_is_blind_to_the_normalisation_form(text):
    assert fold(unicodedata.normalize("NFD", text)) == fold(text)


def test_a_lone_surrogate_from_a_command_line_is_a_space():
    assert fold("caf\udce9 noir") == "caf noir"
