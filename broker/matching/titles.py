"""Titles, parts and series."""

import re
from itertools import pairwise
from typing import NamedTuple

from zbroker.matching.physical import read_extent
from zbroker.matching.signals import MISSING, Signal, agrees, conflict, differs, objection, similar, slip
from zbroker.matching.wording import LETTER_NUMERALS, absent, digits, each_has_its_own, related, terms, vocabulary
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
#: Words that number a part, by what they number.
_DESIGNATIONS = {
    **dict.fromkeys(
        vocabulary(
            "v vol vols volume volumen part parts pt partie parte teil tl band bd tome tom tomo t book bk buch livre"
            " libro heft fasc cahier deel juz mujallad qism"
        ),
        "volume",
    ),
    **dict.fromkeys(vocabulary("season seasons staffel saison temporada stagione"), "season"),
    **dict.fromkeys(vocabulary("episode episodes folge folgen"), "episode"),
    **dict.fromkeys(vocabulary("disc disk"), "disc"),
    **dict.fromkeys(vocabulary("sheet blatt feuille"), "sheet"),
    **dict.fromkeys(vocabulary("series serie reihe"), "series"),
    **dict.fromkeys(vocabulary("appendix annex"), "appendix"),
}
#: Words that make a title that of a companion to the work, and not of the work.
_COMPANIONS = vocabulary(
    "supplement supplements supplementary supplemental suppl addendum addenda errata corrigenda workbook solutions"
    " teachers instructors draft summary appendices beiheft beihefte lehrerband arbeitsbuch arbeitsheft losungen"
)
_YEAR = re.compile(r"(?:1[89]|20)[0-9]{2}$")
_PARALLEL = re.compile(r"=.*")
_INTERPOLATION = re.compile(r"\[(?:sic|i\. ?e\.|!|microform|electronic resource|(?:video|sound ?)recording)[^\]]*\]")
_all_subfields = subfields("a-z")


class Title:
    """One form of a title: romanised, or in its own script."""

    def __init__(self, field: str, fields: Fields) -> None:
        self._fields = fields
        field = _INTERPOLATION.sub("", field) if "[" in field else field
        self._text = " ".join(subfields("abfgknps")(field))
        self._proper = title_proper(field)
        self.whole = _without_article(terms(self._text))
        self.letters = "".join(self.whole)
        self.worth = worth(self.whole)
        self.numbers = tuple(filter(str.isdigit, self.whole))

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


def is_generic(title: tuple[str, ...] | list[str]) -> bool:
    return all(word in _GENERIC or word.isdigit() for word in title)


def worth(title: tuple[str, ...]) -> int:
    """The evidence in a title: the longer, the less likely that two publications share it by chance."""
    return 2 if is_generic(title) else 3 + min(len(title), 3)


def _without_article(title: tuple[str, ...]) -> tuple[str, ...]:
    return title[1:] if len(title) > 1 and title[0] in ("a", "l") else title


class Titles(tuple[Title, ...]):
    def __str__(self) -> str:
        return " = ".join(" ".join(title.whole) for title in self)


def read_titles(description: Description) -> Titles:
    fields = description.fields
    return Titles(title for field in fields.each("245", "880-245")[:2] if (title := Title(field, fields)).whole)


def compare_titles(ones: Titles, others: Titles) -> Signal:
    """The best agreement between any of their forms."""
    if len(ones) == len(others) == 1:
        return _compare(ones[0], others[0])
    signals = [_compare(one, other) for one in ones for other in others]
    return max(signals, key=lambda s: (s.finding != "conflict", not s.objects, s.weight, s.reason), default=_UNTITLED)


_UNTITLED = differs(2, "a record has no title")
_SAME = {
    weight: agrees(weight, "the same, but generic" if weight == 2 else "the same") for weight in (2, 4, 5, 6)
}  # fmt: skip
_OTHER_NUMBERS = conflict("different numbers or dates in the titles")
_OTHER_TITLE = conflict("different titles")


def _compare(one: Title, other: Title) -> Signal:
    weight = min(one.worth, other.worth)
    if one.letters == other.letters and one.numbers == other.numbers:
        return _SAME[weight]
    if _numbers_disagree(one.numbers, other.numbers):
        return _OTHER_NUMBERS
    if one.words.isdisjoint(other.words) and min(len(one.words), len(other.words)) > 2:
        return _OTHER_TITLE
    ours, theirs = one.unmatched_in(other), other.unmatched_in(one)
    if not ours and not theirs:
        if one.proper != other.proper and sorted(one.proper) == sorted(other.proper):
            return slip(
                2, "the same words in another order"
            )  # an English-French dictionary is not a French-English one
        return similar(weight - 1, "the same but for spelling or word order")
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
        return slip(-2, "a word is in another form") if reworded else _OTHER_TITLE
    shared = len((one.words & other.words) - (set(one.proper) & set(other.proper)))
    if shared >= 5 and max(map(len, ours)) > 1 < max(map(len, theirs)):
        return slip(-2, "long subtitles, shortened or worded differently")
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
    return slip(-2, "one title has words that the other lacks")


def _numbers_disagree(ones: tuple[str, ...], others: tuple[str, ...]) -> bool:
    """Whether neither run of numbers is the other with omissions. "1914-18" is "1914-1918"."""
    if not ones or not others or ones == others:
        return False
    return not (_within(ones, others) or _within(others, ones) or set(ones) == set(others))


def _within(some: tuple[str, ...], all_: tuple[str, ...]) -> bool:
    rest = iter(all_)
    return all(
        any(n == m or (len(n) + len(m) == 6 and len(n) % 2 == 0 and n[-2:] == m[-2:]) for m in rest) for n in some
    )


class Part(NamedTuple):
    """Which piece of a larger whole: ("volume", "2"), and the words of the smallest named part."""

    numbering: frozenset[tuple[str, str]]
    name: frozenset[str]
    whole_set: bool
    fields: Fields

    def __str__(self) -> str:
        return " ".join([*(" ".join(pair) for pair in sorted(self.numbering)), *sorted(self.name)])


def read_part(description: Description) -> Part:
    fields, extent = description.fields, description.view(read_extent)
    numbering = set(_designations(terms(f"{fields.text('245', 'abnp')} {fields.text('250', 'a')}")))
    for number in fields.parts("245", "n"):
        found = terms(number)
        if not any(_designations(found)):
            numbering.update(("volume", _ordinal(word)) for word in found if word.isdigit() or len(word) == 1)
    name = frozenset(terms(" ".join(fields.parts("245", "p")[-1:])))
    return Part(frozenset(numbering), name, extent.open or extent.units > 1, fields)


def _ordinal(word: str) -> str:
    return LETTER_NUMERALS.get(word, word)


def _designations(title: tuple[str, ...]) -> list[tuple[str, str]]:
    found = []
    for index, word in enumerate(title):
        if word not in _DESIGNATIONS:
            continue
        following = title[index + 1 : index + 3]
        if following and (following[0].isdigit() or (len(following[0]) == 1 and len(word) > 1 and following[0] != "a")):
            numbers = [following[0], *(n for n in following[1:] if n.isdigit() and len(n) < 3)]
        elif following == ("a",):
            numbers = ["a"]
        else:  # "second season", but not "in 2 volumes"
            numbers = [n for n in title[index - 1 : index] if n.isdigit() and len(n) < 3 and not word.endswith("s")]
        found += [(_DESIGNATIONS[word], _ordinal(number)) for number in numbers if len(number) < 4]
    return found


_ONE_PART = "only one is a volume or part"


def compare_parts(one: Part, other: Part) -> Signal:
    if not (one.numbering or one.name or other.numbering or other.name):
        return MISSING
    for kind in {kind for kind, _ in one.numbering} & {kind for kind, _ in other.numbering}:
        if {n for k, n in one.numbering if k == kind} != {n for k, n in other.numbering if k == kind}:
            return conflict("different volumes or parts")
    if one.numbering == other.numbering and one.name == other.name:
        return agrees(1)
    if absent(one.name, other.name, abbreviated=True) and absent(other.name, one.name, abbreviated=True):
        return conflict("different volumes or parts")
    if one.numbering & other.numbering or not (_unmentioned(one, other) or _unmentioned(other, one)):
        return similar(0, "the same part, given otherwise")
    if one.whole_set != other.whole_set:
        return conflict("a set and one of its parts")
    return objection(6, _ONE_PART) if one.name or other.name else slip(3, _ONE_PART)


def _unmentioned(part: Part, other: Part) -> bool:
    known = frozenset(map(_ordinal, context(other.fields)))
    return any(n not in known for _, n in part.numbering) or bool(absent(part.name, known, abbreviated=True))


def read_qualifier(description: Description) -> frozenset[str]:
    """What a serial's uniform title adds, in brackets, to tell it from others of its name."""
    if description.format != "serial":
        return frozenset()
    return frozenset(terms(description.fields.text("130", "a").partition("(")[2]))


def compare_qualifiers(ones: frozenset[str], others: frozenset[str]) -> Signal:
    if absent(ones, others, abbreviated=True) and absent(others, ones, abbreviated=True):
        return objection(4, "different serials of one name")
    return MISSING


class Series(NamedTuple):
    title: frozenset[str]
    numbers: frozenset[str]


class SeriesList(tuple[Series, ...]):
    def __str__(self) -> str:
        return "; ".join(" ".join([*sorted(series.title), *sorted(series.numbers)]) for series in self)


def read_series(description: Description) -> SeriesList:
    return SeriesList(
        Series(
            frozenset(terms(" ".join(subfields("anp")(field)))),
            frozenset(
                n
                for word in terms(" ".join(subfields("v")(field)))
                for n in digits(_ordinal(word) if word != "v" else "")
            ),
        )
        for field in description.fields.each("490", "440")[:8]
    )


def compare_series(ones: SeriesList, others: SeriesList) -> Signal:
    if not ones or not others:
        return MISSING
    shared = [(one, other) for one in ones for other in others if _same_series(one.title, other.title)]
    if not shared:
        return differs(1, "different series")
    numbered = [(one.numbers, other.numbers) for one, other in shared if _comparable(one.numbers, other.numbers)]
    if not numbered:
        return agrees(0)
    if all(each_has_its_own(one, other) for one, other in numbered):
        return slip(3, "different numbers in one series")
    return agrees(2, "the same number in one series")


def _comparable(ones: frozenset[str], others: frozenset[str]) -> bool:
    """A lecture may be given by its number in one record and by its year in another."""
    return bool(ones and others) and all(map(_YEAR.match, ones)) == all(map(_YEAR.match, others)) or bool(ones & others)


def _same_series(one: frozenset[str], other: frozenset[str]) -> bool:
    return one == other or any(
        len(absent(ours, theirs, abbreviated=True)) * 3 <= len(ours) for ours, theirs in ((one, other), (other, one))
    )
