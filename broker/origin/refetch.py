"""A second try for a record that a page had only a surrogate for."""

from __future__ import annotations

from zbroker.errors import DiagnosticError
from zbroker.origin.interface import Entry, Hits
from zbroker.origin.syntaxes import SYNTAX_REFUSED
from zbroker.profiles.model import Profile

#: Bib-1: over the preferred message size, or might not fit the segments that were left.
_TOO_BIG_FOR_A_PAGE = (16, 217)
_TOO_BIG_EVEN_ALONE = 17
_SYSTEM_ERRORS = (1, 2, 14)


def worth_refetching(entry: Entry) -> bool:
    condition = entry.diagnostic.bib1 if entry.diagnostic else None
    return condition in (*_TOO_BIG_FOR_A_PAGE, _TOO_BIG_EVEN_ALONE, *_SYSTEM_ERRORS, *SYNTAX_REFUSED)


async def refetch(hits: Hits, entry: Entry, profile: Profile) -> Entry:
    """The entry's record if asking for it alone, or for less of it, gets it; otherwise its surrogate.

    An entry that is not `worth_refetching` comes back at once. Do not call this from inside `deliver`.
    """
    if worth_refetching(entry) and not _is_oversize(entry):
        entry = await _alone(hits, entry, None)
    if _is_oversize(entry) and (smaller := profile.smaller_element_set or _smaller(profile.element_set)):
        shorter = await _alone(hits, entry, smaller)
        return shorter if shorter.record else entry
    return entry


def _is_oversize(entry: Entry) -> bool:
    return entry.diagnostic is not None and entry.diagnostic.bib1 == _TOO_BIG_EVEN_ALONE


def _smaller(element_set: str) -> str | None:
    """Every target knows F and B (section 3.6.2); a local name mostly means F with holdings."""
    return {"F": "B", "B": None}.get(element_set.upper(), "F")


async def _alone(hits: Hits, entry: Entry, element_set: str | None) -> Entry:
    try:
        page = await hits.fetch(entry.position, 1, element_set=element_set)
    except DiagnosticError as error:
        if error.has(27, 30):  # The result set has gone, which is no fault of this record's.
            raise
        return next((entry._replace(diagnostic=d) for d in error.diagnostics if d.bib1 == _TOO_BIG_EVEN_ALONE), entry)
    return page.entries[0] if page.entries else entry
