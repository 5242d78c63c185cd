"""The elements that the default matcher compares, in order: those that are cheap and often decisive come first."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from zbroker.matching import carriers, dates, editions, extents, imprints, maps, music, names, numbers, parts, titles
from zbroker.matching.signals import Signal, agrees, differs, identifies, objection
from zbroker.records.description import Description


class Rule(NamedTuple):
    field: str
    read: Callable[[Description], Any]
    #: Symmetric. Not called if either value is false, which is how a record says nothing.
    compare: Callable[[Any, Any], Signal]


class Stage:
    """Rules whose values are read together. Most pairs fail an early stage, and the later ones are never read."""

    def __init__(self, *rules: Rule) -> None:
        self.rules = rules
        self.comparisons = [rule.compare for rule in rules]

    def __call__(self, description: Description) -> list[Any]:
        return [rule.read(description) for rule in self.rules]


def _number(
    field: str, tags: str, read: Callable[[Description], Iterable[str]], shared: Signal, disjoint: Signal
) -> Rule:
    present = frozenset(tags.split())
    return Rule(
        field,
        lambda description: None if present.isdisjoint(description.fields) else frozenset(read(description)),
        lambda ones, others: disjoint if ones.isdisjoint(others) else shared,
    )


_SHARED = "a number in common"
_DISJOINT = "no number in common"

STAGES = (
    # Identifiers come first, since they decide whether an objection stands.
    Stage(
        # WorldCat has many duplicates, so two numbers say little.
        _number("OCLC number", "035", lambda each: each.oclc_numbers, identifies(6, _SHARED), differs(1, _DISJOINT)),
        _number("LCCN", "010", lambda each: each.lccns, identifies(5, _SHARED), objection(2, _DISJOINT)),
        _number("ISBN", "020", lambda each: each.isbns, identifies(6, _SHARED), objection(3, _DISJOINT)),
        _number("ISSN", "022", numbers.own_issns, identifies(6, _SHARED), objection(5, _DISJOINT)),
        _number("barcode", "024 028", numbers.barcodes, identifies(6, _SHARED), objection(4, _DISJOINT)),
        _number("DOI", "024", numbers.dois, identifies(5, _SHARED), objection(3, _DISJOINT)),
        Rule("publisher's number", numbers.publisher_numbers, numbers.compare_publisher_numbers),
        _number("document number", "086", numbers.document_numbers, agrees(2, _SHARED), objection(3, _DISJOINT)),
    ),
    Stage(
        Rule("extent", lambda each: each.view(extents.read_extent), extents.compare_extents),
        Rule("date", dates.read_dates, dates.compare_dates),
    ),
    Stage(Rule("carrier", carriers.read_carrier, carriers.compare_carriers)),
    Stage(Rule("title", titles.Titles, titles.compare_titles)),
    Stage(
        Rule("names", names.read_names, names.compare_names),
        Rule("contributors", names.read_names, names.compare_contributors),
    ),
    Stage(
        Rule("publisher", imprints.Imprint, imprints.compare_imprints),
        Rule("edition", lambda each: each.view(editions.read_edition), editions.compare_editions),
        Rule("edition and year", editions.read_issue, editions.compare_issues),
        Rule("language", editions.read_languages, editions.compare_languages),
        Rule("part", parts.read_part, parts.compare_parts),
        Rule("volume", parts.read_volumes, parts.compare_volumes),
        Rule("series", parts.read_series, parts.compare_series),
        _number("report number", "027 088", numbers.report_numbers, agrees(2, _SHARED), objection(3, _DISJOINT)),
        Rule("quoted numbers", numbers.quoted_numbers, numbers.compare_quoted_numbers),
        Rule("host item", parts.read_host, parts.compare_hosts),
        Rule("years of a serial", dates.read_run, dates.compare_runs),
        Rule("uniform title", parts.read_qualifier, parts.compare_qualifiers),
        Rule("musical work", music.read_work, music.compare_works),
        Rule("recording sessions", music.read_sessions, music.compare_sessions),
        Rule("score or parts", music.read_presentation, music.compare_presentations),
        Rule("contents", titles.read_contents, titles.compare_contents),
        Rule("playback", carriers.read_playback, carriers.compare_playback),
        Rule("scale and area", maps.read_coverage, maps.compare_coverage),
        Rule("dimensions", extents.read_dimensions, extents.compare_dimensions),
    ),
)
