"""The end of an OAI-PMH pass: silent deletions, and where the next pass starts."""

from __future__ import annotations

from dataclasses import dataclass

from zbroker.catalogue.ingest.batches import Ingest
from zbroker.catalogue.ingest.full_delivery import MOST_DELETED, Deletions
from zbroker.catalogue.ingest.oai_items import rows_without_identifier
from zbroker.harvesting.deletions import is_collapse
from zbroker.harvesting.oai.checkpoint import OaiPass
from zbroker.origin.oai.dates import DAY, as_datetime
from zbroker.storage.harvests import HarvestRows
from zbroker.storage.oai import PassItems, RepositoryState, read_state, write_state

_IDENTIFIERS_AT_ONCE = 5000
#: Stored records that are looked at, and the fewest that must agree, to tell that identifiers end in records' ids.
_EXAMPLES, _FEWEST_EXAMPLES = 50, 3
_PERMISSION = "run again with --allow-deletions"


@dataclass(frozen=True)
class Closing:
    """Settles a pass that has nothing left to fetch, within one transaction."""

    items: PassItems
    current: OaiPass
    ingest: Ingest
    #: Whether the user has allowed deletions past the guard.
    allowed: bool
    #: Whether only some sets are harvested, so that the source may rightly have records which no list has.
    by_sets: bool

    def close(self) -> Deletions:
        current = self.current
        self._rows.save_checkpoint(None, current.last_sweep)
        reported = self.deleted_from_other_routes()
        self.items.forget(reported)
        deleted = self.ingest.delete(self.items.connection, reported.values())
        listed_all = not current.since or current.lists_identifiers
        silent = self._delete_unmet() if listed_all else Deletions()
        self.items.forget_finished(keep_unknown_deletions=not current.whole)
        if not current.shortfalls:
            self._save_start_of_next(listed_all=listed_all and not silent.held_back)
        return silent._replace(deleted=silent.deleted + deleted)

    def seemingly_gone(self) -> list[int]:
        """The live records that the pass has not met, if it listed everything."""
        return [*self.items.unmet_records(), *self._unseen_from_other_routes()]

    def count_imports_kept(self) -> int:
        """How many imported records the repository lacks. They may be there on purpose, so they need permission."""
        if self.allowed or not (imports := self._unlisted_imports()):
            return 0
        return len(set(imports) - set(self.deleted_from_other_routes().values()))

    @property
    def _rows(self) -> HarvestRows:
        return self.current.harvest_ids.rows(self.items.connection, self.current.since)

    def _unseen_from_other_routes(self) -> list[int]:
        """Records that this harvest brought before the source moved to OAI-PMH, and that a full pass did not."""
        unseen = [] if self.current.since else self.current.sightings(self._rows).unseen()
        harvested = self.items.without_identifier([record.record_id for record in unseen])
        return harvested + (self._unlisted_imports() if self.allowed else [])

    def _unlisted_imports(self) -> list[int]:
        """Imported records that a full pass through the whole repository did not bring."""
        if self.current.since or self.current.shortfalls or self.by_sets:
            return []
        return self.items.never_harvested()

    def _delete_unmet(self) -> Deletions:
        items = self.items
        from_other_routes = self._unseen_from_other_routes()
        gone = [*items.unmet_records(), *from_other_routes]
        if held_back := self._reason_to_keep(len(gone), len(from_other_routes)) if gone else None:
            return Deletions(held_back=held_back)
        if self.current.shortfalls:
            return Deletions()
        items.forget_unmet()
        self.current.sightings(self._rows).forget(gone)
        return Deletions(self.ingest.delete(items.connection, gone))

    def _reason_to_keep(self, gone: int, from_other_routes: int) -> str | None:
        if self.current.shortfalls:
            return f"nothing was deleted for not being listed ({gone} of the records), because the lists are incomplete"
        if self.allowed:
            return None
        held = self.items.count_live(without_identifier=False) + from_other_routes
        # New records must not hide a collapse, as they would if the repository had been swapped for another.
        held = min(held, self.current.held or held)
        if is_collapse(gone, held):
            return (
                f"{gone} of {held} records are gone from the target, which is over {MOST_DELETED:.0%}, "
                f"so none was deleted; if that is right, {_PERMISSION}"
            )
        if from_other_routes and self.items.has_skips_without_record():
            return f"what is gone ({gone} of the records) cannot be told from what was withheld; {_PERMISSION}"
        return None

    def deleted_from_other_routes(self) -> dict[str, int]:
        """The records that deletions of unknown identifiers mean, where those came by another route.

        They can be told only if the records that do have an identifier show that it is a fixed scheme plus the id.
        """
        items = self.items
        examples = items.some_ids(_EXAMPLES)
        schemes = {name.removesuffix(local_id) for name, local_id in examples.items()}
        if len(examples) < _FEWEST_EXAMPLES or len(schemes) > 1:
            return {}
        [scheme] = schemes
        found: dict[str, int] = {}
        after = ""
        while names := items.unknown_deletions(after, _IDENTIFIERS_AT_ONCE):
            after = names[-1]
            ids = [name.removeprefix(scheme) for name in names if name.startswith(scheme)]
            rows = rows_without_identifier(items.connection, items.source_id, ids)
            found |= {scheme + local_id: key for local_id, key in rows.items()}
        return found

    def _save_start_of_next(self, *, listed_all: bool) -> None:
        """The next pass starts a day before this one began by the repository's clock, for those that mix time zones."""
        connection, current = self.items.connection, self.current
        full = HarvestRows(connection, current.harvest_ids.full)
        current_to = full.current_to()
        state = read_state(connection, self.items.source_id)
        leaves_a_gap = current.since and current_to and current_to < current.since
        if leaves_a_gap or (current.since and state and state.scope != current.scope):
            return
        full.set_current_to(f"{as_datetime(current.began_at - DAY):%Y%m%d}")
        # After a full pass whose deletions were held back, the next pass must list everything again.
        listed_before = state.listed_at if state and current.since else as_datetime(0)
        listed_at = as_datetime(current.began_at) if listed_all else listed_before
        changed_at = None if current.newest is None else as_datetime(current.newest)
        whole = current.whole or bool(state and state.whole)
        write_state(connection, RepositoryState(self.items.source_id, current.scope, whole, listed_at, changed_at))
