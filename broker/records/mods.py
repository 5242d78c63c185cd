"""MODS as MARC 21."""

from zbroker.records.crosswalk import Draft
from zbroker.records.model import Reading, Subfield
from zbroker.records.xml import Element, children, first, name_of, text_in, texts

_RECORD_TYPES = {
    "cartographic": "e", "notated music": "c", "sound recording": "j", "sound recording-musical": "j",
    "sound recording-nonmusical": "i", "still image": "k", "moving image": "g", "three dimensional object": "r",
    "software, multimedia": "m", "mixed material": "p",
}  # fmt: skip
_LEVELS = {"serial": "s", "continuing": "s", "integrating resource": "i"}
_FORMS = {
    "online": "o", "online resource": "o", "remote": "o", "electronic": "s", "electronic resource": "s",
    "microfiche": "b", "microfilm": "a", "microform": "a", "large print": "d", "braille": "f",
}  # fmt: skip
_NAME_KINDS = {"corporate": "10", "conference": "11"}
_MAIN_ROLES = {"creator", "author", "aut", "cre", "composer", "cmp"}
#: The field that a subject starts, and the subfield that it is when it follows another.
_SUBJECTS = {"topic": ("650", "x"), "geographic": ("651", "z"), "temporal": ("648", "y"), "genre": ("655", "v")}
_CLASSIFICATIONS = {"lcc": ("050", " 4"), "ddc": ("082", "04"), "udc": ("080", "  ")}


def from_mods(mods: Element) -> Reading:
    draft = Draft(_RECORD_TYPES.get(first(mods, "typeOfResource").lower(), "a"))
    draft.control("001", first(mods, "recordInfo", "recordIdentifier"))
    draft.set_modified(first(mods, "recordInfo", "recordChangeDate"))
    draft.set_languages(texts(mods, "language", "languageTerm"))
    _add_names(draft, mods)
    _add_titles(draft, mods)
    _add_publication(draft, mods)
    for identifier in children(mods, "identifier"):
        if value := text_in(identifier):
            draft.add_identifier(value, identifier.get("type", ""), valid=identifier.get("invalid") != "yes")
    for subject in children(mods, "subject"):
        _add_subject(draft, subject)
    for number in children(mods, "classification"):
        draft.add(*_CLASSIFICATIONS.get(number.get("authority", ""), ("084", "  ")), [("a", text_in(number))])
    for related in children(mods, "relatedItem"):
        if related.get("type") == "series":
            number_in_series = first(related, "titleInfo", "partNumber")
            draft.add("490", "0 ", [("a", first(related, "titleInfo", "title")), ("v", number_in_series)])
        elif related.get("type") == "host":
            draft.add("773", "0 ", [("t", first(related, "titleInfo", "title")), ("g", first(related, "part"))])
    draft.add_each("255", "  ", texts(mods, "subject", "cartographics", "scale"))
    draft.add_each("500", "  ", [text_in(note) for note in children(mods, "note") if not _is_responsibility(note)])
    draft.add_each("505", "0 ", texts(mods, "tableOfContents"))
    draft.add_each("520", "  ", texts(mods, "abstract"))
    draft.add_each("655", " 4", texts(mods, "genre"))
    draft.add_each("856", "4 ", texts(mods, "location", "url"), "u")
    return draft.reading("mods")


def _add_names(draft: Draft, mods: Element) -> None:
    names = list(children(mods, "name"))
    primary = any(name.get("usage") == "primary" for name in names)
    for name in names:
        roles = {role.lower().rstrip(".") for role in texts(name, "role", "roleTerm")}
        main = name.get("usage") == "primary" if primary else not roles or bool(roles & _MAIN_ROLES)
        draft.add_name(*_name(name), main=main)


def _name(name: Element) -> tuple[str, list[Subfield]]:
    kind = _NAME_KINDS.get(name.get("type", ""), "00")
    parts: dict[str, list[str]] = {}
    for part in children(name, "namePart"):
        parts.setdefault(part.get("type", ""), []).append(text_in(part))
    inverted = ", ".join(filter(None, (" ".join(parts.get(key, ())) for key in ("family", "given"))))
    heading, *units = parts.get("") or [inverted or first(name, "displayForm")]
    if kind == "00":
        heading, units = ", ".join([heading, *units]), []
    titles, dates = parts.get("termsOfAddress", ()), parts.get("date", ())
    coded = (("a", [heading]), ("b", units), ("c", titles), ("d", dates))
    return kind, [(code, value) for code, values in coded for value in values]


def _add_titles(draft: Draft, mods: Element) -> None:
    titles = sorted(children(mods, "titleInfo"), key=lambda title: title.get("type") is not None)
    responsibility = next((text_in(note) for note in children(mods, "note") if _is_responsibility(note)), "")
    for title in titles:
        article = first(title, "nonSort")
        article += "" if article.endswith(("'", "’", "-")) or not article else " "
        parts = [("a", article + first(title, "title")), ("b", first(title, "subTitle"))]
        parts += [("n", number) for number in texts(title, "partNumber")]
        parts += [("p", name) for name in texts(title, "partName")]
        if not draft.has("245"):
            draft.add_title([*parts, ("c", responsibility)], len(article))
        elif title.get("type") == "uniform":
            draft.add("240", f"1{min(len(article), 9)}", parts)
        else:
            draft.add("246", "3 ", parts)


def _is_responsibility(note: Element) -> bool:
    return note.get("type") == "statement of responsibility"


def _add_publication(draft: Draft, mods: Element) -> None:
    dates = [
        date for name in ("dateIssued", "copyrightDate", "dateCreated") for date in texts(mods, "originInfo", name)
    ]
    terms = children(mods, "originInfo", "place", "placeTerm")
    places = [("a", text_in(term)) for term in terms if term.get("type") != "code"]
    publishers = texts(mods, "originInfo", "publisher") or texts(mods, "originInfo", "agent", "namePart")
    draft.set_year(dates)
    draft.add("260", "  ", [*places, *(("b", name) for name in publishers), *(("c", date) for date in dates[:1])])
    draft.add_each("250", "  ", texts(mods, "originInfo", "edition"))
    draft.add_each("300", "  ", texts(mods, "physicalDescription", "extent"))
    draft.level = _LEVELS.get(first(mods, "originInfo", "issuance").lower(), "m")
    forms = {form.lower() for form in texts(mods, "physicalDescription", "form")}
    draft.form = next((code for form, code in _FORMS.items() if form in forms), " ")


def _add_subject(draft: Draft, subject: Element) -> None:
    tag, indicator = "", " "
    parts: list[Subfield] = []
    for term in subject:
        if name_of(term) == "name" and not parts:
            kind, parts = _name(term)
            tag, indicator = "6" + kind, "1" if kind == "00" else "2"
        elif name_of(term) in _SUBJECTS:
            own_tag, code = _SUBJECTS[name_of(term)]
            parts.append((code if parts else "a", text_in(term)))
            tag = tag or own_tag
    draft.add(tag, indicator + ("0" if subject.get("authority") == "lcsh" else "4"), parts)
