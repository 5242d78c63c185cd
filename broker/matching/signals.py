"""What comparing one element of two records can tell."""

from typing import NamedTuple

from zbroker.matching.verdict import Finding


class Signal(NamedTuple):
    finding: Finding
    weight: int
    reason: str
    #: A number in common, which excuses objections.
    identifies: bool = False
    #: A difference that is a conflict, unless a number in common suggests that it is a cataloguer's and not the item's.
    objects: bool = False
    #: An objection of a kind that cataloguers often cause. In a book, one such is forgiven if all else agrees.
    slip: bool = False


def agrees(weight: int, reason: str = "the same") -> Signal:
    return Signal("agrees", weight, reason)


def identifies(weight: int, reason: str) -> Signal:
    return Signal("agrees", weight, reason, identifies=True)


def similar(weight: int, reason: str) -> Signal:
    return Signal("similar", weight, reason)


def differs(cost: int, reason: str) -> Signal:
    return Signal("differs", -cost, reason)


def objection(cost: int, reason: str) -> Signal:
    return Signal("differs", -cost, reason, objects=True)


def slip(cost: int, reason: str) -> Signal:
    return Signal("differs", -cost, reason, objects=True, slip=True)


def partly(weight: int, reason: str) -> Signal:
    """A slip in an element that otherwise agrees, and so still counts for something."""
    return slip(-weight, reason)


def conflict(reason: str) -> Signal:
    return Signal("conflict", 0, reason)


MISSING = Signal("missing", 0, "not given in both")
NEUTRAL = agrees(0)
