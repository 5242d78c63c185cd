"""The clusters that the full-text index finds, kept for the common words.

A few words are in much of a catalogue. They take long to look up, and are part of many different searches.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np
import sqlalchemy as sa

from zbroker.catalogue.search.facets import Integers
from zbroker.storage import bulk
from zbroker.storage.fulltext import Lookup

#: At eight bytes each.
_MOST_IDS = 8_000_000
#: A lookup that finds fewer clusters is quick enough to make again.
_WORTH_REMEMBERING = 200


class RecentLookups:
    """The results of the latest lookups in one store. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        #: Least recently used first.
        self._found: OrderedDict[Hashable, Integers] = OrderedDict()
        self._ids = 0

    def clusters(
        self, connection: sa.Connection, state: Hashable, lookup: Lookup, clusters_of: Callable[[Integers], Integers]
    ) -> Integers:
        """The clusters of the records that a lookup finds, while the store is in this state."""
        key = (state, lookup.query, *lookup.values.items())
        with self._lock:
            if key in self._found:
                self._found.move_to_end(key)
                return self._found[key]
        # Making a Python number of each key would take about as long as the lookup.
        found = clusters_of(np.fromstring(bulk.fetch_ids_as_text(connection, *lookup), np.int64, sep=" "))
        with self._lock:
            if len(found) >= _WORTH_REMEMBERING and key not in self._found:
                self._found[key] = found
                self._ids += len(found)
            while self._ids > _MOST_IDS:
                self._ids -= len(self._found.popitem(last=False)[1])
        return found
