"""Evaluates a query against the store, with the meaning that records/searching.py defines.

Each clause gives a set of ids, and the Booleans combine the sets. So a cluster is found when one member has the title
and another the subject, as its merged record would be, and no query is too deep for the database's parser.

In a conjunction, the clauses that are likely to find little go first. A later one that would find much of the store,
such as a language or a source, is then tested only on what has been found so far.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import sqlalchemy as sa

from zbroker import conditions
from zbroker.catalogue.indexing.index_rows import LONGEST_WORD
from zbroker.catalogue.references import follow
from zbroker.catalogue.search import old_index
from zbroker.catalogue.sources import source_names
from zbroker.catalogue.stored_works import in_work
from zbroker.query.mapping import refusal
from zbroker.query.tree import DATE_FIELDS, TEXT_FIELDS, Boolean, Clause, Node, Query, ResultSetRef
from zbroker.records.search_codes import wanted_codes
from zbroker.records.search_text import MARKS, NEXT_FIELD
from zbroker.records.searching import COMPARISONS, TEXT_PARTS, Pattern, compare_number, conjuncts, patterns_of, prepare
from zbroker.storage import bulk, fulltext
from zbroker.storage.fulltext import Operator, Word
from zbroker.storage.tables.clusters import clusters, members
from zbroker.storage.tables.entries import entries
from zbroker.storage.tables.records import records

Condition = sa.ColumnElement[bool]
#: Gives the clusters of the records that a lookup finds, more quickly than the store does.
FindClusters = Callable[[fulltext.Lookup], list[int]]

#: The columns of the full-text index that hold each field's words. Those of a series are among the titles.
INDEX_COLUMNS = {**TEXT_PARTS, "series": ("title",)}
#: Fields of which one value is often that of a large part of the store.
_BROAD_FIELDS = ("all", "language", "format", *DATE_FIELDS, "source", "holders")
#: Up to this many candidates are tested one by one for a broad field.
_FEW = 50_000
_SOURCES_NAMED = 20
_WORK_ID = re.compile("w[0-7]?[0-9a-f]{1,15}", re.IGNORECASE)


class Search:
    """Finds cluster ids; or, for one source, the keys of its records."""

    def __init__(
        self,
        connection: sa.Connection,
        source_id: int | None,
        result_sets: Mapping[str, Iterable[int]] | None = None,
        find_clusters: FindClusters | None = None,
    ) -> None:
        self._connection = connection
        self._source_id = source_id
        self._result_sets = result_sets
        self._find_clusters = find_clusters if source_id is None else None
        #: The column of `members` that holds the ids to be found.
        self.unit = members.c.cluster_id if source_id is None else members.c.record_id

    def run(self, query: Query) -> set[int]:
        """The ids that the query finds, or a DiagnosticError that says why it cannot be run."""
        return self._evaluate(prepare(query, result_sets=self._result_sets is not None))

    def indexed_under(self, words: Sequence[Word], columns: Sequence[str], operator: Operator = "AND") -> list[int]:
        """The id of each member that has all these words, or with "OR" any of them, in these columns of the index."""
        lookup = index_lookup(self._connection, words, columns, operator)
        if self._find_clusters:
            return self._find_clusters(lookup)
        found = _members_found(lookup.query, self._source_id is not None)
        return bulk.fetch_ids(self._connection, found, {**lookup.values, "source_id": self._source_id})

    def ids(self, *conditions: Condition) -> list[int]:
        """The id of each member that meets the conditions. A cluster's comes once for each such member."""
        return bulk.fetch_ids(self._connection, self.scoped(sa.select(self.unit).where(*conditions)))

    def scoped(self, query: bulk.Select) -> bulk.Select:
        """A query on `members`, confined to the source that is being searched."""
        return query if self._source_id is None else query.where(members.c.source_id == self._source_id)

    @cached_property
    def _has_old_rows(self) -> bool:
        return old_index.is_in_use(self._connection)

    def _evaluate(self, node: Node, within: set[int] | None = None) -> set[int]:
        """Find the ids that a node matches. `within` is a hint: ids outside it may be left out."""
        match node:
            case Boolean("and"):
                return self._conjunction(list(conjuncts(node)), within)
            case Boolean("or", left, right):
                return self._evaluate(left, within) | self._evaluate(right, within)
            case Boolean("not", left, right):
                found = self._evaluate(left, within)
                return found - self._evaluate(right, found)
            case ResultSetRef(name):
                if self._result_sets is None or name not in self._result_sets:
                    raise refusal(conditions.NO_SUCH_SET, name)
                return set(self._result_sets[name])
        assert isinstance(node, Clause)
        found = self._clause(node, within if within is not None and len(within) <= _FEW else None)
        if old_index.may_mislead(node, found_any=bool(found)) and self._has_old_rows:
            old_index.report(node)
        return found

    def _conjunction(self, parts: list[Node], found: set[int] | None) -> set[int]:
        """Evaluate a conjunction.

        Plain words in one field go to the index together, which then skips through the commoner ones.
        """
        plain: dict[str, list[str]] = {}
        others = []
        for part in parts:
            if isinstance(part, Clause) and _is_plain(part):
                plain.setdefault(part.field, []).append(part.text)
            else:
                others.append(part)
        joint = [Clause(field, "=", " ".join(texts)) for field, texts in plain.items()]
        for step in (*joint, *sorted(others, key=_breadth)):
            some = self._evaluate(step, found)
            found = some if found is None else found & some
        return found or set()

    def _clause(self, clause: Clause, few: Collection[int] | None) -> set[int]:
        if clause.field == "work":
            return set(self.ids(in_work(self._connection, _work_named(clause))))
        if clause.field in _BROAD_FIELDS:
            return self._broad(clause, few)
        if clause.field == "id":
            return self._identified(clause)
        if clause.field not in TEXT_FIELDS:
            return self._coded(clause)
        found = self._text(clause)
        if clause.field == "any":
            found |= self._coded(clause)
        return found

    def _broad(self, clause: Clause, few: Collection[int] | None) -> set[int]:
        conditions = [] if few is None else [bulk.among(self.unit, few)]
        match clause.field:
            case "source":
                conditions.append(self._held_by(self._sources_named(clause)))
            case "holders":
                counted = compare_number(clusters.c.holders, clause)
                if few is None and self._source_id is None:
                    live = sa.select(clusters.c.id).where(counted, clusters.c.holders > 0)
                    return set(bulk.fetch_ids(self._connection, live))
                conditions.append(sa.exists().where(clusters.c.id == members.c.cluster_id, counted))
            case "year" | "modified":
                conditions.append(compare_number(members.c[clause.field], clause))
            case "language" | "format" if few is not None:
                codes = wanted_codes(clause)
                tests = (has_word(entries.c.codes, Word(code.text, code.prefix)) for code in codes)
                conditions += (entries.c.record_id == members.c.record_id, sa.or_(sa.false(), *tests))
            case "language" | "format":
                return self._coded(clause)
        return set(self.ids(*conditions))

    def _text(self, clause: Clause) -> set[int]:
        if not (patterns := patterns_of(clause)):
            return set()
        wanted = [word for pattern in patterns for word in _index_words(pattern)]
        unsure = [pattern for pattern in patterns if clause.field == "series" or not _index_decides(pattern)]
        if not unsure:
            return set(self.indexed_under(wanted, INDEX_COLUMNS[clause.field]))
        conditions = [entries.c.record_id == members.c.record_id]
        if wanted:
            lookup = index_lookup(self._connection, wanted, INDEX_COLUMNS[clause.field])
            conditions.append(lookup.condition(members.c.record_id))
        found: set[int] = set()
        if old_index.cannot_decide(clause) and self._has_old_rows:
            candidates = self.scoped(sa.select(members.c.record_id).where(*conditions, old_index.IS_OLD_ROW))
            found = old_index.test_records(self._connection, candidates, clause, self.unit)
            conditions.append(~old_index.IS_OLD_ROW)
        columns = [entries.c[name] for name in TEXT_PARTS[clause.field]]
        conditions += (sa.or_(*(self._has_pattern(column, pattern) for column in columns)) for pattern in unsure)
        return found.union(self.ids(*conditions))

    def _has_pattern(self, column: sa.ColumnElement[str], pattern: Pattern) -> Condition:
        compact = column
        for mark in MARKS:
            compact = sa.func.replace(compact, f" {mark} ", mark, type_=sa.Text)
        # Looking for one word is several times as quick, and rules out most columns.
        has_a_word = column.contains(max(pattern.words, key=len))
        return has_a_word & fulltext.matches(self._connection, NEXT_FIELD + compact + NEXT_FIELD, pattern.expression)

    def _coded(self, clause: Clause) -> set[int]:
        codes = [Word(code.text, code.prefix) for code in wanted_codes(clause)]
        return set(self.indexed_under(codes, ["codes"], "OR")) if codes else set()

    def _identified(self, clause: Clause) -> set[int]:
        column, text = records.c.local_id, clause.text.strip()
        if clause.relation in COMPARISONS:
            condition = COMPARISONS[clause.relation](column, text)
        elif clause.truncated:
            condition = (column >= text) & (column < text + fulltext.LAST_CHARACTER)
        else:
            condition = column == text
        found = set(self.ids(records.c.id == members.c.record_id, condition))
        if self._source_id is None and clause.relation not in COMPARISONS and (own := follow(self._connection, text)):
            found.add(own)
        return found

    def _sources_named(self, clause: Clause) -> list[int]:
        """The ids of the sources that a clause names. Case counts only where it tells two apart."""
        names = source_names(self._connection)
        wanted = clause.text.casefold()
        if clause.truncated:
            found = [key for key, name in names.items() if name.casefold().startswith(wanted)]
        else:
            alike = [key for key, name in names.items() if name.casefold() == wanted]
            found = [key for key in alike if names[key] == clause.text] or alike
        if not found:
            # Zero hits would make "not source=..." with a mistyped name give everything.
            known = sorted(names.values())
            listed = ", ".join(known[:_SOURCES_NAMED]) + (" and more" if len(known) > _SOURCES_NAMED else "")
            raise refusal(conditions.ILLEGAL_TERM_VALUE, f"no source is named {clause.text!r}; there are: {listed}")
        return found

    def _held_by(self, source_ids: list[int]) -> Condition:
        """The condition that a member's cluster has a record of one of these sources."""
        if self._source_id is None:
            return members.c.source_id.in_(source_ids)
        other = members.alias()
        return sa.exists().where(other.c.cluster_id == members.c.cluster_id, other.c.source_id.in_(source_ids))


def index_lookup(
    connection: sa.Connection, words: Sequence[Word], columns: Sequence[str], operator: Operator = "AND"
) -> fulltext.Lookup:
    """A lookup of words, which are cut short as the index has them."""
    as_indexed = [Word(word.text[:LONGEST_WORD], word.prefix) for word in dict.fromkeys(words)]
    return fulltext.lookup(connection, as_indexed, columns, operator)


def has_word(column: sa.ColumnElement[Any], word: Word) -> Condition:
    """The condition that a column of `entries` has a word, tested on its text and not in the index."""
    return (" " + column + " ").contains(f" {word.text}{'' if word.prefix else ' '}", autoescape=True)


@lru_cache(maxsize=256)
def _members_found(record_ids: bulk.Select, in_one_source: bool) -> bulk.Select:
    """Build a query for the clusters of some records.

    With `in_one_source`, it finds instead those of the records that belong to the parameter source_id.
    """
    found = members.c.record_id.in_(record_ids)
    if in_one_source:
        return sa.select(members.c.record_id).where(found, members.c.source_id == sa.bindparam("source_id"))
    return sa.select(members.c.cluster_id).where(found)


def _work_named(clause: Clause) -> int:
    if clause.truncated or not _WORK_ID.fullmatch(clause.text):
        raise refusal(conditions.ILLEGAL_TERM_VALUE, f"{clause.text!r} is not the id of a work, as a cluster gives it")
    return int(clause.text[1:], 16)


def _is_plain(clause: Clause) -> bool:
    is_number = clause.field == "any" and wanted_codes(clause)
    return clause.field in TEXT_FIELDS and clause == Clause(clause.field, "=", clause.text) and not is_number


def _breadth(node: Node) -> int:
    """A rough rank of how much a query finds. A source is one of many, and most records share a language."""
    if not isinstance(node, Clause):
        return 1
    return 0 if node.field not in _BROAD_FIELDS else {"source": 2, "language": 4, "format": 4}.get(node.field, 3)


def _index_words(pattern: Pattern) -> list[Word]:
    """The words of a pattern that the index can look up: all but one whose start is unknown."""
    last = len(pattern.words) - 1
    return [Word(text, pattern.open_end and at == last) for at, text in enumerate(pattern.words)][pattern.open_start :]


def _index_decides(pattern: Pattern) -> bool:
    """Whether the index alone decides a pattern.

    It knows which words a column has, but not their order, their endings or where a heading starts.
    """
    return len(pattern.words) == 1 and not (pattern.open_start or pattern.starts_heading)
