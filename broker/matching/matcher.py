"""Whether two descriptions are of one edition in one format."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from zbroker.matching.keys import keys
from zbroker.matching.rules import STAGES
from zbroker.matching.signals import MISSING
from zbroker.matching.titles import is_generic, title_proper
from zbroker.matching.verdict import Evidence, Outcome, Verdict
from zbroker.matching.wording import standard
from zbroker.records.description import NAMES, Description
from zbroker.records.description_fields import lazy

__all__ = ["DefaultMatcher", "Evidence", "Matcher", "Verdict"]

#: The weight of a distinctive title and two more elements, or of a title and an identifier.
MATCH = 10
DOUBTFUL = 8
TWINS = 100
_CONFLICT: tuple[Outcome, int] = ("conflict", 0)


class Matcher(Protocol):
    """What a matcher of your own must do."""

    def keys(self, description: Description) -> Iterable[str]:
        """Short strings. Only records that share one are judged."""

    def judge(self, one: Description, other: Description, /) -> Verdict:
        """The same verdict in either order. A description that does not match itself is never merged."""


class DefaultMatcher:
    """A cataloguer's rules: any conflict keeps two records apart, and otherwise their agreements must add up."""

    #: Changes whenever keys or verdicts do, so that a store knows to rebuild.
    version = "default-2"

    def keys(self, description: Description) -> Iterable[str]:
        return keys(description)

    def judge(self, one: Description, other: Description, /) -> Verdict:
        outcome, score = _weigh(one, other)
        return Verdict(outcome, score, _Explanation(one, other))


def _weigh(one: Description, other: Description) -> tuple[Outcome, int]:
    if one.kind != "bibliographic" or other.kind != "bibliographic":
        return _CONFLICT
    if one.digest == other.digest:
        return ("unproven", 0) if _is_stub(one) else ("match", TWINS)
    score = differences = 0
    identified = slipped = False
    for stage in STAGES:
        for compare, ours, theirs in zip(stage.comparisons, one.view(stage), other.view(stage), strict=True):
            if not ours or not theirs:
                continue
            finding, weight, _, identifies, objects, slip = compare(ours, theirs)
            score += weight
            identified |= identifies
            if finding == "conflict" or (objects and not slip and not identified):
                return _CONFLICT
            differences += objects or weight < 0
            slipped |= slip and not identified
        if slipped and (differences > 1 or not one.format == other.format == "book"):
            return _CONFLICT
    if slipped and score < MATCH:
        return _CONFLICT
    return "match" if score >= MATCH else "doubtful" if score >= DOUBTFUL else "unproven", score


def _is_stub(description: Description) -> bool:
    """Whether a record says so little that its twin may be of something else."""
    fields = description.fields
    if description.oclc_numbers or fields.joined("010", "020", "022", "024", "028", "086"):
        return False
    if description.bare:  # its twin has the same 001, but a placeholder may too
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
        found, identified, forgiven = [], False, _weigh(one, other)[0] != "conflict"
        rows = (row for stage in STAGES for row in zip(stage.rules, one.view(stage), other.view(stage), strict=True))
        for (field, _, compare), ours, theirs in rows:
            signal = compare(ours, theirs) if ours and theirs else MISSING
            identified = identified or signal.identifies
            stands = signal.objects and not identified and not (signal.slip and forgiven)
            finding = "conflict" if stands else signal.finding
            shown = _show(ours), _show(theirs)
            if any(shown) or signal is not MISSING:
                found.append(Evidence(field, *shown, finding, signal.weight, signal.reason))
        return found


def _show(value: object) -> str:
    return ", ".join(sorted(map(str, value))) if isinstance(value, frozenset) else str(value or "")
