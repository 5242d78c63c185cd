"""What an Init settles (section 3.2.1.1)."""

from __future__ import annotations

from typing import NamedTuple

from zbroker.protocol.messages import InitRequest, InitResponse, Options, Versions

_SEGMENTATION = Options.LEVEL_1_SEGMENTATION | Options.LEVEL_2_SEGMENTATION
#: What a target may switch on unasked.
_IMPOSABLE = _SEGMENTATION | Options.RESOURCE_CONTROL | Options.ACCESS_CONTROL
_VERSION_3_ONLY = _SEGMENTATION | Options.CONCURRENT_OPERATIONS
_KNOWN = Options(sum(Options))


class Agreement(NamedTuple):
    """The terms of an association."""

    version: int
    options: Options
    preferred_message_size: int
    exceptional_record_size: int

    @property
    def concurrent(self) -> bool:
        return Options.CONCURRENT_OPERATIONS in self.options

    @property
    def segmentation(self) -> int:
        """0, 1 or 2."""
        return 2 if Options.LEVEL_2_SEGMENTATION in self.options else int(Options.LEVEL_1_SEGMENTATION in self.options)


def agreement_of(request: InitRequest, response: InitResponse) -> Agreement:
    """The response decides, within what the origin allowed it to. Unknown versions and options are ignored."""
    version = 3 if Versions.V3 in request.versions & response.versions else 2
    options = _usable(response.options & (request.options | _IMPOSABLE), version)
    preferred = _stated(response.preferred_message_size, request.preferred_message_size)
    exceptional = _stated(response.exceptional_record_size, request.exceptional_record_size)
    return Agreement(version, options, preferred, max(preferred, exceptional))


def answer_init(request: InitRequest, offer: Agreement) -> InitResponse:
    """A target's answer, given the most that it offers. It rejects only if no version is common."""
    versions = request.versions & Versions.up_to(offer.version)
    exceptional = _smaller(request.exceptional_record_size, offer.exceptional_record_size)
    return InitResponse(
        reference_id=request.reference_id,
        versions=Versions.up_to(max(2, versions.bit_length()) if versions else offer.version),
        options=_usable(request.options & offer.options, versions.bit_length()),
        preferred_message_size=min(exceptional, _smaller(request.preferred_message_size, offer.preferred_message_size)),
        exceptional_record_size=exceptional,
        accepted=bool(versions),
    )


def _usable(options: Options, version: int) -> Options:
    options &= _KNOWN
    if version < 3:
        options &= ~_VERSION_3_ONLY
    if Options.LEVEL_2_SEGMENTATION in options:
        options &= ~Options.LEVEL_1_SEGMENTATION
    return options


def _stated(size: int, otherwise: int) -> int:
    """By an implementors' agreement, a size of zero states no limit."""
    return size if size > 0 else otherwise


def _smaller(proposed: int, offered: int) -> int:
    return min(_stated(proposed, offered), offered)
