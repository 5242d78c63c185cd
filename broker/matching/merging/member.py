"""A record in a cluster."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from zbroker.records.description import Description, describe_reading
from zbroker.records.description_fields import lazy
from zbroker.records.holdings.copies import Copy, copies_in
from zbroker.records.holdings.embedding import combined, with_copies, with_links
from zbroker.records.holdings.holding import Holding, holding_of
from zbroker.records.raw import RawRecord
from zbroker.records.reading import Reading, as_marc21, plainly_lacks, read
from zbroker.records.writers import to_pymarc

if TYPE_CHECKING:
    import pymarc

_NOTED_FULLNESS = "_fullness"


@dataclass(frozen=True)
class Member:
    """A record in a cluster, with the copies that its library holds."""

    #: The name of the library or other source that the record came from.
    source: str
    #: Its 001 or the id that its source's rules give, or else a hash. In a store, records of one source that share an
    #: id are "ID#1", "ID#2".
    id: str
    #: The bytes as they were received. They alone have the source's private fields.
    raw: RawRecord
    #: The source's holdings records that name this record in their 004.
    holdings_records: tuple[Member, ...] = field(default=(), kw_only=True)
    #: The record as its source's rules leave it, if they change it, in a form of zbroker's own. Use `reading`.
    edited: RawRecord | None = field(default=None, kw_only=True, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return own_fields(self)

    @lazy
    def description(self) -> Description:
        """What the record says of the publication: its title, author, year and so on."""
        return describe_reading(self.reading)

    # Whatever is given out of a member, other than its original bytes, is made from this.
    @lazy
    def reading(self) -> Reading:
        """The record's public fields, in its own flavour of MARC."""
        return read(self.edited or self.raw)

    @lazy
    def holdings(self) -> tuple[Holding, ...]:
        """The library's copies: from the record's 852s and 866s or its OPAC holdings, and from its holdings records."""
        return tuple(map(holding_of, copies_of(self)))

    @property
    def marc(self) -> pymarc.Record:
        """The record in MARC 21, with its holdings among its fields. Each call gives a new one, to change at will."""
        return to_pymarc(with_all_holdings(self, as_marc21(self.reading)))

    def as_json(self) -> dict[str, Any]:
        """The source, the id and any holdings. Those of an OPAC record are given as it sent them."""
        if sent := self.reading.holdings:
            listed = [holding.as_json() for record in self.holdings_records for holding in record.holdings]
            holdings = [*map(asdict, sent), *listed]
        else:
            holdings = [holding.as_json() for holding in self.holdings]
        return {"source": self.source, "id": self.id} | ({"holdings": holdings} if holdings else {})


def fullness_of(member: Member) -> tuple[bool, int]:
    """Whether a member is bibliographic, and how many describing fields it has."""
    if (noted := vars(member).get(_NOTED_FULLNESS)) is not None:
        return True, noted
    return member.description.kind == "bibliographic", member.description.fullness


def note_fullness(member: Member, fullness: int) -> None:
    """Say how full a bibliographic member is, so that a cluster's base can be chosen without reading every record."""
    vars(member)[_NOTED_FULLNESS] = fullness


def may_have(member: Member, tag: str) -> bool:
    """Whether a member's description may have a field. Most records that lack it need not be read to tell."""
    return member.edited is not None or not plainly_lacks(member.raw.data, tag)


def copies_of(member: Member) -> list[Copy]:
    """A member's copies, as MARC 21 fields."""
    reading = member.reading
    if reading.holdings:
        from zbroker.records.holdings import opac

        # The 852s of an OPAC record's bibliographic part tell of the same copies, in less detail.
        own = [copy for holdings in reading.holdings for copy in opac.copies_of(holdings)]
    else:
        own = [] if reading.kind in ("authority", "other") else copies_in(reading)
    if not member.holdings_records:
        return own
    return combined(own, [copy for record in member.holdings_records for copy in copies_of(record)])


def with_all_holdings(member: Member, reading: Reading) -> Reading:
    """A reading of the member, with the holdings that it has outside its fields put among them."""
    if reading.kind != "bibliographic" or not (member.holdings_records or member.reading.holdings):
        return reading
    linked = with_links(reading, [record.reading for record in member.holdings_records])
    return with_copies(linked, copies_of(member))


def own_fields(instance: Any) -> dict[str, Any]:
    """A dataclass's state for pickling, without the values that it has cached: they can be worked out again."""
    return {each.name: getattr(instance, each.name) for each in fields(instance)}
