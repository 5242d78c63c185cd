"""The words of a record that a search looks in, with marks that show where each heading begins and ends.

Words are folded and separated by single spaces. Three marks stand between them, as words of their own:

    the > whale < a story | raven

"|" separates one MARC field from the next, and no phrase runs across it. A heading may also be taken to start at ">",
after an initial article, and to end at "<", before a subtitle, a person's dates or a subject's subdivision.
"""

import re
from collections.abc import Callable, Iterable
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from zbroker.records.description_fields import Fields, remembered, subfield_reader
from zbroker.records.folding import fold, folder_keeping

NEXT_FIELD, MAY_START, MAY_END = "|", ">", "<"
MARKS = NEXT_FIELD + MAY_START + MAY_END

#: Notes that may be private: how a copy was acquired, who owned it, and what was done to it. 59X are local.
_PRIVATE_NOTES = (541, 561, 583)
#: The tags that words are read from, in groups that are read alike.
_GROUPS = {
    "titles, article in second indicator": "245 222 240 242",
    "titles, article in first indicator": "130 730 740",
    "titles": "210 246 247",
    "series, article in second indicator": "440 830",
    "series": "490",
    "series under a name": "800 810 811",
    "names": "100 110 111 700 710 711",
    "subjects": "600 610 611 630 647 648 650 651 653 655",
    "imprints": "260 264",
    "notes": " ".join(str(tag) for tag in range(500, 590) if tag not in _PRIVATE_NOTES),
}
TEXT_TAGS = frozenset(" ".join(_GROUPS.values()).split())
_GROUP_OF_TAG = {
    prefix + tag: group for group, tags in _GROUPS.items() for tag in tags.split() for prefix in ("", "880-")
}
_HEADING_TAGS = frozenset(tag for tag, group in _GROUP_OF_TAG.items() if group not in ("imprints", "notes"))

# Every harvested record passes through here, so all the fields of a kind are folded in one call. Until then, control
# characters stand for the marks.
_NEXT, _START, _END = "\x1d", "\x1c", "\x1f"
_fold_marked = folder_keeping(_NEXT + _START + _END, MARKS)
_MARK = re.compile(f" [{MARKS}](?= )")
_MARKS_TOGETHER = re.compile(f"[{MARKS}](?: [{MARKS}])+")

_UP_TO_TITLE = "(?:\x1f[^a\x1e][^\x1f\x1e]*)*\x1fa)(?P<title>[^\x1f\x1e]*)"
_COUNTED_IN_FIRST = re.compile(f"(?P<head>\x1e(?P<count>[1-9]).{_UP_TO_TITLE}")
_COUNTED_IN_SECOND = re.compile(f"(?P<head>\x1e.(?P<count>[1-9]){_UP_TO_TITLE}")
_ENCLOSED_ARTICLE = re.compile("(?P<head>\x1f[at])(?P<count>)(?P<title>(?:[\x88\x98]|<<)[^\x1f\x1e\x1c]*+)(?!\x1c)")
_NON_SORTING = re.compile("[\x88\x98][^\x89\x9c]*[\x89\x9c]|<<[^>]*>>")
_TITLE_AFTER_NAME = re.compile("\x1ft[^\x1e]*")
_LATER_TERM = re.compile("\x1fa(?<!\x1e....)")
_DATES_INSIDE_NAME = re.compile("\x1f[dn][^\x1f\x1e]*\x1f[bcqD]")


class MarkedText(NamedTuple):
    """The marked words of each searchable part of a record, original scripts included."""

    #: Every title, those of series too.
    title: str
    author: str
    subject: str
    publisher: str
    notes: str
    series: str


def marked_text(fields: Fields) -> MarkedText:
    """Read the searchable words from a record's fields."""
    return _marked(fields.items())


def marked_headings(records: Iterable[Fields]) -> MarkedText:
    """The titles, names and subjects of some records together. Fields that several have alike are read once."""
    headings = {(tag, text): None for fields in records for tag, text in fields.items() if tag in _HEADING_TAGS}
    return _marked(headings)


def _marked(fields: Iterable[tuple[str, str]]) -> MarkedText:
    groups = dict.fromkeys(_GROUPS, "")
    for tag, text in fields:
        if tag in _GROUP_OF_TAG:
            groups[_GROUP_OF_TAG[tag]] += "\x1e" + text
    names, works = _names_and_titles(groups["names"])
    series = _series(
        _COUNTED_IN_SECOND.sub(_mark_article, groups["series, article in second indicator"])
        + groups["series"]
        + _names_and_titles(groups["series under a name"])[1]
    )
    titles = _titles(
        _COUNTED_IN_SECOND.sub(_mark_article, groups["titles, article in second indicator"])
        + _COUNTED_IN_FIRST.sub(_mark_article, groups["titles, article in first indicator"])
        + groups["titles"]
        + works
    )
    return MarkedText(
        title=f"{titles} | {series}" if titles and series else titles or series,
        author=_names(names),
        subject=_subjects(groups["subjects"]),
        publisher=_publishers(f" {_NEXT} ".join(subfield_reader("b")(groups["imprints"]))),
        notes=_finished(" ".join(_subfields(groups["notes"], "abcrt"))),
        series=series,
    )


def unmarked(text: str) -> str:
    """The words of a marked text alone."""
    return _MARK.sub("", text)


def listed_headings(text: str) -> list[str]:
    """The whole headings of a marked text, without their initial articles, as a Scan lists them."""
    return [unmarked(heading.rpartition(" > ")[2]) for heading in text.split(" | ") if heading]


def heading_forms(text: str) -> set[str]:
    """Every term that a search for a whole heading finds in a marked text."""
    forms: set[str] = set()
    for heading in text.split(" | "):
        for start in {heading.replace(" > ", " "), heading.rpartition(" > ")[2]}:
            forms.update(accumulate(start.split(" < "), "{} {}".format))
    return forms


def without_article(title: str, nonfiling: str) -> str:
    """`title` without the article that non-sorting marks enclose, or that its nonfiling indicator counts."""
    if "\x98" in title or "\x88" in title or "<<" in title:
        return _NON_SORTING.sub("", title)
    if "1" <= nonfiling <= "9":
        count = int(nonfiling)
        # The count is often wrong, and takes an accent for a character: cut only where a word ends.
        for end in (count, count - 1):
            if 0 < end < len(title) and not title[end - 1].isalnum():
                return title[end:]
    return title


def _mark_article(field: re.Match[str]) -> str:
    title = field["title"]
    filed = without_article(title, field["count"])
    article = title[: len(title) - len(filed)]
    # An article that is joined to its noun, as in Arabic, is part of the word that is indexed.
    if not (article and title.endswith(filed)) or not (article[-1] == " " or fold(f"{article}x").endswith(" x")):
        return field[0]
    return f"{field['head']}{article} {_START} {filed}"


def _names_and_titles(fields: str) -> tuple[str, str]:
    """Split fields that may name both an author and a work into fields for each."""
    if "\x1ft" not in fields:
        return fields, ""
    return _TITLE_AFTER_NAME.sub("", fields), "\x1e" + "\x1e".join(_TITLE_AFTER_NAME.findall(fields))


def _mark_enclosed_articles(fields: str) -> str:
    if "\x98" in fields or "\x88" in fields or "<<" in fields:
        return _ENCLOSED_ARTICLE.sub(_mark_article, fields)
    return fields


@remembered
def _titles(fields: str) -> str:
    return _headings(_mark_enclosed_articles(fields), "abkmnprt")


@remembered
def _series(fields: str) -> str:
    return _headings(_mark_enclosed_articles(fields), "aknptv")


@remembered
def _subjects(fields: str) -> str:
    # Each further $a, as in a 653, is a heading of its own.
    return _headings(_LATER_TERM.sub("\x1e\x1fa", fields), "abcdqtvxyz")


@remembered
def _publishers(names: str) -> str:
    return _finished(names)


@remembered
def _names(fields: str) -> str:
    names = _headings(fields, "abcdnqD")  # $D: the forename, in Swiss and German catalogues
    if _DATES_INSIDE_NAME.search(fields):
        # Lists show a name without its dates, and it must be found in that form too.
        dated = "".join(f"\x1e{field}" for field in fields.split("\x1e") if _DATES_INSIDE_NAME.search(field))
        return f"{names} | {_headings(dated, 'abcqD')}".strip(" |")
    return names


def _subfields(fields: str, codes: str) -> list[str]:
    """The values of subfields with these codes, one of which must be "a", and a mark between fields."""
    return _value_reader(codes)(fields.replace("\x1e", f"\x1fa {_NEXT} \x1f_"))[1:]


@cache
def _value_reader(codes: str) -> Callable[[str], list[str]]:
    """As `subfield_reader`, for a text without field separators. Stopping at only one character is twice as quick."""
    return re.compile(f"\x1f[{codes}]([^\x1f]*)").findall


def _headings(fields: str, codes: str) -> str:
    """Fields as headings, which may end after any subfield. Each field has a separator before it."""
    if not fields:
        return ""
    return _finished(f" {_END} ".join(_subfields(fields, codes)).replace(f"{_END}  {_NEXT}  {_END}", _NEXT))


def _finished(text: str) -> str:
    """Fold the text, and drop the marks around subfields and fields that turn out to have no words."""
    if not text:
        return ""
    folded = _fold_marked(text)
    if "| |" in folded.replace(MAY_END, NEXT_FIELD).replace(MAY_START, NEXT_FIELD):
        folded = _MARKS_TOGETHER.sub(_one_mark, folded)
    return folded.strip(" |<>")


def _one_mark(marks: re.Match[str]) -> str:
    return NEXT_FIELD if NEXT_FIELD in marks[0] else MAY_END
