import pytest

from support.apdus import NO_SUCH_INDEX, PRIVATE
from support.dissect import through_yaz, yaz_text
from zbroker.errors import ProtocolError, UsageError
from zbroker.protocol import access as a
from zbroker.protocol import apdu, oids
from zbroker.protocol.asn1 import External, Null
from zbroker.protocol.trace import render

PASSWORD = a.EnumeratedPrompt(type=a.PromptType.PASSWORD, suggested_text="Password")
SEALED = a.Encryption(type=b"des", credential=b"harpoon", data=b"harpoon")
PROMPTS = (
    a.Prompt(
        id=PASSWORD,
        default_response="harpoon",
        info="as issued",
        pattern="[a-z]+",
        response_required=True,
        allowed_values=("a", "b"),
        should_save=True,
        data_type=a.PromptDataType.ALPHANUMERIC,
        diagnostic=PRIVATE,
    ),
    a.Prompt(id="Ship?", info=SEALED),
)
ANSWERS = tuple(a.PromptAnswer(id=PASSWORD, answer=x) for x in ("harpoon", True, Null.NULL, NO_SUCH_INDEX, SEALED))
FORMS = [
    (a.PromptChallenge(prompts=PROMPTS), "regExpr '[a-z]+'"),
    (a.PromptResponse(answers=ANSWERS), "string 'harpoon'"),
    (a.DesChallenge(user_id=b"ishmael", salt=b"harpoon", random_number=b"harpoon"), "challenge {"),
    (a.DesResponse(random_number=b"harpoon"), "response {"),
    (a.KerberosChallenge(service="z3950", instance="main", realm="SEA"), "realm 'SEA'"),
    (a.KerberosResponse(user_id="ishmael", ticket=b"harpoon"), "userid 'ishmael'"),
    (b"harpoon", "simpleForm"),
    (External(PRIVATE.oid, b"harpoon"), "externallyDefined"),
]


@pytest.mark.parametrize(("value", "line"), FORMS)
def test_each_format_is_read_by_yaz_and_comes_back_the_same(value, line):
    message = a.AccessControlResponse(response=a.write_format(value))
    assert line in yaz_text(message)
    assert a.read_format(apdu.decode(through_yaz(message)).response) == value


@pytest.mark.parametrize("value", [value for value, _ in FORMS])
def test_no_secret_is_shown(value):
    written = a.write_format(value)
    shown = [a.AccessControlResponse(response=written), a.AccessControlRequest(challenge=written)]
    for item in shown if isinstance(value, bytes) else [*shown, value]:
        assert "harpoon" not in repr(item) + render(item)


def test_a_challenge_is_read_from_the_octet_aligned_arm_too():
    challenge = a.PromptChallenge(prompts=PROMPTS)
    assert a.read_format(a.write_format(challenge)._replace(structured=False)) == challenge


def test_a_damaged_challenge_is_the_peers_fault_and_a_wrong_answer_ours():
    with pytest.raises(ProtocolError):
        a.read_format(External(oids.PROMPT_1, b"\xa7\x00"))
    with pytest.raises(UsageError, match="a str is neither"):
        a.write_format("harpoon")
