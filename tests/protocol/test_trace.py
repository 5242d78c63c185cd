import pytest

from support import apdus
from zbroker.errors import UsageError
from zbroker.protocol import apdu, extended, oids
from zbroker.protocol import messages as m
from zbroker.protocol.asn1 import Ber, External
from zbroker.protocol.common import OtherInfo
from zbroker.protocol.records import Fragment, Part, ResponseRecord, Surrogate
from zbroker.protocol.trace import render

SEALED = External(oids.ITEM_ORDER, b"harpoon")


def test_a_search_reads_as_pqf():
    assert "databases=['books'], query='@attr 1=4 whale'" in render(apdus.search())


def test_records_are_measured_and_diagnostics_put_in_words():
    text = render(apdus.presented(ResponseRecord(apdus.BOOK, "books"), *[Surrogate(apdus.NO_SUCH_INDEX)] * 30))
    assert "status=success, records=['books': External(xml, 24 bytes), Surrogate('Bib-1 diagnostic 114: " in text
    assert text.endswith("and 21 more])")


def test_options_are_named():
    assert "options=search|present," in render(m.InitRequest())


def test_every_message_is_one_printable_line():
    hostile = m.Close(diagnostic_information="\x1b[2J\n" + "x" * 9000)
    for message in (*apdus.SAMPLES, hostile):
        assert render(message).startswith(type(message).__name__ + "(") and render(message).isprintable()
    assert len(render(hostile)) < 600


@pytest.mark.parametrize(
    "message",
    [
        m.InitRequest(authentication="ishmael/harpoon"),
        m.InitRequest(authentication=m.IdPass(user="ishmael", password="harpoon")),
        m.IdPass(password="harpoon"),
        m.InitRequest(authentication=Ber(b"\x04\x07harpoon")),
        m.InitRequest(user_information=SEALED),
        *(m.InitRequest(other_info=(OtherInfo(information=unit),)) for unit in ("harpoon", b"harpoon", SEALED)),
        extended.ExtendedServicesRequest(package_type=oids.ITEM_ORDER, parameters=SEALED),
        apdus.segment(SEALED, Fragment(Part.FINAL, b"harpoon")),
    ],
)
def test_neither_the_trace_nor_repr_shows_a_secret(message):
    assert "harpoon" not in render(message) + repr(message)


def test_an_error_in_encoding_does_not_quote_the_password():
    with pytest.raises(UsageError) as caught:
        apdu.encode(m.InitRequest(authentication=m.IdPass(password="harpoon\udcff")))
    assert "harpoon" not in str(caught.value)
    assert caught.value.__cause__ is None and caught.value.__suppress_context__
