"""The elements that the default matcher compares, in order: those that are cheap and often decisive come first."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from zbroker.matching import names, numbers, physical, publication, special, titles
from zbroker.matching.signals import MISSING, Signal, agrees, differs, identifies, objection
from zbroker.matching.wording import each_has_its_own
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


def _number(field: str, read: Callable[[Description], Iterable[str]], shared: Signal, disjoint: Signal) -> Rule:
    return Rule(field, lambda description: frozenset(read(description)), numbers.by_overlap(shared, disjoint))


def _quoted(ones: frozenset[str], others: frozenset[str]) -> Signal:
    return objection(3, "different dates or numbers on the item") if each_has_its_own(ones, others) else MISSING


_SHARED = "a number in common"
_DISJOINT = "no number in common"

STAGES = (
    # Identifiers come first, since they decide whether an objection stands.
    Stage(
        # WorldCat has many duplicates, so two numbers say little.
        _number("OCLC number", lambda each: each.oclc_numbers, identifies(6, _SHARED), differs(1, _DISJOINT)),
        _number("LCCN", lambda each: each.lccns, identifies(5, _SHARED), objection(2, _DISJOINT)),
        _number("ISBN", lambda each: each.isbns, identifies(5, _SHARED), objection(3, _DISJOINT)),
        _number("ISSN", numbers.own_issns, identifies(5, _SHARED), objection(5, _DISJOINT)),
        _number("barcode", numbers.barcodes, identifies(5, _SHARED), objection(4, _DISJOINT)),
        _number("DOI", numbers.dois, identifies(5, _SHARED), objection(3, _DISJOINT)),
        Rule("publisher's number", numbers.publisher_numbers, numbers.compare_publisher_numbers),
        _number("document number", numbers.document_numbers, agrees(2, _SHARED), objection(3, _DISJOINT)),
    ),
    Stage(
        Rule("extent", lambda each: each.view(physical.read_extent), physical.compare_extents),
        Rule("date", publication.read_dates, publication.compare_dates),
    ),
    Stage(Rule("carrier", physical.read_carrier, physical.compare_carriers)),
    Stage(Rule("title", titles.read_titles, titles.compare_titles)),
    Stage(
        Rule("names", names.read_names, names.compare_names),
        Rule("contributors", names.read_names, names.compare_contributors),
    ),
    Stage(
        Rule("publisher", publication.Imprint, publication.compare_imprints),
        Rule("edition", publication.read_edition, publication.compare_editions),
        Rule("part", titles.read_part, titles.compare_parts),
        Rule("run", publication.read_run, publication.compare_runs),
        Rule("uniform title", titles.read_qualifier, titles.compare_qualifiers),
        Rule("dimensions", physical.read_dimensions, physical.compare_dimensions),
        Rule("language", publication.read_languages, publication.compare_languages),
        Rule("series", titles.read_series, titles.compare_series),
        _number("report number", numbers.report_numbers, agrees(2, _SHARED), objection(3, _DISJOINT)),
        Rule("quoted notes", numbers.quoted_numbers, _quoted),
        Rule("musical work", special.read_work, special.compare_works),
        Rule("score or parts", special.read_presentation, special.compare_presentations),
        Rule("scale and area", special.read_coverage, special.compare_coverage),
        Rule("host item", special.read_host, special.compare_hosts),
    ),
)
