"""Whether two descriptions are of one edition in one format."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from zbroker.matching.keys import keys
from zbroker.matching.rules import STAGES
from zbroker.matching.signals import MISSING, Degree, Signal
from zbroker.matching.titles import is_generic, title_proper
from zbroker.matching.verdict import Evidence, Outcome, Verdict
from zbroker.matching.weighing import CONFLICT, is_excused, weigh
from zbroker.matching.wording import standard
from zbroker.records.description import NAMES, Description
from zbroker.records.description_fields import lazy

__all__ = ["DefaultMatcher", "Evidence", "Matcher", "Verdict"]

#: The score of two identical descriptions.
TWINS = 100


class Matcher(Protocol):
    """The interface that a matcher of your own must implement."""

    def keys(self, description: Description) -> Iterable[str]:
        """Short strings that bring candidates together. Only records that share one are judged."""

    def judge(self, one: Description, other: Description, /) -> Verdict:
        """The verdict on a pair, the same in either order. A description that does not match itself is never merged."""


class DefaultMatcher:
    """Matches records by a cataloguer's rules.

    Any conflict keeps two records apart, and otherwise their agreements must add up to a match.
    """

    #: Changes whenever keys or verdicts do, so that a store knows to rebuild.
    version = "default-4"

    def keys(self, description: Description) -> Iterable[str]:
        """The record's numbers, and combinations of its title, author, year and extent."""
        return keys(description)

    def judge(self, one: Description, other: Description, /) -> Verdict:
        """The verdict on a pair, with the evidence of every element that either record gives."""
        outcome, score = _weigh(one, other)
        return Verdict(outcome, score, _Explanation(one, other))


def _weigh(one: Description, other: Description) -> tuple[Outcome, int]:
    if one.kind != "bibliographic" or other.kind != "bibliographic":
        return CONFLICT
    if one.digest == other.digest:
        return ("unproven", 0) if _is_stub(one) else ("match", TWINS)
    return weigh(_signals(one, other), books=one.format == other.format == "book")


def _signals(one: Description, other: Description) -> Iterator[Signal]:
    """Compare the elements that both records give. A stage is read only if the weighing gets that far."""
    for stage in STAGES:
        for compare, ours, theirs in zip(stage.comparisons, one.view(stage), other.view(stage), strict=True):
            if ours and theirs:
                yield compare(ours, theirs)


def _is_stub(description: Description) -> bool:
    """Whether a record says so little that an identical one may describe something else."""
    fields = description.fields
    if description.oclc_numbers or fields.joined("010", "020", "022", "024", "028", "086"):
        return False
    if description.bare:  # An identical bare record has the same 001, but so may another placeholder.
        if not (description.year and fields["001"].strip()):
            return True
    elif bool(fields.joined(*NAMES)) + bool(description.imprint) + ("300" in fields) + bool(description.year) > 1:
        return False
    return is_generic(standard(title_proper(fields["245"])))


class _Explanation(Sequence[Evidence]):
    """The evidence for a verdict, gathered only if someone looks."""

    def __init__(self, one: Description, other: Description) -> None:
        self._pair = one, other

    def __len__(self) -> int:
        return len(self._evidence)

    def __getitem__(self, index: Any) -> Any:
        return self._evidence[index]

    @lazy
    def _evidence(self) -> list[Evidence]:
        one, other = self._pair
        if one.kind != "bibliographic" or other.kind != "bibliographic":
            return [Evidence("kind", one.kind, other.kind, "conflict", 0, "only bibliographic records merge")]
        if one.digest == other.digest and _is_stub(one):
            return [Evidence("title", one.title, other.title, "agrees", 0, "the same, but the records say little else")]
        found, identifiers = [], 0
        in_conflict = _weigh(one, other) == CONFLICT
        rows = (row for stage in STAGES for row in zip(stage.rules, one.view(stage), other.view(stage), strict=True))
        for (field, _, compare), ours, theirs in rows:
            signal = compare(ours, theirs) if ours and theirs else MISSING
            identifiers += signal.identifies
            stands = in_conflict and signal.degree > Degree.MINOR and not is_excused(signal, identifiers)
            finding = "conflict" if stands else signal.finding
            shown = _show(ours), _show(theirs)
            if any(shown) or signal is not MISSING:
                found.append(Evidence(field, *shown, finding, signal.weight, signal.reason))
        return found


def _show(value: object) -> str:
    return ", ".join(sorted(map(str, value))) if isinstance(value, frozenset) else str(value or "")
