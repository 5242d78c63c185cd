"""Kind of material, carrier and extent."""

import re
from typing import NamedTuple

from rapidfuzz.distance import OSA

from zbroker.matching.signals import MISSING, NEUTRAL, Signal, agrees, conflict, differs, objection, similar, slip
from zbroker.matching.wording import digits, typed_ones
from zbroker.records.description import Description
from zbroker.records.description_fields import Fields, subfields


def _patterns(**patterns: str) -> re.Pattern[str]:
    """One pattern whose matching group names what was found."""
    return re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in patterns.items()), re.IGNORECASE)


def _found(pattern: re.Pattern[str], text: str) -> list[str]:
    return [str(match.lastgroup) for match in pattern.finditer(text)]


_FORM_IN_008 = {
    "a": "microfilm", "b": "microfiche", "c": "microopaque", "d": "large_print", "f": "braille", "o": "online",
    "q": "computer_disc", "s": "electronic",
}  # fmt: skip
_FORM_IN_007 = {"cr": "online", "co": "computer_disc", "cj": "computer_disc", "hd": "microfilm", "he": "microfiche"}
_FORM_IN_338 = _FORM_IN_007 | {"cd": "computer_disc", "ce": "computer_disc"}
_FORM_IN_WORDS = _patterns(
    online=r"online|en ligne|en l[ií]nea|streaming|e-?book|electronic reproduction",
    computer_disc=r"(?:cd|dvd)-rom|computer (?:optical |laser )?dis[ck]",
    electronic=r"electronic resource|computer file|elektronische|ressource [ée]lectronique",
    microfiche=r"mi[ck]rofiche",
    microfilm=r"mi[ck]rofilm",
    microform=r"mi[ck]roform",
    large_print=r"large[ -](?:print|type)|gro(?:ss|ß)druck|gros caract",
    braille=r"braille",
)
#: Vague forms, and the precise ones that each covers.
_COVERS = {"electronic": ("online", "computer_disc"), "microform": ("microfilm", "microfiche", "microopaque")}

_VIDEO_IN_WORDS = _patterns(
    UHD=r"\b4K\b|ultra ?hd", Blu_ray=r"blu-? ?ray", DVD=r"\bDVD", VHS=r"\bVHS", Betamax=r"\bbeta\b", U_matic=r"u-matic",
    laserdisc=r"laser ?dis[ck]", film=r"film reel",
)  # fmt: skip
_VIDEO_IN_007 = {"v": "DVD", "s": "Blu_ray", "b": "VHS", "a": "Betamax", "c": "U_matic", "g": "laserdisc"}
_SOUND_IN_WORDS = _patterns(
    CD=r"\b(?:SA)?CDs?\b|compact|4 3/4|\b12 cm", LP=r"33 1/3|\bLPs?\b|vinyl|schallplatte|\b12 in", single=r"45 rpm",
    shellac=r"78 rpm", cassette=r"[ck]assette", tape=r"tape reel",
)  # fmt: skip
_SOUND_IN_007 = {"df": "CD", "db": "LP", "dc": "single", "dd": "shellac", "sl": "cassette"}
#: Formats between which cataloguers hesitate.
_MIXED = frozenset(("kit", "mixed materials", "object", "computer file"))


class Carrier(NamedTuple):
    format: str
    #: "physical", "online", "microfiche" and so on.
    form: str
    #: For recordings and videos: "CD", "DVD" and so on.
    media: frozenset[str]

    def __str__(self) -> str:
        return ", ".join([self.format, self.form, *sorted(self.media)]).replace("_", " ")


def read_carrier(description: Description) -> Carrier:
    fields, format = description.fields, description.format
    form = _form(description)
    if format not in ("video", "recording") or form == "online":
        return Carrier(format, form, frozenset())
    media = _video_media(fields) if format == "video" else _sound_media(fields)
    return Carrier(format, "physical" if media else form, frozenset(media))


def _form(description: Description) -> str:
    fields, computer_file = description.fields, description.format == "computer file"
    position = 29 if description.format in ("map", "video", "image", "kit", "object") else 23
    coded = _FORM_IN_008.get(fields["008"][position : position + 1])
    if coded == "online" and fields.parts("338", "a") == ["volume"] and "online" not in fields["300"]:
        return "online_or_printed"
    if coded and coded not in _COVERS:
        return coded
    places = [("300", "a"), ("245", "h"), ("250", "a")]
    if "\x1fm" not in fields["533"]:  # else only some issues are reproduced
        places.append(("533", "a"))
    stated = _found(_FORM_IN_WORDS, " ".join(fields.text(*place) for place in places))
    if terms := fields.parts("338", "a"):
        stated += _found(_FORM_IN_WORDS, terms[0])
    else:
        stated += [_FORM_IN_338[code] for code in fields.parts("338", "b")[:1] if code in _FORM_IN_338]
    stated += [coded] if coded else []
    # A printed item's record often has an 007 for its online copy or its accompanying disc.
    if stated or computer_file or not ("338" in fields or fields.text("300", "ce")):
        stated += [_FORM_IN_007[code] for code in [fields["007"][:2]] if code in _FORM_IN_007]
    return min(stated, key=_COVERS.__contains__, default="physical")


def _video_media(fields: Fields) -> list[str]:
    return (
        _found(_VIDEO_IN_WORDS, " ".join(subfields("abh")(fields.joined("300", "347", "250"))))
        or _found(_VIDEO_IN_WORDS, fields.text("538", "a"))[:1]  # what follows is often what it will not play on
        or [_VIDEO_IN_007[code[4]] for code in fields.each("007") if code[:1] == "v" and code[4:5] in _VIDEO_IN_007]
        or ["VHS"] * ("cassette" in fields["300"])
        or ["DVD"] * ("videodisc" in fields["300"] and "4 3/4" in fields["300"])
    )


def _sound_media(fields: Fields) -> list[str]:
    return _found(_SOUND_IN_WORDS, " ".join(subfields("abc")(fields.joined("300", "347"))))[:1] or [
        _SOUND_IN_007[code[1:4:2]] for code in fields.each("007") if code[:1] == "s" and code[1:4:2] in _SOUND_IN_007
    ]


_OTHER_MATERIAL = conflict("different kinds of material")
_OTHER_CARRIER = conflict("different carriers")


def compare_carriers(one: Carrier, other: Carrier) -> Signal:
    if one == other:
        return NEUTRAL
    covered = one.form in _COVERS.get(other.form, ()) or other.form in _COVERS.get(one.form, ())
    if (one.form != other.form and not covered) or (one.media and other.media and one.media != other.media):
        return _OTHER_CARRIER
    formats = {one.format, other.format}
    if len(formats) == 1:
        return NEUTRAL
    if formats == {"book", "article"}:
        return differs(1, "only one is part of a larger item")
    return objection(1, "coded as different kinds of material") if formats & _MIXED else _OTHER_MATERIAL


_PLATES = re.compile(
    r"\[?[0-9]+\]? (?:(?!p\.)[a-z.]+ )?(?:(?:p\.|pages?|leaves|leaf|l\.) of )?plates?|[0-9]+ (?:p\. ?[lℓ]\b|prelim)",
    re.IGNORECASE,
)
_UNITS = re.compile(
    r"\s*([0-9]+) ?\(?(?:[vt]\b|(?!(?:pp|ff|bl)\b|page|seite|lea|bla|feuill|col|unn|numb|prel|ungez|min)[^\W\d]{2})",
    re.IGNORECASE,
)
_MINUTES = re.compile(r"(?:([0-9]+) ?(?:hr|hour|std|h\b)\D{0,4})?([0-9]+) ?min", re.IGNORECASE)
_NUMBERS = re.compile(r"(?<![0-9])[0-9]{1,5}(?![0-9])").findall
_SIZE = re.compile(r"[0-9.]+ ?(?:x ?[0-9.]+ ?)?(?:cm|mm|in\b|[kmg]b\b|bytes)", re.IGNORECASE)
_first_extent = re.compile("\x1fa([^\x1f\x1e]*)").search
_PLAIN_PAGES = re.compile(
    r"(?:1 online resource \()?(?:([ivxl]+), )?([1-9][0-9]{1,3}) (?:p\.|pages|S\.|Seiten)[ ):;.]*$"
)
_OPEN = re.compile(r"<|^\s*(?:v|vols?|volumes?|bd|t)\b(?!,| p\b)|[0-9]-\s*$", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<=\b[1-9]),(?=[0-9]{3}\b)")
_ROMAN = re.compile(r"\b(?:[ivx][ivxl]*|l[ivx]+)(?=\]?(?:,| p))")
_PAGES = re.compile(r"[0-9]+(?= ?p\b)")
_BOUND_AS_ONE = re.compile(r"\bin 1\b")
#: Old records often have the end of the pagination among the illustrations.
_STRAYED_PAGES = re.compile(r"\x1fb[^\x1f\x1e]*?(?<![0-9])([0-9]{2,4})(?:, \[[0-9]\])? p\.(?! of)")
#: So many leaflets have this many pages or fewer that the same count says little.
FEW_PAGES = 8
_TIMED = ("video", "recording")


class Extent(NamedTuple):
    #: Volumes, discs or sheets; 0 if not said.
    units: int
    #: The numbers of the pagination.
    sequences: tuple[int, ...]
    minutes: int
    #: The first sequence in roman numerals.
    preliminaries: str = ""
    #: A set that is still appearing.
    open: bool = False
    #: "2 v. in 1"
    rebound: bool = False

    def __str__(self) -> str:
        pages = " + ".join(map(str, self.sequences))
        parts = ((self.units, "unit(s)"), (pages, "pages"), (self.minutes, "minutes"))
        return ", ".join(f"{amount} {name}" for amount, name in parts if amount)


_UNKNOWN = Extent(0, (), 0)
_OPEN_SET = Extent(0, (), 0, open=True)


def read_extent(description: Description) -> Extent:
    field = description.fields["300"]
    found = _first_extent(field)
    if not found or description.format == "serial":
        return _UNKNOWN
    if plain := _PLAIN_PAGES.match(found[1]):
        return Extent(0, (int(plain[2]),), 0, plain[1] or "")
    text = _THOUSANDS.sub("", typed_ones(found[1]))
    counted = _UNITS.match(text)
    units = int(counted[1][:5]) if counted else 0
    if description.format in _TIMED:
        time = _MINUTES.search(description.fields.text("300", "abc"))
        return Extent(units, (), 60 * int((time[1] or "0")[:5]) + int(time[2][:5]) if time else 0)
    if counted:  # "2 v. in 1 (800 p.)"
        text = text.partition("(")[2] or " ".join(_PAGES.findall(text))
    elif _OPEN.search(text):
        return _OPEN_SET
    elif strayed := _STRAYED_PAGES.search(field):
        text += f" {strayed[1]}"
    sequences = tuple(map(int, _NUMBERS(_SIZE.sub("", _PLATES.sub("", text)))))
    roman = _ROMAN.search(text.lower())
    if roman and max(sequences, default=0) <= 2:  # "xvii p., 1" is a statement broken off before the main sequence
        sequences = ()
    return Extent(units, sequences, 0, roman[0] if roman else "", rebound=bool(_BOUND_AS_ONE.search(field)))


_SAME_PAGINATION = agrees(4, "the same, preliminaries included")
_SAME_PAGES = agrees(3)
_SAME_FEW_PAGES = agrees(0, "the same, but few")
_RECOUNTED = similar(1, "the same pages, counted otherwise")
_OTHER_PAGES = conflict("different numbers of pages")


def compare_extents(one: Extent, other: Extent) -> Signal:
    if one.sequences and other.sequences:
        return _compare_pages(one, other)
    if one.minutes and other.minutes and abs(one.minutes - other.minutes) > 2:
        return objection(3, "different running times")
    if one.units != other.units and (one.rebound or other.rebound):
        return MISSING
    if one.units and other.units and one.units != other.units:
        late = abs(one.units - other.units) == 1 and min(one.units, other.units) > 1
        return (slip if late else objection)(2, "different numbers of volumes, discs or sheets")
    if one.minutes and other.minutes:
        return agrees(2, "the same running time")
    if one.units == other.units > 0:
        return agrees(1 if one.units == 1 else 3, "as many volumes, discs or sheets")
    if (one.open or one.units > 1) and (other.open or other.units > 1):
        return similar(1, "both are sets")
    units, sequences = max(one.units, other.units), one.sequences or other.sequences
    if units > 1 and sequences and sum(pages > 50 for pages in sequences) != units:
        return conflict("a set and a single volume")
    return MISSING


def _compare_pages(one: Extent, other: Extent) -> Signal:
    ones, others = one.sequences, other.sequences
    ours, theirs = max(ones), max(others)
    same_start = bool(one.preliminaries) and one.preliminaries == other.preliminaries
    if ours == theirs:
        return (_SAME_PAGINATION if same_start else _SAME_PAGES) if ours > FEW_PAGES else _SAME_FEW_PAGES
    most, gap = max(ours, theirs), abs(ours - theirs)
    if len(ones) + len(others) > 2:
        gap = min(abs(a - b) for a in (ours, sum(ones)) for b in (theirs, sum(others)))
        if gap == 0 or (ours in others and ours > 20) or (theirs in ones and theirs > 20):
            return _RECOUNTED
    if gap <= 2 and most > 20:
        return _RECOUNTED
    if gap <= 5 or gap * 15 <= most or (same_start and OSA.distance(str(ours), str(theirs)) == 1):
        return slip(1, "slightly different numbers of pages")
    return _OTHER_PAGES


def read_dimensions(description: Description) -> frozenset[str]:
    """Pictures are often unique, and titled alike by their cataloguer. Books are measured too loosely to compare."""
    return frozenset(digits(description.fields.text("300", "c")) if description.format == "image" else ())


def compare_dimensions(ones: frozenset[str], others: frozenset[str]) -> Signal:
    return NEUTRAL if ones == others else objection(2, "different sizes")
