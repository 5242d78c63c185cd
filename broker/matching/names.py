"""Who is responsible: authors, bodies, editors, translators and performers."""

import re
from typing import NamedTuple

from rapidfuzz.distance import OSA

from zbroker.matching.scripts import ALPHABETS, EAST_ASIAN, HAN, ROMANISED, has_unknown_reading, script_of, sound_alike
from zbroker.matching.signals import MISSING, Degree, Signal, agrees, differs, objection, partly, similar, slip, weak
from zbroker.matching.wording import absent, alike, disagree, mostly_within, standard, vocabulary
from zbroker.records.description import NAMES, Description
from zbroker.records.description_fields import lazy, remembered, subfield_reader
from zbroker.records.folding import words

_PARTICLES = vocabulary("ibn bin abd abu abi ben da dos ter ten sir jr mrs")
#: What a statement of responsibility says besides names.
_ROLES = vocabulary(
    "edited editor editors ed eds translated translation tr trans compiled comp prepared written illustrated"
    " illustrations introduction introd notes foreword preface selected arranged revised others author authors directed"
    " director produced producer screenplay music text new herausgegeben hrsg bearbeitet bearb ubersetzt ubers aus"
    " regie drehbuch film traduit traduction trad cura talif conductor cond dir direction piano violin violoncello"
    " cello soprano alto tenor bass baritone mezzo organ flute guitar vocals orchestra orchester orchestre symphony"
    " philharmonic philharmoniker"
    " chorus choir chor quartet ensemble performed read narrated narrator cast starring pseud"
)
_FILLER = vocabulary("inc ltd co corp company corporation")
_TRANSLATOR = re.compile(r"\b(?:transl|trl?\b|trad|übers)", re.IGNORECASE)
_DIRECTOR = re.compile(r"(?:directed by|director[,:]|regie:?|réalisé par) ([^;,.]+)", re.IGNORECASE)
_PERFORMER = re.compile(r"(?:^|;)([^;,(]+)")
#: Of a longer list, each cataloguer names a different few.
_FEW_PERFORMERS = 4
#: Romanised Japanese marks a long vowel, doubles it, or ignores it: Satō, Satou, Satoh, Sato.
_LONG_VOWEL = re.compile("(?<=o)(?:[ou]|h(?![aeiou]))|(?<=u)u")
_BIRTH = re.compile(r"\s*(?:b\. )?([0-9]{4})(?:-|\.?$)")


class Name(NamedTuple):
    """A person's surname and forenames, or all the words of a body's name."""

    personal: bool
    words: tuple[str, ...]
    forenames: tuple[str, ...] = ()
    born: int = 0
    #: A Chinese, Japanese, Korean or Vietnamese name. These are so short that a letter more or less makes another.
    east_asian: bool = False

    @property
    def letters(self) -> str:
        return "".join(self.words + self.forenames)


def surname(field: str) -> list[str]:
    """The words of a personal heading before its first comma, without particles and initials."""
    return without_particles(standard(" ".join(subfield_reader("a")(field)[:1]).partition(",")[0]))


def without_particles(found: list[str]) -> list[str]:
    """The words of a surname without "ibn", "da" and the like, unless it has no others."""
    return [word for word in found if word not in _PARTICLES and len(word) > 1] or found


def _name(tag: str, field: str, language: str | None) -> Name:
    if not tag.endswith("00"):
        return _body(field)
    name = _person(field)
    return name._replace(east_asian=True) if language in EAST_ASIAN else name


@remembered
def _body(field: str) -> Name:
    found = standard(" ".join(subfield_reader("abn")(field)))
    return Name(False, tuple(word for word in found if word not in _FILLER))


@remembered
def _person(field: str) -> Name:
    forenames = words(" ".join(subfield_reader("aD")(field.replace("\x1fD", ",\x1fD"))).partition(",")[2])
    born = _BIRTH.match(" ".join(subfield_reader("d")(field)))
    name = Name(True, tuple(surname(field)), tuple(forenames), int(born[1]) if born else 0)
    if script_of(name.letters) in (HAN, "HANGUL"):  # written as one word, with or without a comma
        whole = "".join(standard(" ".join(subfield_reader("aD")(field))))
        return Name(True, (whole,), (), name.born, east_asian=True)
    return name


class Names:
    """The names that a record gives, in its headings and its statement of responsibility."""

    def __init__(self, description: Description) -> None:
        self._fields = fields = description.fields
        self.format = description.format
        self.language = language = description.language
        mains, added = (
            [name for tag in tags for field in fields.each(tag)[:30] if (name := _name(tag, field, language)).words]
            for tags in ((*NAMES[:3], "880-100", "880-110"), NAMES[3:])
        )
        self.mains = mains
        self.added = list(dict.fromkeys(added))
        self.all = mains + added

    def __str__(self) -> str:
        names = (" ".join(subfield_reader("abD")(field)).rstrip(",") for field in self._fields.each(*NAMES))
        return " ; ".join([*names, *self._fields.parts("245", "c"), *self._fields.parts("511", "a")])

    @lazy
    def scripts(self) -> frozenset[str]:
        """The scripts that the names are written in."""
        return frozenset(map(script_of, [name.letters for name in self.all] or ["".join(self.statement)]))

    @lazy
    def translated(self) -> bool:
        """Whether a translator is named."""
        return bool(_TRANSLATOR.search(f"{self._fields.text('245', 'c')} {self._fields.text('700', 'e4')}"))

    @lazy
    def statement(self) -> frozenset[str]:
        """The names in the statement of responsibility and the note on performers."""
        return _without_roles(f"{self._fields.text('245', 'c')} {self._fields.text('511', 'a')}")

    @lazy
    def leads(self) -> list[frozenset[str]]:
        """The words of each leading name: a film's director, or a recording's soloist, orchestra and conductor."""
        if self.format == "video":
            found = _DIRECTOR.findall(self._fields.text("245", "c"))
        else:
            found = _PERFORMER.findall(";".join(self._fields.parts("511", "a"))) if self.format == "recording" else []
        return list(filter(None, map(_without_roles, found))) if len(found) <= _FEW_PERFORMERS else []

    @lazy
    def credits(self) -> tuple[bool, bool]:
        """Whether the record names the makers, and whether the cast."""
        return "\x1fc" in self._fields["245"], "511" in self._fields

    @lazy
    def mentioned(self) -> frozenset[str]:
        """The words of every field in which a name may stand."""
        return frozenset(self._mentions)

    @lazy
    def _mentions(self) -> list[str]:
        text = self._fields.joined("245", "250", "260", "264", "490", "511", "880-245", "880-700", *NAMES)
        return standard(" ".join(subfield_reader("abcqD")(text)))

    def knows(self, name: Name) -> bool:
        """Whether the name is among this record's headings, or failing a namesake there, in its text."""
        if any(_same(name, own) for own in self.all):
            return True
        if not name.personal:
            return not absent(name.words[-3:], self.mentioned, abbreviated=True)
        if name.east_asian and not name.letters.isascii():
            longer = any(own.personal and name.letters in own.letters for own in self.all)
            return not longer and name.letters in "".join(self._mentions)
        namesake = any(own.words == name.words for own in self.all)
        if name.east_asian:
            return not namesake and self.mentioned.issuperset(name.words)
        return not namesake and len(absent(name.words, self.mentioned)) * 2 <= len(name.words)


def _without_roles(text: str) -> frozenset[str]:
    return frozenset(word for word in standard(text) if len(word) > 2 and word not in _ROLES)


def crew_against_cast(one: Names, other: Names) -> bool:
    """Whether one record of a film names only its makers, and the other only its cast."""
    return one.format == other.format == "video" and {one.credits, other.credits} == {(True, False), (False, True)}


def read_names(description: Description) -> Names:
    return description.view(Names)


def _same(one: Name, other: Name) -> bool:
    if one == other:
        return True
    if one.personal != other.personal:
        return False
    if not one.personal:
        return not disagree(one.words, other.words)
    if one.east_asian and other.east_asian:
        return _same_syllables(one, other)
    if alike("".join(one.words), "".join(other.words)):
        if len(one.forenames) > 1 and one.forenames == other.forenames:
            return True
        if one.born and other.born and (one.born == other.born or abs(one.born - other.born) > 10):
            return one.born == other.born
        return _same_forenames(one.forenames, other.forenames)
    # Compound surnames, and names in direct order, are entered under different elements.
    ours, theirs = one.words + one.forenames, other.words + other.forenames
    return not (absent(ours, theirs) and absent(theirs, ours))


def _same_syllables(one: Name, other: Name) -> bool:
    """Whether two East Asian names are one, however they are divided, ordered or cut to initials."""
    ours, theirs = (_LONG_VOWEL.sub("", name.letters) for name in (one, other))
    if ours == theirs or one.letters == "".join(other.forenames + other.words):
        return True
    if other.letters == "".join(one.forenames + one.words):
        return True
    if _LONG_VOWEL.sub("", "".join(one.words)) != _LONG_VOWEL.sub("", "".join(other.words)):
        return False
    if one.born and one.born == other.born:
        return True
    initialled = any(all(len(word) == 1 for word in name.forenames) for name in (one, other))
    return (initialled or one.forenames[:1] == other.forenames or other.forenames[:1] == one.forenames) and (
        _same_forenames(one.forenames, other.forenames)
    )


def _same_forenames(ones: tuple[str, ...], others: tuple[str, ...]) -> bool:
    """Whether the first of either is among the other's, in full or as an initial."""
    if not ones or not others or "".join(ones) == "".join(others):
        return True
    pairs = [(ones[0], other) for other in others] + [(one, others[0]) for one in ones]
    return any(one.startswith(other[:3]) or other.startswith(one[:3]) or alike(one, other) for one, other in pairs)


_SAME_AUTHOR = agrees(3, "the same main entry")


def compare_names(one: Names, other: Names) -> Signal:
    if one.all and other.all and one.scripts.isdisjoint(other.scripts):
        return _compare_sounds(one, other)
    if one.mains and other.mains and (signal := _compare_main_entries(one, other)):
        return signal
    if any(map(other.knows, one.all)) or any(map(one.knows, other.all)):
        return similar(3, "a name in common")
    if one.statement and other.statement and mostly_within(one.statement, other.statement, 0.6):
        return similar(2, "much the same statement of responsibility")
    if crew_against_cast(one, other):
        return MISSING
    if {name.personal for name in one.all} & {name.personal for name in other.all}:
        return slip(2, "no name in common")
    if (one.all or one.statement) and (other.all or other.statement):
        return differs(2, "no name in common")
    return MISSING


def _compare_sounds(one: Names, other: Names) -> Signal:
    """Compare names that the records give in different scripts."""
    if _sound_alike(one, other):
        return similar(3, "a name in common, in another script")
    if any(map(other.knows, one.all)) or any(map(one.knows, other.all)):
        return similar(2, "one's heading is named in the other")
    unread = any(has_unknown_reading(names.all[0].letters, names.language) for names in (one, other))
    if unread or not (one.mains and other.mains):
        return slip(0, "in scripts that cannot be compared")
    return objection(6 if one.scripts | other.scripts <= ALPHABETS else 2, "different authors")


def _sound_alike(one: Names, other: Names) -> bool:
    language = one.language if one.language == other.language else None
    return any(
        sound_alike(ours.letters, theirs.letters, language)
        or (not ours.east_asian and not theirs.east_asian and sound_alike(ours.words[-1], theirs.words[-1]))
        for ours in one.all[:3]
        for theirs in other.all[:3]
    )


def _misspelt(one: Name, other: Name) -> bool:
    """Whether two personal names differ only by a letter or two in a long surname or forename."""
    if one.east_asian or other.east_asian or (one.born and other.born and one.born != other.born):
        return False
    if one.words == other.words:
        ours, theirs = "".join(one.forenames[:1]), "".join(other.forenames[:1])
    elif one.forenames and other.forenames and _same_forenames(one.forenames, other.forenames):
        ours, theirs = "".join(one.words), "".join(other.words)
    else:
        return False
    return OSA.distance(ours, theirs) <= min(2, (min(len(ours), len(theirs)) - 2) // 2)


def _compare_main_entries(one: Names, other: Names) -> Signal | None:
    """Compare the main entries. Gives None for a person against a body, which cataloguing rules decide differently."""
    if any(_same(ours, theirs) for ours in one.mains for theirs in other.mains):
        return _SAME_AUTHOR
    if any(map(other.knows, one.mains)) or any(map(one.knows, other.mains)):
        return similar(2, "one's main entry is named in the other")
    if one.statement and one.statement == other.statement:
        return similar(1, "different headings for the same statement of responsibility")
    ours, theirs = one.mains[0], other.mains[0]
    if ours.personal != theirs.personal:
        return None
    if not ours.personal:
        kin = not set(ours.words).isdisjoint(theirs.words)
        return slip(2, "different bodies, perhaps one renamed") if kin else objection(4, "different bodies")
    if ours.born and ours.born == theirs.born:
        return slip(1, "different names with one year of birth, perhaps a pseudonym")
    first = None if ours.east_asian else 1  # a given name of two syllables is one name
    if (ours.words, ours.forenames[:first]) == (theirs.words, theirs.forenames[:first]):
        return slip(1, "one name with different dates")
    if _misspelt(ours, theirs):
        return weak(1, "one name, misspelt")
    if (
        ours.words == theirs.words
        and one.statement
        and other.statement
        and not disagree(one.statement, other.statement)
    ):
        return slip(1, "one surname, and the same statement of responsibility")
    if one.language == other.language and one.language in ROMANISED and _sound_alike(one, other):
        return partly(0, "perhaps one name in two romanisations", Degree.OBJECTION)
    return objection(6, "different authors")
