"""The end of a full delivery: deleting what it lacks, whichever route brought those records.

Every record is marked with the last arrival that held it, and arrivals are numbered in order. So what a delivery lacks
is the source's records whose mark is older than the delivery. Changes that came after it began are safe.
"""

from __future__ import annotations

from typing import NamedTuple

import sqlalchemy as sa

from zbroker.catalogue.ingest.batches import Ingest
from zbroker.catalogue.sources import Arrival
from zbroker.records.identity import HASH_PREFIX
from zbroker.records.raw import RawRecord
from zbroker.records.reading import read
from zbroker.storage import bulk
from zbroker.storage.tables.records import contents, records

#: A source that seems to have lost more than this share of its records is more likely broken than weeded.
MOST_DELETED = 0.2
_READ_AT_ONCE = 200


class Deletions(NamedTuple):
    """What the end of a full delivery, or of a harvest's pass, did about the records that it lacked."""

    deleted: int = 0
    #: Why records that seem to have gone were not deleted.
    held_back: str | None = None


class FullDelivery(NamedTuple):
    """A full delivery whose parts have all been tried."""

    arrival: Arrival
    #: The source's live records when the delivery began.
    held: int
    #: Whether every part was read to its end. If not, nothing is deleted, whatever the user allows.
    whole: bool
    #: Any other reason to think that it lacks records which the source still has.
    doubt: str | None = None


def count_live(connection: sa.Connection, source_id: int) -> int:
    """The number of a source's records that are not deleted."""
    return connection.execute(sa.select(sa.func.count()).where(_live(source_id))).scalar_one()


def judge_absent(ingest: Ingest, delivery: FullDelivery, *, allowed: bool) -> None:
    """Do without the write lock the judging that `delete_absent` is likely to need."""
    with ingest.store.read() as connection:
        absent = _absent(connection, delivery.arrival)
    if delivery.whole and (allowed or len(absent) <= MOST_DELETED * delivery.held):
        ingest.judge_deletion(absent)


def delete_absent(connection: sa.Connection, ingest: Ingest, delivery: FullDelivery, *, allowed: bool) -> Deletions:
    """Delete the source's records that the delivery lacks. `allowed` is the user's permission to overrule doubts."""
    absent = _absent(connection, delivery.arrival)
    if not absent:
        return Deletions()
    if not delivery.whole:
        return Deletions(held_back="nothing was deleted, because the delivery could not be read to its end")
    if not allowed and (doubt := delivery.doubt or _doubt_about(connection, delivery, len(absent))):
        return Deletions(
            held_back=f"the delivery lacks {len(absent)} of {delivery.held} records, but {doubt}, so none was deleted; "
            "if they are really gone, run again with --allow-deletions"
        )
    return Deletions(ingest.delete(connection, absent))


def _absent(connection: sa.Connection, arrival: Arrival) -> list[int]:
    older = sa.select(records.c.id).where(_live(arrival.source_id), records.c.last_arrival_id < arrival.id)
    return sorted(bulk.fetch_ids(connection, older))


def _doubt_about(connection: sa.Connection, delivery: FullDelivery, absent: int) -> str | None:
    if absent > MOST_DELETED * delivery.held:
        return f"that is over {MOST_DELETED:.0%}"
    if _has_unreadable_record(connection, delivery.arrival):
        return "it has a record whose id cannot be read"
    return None


def _has_unreadable_record(connection: sa.Connection, arrival: Arrival) -> bool:
    """Whether the delivery brought a record too damaged to have an id, which may be one of those that seem gone."""
    nameless = sa.select(records.c.id).where(
        _live(arrival.source_id), records.c.last_arrival_id >= arrival.id, records.c.local_id.startswith(HASH_PREFIX)
    )
    columns = sa.select(contents.c.data, records.c.syntax, records.c.encoding).join_from(records, contents)
    for keys in bulk.batches(bulk.fetch_ids(connection, nameless), _READ_AT_ONCE):
        rows = connection.execute(columns.where(bulk.among(records.c.id, keys))).all()
        if any(read(RawRecord(*row), frozenset()).kind == "unreadable" for row in rows):
            return True
    return False


def _live(source_id: int) -> sa.ColumnElement[bool]:
    return (records.c.source_id == source_id) & records.c.deleted_at.is_(None)
