import dataclasses

import pytest

from support.dissect import through_yaz, yaz_text
from zbroker.protocol import apdu, oids
from zbroker.protocol.asn1 import External
from zbroker.protocol.charsets import Negotiated, answer, negotiated, propose
from zbroker.protocol.common import OtherInfo
from zbroker.protocol.messages import InitRequest, InitResponse, Options, Versions

ACCEPT = InitResponse(accepted=True)


def selecting(record):
    unit = OtherInfo(information=External(oids.CHARSET_NEGOTIATION_3, bytes.fromhex(record)))
    return InitResponse(accepted=True, options=Options.NEGOTIATION, other_info=(unit,))


@pytest.mark.parametrize(
    ("proposed", "offered", "outcome"),
    [
        ("UTF8", ["utf-8"], Negotiated("utf-8", records=True)),
        ("utf-16-be", ["utf-8", "utf-16-be"], Negotiated("utf-16-be", records=True)),
        ("MARC-8", ["marc-8"], Negotiated("marc-8", records=True)),
        ("windows-1250", ["utf-8"], Negotiated(None)),
    ],
)
def test_both_sides_reach_one_outcome_through_yaz(proposed, offered, outcome):
    request = apdu.decode(through_yaz(propose(InitRequest(), proposed)))
    assert negotiated(apdu.decode(through_yaz(answer(request, ACCEPT, encodings=offered)))) == outcome


def test_yaz_sees_a_proposal_of_utf_8():
    text = yaz_text(propose(InitRequest(), "utf-8", languages=["eng"]))
    assert all(line in text for line in ("1 0 10646 1 0 8", "'eng'", "recordsInSelectedCharSets TRUE"))


def test_version_2_proposes_only_a_language():
    request = propose(InitRequest(versions=Versions.up_to(2)), "utf-8", languages=["eng"])
    assert "10646" not in yaz_text(request)


def test_a_target_that_was_not_asked_does_not_negotiate():
    assert answer(InitRequest(), ACCEPT) == ACCEPT


def test_a_target_can_keep_its_records_out_of_it():
    assert negotiated(answer(propose(InitRequest(), "utf-8"), ACCEPT, records=False)) == Negotiated("utf-8", False)


def test_an_answer_with_collections_and_no_records_flag_is_understood():
    response = selecting("a219 a112 a210 810628d316010003 820628d316010008 8203656e67")
    assert negotiated(response) == Negotiated("utf-8", records=False, language="eng")
    assert negotiated(dataclasses.replace(response, options=Options.SEARCH)) is None


def test_an_echo_iso_2022_or_a_damaged_record_settles_nothing():
    echo = propose(InitRequest(), "utf-8")
    assert negotiated(InitResponse(accepted=True, options=echo.options, other_info=echo.other_info)) is None
    assert negotiated(selecting("a206 a104 a102 a200")) == Negotiated(None)
    assert negotiated(selecting("a205")) is None
