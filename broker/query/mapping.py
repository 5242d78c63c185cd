"""Translating between logical fields and Bib-1 attributes, in both directions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import cast, overload

from zbroker import conditions
from zbroker.errors import ConfigError, Diagnostic, DiagnosticError, QueryError, UnsupportedError
from zbroker.query.attributes import COMPLETENESS, POSITION, RELATION, STRUCTURE, TRUNCATION, USE, value_named
from zbroker.query.indexes import INDEXES, field_named, unknown_field, value_clause
from zbroker.query.pqf import parse_attributes
from zbroker.query.tree import (
    BIB1,
    DATE_FIELDS,
    EVERYTHING,
    RELATION_CODES,
    STORE_FIELDS,
    TEXT_FIELDS,
    Attribute,
    Boolean,
    Clause,
    ComplexValue,
    Node,
    OpaqueQuery,
    Operand,
    Proximity,
    Query,
    Relation,
    ResultSetRef,
    Term,
    all_of,
    any_of,
    operands,
    rewrite,
)

_ALWAYS_MATCHES, _RELEVANCE = 103, 102
_PHRASE, _WORD_LIST, _STRING = 1, 6, 108
_FIRST_IN_FIELD = 1
_COMPLETE_SUBFIELD, _COMPLETE_FIELD = 2, 3
_RIGHT, _LEFT, _BOTH, _UNTRUNCATED = 1, 2, 3, 100
#: Not in Bib-1, but what Evergreen sends unless it is told to truncate.
_NO_TRUNCATION_CHOSEN = 0
_POSSESSING_INSTITUTION = 1044
#: For the truncation attributes that put masks in the term: the mask for any number of characters, and all masks.
_MASKS = {101: ("#", "#"), 104: ("?", "?#")}

_FIELD_OF_USE = {use: field for field, index in INDEXES.items() if field != "all" for use in index.uses}
_RELATION_OF_CODE = {code: cast(Relation, symbol) for symbol, code in RELATION_CODES.items()}
#: For each Bib-1 type: the diagnostic for a value that no Clause can express, and the values that one can.
SUPPORTED_VALUES = {
    USE: (114, {*_FIELD_OF_USE}),
    RELATION: (117, {*_RELATION_OF_CODE, _RELEVANCE, _ALWAYS_MATCHES}),
    POSITION: (119, {_FIRST_IN_FIELD, 3}),
    STRUCTURE: (118, {*range(1, 7), 100, 101, 102, *range(105, 110)}),
    TRUNCATION: (120, {_RIGHT, _LEFT, _BOTH, _UNTRUNCATED, _NO_TRUNCATION_CHOSEN, *_MASKS}),
    COMPLETENESS: (122, {1, _COMPLETE_SUBFIELD, _COMPLETE_FIELD}),
}
_REFUSALS = {
    conditions.UNSUPPORTED_SEARCH: "Unsupported search",
    conditions.NO_SUCH_SET: "Specified result set does not exist",
    conditions.UNSUPPORTED_SET_AS_TERM: "Result set not supported as a search term",
    conditions.UNSUPPORTED_QUERY_TYPE: "Query type not supported",
    conditions.UNSUPPORTED_OPERATOR: "Operator unsupported",
    conditions.UNSUPPORTED_ATTRIBUTE_TYPE: "Unsupported attribute type",
    conditions.UNSUPPORTED_USE: "Unsupported Use attribute",
    conditions.UNSUPPORTED_RELATION: "Unsupported Relation attribute",
    conditions.UNSUPPORTED_STRUCTURE: "Unsupported Structure attribute",
    conditions.UNSUPPORTED_POSITION: "Unsupported Position attribute",
    conditions.UNSUPPORTED_TRUNCATION: "Unsupported Truncation attribute",
    conditions.UNSUPPORTED_ATTRIBUTE_SET: "Unsupported attribute set",
    conditions.UNSUPPORTED_COMPLETENESS: "Unsupported Completeness attribute",
    conditions.UNSUPPORTED_ATTRIBUTE_COMBINATION: "Unsupported attribute combination",
    conditions.MALFORMED_TERM: "Malformed search term",
    conditions.ILLEGAL_TERM_VALUE: "Illegal term value for attribute",
    conditions.UNSUPPORTED_TERM_TYPE: "Term type not supported",
    conditions.UNSUPPORTED_RESTRICTION: "Restriction operand not supported",
    conditions.UNSUPPORTED_COMPLEX_ATTRIBUTE: "Complex attribute value not supported",
}


@overload
def to_rpn(query: Node, attributes: Mapping[str, str] | None = None) -> Node: ...
@overload
def to_rpn(query: OpaqueQuery, attributes: Mapping[str, str] | None = None) -> OpaqueQuery: ...
def to_rpn(query: Query, attributes: Mapping[str, str] | None = None) -> Query:
    """The query with each Clause turned into Terms. `attributes` is a profile's table of that name."""
    if isinstance(query, OpaqueQuery):
        return query
    return rewrite(query, lambda leaf: _terms(leaf, attributes) if isinstance(leaf, Clause) else leaf)


def field_attributes(field: str, attributes: Mapping[str, str] | None = None) -> tuple[Attribute, ...]:
    """The attributes that select a field's index, as for a Scan."""
    setting = field_setting(field, attributes)
    if setting is None:
        use = Attribute(USE, INDEXES[field].uses[0])
        return (use, Attribute(RELATION, _ALWAYS_MATCHES)) if field == "all" else (use,)
    try:
        return parse_attributes(setting)
    except QueryError as error:
        raise ConfigError(f"the profile's attributes for {field} cannot be read: {error}") from error


def field_setting(field: str, settings: Mapping[str, str] | None) -> str | None:
    """Return a profile's setting for a field, if any.

    Raise UnsupportedError if it says the field cannot be searched.
    """
    if field in STORE_FIELDS:
        raise _store_only(field)
    if field not in INDEXES:
        raise QueryError(unknown_field(field))
    setting = (settings or {}).get(field)
    if setting is not None and not setting.strip():
        what = "list all its records" if field == "all" else f"search by {field}"
        raise UnsupportedError(f"this target cannot {what}, according to its profile", stage="search")
    return setting


def check_for_targets(query: Query) -> None:
    """Raise a QueryError if the query has a field that only a store can search."""
    for leaf in operands(query):
        if isinstance(leaf, Clause) and leaf.field in STORE_FIELDS:
            raise _store_only(leaf.field)


def _store_only(field: str) -> QueryError:
    return QueryError(
        f"{field} can be searched only in a store, not at a live target; search a store instead",
        condition=conditions.UNSUPPORTED_USE,
    )


def single_words(clause: Clause) -> list[Clause]:
    """A clause for each word that must be found. Targets disagree on what several words in one term mean."""
    words = clause.text.split()
    if clause.field not in TEXT_FIELDS or clause.relation != "=" or len(words) < 2:
        return [clause]
    last = len(words) - 1
    return [
        Clause(clause.field, "=", word, clause.truncated and at == last, clause.left_truncated and at == 0)
        for at, word in enumerate(words)
    ]


def _terms(clause: Clause, attributes: Mapping[str, str] | None) -> Node:
    base = field_attributes(clause.field, attributes)
    return all_of(*(Term(word.text, _qualified(base, word)) for word in single_words(clause)))


def _qualified(base: tuple[Attribute, ...], clause: Clause) -> tuple[Attribute, ...]:
    """Add only the attributes that the clause needs, since every extra one is refused by some target."""
    needed = {}
    if clause.relation in ("phrase", "exact"):
        if clause.field in TEXT_FIELDS:
            needed[STRUCTURE] = _PHRASE
            if clause.relation == "exact":
                needed[COMPLETENESS] = _COMPLETE_FIELD
    elif clause.relation != "=":
        needed[RELATION] = RELATION_CODES[clause.relation]
    if truncation := _RIGHT * clause.truncated + _LEFT * clause.left_truncated:
        needed[TRUNCATION] = truncation
    kept = (attribute for attribute in base if attribute.type not in needed)
    return (*kept, *(Attribute(kind, value) for kind, value in needed.items()))


def to_fields(query: Query, *, result_sets: bool = False) -> Node:
    """Convert a query to Clauses and Booleans alone, or raise a DiagnosticError with the Bib-1 condition for why not.

    With `result_sets`, plain ResultSetRefs may remain too.
    """
    match query:
        case OpaqueQuery():
            raise refusal(conditions.UNSUPPORTED_QUERY_TYPE, query.type)
        case Boolean(operator, left, right):
            return Boolean(
                operator, to_fields(left, result_sets=result_sets), to_fields(right, result_sets=result_sets)
            )
        case Proximity():
            return _phrase(query)
        case ResultSetRef(name, attributes) if attributes or not result_sets:
            raise refusal(
                conditions.UNSUPPORTED_RESTRICTION if attributes else conditions.UNSUPPORTED_SET_AS_TERM, name
            )
        case Term():
            return _clauses(query)
    return query


def wanted_clauses(query: Query) -> list[Clause]:
    """What a record should contain, for ranking. Operands that no Clause can express are left out."""
    found: list[Operand] = []
    for leaf in operands(query, wanted_only=True):
        with suppress(DiagnosticError):
            found += operands(to_fields(leaf), wanted_only=True)
    return [leaf for leaf in found if isinstance(leaf, Clause) and leaf != EVERYTHING]


def _phrase(near: Proximity) -> Clause:
    """Convert a proximity to a phrase. Only adjacent words in order can be expressed as a Clause."""
    next_word = Proximity(near.left, near.right, exclusion=near.exclusion)
    if not near.exclusion and near in (next_word, replace(next_word, relation=RELATION_CODES["="])):
        match to_fields(near.left), to_fields(near.right):
            case Clause(field, _, first, False, open_start) as left, Clause(other, _, last, open_end, False) as right:
                if field == other and field in TEXT_FIELDS and _in_order(left) and _in_order(right):
                    return Clause(field, "phrase", f"{first} {last}", open_end, open_start)
    raise refusal(conditions.UNSUPPORTED_OPERATOR, "prox")


def _in_order(clause: Clause) -> bool:
    return clause.relation == "phrase" or (clause.relation == "=" and " " not in clause.text)


def _clauses(term: Term) -> Node:
    naming_store_field = {each: field for each in term.attributes if (field := _store_field(each))}
    values = _bib1_values(tuple(each for each in term.attributes if each not in naming_store_field))
    code = values.get(RELATION, RELATION_CODES["="])
    if code == _ALWAYS_MATCHES:
        return EVERYTHING
    field = next(iter(naming_store_field.values()), _FIELD_OF_USE[values.get(USE, INDEXES["any"].uses[0])])
    relation = _RELATION_OF_CODE.get(code, "=")
    text, right, left = _unmasked(_text(term), values.get(TRUNCATION, _UNTRUNCATED))
    if relation != "=" and field not in (*DATE_FIELDS, "id", "holders"):
        raise refusal(conditions.UNSUPPORTED_RELATION, code)
    if field in TEXT_FIELDS:
        return _text_clauses(Clause(field, "=", text, right, left), values)
    if left:
        raise refusal(conditions.UNSUPPORTED_TRUNCATION, values[TRUNCATION])
    if right and relation != "=":
        raise refusal(conditions.UNSUPPORTED_ATTRIBUTE_COMBINATION, "truncation with a relation")
    try:
        return value_clause(field, relation, text, right)
    except QueryError:
        raise refusal(conditions.ILLEGAL_TERM_VALUE, text) from None


def _text_clauses(clause: Clause, values: Mapping[int, int]) -> Node:
    """A search for words, as the term's position, structure and completeness qualify it."""
    whole = replace(clause, relation="exact")
    if values.get(COMPLETENESS) in (_COMPLETE_SUBFIELD, _COMPLETE_FIELD):
        return whole
    if values.get(POSITION) == _FIRST_IN_FIELD:
        # Without truncation these are the first words: "cat" finds "Cat" and "Cat tales", but not "Catalogue".
        return whole if clause.truncated else any_of(whole, replace(whole, text=f"{clause.text} ", truncated=True))
    if values.get(STRUCTURE) in (_PHRASE, _STRING) and " " in clause.text:
        return replace(clause, relation="phrase")
    if values.get(STRUCTURE) == _WORD_LIST and (clause.truncated or clause.left_truncated):
        # Bib-1 truncates each word of a word list.
        return all_of(*(replace(clause, text=word) for word in clause.text.split()))
    return clause


def _store_field(attribute: Attribute) -> str | None:
    """The field that only a store can search, if this is a Use attribute that names one."""
    if attribute.type != USE or attribute.attribute_set != BIB1:
        return None
    if attribute.value == _POSSESSING_INSTITUTION:
        return "source"
    return next((field for field in STORE_FIELDS if attribute.value == ComplexValue((field,))), None)


def _bib1_values(attributes: tuple[Attribute, ...]) -> dict[int, int]:
    values: dict[int, int] = {}
    for attribute in attributes:
        if attribute.attribute_set != BIB1:
            raise refusal(conditions.UNSUPPORTED_ATTRIBUTE_SET, attribute.attribute_set)
        if attribute.type not in SUPPORTED_VALUES:
            raise refusal(conditions.UNSUPPORTED_ATTRIBUTE_TYPE, attribute.type)
        value = _supported_value(attribute)
        if values.setdefault(attribute.type, value) != value:
            raise refusal(conditions.UNSUPPORTED_ATTRIBUTE_COMBINATION, f"type {attribute.type} twice")
    return values


def _supported_value(attribute: Attribute) -> int:
    """The attribute's value; of a list of them, the first that is supported (appendix 3, ATR.1.2)."""
    condition, supported = SUPPORTED_VALUES[attribute.type]
    offered = attribute.value.items if isinstance(attribute.value, ComplexValue) else (attribute.value,)
    if not offered:
        raise refusal(conditions.UNSUPPORTED_COMPLEX_ATTRIBUTE, "empty list")
    for item in offered:
        value = item if isinstance(item, int) else _value_of_name(attribute.type, item)
        if value is not None and value in supported:
            return value
    raise refusal(condition, offered[0])


def _value_of_name(kind: int, name: str) -> int | None:
    if kind == USE and (field := field_named(name.lstrip("_"))):
        return INDEXES[field].uses[0]
    return value_named(kind, name)


def _text(term: Term) -> str:
    if term.kind not in ("general", "string", "numeric", "datetime"):
        raise refusal(conditions.UNSUPPORTED_TERM_TYPE, term.kind)
    if not isinstance(term.value, bytes):
        return " ".join(str(term.value).split())
    try:
        return " ".join(term.value.decode().split())
    except UnicodeDecodeError:
        return " ".join(term.value.decode("latin-1").split())


def _unmasked(text: str, truncation: int) -> tuple[str, bool, bool]:
    """The bare text, and whether it is truncated on the right and on the left."""
    right, left = truncation in (_RIGHT, _BOTH), truncation in (_LEFT, _BOTH)
    if truncation in _MASKS:
        mask, masks = _MASKS[truncation]
        right, left, text = text.endswith(mask), text.startswith(mask), text.strip(mask)
        if re.search(f"[{masks}]", text):
            raise refusal(conditions.UNSUPPORTED_TRUNCATION, truncation)
    if not text.strip():
        raise refusal(conditions.MALFORMED_TERM, "empty term")
    return text, right, left


def refusal(condition: int, addinfo: object) -> DiagnosticError:
    """The error that says, with a Bib-1 condition, why a query cannot be searched for."""
    return DiagnosticError([Diagnostic(condition, _REFUSALS[condition], str(addinfo))], stage="search")
