"""Titles."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from zbroker.matching.signals import (
    NEUTRAL,
    Signal,
    agrees,
    conflict,
    objection,
    partly,
    similar,
)
from zbroker.matching.wording import (
    absent,
    mostly_within,
    related,
    terms,
    vocabulary,
)
from zbroker.records.description import NAMES, Description
from zbroker.records.description_fields import Fields, lazy, subfields
from zbroker.records.folding import words

#: Words that name a form and not a work. A title made only of these says little.
_GENERIC = vocabulary(
    "a annual biennial quarterly monthly final interim progress technical research special summary report reports"
    " bulletin newsletter news journal proceedings transactions papers minutes hearing hearings yearbook catalog"
    " catalogue directory handbook manual guide index bibliography statistics budget plan fact sheet review studies"
    " publications year fiscal collected complete selected selections other new works writings poems poetry poetical"
    " verses essays letters correspondence plays stories short tales sermons speeches memoirs autobiography diary"
    " untitled portrait photograph photographs map maps atlas music songs lieder sonata sonatas sonate sonaten symphony"
    " symphonies sinfonie sinfonien concerto concertos konzert konzerte quartet quartets trio trios quintet suite"
    " suites preludes etudes mass requiem string piano violin organ chamber orchestral pieces greatest hits best live"
    " bericht jahresbericht mitteilungen jahrbuch gedichte werke gesammelte samtliche ausgewahlte schriften briefe"
    " rapport annuel actes oeuvres completes choisies poesies poemes lettres theatre informe anual memoria boletin"
    " obras completas poesias poemas opere poesie diwan stikhi stikhotvoreniia sochineniia izbrannoe"
)

#: Words that make a title that of a companion to the work, and not of the work.
_COMPANIONS = vocabulary(
    "supplement supplements supplementary supplemental suppl addendum addenda errata corrigenda workbook solutions"
    " teachers instructors draft summary appendices beiheft beihefte lehrerband arbeitsbuch arbeitsheft losungen"
)
#: "1914-18" is "1914-1918".
_SHORT_SPAN = re.compile(r"(1[5-9]|20)([0-9]{2})[-/–](?=[0-9]{2}\b)")
_PARALLEL = re.compile(r"=.*")
_UNTITLED = objection(0, "a record has no title")
_OTHER_NUMBERS = conflict("different numbers or dates in the titles")
_OTHER_TITLE = conflict("different titles")
_SAME = {2: agrees(2, "the same, but generic"), 4: agrees(4), 5: agrees(5), 6: agrees(6)}
_INTERPOLATION = re.compile(r"\[(?:sic|i\. ?e\.|!|microform|electronic resource|(?:video|sound ?)recording)[^\]]*\]")


class Title:
    """One form of a title: romanised, or in its own script."""

    def __init__(self, field: str, fields: Fields) -> None:
        self._fields = fields
        #: Bodies issue runs of reports that differ by a word or two of the subtitle; persons seldom do.
        self.personal = "100" in fields
        field = _SHORT_SPAN.sub(r"\1\2-\1", _INTERPOLATION.sub("", field))
        self._text = " ".join(subfields("abfgknps")(field))
        self._proper = title_proper(field)
        self.whole = _without_article(terms(self._text))
        self.letters = "".join(self.whole)
        self.worth = _worth(self.whole)
        self.numbers = tuple(filter(str.isdigit, self.whole))

    def __str__(self) -> str:
        return self._text

    @lazy
    def proper(self) -> tuple[str, ...]:
        return _without_article(terms(self._proper))

    @lazy
    def words(self) -> frozenset[str]:
        return frozenset(self.whole)

    @lazy
    def compounds(self) -> dict[str, tuple[str, str]]:
        """Each pair of neighbouring words, as another cataloguer might run them together."""
        return {one + two: (one, two) for one, two in pairwise(words(self._text))}

    @lazy
    def context(self) -> frozenset[str]:
        return context(self._fields)

    def unmatched_in(self, other: "Title") -> list[str]:
        """This title's words that the other record has nowhere, however they are spelt or divided."""
        halves = {half for compound, pair in self.compounds.items() if compound in other.words for half in pair}
        left = [word for word in self.whole if word not in other.words]
        left = [word for word in left if word.isdigit() or not (word in other.compounds or word in halves)]
        return absent(left, other.words - self.words)


def title_proper(field: str) -> str:
    return _PARALLEL.sub("", " ".join(subfields("a")(field) or subfields("kp")(field)))


def context(fields: Fields) -> frozenset[str]:
    """The words of the places where another cataloguer may have put a piece of the title."""
    text = fields.joined("245", "246", "130", "240", "250", "254", "490", "440", *NAMES)
    return frozenset(terms(" ".join(subfields("a-cknpstvD")(text))))


def is_generic(title: Iterable[str]) -> bool:
    return all(map(str.isdigit, set(title) - _GENERIC))


def _worth(title: tuple[str, ...]) -> int:
    """The evidence in a title: the longer, the less likely that two publications share it by chance."""
    return 2 if is_generic(title) else 3 + min(len(title), 3)


def _without_article(title: tuple[str, ...]) -> tuple[str, ...]:
    return title[1:] if len(title) > 1 and title[0] in ("a", "l") else title


class Titles:
    """A record's title in each of its scripts. Never false, since having no title counts against a match."""

    def __init__(self, description: Description) -> None:
        fields = description.fields
        self.forms = [title for field in fields.each("245", "880-245")[:2] if (title := Title(field, fields)).whole]

    def __str__(self) -> str:
        return " = ".join(map(str, self.forms))


def compare_titles(ones: Titles, others: Titles) -> Signal:
    """The best agreement between any of their forms."""
    signals = [_compare(one, other) for one in ones.forms for other in others.forms]
    if len(signals) == 1:
        return signals[0]
    return max(signals, key=lambda s: (s.finding != "conflict", not s.objects, s.weight, s.reason), default=_UNTITLED)


def _compare(one: Title, other: Title) -> Signal:
    weight = min(one.worth, other.worth)
    if one.letters == other.letters and one.numbers == other.numbers:
        return _SAME[weight]
    if _numbers_disagree(one.numbers, other.numbers):
        return _OTHER_NUMBERS
    if (
        one.letters[0] != other.letters[0]
        and one.words.isdisjoint(other.words)
        and min(len(one.words), len(other.words)) > 2
    ):
        return _OTHER_TITLE
    ours, theirs = one.unmatched_in(other), other.unmatched_in(one)
    if not ours and not theirs:
        # An English-French dictionary is not a French-English one.
        if one.proper != other.proper and sorted(one.proper) == sorted(other.proper):
            return objection(2, "the same words in another order")
        return similar(weight - 1 if len(one.whole) + len(other.whole) > 3 else 2, "the same but for spelling")
    ours = [word for word in ours if word not in other.context]
    theirs = [word for word in theirs if word not in one.context]
    if ours and theirs:
        return _contradiction(one, other, ours, theirs)
    if ours or theirs:
        return _addition(one, other, ours) if ours else _addition(other, one, theirs)
    return similar(weight, "the same words, though not all in the title")


def _contradiction(one: Title, other: Title, ours: list[str], theirs: list[str]) -> Signal:
    """Each title has words that the other record lacks."""
    if not set(ours).isdisjoint(one.proper) and not set(theirs).isdisjoint(other.proper):
        reworded = len(ours) == len(theirs) == 1 and related(ours[0], theirs[0]) and len(one.whole) > 2
        return partly(2, "a word is in another form") if reworded else _OTHER_TITLE
    shared = len((one.words & other.words) - (set(one.proper) & set(other.proper)))
    lettered = any(max(map(len, left)) == 1 for left in (ours, theirs))  # "type A" and "type B"
    if shared >= (2 if one.personal and other.personal else 5) and not lettered:
        return partly(2, "long subtitles, shortened or worded differently")
    return objection(6, "different subtitles")


def _addition(longer: Title, shorter: Title, extra: list[str]) -> Signal:
    """One title has words that the other record lacks, and not the reverse."""
    if not _COMPANIONS.isdisjoint(extra if len(extra) < 3 else set(extra[:1]) - {"summary"}):
        return objection(6, "one is a supplement, draft or other companion")
    if set(extra).isdisjoint(longer.proper):
        return similar(min(longer.worth, shorter.worth) - 1, "one has more of a subtitle")
    if extra == [longer.proper[-1]] and (extra[0].isdigit() or len(extra[0]) == 1):
        return objection(6, "one title ends in a number or letter")
    if len(shorter.whole) >= 3 and longer.letters.startswith(shorter.letters) and not is_generic(shorter.whole):
        return similar(3, "one title is cut short")
    return partly(2, "one title has words that the other lacks")


def _numbers_disagree(ones: tuple[str, ...], others: tuple[str, ...]) -> bool:
    """Whether each title has a number that the other lacks."""
    return ones != others and bool(Counter(ones) - Counter(others) and Counter(others) - Counter(ones))


def read_contents(description: Description) -> frozenset[str]:
    """The pieces on a recording or in a score, where one title such as "Sonatas" serves for any selection."""
    if description.format not in ("recording", "score", "video"):
        return frozenset()
    return frozenset(word for word in terms(description.fields.text("505", "at"))[:200] if word not in _GENERIC)


def compare_contents(ones: frozenset[str], others: frozenset[str]) -> Signal:
    return NEUTRAL if mostly_within(ones, others, 0.5) else objection(3, "different contents")
