"""Requests and responses as the standard defines them, for `Session.exchange`; and SearchResult-1."""

from zbroker.protocol.asn1 import Ber
from zbroker.protocol.common import AttributesAndTerm, DatabaseElementSet
from zbroker.protocol.control import ReportStatus, ResourceReportRequest, ResourceReportResponse
from zbroker.protocol.delete import DeleteFunction, DeleteRequest, DeleteResponse, DeleteStatus, SetStatus
from zbroker.protocol.extended import ExtendedServicesRequest, ExtendedServicesResponse, Function, OperationStatus
from zbroker.protocol.messages import (
    PresentRequest,
    PresentResponse,
    PresentStatus,
    Range,
    ResultSetStatus,
    SearchRequest,
    SearchResponse,
)
from zbroker.protocol.records import Fragment, Part, ResponseRecord, Surrogate
from zbroker.protocol.rpn import (
    BooleanOperator,
    Operation,
    ProximityOperator,
    ProximityUnit,
    Query,
    Restriction,
    RpnQuery,
)
from zbroker.protocol.scan import (
    AttributeOccurrences,
    DatabaseOccurrences,
    ListEntries,
    ScanRequest,
    ScanResponse,
    ScanStatus,
    TermInfo,
)
from zbroker.protocol.search_result import DatabaseResults, QueryTerm, Subquery
from zbroker.protocol.sort import SortedSetStatus, SortRequest, SortResponse, SortStatus

__all__ = [
    "AttributeOccurrences",
    "AttributesAndTerm",
    "Ber",
    "BooleanOperator",
    "DatabaseElementSet",
    "DatabaseOccurrences",
    "DatabaseResults",
    "DeleteFunction",
    "DeleteRequest",
    "DeleteResponse",
    "DeleteStatus",
    "ExtendedServicesRequest",
    "ExtendedServicesResponse",
    "Fragment",
    "Function",
    "ListEntries",
    "Operation",
    "OperationStatus",
    "Part",
    "PresentRequest",
    "PresentResponse",
    "PresentStatus",
    "ProximityOperator",
    "ProximityUnit",
    "Query",
    "QueryTerm",
    "Range",
    "ReportStatus",
    "ResourceReportRequest",
    "ResourceReportResponse",
    "ResponseRecord",
    "Restriction",
    "ResultSetStatus",
    "RpnQuery",
    "ScanRequest",
    "ScanResponse",
    "ScanStatus",
    "SearchRequest",
    "SearchResponse",
    "SetStatus",
    "SortRequest",
    "SortResponse",
    "SortStatus",
    "SortedSetStatus",
    "Subquery",
    "Surrogate",
    "TermInfo",
]
