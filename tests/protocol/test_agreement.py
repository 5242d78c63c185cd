import pytest

from support.apdus import EVERY_OPTION
from zbroker.protocol.agreement import Agreement, agreement_of, answer_init
from zbroker.protocol.messages import InitRequest, InitResponse, Options, Versions

OFFER = Agreement(3, EVERY_OPTION, 5000, 9000)


def agreed(proposed=EVERY_OPTION, **answer):
    return agreement_of(InitRequest(options=proposed), InitResponse(accepted=True, **answer))


@pytest.mark.parametrize(("bits", "version"), [(0b1, 2), (0b11, 2), (0b111, 3), (0b100, 3), (0b11111, 3), (0, 2)])
def test_the_highest_common_version_holds(bits, version):
    assert agreed(versions=Versions(bits)).version == version


def test_a_target_can_impose_segmentation_and_controls_but_no_service():
    agreement = agreed(Options.SEARCH, options=EVERY_OPTION | 1 << 30)
    imposed = Options.LEVEL_2_SEGMENTATION | Options.RESOURCE_CONTROL | Options.ACCESS_CONTROL
    assert (agreement.options, agreement.segmentation, agreement.concurrent) == (Options.SEARCH | imposed, 2, False)


def test_version_2_has_no_segmentation_or_concurrency():
    agreement = agreed(options=EVERY_OPTION, versions=Versions.up_to(2))
    assert (agreement.segmentation, agreement.concurrent) == (0, False)
    assert Options.RESOURCE_CONTROL in agreement.options


def test_the_targets_sizes_hold_unless_they_are_zero():
    assert agreed(preferred_message_size=32_768, exceptional_record_size=105_000)[2:] == (32_768, 105_000)
    assert agreed(preferred_message_size=0, exceptional_record_size=0)[2:] == agreed()[2:]


def test_a_target_answers_with_what_both_sides_have():
    request = InitRequest(
        reference_id=b"1", options=EVERY_OPTION, preferred_message_size=0, exceptional_record_size=800
    )
    response = answer_init(request, OFFER._replace(options=EVERY_OPTION & ~Options.SORT))
    assert response.options == EVERY_OPTION & ~(Options.SORT | Options.LEVEL_1_SEGMENTATION)
    assert (response.reference_id, response.preferred_message_size, response.exceptional_record_size) == (
        b"1",
        800,
        800,
    )


def test_a_target_rejects_only_when_no_version_is_common():
    assert answer_init(InitRequest(), OFFER._replace(version=2)).versions == Versions.up_to(2)
    assert answer_init(InitRequest(versions=Versions.V1), OFFER).accepted
    assert not answer_init(InitRequest(versions=Versions(1 << 5)), OFFER).accepted
