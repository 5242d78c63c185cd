"""A cluster, as live searches and the store both give it, and a change to one."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from zbroker.matching.carriers import read_carrier
from zbroker.matching.merging import DefaultMergeRule, Member, MergeRule
from zbroker.matching.merging.finishing import merged_record, merged_under_base_id
from zbroker.matching.merging.member import may_have, own_fields
from zbroker.records.description import Description
from zbroker.records.description_fields import subfield_reader
from zbroker.records.model import Reading
from zbroker.records.writers import to_pymarc

if TYPE_CHECKING:
    import pymarc


@dataclass(frozen=True)
class Cluster:
    """The records that describe one edition in one format.

    Derived values, such as the merged record, are computed when first used.
    """

    #: The cluster's id. It is permanent for a cluster of a store.
    id: int
    records: tuple[Member, ...]
    merge_rule: MergeRule = field(default_factory=DefaultMergeRule, compare=False, kw_only=True)
    #: Whether the id is a store's. If not, it only numbers a list, and the merged record keeps its base's 001 and 003.
    stored: bool = field(default=True, compare=False, kw_only=True)
    #: The number behind `work`. None if the cluster has not been grouped with others.
    work_key: int | None = field(default=None, compare=False, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return own_fields(self)

    def __repr__(self) -> str:
        return f"<Cluster {self.id} {self.title!r} {self.sources}>"

    @cached_property
    def description(self) -> Description:
        """What the base member, the one that stands for the cluster, says of the publication."""
        return self.merge_rule.base(self.records).description

    @property
    def work(self) -> str:
        """An id that is equal for the editions and translations of one work. A store finds them with `work=`."""
        return f"w{self.id % 2**62 if self.work_key is None else self.work_key:x}"

    @property
    def title(self) -> str:
        """The title in the cluster's description."""
        return self.description.title

    @property
    def author(self) -> str | None:
        """The main author in the cluster's description, if there is one."""
        return self.description.author

    @property
    def year(self) -> int | None:
        """The year of publication in the cluster's description, if it is known."""
        return self.description.year

    @property
    def edition(self) -> str | None:
        """The edition statement, such as "2nd ed."."""
        return self._first_stated("a", "250")

    @property
    def extent(self) -> str | None:
        """The number of pages, volumes or discs."""
        return self._first_stated("a", "300")

    @property
    def original_title(self) -> str | None:
        """The title in its own script, if `title` is romanised."""
        return self._first_stated("abnp", "880-245")

    @property
    def original_author(self) -> str | None:
        """The author in their own script, if `author` is romanised."""
        return self._first_stated("abc", "880-100", "880-110", "880-111", "880-700")

    @property
    def format(self) -> str:
        """The kind of material, with its carrier where that is not the usual one: "book", "book (online)"."""
        return format_of(self.description)

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the sources that hold it, each once."""
        return tuple(dict.fromkeys(member.source for member in self.records))

    @property
    def isbns(self) -> tuple[str, ...]:
        """Every member's ISBNs, in their 13-digit form."""
        return tuple(dict.fromkeys(isbn for member in self.records for isbn in member.description.isbns))

    @property
    def merged(self) -> Reading:
        """The merged record's leader and fields."""
        if self.stored:
            return merged_record(self.merge_rule, self.records, str(self.id))
        return merged_under_base_id(self.merge_rule, self.records)

    @cached_property
    def marc(self) -> pymarc.Record:
        """The merged record, as a pymarc record."""
        return to_pymarc(self.merged)

    def as_json(self) -> dict[str, Any]:
        """Return the cluster as JSON values."""
        description = self.description
        return {
            "id": self.id,
            "title": self.title,
            "author": self.author,
            "year": self.year,
            "publisher": description.publisher,
            "language": description.language,
            "format": description.format,
            "work": self.work,
            "records": [member.as_json() for member in self.records],
        }

    def _first_stated(self, codes: str, *tags: str) -> str | None:
        """These subfields of the base record or, if it lacks the field, of the first member that has it."""
        others = (member.description for member in self.records if may_have(member, tags[0][:3]))
        for description in chain([self.description], others):
            if text := description.fields.first(*tags):
                return " ".join(map(str.strip, subfield_reader(codes)(text))).strip(" /:;=,+،؛\u200e\u200f") or None
        return None


@dataclass(frozen=True, slots=True)
class Change:
    """A change to a cluster. Treat "new" and "changed" alike: insert the cluster, or replace it."""

    kind: Literal["new", "changed", "merged", "deleted"]
    id: int
    #: The cluster as it is now, unless it was merged or deleted.
    cluster: Cluster | None = None
    #: Where the id of a merged cluster leads.
    merged_into: int | None = None


def format_of(description: Description) -> str:
    """A record's kind of material, with its carrier where that is not the usual one."""
    form = description.view(read_carrier).form if description.kind == "bibliographic" else "physical"
    return description.format if form == "physical" else f"{description.format} ({form.replace('_', ' ')})"
