"""Kind of material, carrier and extent."""

import re
from typing import NamedTuple

from zbroker.matching.signals import MISSING, NEUTRAL, Signal, agrees, conflict, differs, objection, similar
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
    form = _form(fields, 29 if description.leader[6:7] in "efgkor" else 23)
    if format not in ("video", "recording") or form == "online":
        return Carrier(format, form, frozenset())
    media = _video_media(fields) if format == "video" else _sound_media(fields)
    return Carrier(format, "physical" if media else form, frozenset(media))


def _form(fields: Fields, position: int) -> str:
    coded = _FORM_IN_008.get(fields["008"][position : position + 1])
    if coded and coded not in _COVERS:
        return coded
    text = " ".join([fields.text(*place) for place in (("300", "a"), ("245", "h"), ("250", "a"), ("533", "a"))])
    stated = _found(_FORM_IN_WORDS, text)
    carriers = fields.parts("338", "b")[:1]
    stated += [_FORM_IN_338[code] for code in carriers if code in _FORM_IN_338]
    stated += _found(_FORM_IN_WORDS, " ".join(fields.parts("338", "a")[:1]))
    stated += [coded] if coded else []
    # A printed item's record often has an 007 for its online copy or its accompanying disc.
    if stated or not (carriers or fields.text("300", "ce")) or fields["007"].startswith("h"):
        stated += [_FORM_IN_007[code] for field in fields.each("007")[:1] if (code := field[:2]) in _FORM_IN_007]
    return min(stated, key=_COVERS.__contains__, default="physical")


def _video_media(fields: Fields) -> list[str]:
    return (
        _found(_VIDEO_IN_WORDS, " ".join(subfields("abh")(fields.joined("300", "347", "250"))))
        or _found(_VIDEO_IN_WORDS, fields["538"])[:1]  # what follows is often what it will not play on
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
        return differs(2, "only one is part of a larger item")
    return objection(1, "coded as different kinds of material") if formats & _MIXED else _OTHER_MATERIAL


_PLATES = re.compile(
    r"\[?[0-9]+\]? (?:unnumbered |folded |fold\. )*(?:p\.|pages?|leaves|leaf|l\.) of plates?|[0-9]+ p\. ?l\."
)
_VOLUMES = re.compile(r"\s*([0-9]+) ?(?:v\b|vol|b(?:d|de|ände|and)\b|t\b|tom|pts?\b|mujallad|juz)", re.IGNORECASE)
_UNITS = re.compile(
    r"\s*([0-9]+) ?\(?(?!(?:p|pp|s|l|ff?|bl|h|c)\b|page|seite|lea|bla|feuill|col|unn|ungez|min)[^\W\d]{2}",
    re.IGNORECASE,
)
_MINUTES = re.compile(r"(?:([0-9]+) ?(?:hr|hour|std|h\b)\D{0,4})?([0-9]+) ?min", re.IGNORECASE)
_NUMBERS = re.compile(r"(?<![0-9])[0-9]{1,5}(?![0-9])").findall
_SIZE = re.compile(r"[0-9.]+ ?(?:x ?[0-9.]+ ?)?(?:cm|mm|in\b|[kmg]b\b|bytes)", re.IGNORECASE)
_first_extent = re.compile("\x1fa([^\x1f\x1e]*)").search
_TIMED = ("video", "recording")


class Extent(NamedTuple):
    #: Volumes, discs or sheets; 0 if not said.
    units: int
    #: The numbers of the pagination.
    sequences: tuple[int, ...]
    minutes: int

    def __str__(self) -> str:
        pages = " + ".join(map(str, self.sequences))
        parts = ((self.units, "unit(s)"), (pages, "pages"), (self.minutes, "minutes"))
        return ", ".join(f"{amount} {name}" for amount, name in parts if amount)


def read_extent(description: Description) -> Extent:
    found = _first_extent(description.fields["300"])
    if not found or description.format == "serial":
        return Extent(0, (), 0)
    text = found[1]
    counted = _VOLUMES.match(text) or _UNITS.match(text)
    units = int(counted[1][:5]) if counted else 0
    if description.format in _TIMED:
        time = _MINUTES.search(description.fields.text("300", "abc"))
        return Extent(units, (), 60 * int((time[1] or "0")[:5]) + int(time[2][:5]) if time else 0)
    if counted:  # "2 v. in 1 (800 p.)"
        text = text.partition("(")[2]
    elif "<" in text or text.lstrip().startswith("v."):
        return Extent(0, (), 0)
    return Extent(units, tuple(map(int, _NUMBERS(_SIZE.sub("", _PLATES.sub("", text))))), 0)


_SAME_PAGES = agrees(3)
_OTHER_PAGES = conflict("different numbers of pages")


def compare_extents(one: Extent, other: Extent) -> Signal:
    if one.sequences and other.sequences:
        return _compare_pages(one.sequences, other.sequences)
    if one.units and other.units and one.units != other.units:
        return objection(3, "different numbers of volumes, discs or sheets")
    if one.minutes and other.minutes:
        gap = abs(one.minutes - other.minutes)
        return agrees(2, "the same running time") if gap <= 2 else objection(3, "different running times")
    if one.units == other.units > 0:
        return agrees(1 if one.units == 1 else 2, "as many volumes, discs or sheets")
    if max(one.units, other.units) > 1 and (one.sequences or other.sequences):
        return objection(3, "a set and a single volume")
    return MISSING


def _compare_pages(ones: tuple[int, ...], others: tuple[int, ...]) -> Signal:
    ours, theirs = max(ones), max(others)
    if ours == theirs:
        return _SAME_PAGES if ours > 8 else agrees(1, "the same, but few")
    gap, most = min(abs(a - b) for a in (ours, sum(ones)) for b in (theirs, sum(others))), max(ours, theirs)
    if (gap <= 2 and most > 20) or gap == 0 or (ours in others and ours > 20) or (theirs in ones and theirs > 20):
        return similar(1, "the same pages, counted otherwise")
    if gap <= 4 or gap * 20 <= most:
        return objection(2, "slightly different numbers of pages")
    return _OTHER_PAGES
