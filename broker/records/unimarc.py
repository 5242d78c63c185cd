"""UNIMARC, and RUSMARC and CNMARC with it, as MARC 21."""

import re
from collections.abc import Iterable

from zbroker.records.crosswalk import Draft
from zbroker.records.model import Field, Reading, Subfield, first_text, subfield, subfields
from zbroker.records.unimarc_tables import (
    DATE_TYPES,
    FORMS,
    LINKS,
    NAME_SUBFIELDS,
    PLAIN_FIELDS,
    RECORD_TYPES,
    RELATORS,
    SUBDIVISIONS,
    TITLE_SUBFIELDS,
    Codes,
)

#: Words that sorting skips: between the standard marks, between their stand-ins, or ended by one mark alone.
_NON_SORTING = re.compile(
    r"(?:[\x88\x98]|<<|≠NSB≠)?([^\x88\x98\x89\x9c<>≠]*)(?:[\x89\x9c]|>>|≠NSE≠)( ?)|(\w{1,5}[ '’]|)[*@](?=\w)"
)
_MARKS = re.compile(r"[\x88\x89\x98\x9c]|≠NS[BE]≠|<<(?=[^<>]*>>)|>>")
_ELECTRONIC = re.compile(r"[ée]lectroni|elettroni|электрон|电子", re.IGNORECASE)


def unimarc_to_marc21(reading: Reading) -> Reading:
    draft = Draft(RECORD_TYPES.get(reading.leader[6], "a"), reading.leader[7], punctuation="i")
    fields = [(tag, _MARKS.sub("", text)) for tag, text in reading.fields]
    _add_coded(draft, fields)
    for tag, text in fields:
        if tag in PLAIN_FIELDS:
            marc_tag, indicators, codes = PLAIN_FIELDS[tag]
            draft.add(marc_tag, indicators, _punctuated(subfields(text), codes))
        elif tag in LINKS:
            draft.add(*LINKS[tag], _link(text))
        elif tag in ("600", "601", "602") or "700" <= tag < "730":
            _add_name(draft, tag, text)
        else:
            _add_other(draft, tag, text)
    _add_titles(draft, reading.fields)
    converted = draft.reading("marc21")
    leader = converted.leader[:5] + ("d" if reading.leader[5] == "d" else "n") + converted.leader[6:]
    return reading._replace(flavour="marc21", leader=leader, fields=converted.fields)


def _punctuated(parts: Iterable[Subfield], codes: Codes, once: str = "") -> list[Subfield]:
    """Subfields recoded, with the ISBD punctuation that UNIMARC leaves out. A code in `once` is not repeated."""
    result: list[list[str]] = []
    for old, value in parts:
        if old not in codes or not (value := value.strip()):
            continue
        code, mark = codes[old][0], codes[old][1:]
        if result and mark:
            value = value.removeprefix(mark.strip() + " ")
            result[-1][1] = result[-1][1].removesuffix(mark.strip()).rstrip() + mark
        if code in once and any(seen in (code, "c") for seen, _ in result):
            result[-1][1] += " " + value
        else:
            result.append([code, value])
    return [(code, value) for code, value in result]


def _add_coded(draft: Draft, fields: list[Field]) -> None:
    coded = subfield(first_text(fields, "100"), "a").ljust(17)
    if coded[2:8].isdigit():
        draft.entered = coded[2:8]
    if re.match(r"\d\d", coded[9:]):
        first, second = (re.sub(r"[^\d]", "u", coded[n : n + 4]) for n in (9, 13))
        draft.dates = DATE_TYPES.get(coded[8], "s") + first + second.replace("uuuu", "    ")
    else:
        draft.set_year(subfield(text, "d") for tag, text in fields if tag in ("210", "214"))
    draft.language = subfield(first_text(fields, "101"), "a").lower().ljust(3)[:3]
    draft.form = FORMS.get(subfield(first_text(fields, "106"), "a")[:1], " ")
    if microform := subfield(first_text(fields, "130"), "a"):
        draft.form = "b" if microform[0] in "efg" else "a"
    resource = subfield(first_text(fields, "135"), "a")
    if resource or draft.record_type == "m" or _ELECTRONIC.search(subfield(first_text(fields, "200"), "b")):
        draft.form = "o" if resource[1:2] == "r" else "q" if resource[1:2].strip(" u|") else "s"
        # MARC 21 calls an electronic text a text, and keeps "computer file" for programs and data.
        if draft.record_type == "m" and resource[:1] in ("d", ""):
            draft.record_type = "a"


def _add_other(draft: Draft, tag: str, text: str) -> None:
    parts = subfields(text)
    if tag in ("001", "005"):
        draft.control(tag, text)
    elif tag == "010":
        numbers = [(code, value.replace("-", "") if code in "az" else value) for code, value in parts]
        draft.add("020", "  ", _punctuated(numbers, {"a": "a", "b": "q", "d": "c", "z": "z"}))
    elif tag == "071":
        draft.add("028", (text[0] if text[0] in "01234" else "5") + "2", _punctuated(parts, {"a": "a", "b": "b"}))
    elif tag == "101" and len(parts) > 1:
        draft.add("041", "1 " if text[0] in "12" else "0 ", _punctuated(parts, {"a": "a", "c": "h", "d": "b"}))
    elif tag == "214":
        function = text[1].translate(str.maketrans("01", "10")) if text[1] in "01234" else "1"
        draft.add("264", " " + function, _punctuated(parts, PLAIN_FIELDS["210"][2]))
    elif tag == "801" and not draft.has("040"):
        draft.add("040", "  ", [("a", subfield(text, "b"))])
    elif "300" <= tag < "400":
        draft.add("500", "  ", [("a", subfield(text, "a"))])


def _add_name(draft: Draft, tag: str, text: str) -> None:
    corporate = tag == "601" or tag[:2] == "71"
    if corporate:
        kind, indicator = "11" if text[0] == "1" else "10", text[1] if text[1] in "012" else "2"
        parts = _punctuated(subfields(text), NAME_SUBFIELDS[kind])
    else:
        kind, indicator = "00", "3" if tag == "602" or tag[:2] == "72" else "0" if text[1] == "0" else "1"
        parts = _person(text)
    if not parts:
        return
    if tag[0] == "6":
        draft.add("6" + kind, indicator + "4", parts + _punctuated(subfields(text), SUBDIVISIONS))
    else:
        roles = [("4", RELATORS[value]) for code, value in subfields(text) if code == "4" and value in RELATORS]
        draft.add_name(kind, parts + roles, main=tag[2] == "0", indicator=indicator)


def _person(text: str) -> list[Subfield]:
    # RUSMARC has initials in $b, and the names that they stand for in $g.
    names = (subfield(text, "a"), subfield(text, "g") or subfield(text, "b"))
    name = ", ".join(filter(None, (part.strip(" ,") for part in names)))
    rest = [(code, value.strip(" ,()<>")) for code, value in subfields(text) if code != "a"]
    return _punctuated([("a", name), *rest], NAME_SUBFIELDS["00"]) if name else []


def _add_titles(draft: Draft, fields: list[Field]) -> None:
    text = first_text(fields, "200")
    parts = subfields(text)
    whole = dict(_link(first_text(fields, "461"))).get("t")
    if whole and text[0:1] == "0":
        # The title means nothing alone: it is that of one volume, and the set's is in the link.
        parts = [("a", whole), *(("h" if code == "a" else code, value) for code, value in parts)]
    non_filing, parts = _without_marks(parts, text[1:2])
    parts = [(code, f"[{value.strip('[] ')}]" if code == "b" else value) for code, value in parts]
    draft.add_title(_punctuated(parts, TITLE_SUBFIELDS, once="abch"), non_filing)
    if uniform := first_text(fields, "500"):
        non_filing, parts = _without_marks(subfields(uniform), "")
        parts = _punctuated(parts, {"a": "a", "h": "n.", "i": "p.", "k": "f.", "m": "l.", "r": "m,", "s": "n,"})
        if draft.has("100", "110", "111"):
            draft.add("240", f"1{non_filing}", parts)
        else:
            draft.add("730", f"{non_filing} ", parts)


def _without_marks(parts: list[Subfield], indicator: str) -> tuple[int, list[Subfield]]:
    """How many characters sorting skips, and the subfields without the marks that said so."""
    skipped = ""
    for place, (code, title) in enumerate(parts):
        if code == "a":
            if found := _NON_SORTING.match(title):
                skipped = "".join(filter(None, found.groups()))
                parts = [*parts[:place], (code, skipped + title[found.end() :]), *parts[place + 1 :]]
            elif indicator in tuple("23456789") and title[int(indicator) - 1 : int(indicator)] in (" ", "'", "’"):
                skipped = title[: int(indicator)]  # some libraries use the second indicator as MARC 21 does
            break
    return len(skipped) if len(skipped) < 10 else 0, [(code, _MARKS.sub("", value)) for code, value in parts]


def _link(text: str) -> list[Subfield]:
    """A linking field's subfields, whether it has standard ones or embeds whole fields in $1."""
    if "\x1f1" not in text:
        return _punctuated(subfields(text), {"a": "a", "t": "t", "v": "g", "x": "x", "y": "z", "0": "w"})
    embedded = [(field[:3], field[3:]) for field in text.split("\x1f1")[1:]]
    title = first_text(embedded, "200") or first_text(embedded, "530") or first_text(embedded, "500")
    return [
        ("a", dict(_person(first_text(embedded, "700"))).get("a", "")),
        ("t", subfield(title, "a")),
        ("g", subfield(text, "v")),
        ("x", subfield(first_text(embedded, "011"), "a")),
        ("z", subfield(first_text(embedded, "010"), "a")),
        ("w", first_text(embedded, "001").partition("\x1f")[0]),
    ]
