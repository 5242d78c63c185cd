"""Parsing one record's XML. No entity is ever declared, loaded or expanded."""

import re
from collections.abc import Iterator

from lxml import etree

from zbroker.errors import RecordError

Element = etree._Element

_PROLOG = re.compile(r"\s*+(?:<\?.*?\?>|<!--.*?-->|(<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>))", re.DOTALL)
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#x0*1?[0-9A-Fa-f];|&#0*(?:[12]?[0-9]|3[01]);")
_BARE_AMPERSAND = re.compile(
    r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9A-Fa-f]+);)", re.DOTALL
)


def parse_xml(text: str) -> tuple[Element, tuple[str, ...]]:
    """The root element, and what had to be repaired to get it."""
    problems, start = [], 0
    while prolog := _PROLOG.match(text, start):
        start = prolog.end()
        if prolog[1]:
            problems.append("a document type declaration was ignored")
    text = text[start:].strip(" \t\r\n\0")
    if "<!DOCTYPE" in text.partition(">")[0]:
        raise RecordError("its document type declaration is malformed")
    try:
        return _parse(text, recover=False), tuple(problems)
    except etree.XMLSyntaxError as error:
        if re.search("depth|too long|huge", error.msg, re.IGNORECASE):
            raise RecordError("its XML is nested too deeply or holds too long a text") from error
        problems.append(f"the XML is not well formed: {error.msg}")
    text = _BARE_AMPERSAND.sub(lambda found: found[1] or "&amp;", _FORBIDDEN.sub("", text))
    try:
        root: Element | None = _parse(text, recover=True)
    except etree.XMLSyntaxError:
        root = None
    if root is None:
        raise RecordError(problems[-1])
    return root, tuple(problems)


def _parse(text: str, *, recover: bool) -> Element:
    parser = etree.XMLParser(
        encoding="utf-8",
        recover=recover,
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    return etree.fromstring(text.encode(), parser)


def name_of(element: Element) -> str:
    """An element's name without its namespace, or its prefix if that was never declared."""
    return str(element.tag).rpartition("}")[2].rpartition(":")[2]


def children(element: Element, *path: str) -> Iterator[Element]:
    """The elements at this path of names, in whatever namespace."""
    for child in element:
        if name_of(child) == path[0]:
            yield from children(child, *path[1:]) if path[1:] else (child,)


def text_in(element: Element) -> str:
    return " ".join("".join(map(str, element.itertext())).split())


def texts(element: Element, *path: str) -> list[str]:
    return [text for child in children(element, *path) if (text := text_in(child))]


def first(element: Element, *path: str) -> str:
    return next(iter(texts(element, *path)), "")
