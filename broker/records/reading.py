"""From a record's bytes to its fields. What arrived decides how it is read, not what was asked for."""

import re
from functools import cache

from zbroker import limits
from zbroker.errors import Error, RecordError
from zbroker.records.decoding import document_encoding
from zbroker.records.edited import EDITED, read_edited
from zbroker.records.marc import read_fields, read_iso2709
from zbroker.records.model import CROSSWALKED, Reading, first_text, is_control, subfield, unreadable
from zbroker.records.raw import RawRecord
from zbroker.records.text import decode_text

__all__ = ["OVERSIZE", "Reading", "as_marc21", "local_id", "plainly_lacks", "read"]

#: The syntax of a record of which only the start was kept, because it is past the limit on size.
OVERSIZE = "oversize"

_ID = frozenset({"001"})
_LEADING_001 = re.compile(rb"\d{5}[^\x1e]{19}001\d{4}00000[^\x1e]*+\x1e([ -%'-~]*+)\x1e")
_BER_SEQUENCE = re.compile(rb"0[^\x80-\xbf]{0,5}[\x80-\xbf]")
#: Up to the identifier of the bibliographic record's syntax.
_OPAC_START = re.compile(rb"0.{1,5}\xa1.{1,5}\x06.\x2a\x86\x48\xce\x13\x05", re.DOTALL)
_MRK_START = re.compile(r"\s*=(LDR|FMT|\d{3})\s")


def read(raw: RawRecord, tags: frozenset[str] | None = None) -> Reading:
    """Read a record. This never raises: a record that cannot be read has the kind "unreadable", and a reason.

    `tags` saves time on MARC 21, of which only those fields are then returned. Other flavours give all of theirs.
    """
    try:
        if raw.syntax == EDITED:
            return read_edited(raw, tags)
        if len(raw.data) > limits.RECORD_BYTES or raw.syntax == OVERSIZE:
            raise RecordError(_too_large(raw))
        if raw.data[:5].isdigit() and b"\x1e" in raw.data:
            return read_iso2709(raw, tags)
        if _is_opac(raw) or (raw.syntax in ("grs-1", "summary") and _BER_SEQUENCE.match(raw.data)):
            return _read_structured(raw, tags)
        return _read_other(raw, tags)
    except Error as error:
        return unreadable(str(error))


def as_marc21(reading: Reading) -> Reading:
    """A bibliographic record with MARC 21's fields, whatever its flavour. Any other record is returned as it is."""
    if reading.flavour == "marc21" or reading.kind != "bibliographic":
        return reading
    if reading.flavour in CROSSWALKED:
        return reading._replace(flavour="marc21")
    from zbroker.records.unimarc import unimarc_to_marc21

    return unimarc_to_marc21(reading)


def local_id(raw: RawRecord) -> str | None:
    """The record's 001, trimmed, or what stands for that in its format."""
    if found := _LEADING_001.match(raw.data):
        return found[1].decode().strip() or None
    text = first_text(read(raw, _ID).fields, "001")
    return (text if is_control(text) else subfield(text, "a")).strip() or None


def plainly_lacks(data: bytes, tag: str) -> bool:
    """Whether a glance at its directory shows that a record is in MARC 21, and has no field with this tag."""
    return data.find(b"\x1d") == len(data) - 1 and bool(_directory_without(tag).match(data))


@cache
def _directory_without(tag: str) -> re.Pattern[bytes]:
    # A 245 and no 200 rule out UNIMARC, whose crosswalk would give other tags.
    entries = rf"(?:(?!{tag}|200|245)[0-9]{{12}})*+"
    return re.compile(rf"[0-9]{{5}}[^\x1e]{{19}}{entries}245[0-9]{{9}}{entries}\x1e".encode())


def _too_large(raw: RawRecord) -> str:
    kept = f", so only its first {len(raw.data) // 1024} KiB were kept" if raw.syntax == OVERSIZE else ""
    return f"it is larger than the limit of {limits.RECORD_BYTES // limits.MIB} MiB{kept}"


def _read_structured(raw: RawRecord, tags: frozenset[str] | None) -> Reading:
    from zbroker.records import asn1_records

    if not _is_opac(raw):
        return asn1_records.read_grs1(raw) if raw.syntax == "grs-1" else asn1_records.read_summary(raw)
    book, holdings = asn1_records.opac_parts(raw)
    if any(isinstance(part, RawRecord) and _is_opac(part) for part in (book, *holdings)):
        raise RecordError("it is an OPAC record with another inside it")
    copies = [read(each) if isinstance(each, RawRecord) else each for each in holdings]
    return asn1_records.from_opac(read(book, tags), copies, raw.encoding)


def _is_opac(raw: RawRecord) -> bool:
    return bool(_OPAC_START.match(raw.data) or (raw.syntax == "opac" and _BER_SEQUENCE.match(raw.data)))


def _read_other(raw: RawRecord, tags: frozenset[str] | None) -> Reading:
    """Read any format but sound ISO 2709. These readers are imported here, since most runs never need them."""
    from zbroker.records import crosswalk, line_formats, marcmaker, serializations

    encoding = document_encoding(raw.data, raw.encoding, "cp1252" if raw.syntax == "sutrs" else "utf-8")
    text, undecodable = decode_text(raw.data, encoding, normalise=False)
    text = text.lstrip("\ufeff \t\r\n")
    if re.match(r"<[?!\w]", text) and "\x1e" not in text and (raw.syntax != "sutrs" or text.rstrip().endswith(">")):
        from zbroker.records.xml_records import read_xml

        reading = read_xml(text, raw.syntax, tags)
    elif text.startswith("{") and raw.syntax != "sutrs":
        reading = read_fields(*serializations.from_json(text), raw.syntax, tags)
    elif _MRK_START.match(text) or (raw.syntax == "mrk" and text):
        reading = read_fields(*marcmaker.from_mrk(text), raw.syntax, tags)
    elif "\x1e" in text:
        return read_iso2709(raw, tags)
    elif raw.syntax == "sutrs" and text:
        reading = crosswalk.text_reading(text, "sutrs")
    elif line_formats.is_aleph(text):
        reading = read_fields(*line_formats.from_aleph(text), raw.syntax, tags)
    elif line_formats.is_line_format(text):
        reading = read_fields(*line_formats.from_line_format(text), raw.syntax, tags)
    else:
        raise RecordError("it is in no format that zbroker knows" if text else "it is empty")
    return reading._replace(encoding=encoding, undecodable=undecodable)
