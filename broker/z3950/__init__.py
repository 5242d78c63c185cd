"""The plain values that a session's services take and return.

Here are queries, sort keys, record composition, resource reports, and what the rest have in common. Beside it:

    zbroker.z3950.access      challenges and their answers
    zbroker.z3950.records     reading a record; GRS-1, OPAC and Summary; eSpec-1 and variants
    zbroker.z3950.explain     the categories of Explain
    zbroker.z3950.extended    the tasks and task packages of Extended Services
    zbroker.z3950.messages    whole requests and responses, for `Session.exchange`
"""

from zbroker.protocol.asn1 import External, Null
from zbroker.protocol.common import (
    AttributeElement,
    ComplexAttribute,
    CompSpec,
    DatabaseSpecification,
    DefaultDiagnostic,
    InfoCategory,
    IntUnit,
    OtherInfo,
    Specification,
    Unit,
)
from zbroker.protocol.oids import Oid
from zbroker.protocol.queries import typed_term
from zbroker.protocol.resources import Cost, Estimate, EstimateType, ResourceReport
from zbroker.protocol.sort import (
    CaseSensitivity,
    DatabaseSortKey,
    MissingValue,
    SortAttributes,
    SortKeySpec,
    SortRelation,
)
from zbroker.query.attributes import attribute, attribute_set
from zbroker.query.tree import (
    Attribute,
    Boolean,
    Clause,
    ComplexValue,
    OpaqueQuery,
    Proximity,
    Query,
    ResultSetRef,
    Term,
    all_of,
    any_of,
    without,
)

__all__ = [
    "Attribute",
    "AttributeElement",
    "Boolean",
    "CaseSensitivity",
    "Clause",
    "CompSpec",
    "ComplexAttribute",
    "ComplexValue",
    "Cost",
    "DatabaseSortKey",
    "DatabaseSpecification",
    "DefaultDiagnostic",
    "Estimate",
    "EstimateType",
    "External",
    "InfoCategory",
    "IntUnit",
    "MissingValue",
    "Null",
    "Oid",
    "OpaqueQuery",
    "OtherInfo",
    "Proximity",
    "Query",
    "ResourceReport",
    "ResultSetRef",
    "SortAttributes",
    "SortKeySpec",
    "SortRelation",
    "Specification",
    "Term",
    "Unit",
    "all_of",
    "any_of",
    "attribute",
    "attribute_set",
    "typed_term",
    "without",
]
