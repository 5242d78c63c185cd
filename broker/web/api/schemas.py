"""The shapes of the JSON, for the OpenAPI document. The library's own `as_json` methods make the values."""

from __future__ import annotations

from typing import Any, Literal

from fastapi.responses import Response
from pydantic import BaseModel, Field

Status = Literal["running", "complete", "partial", "failed"]


class Problem(BaseModel):
    """Why a request was refused or failed."""

    error: str


class TargetReport(BaseModel):
    """How the work went at one target. The store answers as the target "store"."""

    name: str
    status: Status
    hits: int | None = Field(description="The target's own count. Null, never zero, if it gave none.")
    fetched: int
    error: str | None
    stage: str | None
    notes: list[str]
    cost: float | None
    currency: str | None
    seconds: float


class Record(BaseModel):
    """One library's record of a title."""

    source: str
    id: str
    holdings: list[dict[str, Any]] = Field(
        default=[], description="Its copies, with the keys of an OPAC record's holdings."
    )


class Cluster(BaseModel):
    """One edition in one format, with each library's record of it."""

    id: int = Field(description="Lasting in the store. In a live search it only numbers the list.")
    title: str
    author: str | None
    year: int | None
    publisher: str | None
    language: str | None
    format: str
    work: str = Field(description="Equal for the editions and translations of one work.")
    records: list[Record]


class Result(Cluster):
    """A title in a list, with what tells it from other editions."""

    edition: str | None
    extent: str | None
    isbns: list[str]
    original_title: str | None
    original_author: str | None


class Hint(BaseModel):
    """A likely reason why a search found nothing, or not what was meant."""

    message: str
    query: str | None


class Work(BaseModel):
    """The editions of one work that a search found."""

    work: str
    title: str
    author: str | None
    years: list[int]
    results: list[int]


class FacetValue(BaseModel):
    """One value of a facet, and how many titles have it."""

    value: str
    clusters: int


class SearchResult(BaseModel):
    """A search's result. Look at `targets` first: an empty list means no hits only if they are complete."""

    targets: list[TargetReport]
    results: list[Result]
    hints: list[Hint]
    works: list[Work] = Field(default=[], description="Only with `by_work`.")
    facets: dict[str, list[FacetValue]] = Field(default={}, description="Only with `facets`.")


class RecordInFull(Record):
    """One library's record, with its fields."""

    marc: dict[str, Any] = Field(description="MARC-in-JSON.")


class Title(Cluster):
    """A title with its merged record and its members' records."""

    marc: dict[str, Any] = Field(description="The merged record, as MARC-in-JSON.")
    records: list[RecordInFull]  # type: ignore[assignment]
    other_editions: list[Cluster] = Field(description="The first 20. A search for `work=` gives them all.")
    other_editions_total: int
    omissions: list[str] = Field(
        description="Each live target that failed or gave only some hits, and may hold it too."
    )


class Line(BaseModel):
    """What became of one number of a list."""

    line: int
    input: str
    kind: str | None
    number: str | None
    outcome: Literal["found", "several", "not found", "invalid", "error"]
    detail: str
    sources: list[str]
    results: list[int]


class Lookup(BaseModel):
    """A look-up. `targets`, `lines` and `results` come once it has ended."""

    id: str
    status: Status
    done: int
    total: int
    notes: list[str]
    targets: list[TargetReport] = []
    lines: list[Line] = []
    results: list[Cluster] = []


class NamedRecord(BaseModel):
    """A record that a decision or an explanation is about."""

    source: str
    id: str
    title: str


class PlacedRecord(NamedRecord):
    """A record, and the cluster that it is in."""

    cluster: int


class Evidence(BaseModel):
    """One element of two records, and what it counted for."""

    field: str
    one: str
    other: str
    finding: Literal["agrees", "similar", "missing", "differs", "conflict"]
    weight: int
    reason: str


class Explanation(BaseModel):
    """Why two records are, or are not, in one cluster."""

    records: list[PlacedRecord]
    together: bool
    decided: bool
    reason: str
    outcome: Literal["match", "doubtful", "unproven", "conflict"]
    score: int
    evidence: list[Evidence]


class NextPair(BaseModel):
    """The next pair to review."""

    pair: Explanation | None
    position: int = Field(description="To skip the pair, ask again with `at` one higher than this.")
    searched: float | None = Field(description="If no pair is known yet, the share of the store searched. Ask again.")


class Decision(BaseModel):
    """A merge, split or forget. Only users are told who made it."""

    id: int
    kind: Literal["merge", "split", "forget"]
    records: list[NamedRecord]
    made_by: str | None
    made_at: str
    undone_by: str | None
    undone_at: str | None


class Skip(BaseModel):
    """A position that gave no record."""

    query: str
    position: int
    diagnostic: int | None
    reason: str


class Run(TargetReport):
    """One harvest of one source."""

    id: int
    query: str | None
    started_at: str
    new: int
    changed: int
    unchanged: int
    deleted: int
    skipped: int
    skips: list[Skip]
    remaining: int
    resumed: bool
    resumable: bool
    since: str | None
    resource_reports: list[str]


class Source(BaseModel):
    """A library that the store has records from."""

    name: str
    records: int
    deleted: int
    clusters: int
    unique: int
    priority: int | None
    runs: list[Run]


class Overlap(BaseModel):
    """How many titles two sources both hold."""

    sources: list[str]
    clusters: int


class Sources(BaseModel):
    """The store's sources, and what they share."""

    sources: list[Source]
    overlap: list[Overlap]


class Offer(BaseModel):
    """What the server can search."""

    store: bool
    targets: list[str]


def gives(shape: object, status: int = 200) -> dict[str, Any]:
    """The options of a route that answers with JSON of this shape, or with a problem."""
    return {"status_code": status, "responses": {status: {"model": shape}, "4XX": {"model": Problem}}}


def gives_a_file() -> dict[str, Any]:
    """The options of a route that answers with a file to save, or with a problem."""
    file = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
    return {"response_class": Response, "responses": {200: file, "4XX": {"model": Problem}}}
