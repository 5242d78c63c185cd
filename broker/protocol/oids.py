"""Object identifiers: those of appendix OID, and later registrations that are met in practice."""

from __future__ import annotations

import re

from zbroker.errors import UsageError


class Oid(str):
    """An object identifier in dotted form. An empty one, which some targets send, is unknown."""

    __slots__ = ()


_names: dict[str, str] = {}
_DOTTED = re.compile(r"[0-2](\.[0-9]{1,38}){1,63}")


def _register(arcs: str, name: str) -> Oid:
    oid = Oid(f"1.2.840.10003.{arcs}")
    _names[oid] = name
    return oid


UNKNOWN = Oid("")

BIB_1 = _register("3.1", "bib-1")
EXP_1 = _register("3.2", "exp-1")
EXT_1 = _register("3.3", "ext-1")

BIB_1_DIAGNOSTICS = _register("4.1", "bib-1 diagnostics")
DIAG_1 = _register("4.2", "diag-1")

#: Record syntaxes by name. Arcs 1 to 99 are ISO 2709 formats.
SYNTAXES = {
    name: _register(f"5.{arcs}", name)
    for arcs, name in {
        "1": "unimarc",
        "2": "intermarc",
        "3": "ccf",
        "10": "marc21",
        "11": "ukmarc",
        "12": "normarc",
        "13": "librismarc",
        "14": "danmarc",
        "15": "finmarc",
        "16": "mab",
        "17": "canmarc",
        "18": "sbn",
        "19": "picamarc",
        "20": "ausmarc",
        "21": "ibermarc",
        "22": "catmarc",
        "23": "malmarc",
        "24": "jpmarc",
        "25": "swemarc",
        "26": "siglemarc",
        "27": "isdsmarc",
        "28": "rusmarc",
        "29": "hunmarc",
        "30": "nacsis-catp",
        "31": "finmarc2000",
        "32": "marc21-fin",
        "100": "explain",
        "101": "sutrs",
        "102": "opac",
        "103": "summary",
        "104": "grs-0",
        "105": "grs-1",
        "106": "task-package",
        "107": "fragment",
        "109.1": "pdf",
        "109.2": "postscript",
        "109.3": "html",
        "109.10": "xml",
        "109.11": "application-xml",
    }.items()
}
_SYNONYMS = {"usmarc": "marc21", "marc": "marc21", "marcxml": "xml", "text-xml": "xml", "grs1": "grs-1"}

UNIMARC = SYNTAXES["unimarc"]
MARC21 = SYNTAXES["marc21"]
EXPLAIN = SYNTAXES["explain"]
SUTRS = SYNTAXES["sutrs"]
OPAC = SYNTAXES["opac"]
SUMMARY = SYNTAXES["summary"]
GRS_1 = SYNTAXES["grs-1"]
TASK_PACKAGE = SYNTAXES["task-package"]
FRAGMENT = SYNTAXES["fragment"]
XML = SYNTAXES["xml"]

#: The record syntaxes that are defined in ASN.1, and so travel in an EXTERNAL's single-ASN1-type arm.
STRUCTURED_SYNTAXES = frozenset({EXPLAIN, SUTRS, OPAC, SUMMARY, GRS_1, TASK_PACKAGE})

RESOURCE_1 = _register("7.1", "resource-1")
RESOURCE_2 = _register("7.2", "resource-2")

PROMPT_1 = _register("8.1", "prompt-1")
DES_1 = _register("8.2", "des-1")
KRB_1 = _register("8.3", "krb-1")

PERSISTENT_RESULT_SET = _register("9.1", "persistent result set")
PERSISTENT_QUERY = _register("9.2", "persistent query")
PERIODIC_QUERY_SCHEDULE = _register("9.3", "periodic query schedule")
ITEM_ORDER = _register("9.4", "item order")
UPDATE = _register("9.5", "update")
EXPORT_SPECIFICATION = _register("9.6", "export specification")
EXPORT_INVOCATION = _register("9.7", "export invocation")

SEARCH_RESULT_1 = _register("10.1", "searchResult-1")
USER_INFO_1 = _register("10.3", "userInfo-1")
OCLC_USER_INFORMATION = _register("10.1000.17.1", "OCLC user information")

ESPEC_1 = _register("11.1", "eSpec-1")
VARIANT_1 = _register("12.1", "variant-1")

TAG_SET_M = _register("14.1", "tagSet-M")
TAG_SET_G = _register("14.2", "tagSet-G")

CHARSET_NEGOTIATION_3 = _register("15.3", "character set negotiation 3")
YAZ_CHARSET_NAME = _register("15.1000.81.1", "character set name")


def name_of(oid: str) -> str:
    """The identifier's name, or itself if it has none. A record syntax's name is what `RawRecord.syntax` holds."""
    return _names.get(oid) or str(oid)


def syntax_oid(name: str) -> Oid:
    """The identifier of a record syntax that is given by name, in any case, or in dotted form."""
    key = name.strip().lower()
    if _DOTTED.fullmatch(key):
        return Oid(key)
    if oid := SYNTAXES.get(_SYNONYMS.get(key, key)):
        return oid
    raise UsageError(f"unknown record syntax {name!r}: give a dotted OID or one of {', '.join(SYNTAXES)}")
