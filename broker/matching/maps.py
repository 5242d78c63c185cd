"""What tells apart maps that share a title."""

import re
from typing import NamedTuple

from zbroker.matching.signals import (
    MISSING,
    Signal,
    agrees,
    conflict,
    objection,
)
from zbroker.matching.wording import (
    digits,
)
from zbroker.records.description import Description

_SCALE = re.compile(r"1 ?: ?([0-9]{1,3}(?:[ ,.'][0-9]{3}){1,3}|[0-9]{1,12})")
_DEGREES = re.compile(r"([EWNS])([0-9]{3})([0-9]{2})([0-9]{2})")


class Coverage(NamedTuple):
    scales: frozenset[int]
    #: West, east, north and south, in seconds of arc.
    bounds: tuple[int, ...]

    def __str__(self) -> str:
        scales = [f"1:{scale:,}" for scale in sorted(self.scales)]
        return " ".join(scales + [f"{seconds / 3600:.3f}°" for seconds in self.bounds])


def read_coverage(description: Description) -> Coverage:
    fields = description.fields
    stated = _SCALE.findall(fields.text("255", "a")) + digits(fields.text("034", "b"))
    bounds = tuple(
        (-1 if side in "WS" else 1) * (int(degrees) * 3600 + int(minutes) * 60 + int(seconds))
        for side, degrees, minutes, seconds in _DEGREES.findall(fields.text("034", "defg"))[:4]
    )
    return Coverage(frozenset(int("".join(digits(scale))[:12]) for scale in stated), bounds if len(bounds) == 4 else ())


def compare_coverage(one: Coverage, other: Coverage) -> Signal:
    if one.bounds and other.bounds:
        span = min(max(abs(each[0] - each[1]), abs(each[2] - each[3])) for each in (one.bounds, other.bounds))
        if max(abs(a - b) for a, b in zip(one.bounds, other.bounds, strict=True)) > max(span / 4, 30):
            return objection(4, "different areas")
    if not one.scales or not other.scales:
        return MISSING
    if any(abs(a - b) * 33 <= max(a, b) for a in one.scales for b in other.scales):  # a computed scale is approximate
        return agrees(1)
    return conflict("different scales")
