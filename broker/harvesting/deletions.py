"""Deciding which of the records that a full pass did not see are really gone.

Not seeing a record is proof enough only if the pass had everything else. Otherwise the record may be one that was
withheld or passed over, and it takes more: the target's denial when asked for it by its id, a second pass that misses
it, or the user's permission. Whatever is kept back, the report says how many and what would delete them.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from zbroker.catalogue.ingest.batches import Ingest
from zbroker.catalogue.ingest.full_delivery import MOST_DELETED, Deletions
from zbroker.storage.sightings import DENIED, MISSED, MISSED_AND_DENIED, PassSightings

_PERMISSION = "run again with --allow-deletions"


class Evidence(NamedTuple):
    """How far a finished pass can be believed about the records that it did not see."""

    #: Whether the target withheld records, and whether the pass fell short in any other way.
    skipped: bool
    fell_short: bool
    #: Whether a record could have moved out of the pass's way without a sign.
    may_have_missed: bool
    #: Whether the user has allowed deletions.
    allowed: bool

    @property
    def whole(self) -> bool:
        return not (self.skipped or self.fell_short)

    def reason_to_keep(self, mark: int) -> str | None:
        """Why an unseen record with this mark on its sighting must stay for now, if it must."""
        if mark == MISSED_AND_DENIED or (mark == DENIED and (self.whole or self.allowed)):
            return None
        if mark == DENIED:
            return f"this pass is incomplete; the next full harvest will delete what is still gone, or {_PERMISSION}"
        if self.fell_short:
            return "this pass is incomplete, and the target has not confirmed the loss"
        if self.allowed:
            return None
        if self.skipped:
            return f"what is gone cannot be told from what was withheld; to delete it all, {_PERMISSION}"
        if self.may_have_missed and mark != MISSED:
            return "the catalogue changed during the pass; the next full harvest will delete what it misses too"
        return None


def is_collapse(unseen: int, held: int) -> bool:
    """Whether so many of a harvest's records are missing that deleting any needs the user's permission."""
    return unseen > MOST_DELETED * held


def delete_unseen(sightings: PassSightings, ingest: Ingest, evidence: Evidence, held: int) -> Deletions:
    """Delete the records that are proved to be gone, of the `held` that the harvest had."""
    unseen = sightings.unseen()
    if is_collapse(len(unseen), held) and not evidence.allowed:
        fate = "are gone from the target" if evidence.whole else "were not seen"
        return Deletions(
            held_back=f"{len(unseen)} of {held} records {fate}, which is over {MOST_DELETED:.0%}, "
            f"so none was deleted; if that is right, {_PERMISSION}"
        )
    reasons = {record.record_id: evidence.reason_to_keep(record.sweep) for record in unseen}
    gone = sorted(key for key, reason in reasons.items() if not reason)
    kept = {key: reason for key, reason in reasons.items() if reason}
    if evidence.whole and not kept:
        sightings.forget_stale()
    else:
        sightings.forget(gone)
        sightings.note_missed(kept.keys())
    held_back = "; ".join(_not_deleted(count, reason) for reason, count in Counter(kept.values()).items())
    return Deletions(ingest.delete(sightings.connection, gone), held_back or None)


def _not_deleted(count: int, reason: str) -> str:
    records = "1 record that seems to be gone was" if count == 1 else f"{count} records that seem to be gone were"
    return f"{records} not deleted, because {reason}"
