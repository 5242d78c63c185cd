"""Reading a record in XML, whichever schema it has and whatever it is wrapped in."""

from zbroker.records.crosswalk import text_reading
from zbroker.records.dublin_core import from_dublin_core
from zbroker.records.marc import read_fields
from zbroker.records.model import Reading
from zbroker.records.mods import from_mods
from zbroker.records.serializations import from_marcxml
from zbroker.records.xml import Element, first, name_of, parse_xml, text_in

_MARC_ELEMENTS = frozenset({"leader", "controlfield", "datafield"})


def read_xml(text: str, label: str, wanted: frozenset[str] | None) -> Reading:
    root, problems = parse_xml(text)
    reading = _read_element(root, label, wanted)
    if reading is None:
        lines = "\n".join(" ".join(str(piece).split()) for piece in root.itertext())
        reading = text_reading(lines.strip(), "xml")._replace(problems=(f"<{name_of(root)}> is not a known schema",))
    elif name_of(root) == "opacRecord":
        from zbroker.records.holdings import with_holdings
        from zbroker.records.opac_xml import from_opac_xml

        reading = with_holdings(reading, from_opac_xml(root))
    return reading._replace(problems=problems + reading.problems)


def _read_element(root: Element, label: str, wanted: frozenset[str] | None) -> Reading | None:
    for element in root.iter():
        name = name_of(element)
        if name == "mods":
            return from_mods(element)
        if name in _MARC_ELEMENTS and (record := element.getparent()) is not None:
            # MarcXchange names the flavour.
            return read_fields(*from_marcxml(record), record.get("format", label).lower().rstrip("2"), wanted)
        if name == "title" and (record := element.getparent()) is not None and _is_dublin_core(element, record):
            pairs = [(name_of(child), text_in(child)) for child in record]
            return from_dublin_core([*pairs, ("id", first(root, "header", "identifier"))])
    return None


def _is_dublin_core(title: Element, record: Element) -> bool:
    return "purl.org/dc" in str(title.tag) or str(title.tag).startswith("dc:") or name_of(record) == "dc"
