"""Targets that quote the password or the card number that they were sent."""

from contextlib import suppress

import pytest

from support.scripted import diagnostic, presented, record, refused, scripted
from zbroker import errors
from zbroker.protocol import access, oids
from zbroker.protocol.extended import ExtendedServicesResponse, OperationStatus
from zbroker.protocol.formats import diag1, tasks
from zbroker.protocol.messages import Close, Options, SearchResponse
from zbroker.protocol.records import ResponseRecord, Surrogate, as_external
from zbroker.z3950.extended import Billing, CreditCard, TaskPackage

CARD = CreditCard(name_on_card="H Melville", expiration_date="1891-09", number="4111 1111 1111 1234")


def failed(*diagnostics):
    return ExtendedServicesResponse(status=OperationStatus.FAILURE, diagnostics=diagnostics)


def in_a_package(text):
    package = as_external(oids.TASK_PACKAGE, tasks.encode(TaskPackage(diagnostics=(diagnostic(224, text),))))
    return ExtendedServicesResponse(status=OperationStatus.DONE, task_package=package)


@pytest.mark.parametrize("number", [CARD.number, "4111111111111234", "4111-1111-1111-1234"])
@pytest.mark.parametrize(
    "quoting",
    [
        lambda text: failed(diagnostic(224, text)),
        lambda text: failed(diag1.write([diag1.Entry(diagnostic=diagnostic(224), message=text)])),
        in_a_package,
        lambda text: Close(diagnostic_information=text),
    ],
)
async def test_a_quoted_card_number_reaches_no_result_error_or_trace(caplog, quoting, number):
    async def script(peer):
        await peer.accept(Options.EXTENDED_SERVICES)
        await peer.find(1)
        await peer.receive()
        await peer.send(quoting(f"card {number} is declined"))

    caplog.set_level(1, "zbroker")
    async with scripted(script) as session:
        try:
            outcome = await session.extended.order(await session.search("x"), 1, billing=Billing(payment=CARD))
        except errors.TargetError as error:
            outcome = error
    assert "* is declined" in str(outcome)
    assert number not in f"{outcome} {outcome!r} {caplog.text}"


@pytest.mark.parametrize(
    "answer", [refused(100, "not ann/sesame"), presented(ResponseRecord(Surrogate(diagnostic(15, "not ann/sesame"))))]
)
async def test_a_quoted_password_is_masked_in_diagnostics_and_left_in_records(caplog, answer):
    async def script(peer):
        await peer.accept()
        await peer.find(2)
        await peer.present(presented(record("open sesame")))
        await peer.present(answer)

    caplog.set_level(1, "zbroker")
    async with scripted(script, user="ann", password="sesame") as session:
        hits = await session.search("x")
        assert (await hits.fetch(1, 1)).entries[0].record.data == b"open sesame"
        with suppress(errors.DiagnosticError):
            await hits.fetch(2, 1)
    assert "not ann/***" in caplog.text and "sesame" not in caplog.text


async def test_a_short_password_from_a_callback_is_masked_only_as_a_word():
    prompt = access.Prompt(id="Password:")

    async def script(peer):
        await peer.accept(Options.ACCESS_CONTROL)
        await peer.receive()
        await peer.send(
            access.AccessControlRequest(challenge=access.write_format(access.PromptChallenge(prompts=(prompt,))))
        )
        await peer.receive()
        await peer.send(SearchResponse(result_count=0, succeeded=False, diagnostics=(diagnostic(101, "on is wrong"),)))

    def authenticate(challenge):
        return access.PromptResponse(answers=(access.PromptAnswer(id=prompt.id, answer="on"),))

    async with scripted(script, opening={"authenticate": authenticate}) as session:
        with pytest.raises(errors.DiagnosticError, match=r"\(\*\*\* is wrong\)"):
            await session.search("x")
