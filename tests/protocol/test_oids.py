import pytest

from zbroker.errors import UsageError
from zbroker.protocol import oids


@pytest.mark.parametrize("name", ["marc21", "USMARC", " usmarc ", "1.2.840.10003.5.10"])
def test_a_syntax_is_found_by_name_or_number(name):
    assert oids.name_of(oids.syntax_oid(name)) == "marc21"


def test_an_unregistered_identifier_is_its_own_name():
    assert oids.name_of(oids.syntax_oid("1.2.3")) == "1.2.3"


def test_an_unknown_syntax_lists_the_known_ones():
    with pytest.raises(UsageError, match="one of unimarc, "):
        oids.syntax_oid("mark21")
