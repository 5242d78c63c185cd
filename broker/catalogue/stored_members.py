"""Members as a store gives them: with their holdings records, and told apart where they share an id.

Two things about a member depend on other records of its source. Live records that share an id are numbered, as ID#1
and ID#2, in the order of their keys; and holdings records are attached to it. Libraries number holdings records apart
from bibliographic ones, so an id that one of each has is not shared.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import NamedTuple, get_args

import sqlalchemy as sa

from zbroker.catalogue.holdings_links import is_holdings_record, mark_changed, update_links
from zbroker.catalogue.source_rules import received_records
from zbroker.matching.merging import Member
from zbroker.matching.merging.member import note_fullness
from zbroker.records.edited import EDITED
from zbroker.records.model import Kind
from zbroker.records.raw import RawRecord
from zbroker.storage import bulk
from zbroker.storage.bulk import among
from zbroker.storage.tables.clusters import members
from zbroker.storage.tables.entries import entries
from zbroker.storage.tables.holdings import holdings_links as links
from zbroker.storage.tables.records import contents, records

_other = records.alias("other")
_SAME_ID = (_other.c.local_id == records.c.local_id, _other.c.source_id == records.c.source_id)
_other_member = members.alias("other_member")
#: Neither deleted nor suppressed.
_IS_SHOWN = sa.exists().where(_other_member.c.record_id == _other.c.id).correlate_except(_other_member)
_NAMESAKE = (*_SAME_ID, _other.c.id != records.c.id, _IS_SHOWN)
#: Of a bibliographic record: any other has its kind as its format. An entry that awaits the rebuild has no format,
#: and counts fullness in another way.
_FULLNESS = sa.select(entries.c.fullness).where(
    entries.c.record_id == members.c.record_id, *(entries.c.format != kind for kind in get_args(Kind))
)
#: So few ids are a server's page, which is fetched at once for the sake of its other threads. More would take memory.
_PAGE = 100


class StoredMember(NamedTuple):
    """A member, with its record's key and its cluster's id."""

    key: int
    cluster_id: int
    member: Member


def read_members(
    connection: sa.Connection, by: sa.Column[int], ids: Iterable[int], source_names: Mapping[int, str]
) -> list[StoredMember]:
    """The live records that have one of `ids` in a column of `members`, in no particular order."""
    values = {"ids": list(ids)}
    if len(values["ids"]) <= _PAGE:
        rows = bulk.fetch_records(connection, _members(by), values)
    else:
        rows = connection.execute(_members(by), values).all()
    numbers = _numbers(connection, [row[0] for row in rows if row[1]])
    holdings = _holdings_records(connection, [row[0] for row in rows if row[2]], source_names)
    received = received_records(connection, [row[0] for row in rows if row[-3] == EDITED])
    found = []
    for key, _, _, cluster_id, source_id, local_id, fullness, syntax, encoding, data in rows:
        stored = RawRecord(data, syntax, encoding)
        member = Member(
            source_names[source_id],
            f"{local_id}#{numbers[key]}" if key in numbers else local_id,
            received.get(key, stored),
            holdings_records=holdings.get(key, ()),
            edited=stored if key in received else None,
        )
        if fullness is not None:
            note_fullness(member, fullness)
        found.append(StoredMember(key, cluster_id, member))
    return found


def in_order(member: Member) -> tuple[str, str, bytes]:
    """A key for sorting members that does not depend on when they arrived."""
    return member.source, member.id, member.raw.data


def follow_changes(connection: sa.Connection, keys: Collection[int]) -> None:
    """Update the members that depend on these records, after the records have arrived, changed or been deleted."""
    namesakes = sa.select(_other.c.id).where(among(records.c.id, keys), *_NAMESAKE)
    mark_changed(connection, update_links(connection, keys).union(bulk.fetch_ids(connection, namesakes)))


@cache
def _members(by: sa.Column[int]) -> bulk.Select:
    return sa.select(
        members.c.record_id,
        sa.exists().where(*_NAMESAKE),
        sa.exists().where(links.c.attached_to == members.c.record_id),
        members.c.cluster_id,
        records.c.source_id,
        records.c.local_id,
        _FULLNESS.scalar_subquery(),
        records.c.syntax,
        records.c.encoding,
        contents.c.data,
    ).where(
        bulk.among_given(by, "ids"), records.c.id == members.c.record_id, contents.c.record_id == members.c.record_id
    )


def _numbers(connection: sa.Connection, keys: list[int]) -> dict[int, int]:
    """The number of each of these records that shares its id, and of those that it shares it with."""
    if not keys:
        return {}
    ids = sa.select(records.c.source_id, records.c.local_id).where(among(records.c.id, keys)).distinct().subquery()
    query = sa.select(_other.c.id, _other.c.source_id, _other.c.local_id, is_holdings_record(_other.c.id)).where(
        _other.c.local_id == ids.c.local_id, _other.c.source_id == ids.c.source_id, _IS_SHOWN
    )
    sharing = defaultdict(list)
    for key, *shared in connection.execute(query.order_by(_other.c.id)):
        sharing[tuple(shared)].append(key)
    return {key: number for group in sharing.values() if len(group) > 1 for number, key in enumerate(group, 1)}


def _holdings_records(
    connection: sa.Connection, keys: list[int], source_names: Mapping[int, str]
) -> dict[int, tuple[Member, ...]]:
    if not keys:
        return {}
    query = sa.select(links.c.record_id, links.c.attached_to).where(among(links.c.attached_to, keys))
    attached_to = dict(connection.execute(query).all())
    found = defaultdict(list)
    for each in read_members(connection, members.c.record_id, attached_to, source_names):
        found[attached_to[each.key]].append(each.member)
    return {key: tuple(sorted(group, key=in_order)) for key, group in found.items()}
