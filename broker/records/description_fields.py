"""Quick access to a reading's MARC 21 fields, for describing and matching."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Generic, TypeVar

T = TypeVar("T")

_LONGEST_REMEMBERED = 500
_MOST_REMEMBERED = 6000
_LINKED_TAG = re.compile("\x1f6([0-9]{3})")


class lazy(Generic[T]):
    """`functools.cached_property` without the lock that it takes before Python 3.12, which costs more than most
    of the values."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self._name = compute.__name__
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


class _Results(dict[str, T]):
    """A function's results for short texts. It starts afresh when full, which costs less than keeping an order."""

    def __init__(self, function: Callable[[str], T]) -> None:
        self._function = function

    def __missing__(self, text: str) -> T:
        result = self._function(text)
        if len(text) < _LONGEST_REMEMBERED:
            if len(self) >= _MOST_REMEMBERED:
                self.clear()
            self[text] = result
        return result


def remembered(function: Callable[[str], T]) -> Callable[[str], T]:
    """Cache a function of a field's text. Names, imprints and extents recur all through a catalogue."""
    return _Results(function).__getitem__


@cache
def subfield_reader(codes: str) -> Callable[[str], list[str]]:
    """A function from the text of one or more fields to the values of their subfields with these codes."""
    return re.compile(f"\x1f[{codes}]([^\x1f\x1e]*)").findall


class Fields(dict[str, str]):
    """Text by tag. Repeated fields are joined by U+001E, an absent one is "", and the 880 for a 245 is "880-245"."""

    def __init__(self, fields: Iterable[tuple[str, str]]) -> None:
        for tag, text in fields:
            if tag == "880" and (linked := _LINKED_TAG.search(text)):
                tag = f"880-{linked[1]}"
            self[tag] = f"{self[tag]}\x1e{text}" if tag in self else text

    def __missing__(self, tag: str) -> str:
        return ""

    def joined(self, *tags: str) -> str:
        return "\x1e".join(filter(None, map(self.get, tags)))

    def first(self, *tags: str) -> str:
        """The first field of the first of these tags that has one."""
        for tag in tags:
            if text := self.get(tag):
                return text.partition("\x1e")[0]
        return ""

    def each(self, *tags: str) -> list[str]:
        """The fields with these tags, one by one."""
        text = self.joined(*tags)
        return text.split("\x1e") if text else []

    def parts(self, tag: str, codes: str) -> list[str]:
        return subfield_reader(codes)(self[tag]) if tag in self else []

    def text(self, tag: str, codes: str) -> str:
        """These subfields of every field with this tag, as one string."""
        return " ".join(subfield_reader(codes)(self[tag])) if tag in self else ""
