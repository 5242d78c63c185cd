import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import zbroker
from support.command import run
from support.marc import book, iso2709
from zbroker.catalogue import pages
from zbroker.catalogue.search import lookups
from zbroker.catalogue.search.columns import ClusterColumns
from zbroker.catalogue.snapshot import Snapshot
from zbroker.matching.facets import count_facets
from zbroker.matching.merging import member
from zbroker.records.reading import read
from zbroker.storage import bulk
from zbroker.storage.store import Store

TITLES = ["Almanac", "Beowulf", "Candide", "Dracula", "Emma", "Faust", "Germinal"]


@pytest.fixture
def union(store_location, monkeypatch):
    monkeypatch.setattr(pages, "_WORTH_REMEMBERING", 2)
    monkeypatch.setattr(pages, "_SORTED_AHEAD", 2)
    monkeypatch.setattr(lookups, "_WORTH_REMEMBERING", 1)
    with zbroker.Catalogue(store_location) as catalogue:
        catalogue.add([book(title, title, "Anon", 1900 + at % 2) for at, title in enumerate(TITLES)], source="north")
        yield catalogue


def titles(found):
    return [each.title for each in found]


def test_pages_follow_one_another_and_each_has_the_facets_of_all_the_hits(union):
    found = [union.search("anon", sort="title", limit=3, offset=offset) for offset in (0, 3, 6, 9)]
    assert list(map(titles, found)) == [TITLES[:3], TITLES[3:6], TITLES[6:], []]
    assert {(each.total, each.facets["year"]) for each in found} == {(7, (("1900", 4), ("1901", 3)))}
    with pytest.raises(zbroker.UsageError, match="0 or more, not -1"):
        union.search("anon", offset=-1)


def test_what_is_remembered_follows_another_writer(union, store_location):
    assert titles(union.search("*", sort="title", limit=2)) == ["Almanac", "Beowulf"]
    with zbroker.Catalogue(store_location) as writer:
        writer.add([book("Almanac", "Zadig", "Voltaire", 1747)], source="north")
        writer.add([book("e", "Emma", "Anon", 1900)], source="south")
        writer.delete("north", ["Beowulf"])
    found = union.search("*", sort="title", limit=2)
    assert (titles(found), found.total) == (["Candide", "Dracula"], 6)
    assert found.facets["author"] == (("Anon", 5), ("Voltaire", 1))
    assert found.facets["source"] == (("north", 6), ("south", 1))


def test_a_common_word_is_looked_up_once_until_it_is_pushed_out_or_the_store_changes(union, monkeypatch):
    asked, fetch = [], bulk.fetch_ids_as_text
    monkeypatch.setattr(bulk, "fetch_ids_as_text", lambda *given: asked.append(given) or fetch(*given))
    monkeypatch.setattr(lookups, "_MOST_IDS", len(TITLES) + 1)

    def search(query):
        asked.clear()
        return union.search(query, limit=0).total, len(asked)

    assert (search("author=anon"), search("author=anon and year=1901")) == ((7, 1), (3, 0))
    assert search("publisher=Harbor") == (7, 1)
    assert (search("publisher=harbor"), search("author=anon and year=1900")) == ((7, 0), (4, 1))
    union.delete("north", ["Beowulf"])
    assert search("author=anon and year=1901") == (2, 1)


def test_snapshots_of_different_ages_each_get_their_own_values(union, store_location):
    columns = ClusterColumns()
    with Store(store_location) as store, Snapshot(store) as older:
        union.add([book("Almanac", "Almanac", "Anon", 1999)], source="north")
        with Snapshot(store) as newer:
            snapshots = [newer, older, newer, older, older, newer]
            years = [columns.of(each.connection, each.revision, np.array([1])).rows["year"][0] for each in snapshots]
    assert years == [1999, 1900, 1999, 1900, 1900, 1999]


def test_a_record_that_has_moved_is_found_in_its_new_cluster(union):
    [almanac], [beowulf] = union.search("almanac"), union.search("beowulf")
    merged = union.merge(almanac.id, beowulf.id)
    assert [each.id for each in (*union.search("almanac"), *union.search("beowulf"))] == [merged.id] * 2
    union.split("north:Beowulf")
    assert titles(union.search("beowulf")) == ["Beowulf"]


def test_threads_share_one_catalogue(union):
    with ThreadPoolExecutor(8) as threads:
        found = threads.map(lambda offset: union.search("*", sort="title", limit=1, offset=offset % 7), range(28))
    assert [each[0].title for each in found] == TITLES * 4


def test_each_facet_value_is_a_query_that_finds_its_clusters(catalogue):
    fields = [
        "111 2_$aWhaling Congress$d(1950 :$cOslo)", "245 10$aPapers", "338 __$aonline resource$bcr",
        "650 _0$aWhales$xAnatomy.", "653 __$aKrill$aIce", "700 1_$aDoyle, A. C.$q(Arthur Conan),$cSir,$d1859-1930.",
    ]  # fmt: skip
    catalogue.add([iso2709("001 a", *fields), book("b", "Typee", "Melville, Herman", 1846)], source="north")
    facets = catalogue.search("*").facets
    assert [len(values) for values in facets.values()] == [3, 3, 1, 1, 2, 1]
    for name, values in facets.items():
        for value, count in values:
            assert catalogue.search(f'{name}=="{value}"').total >= count, (name, value)


def test_a_heading_without_words_is_no_facet_value(catalogue):
    catalogue.add([book("a", "Typee", "Melville, Herman", 1846, "653 __$a???", "653 __$aSea")], source="north")
    found = catalogue.search("*")
    assert found.facets["subject"] == count_facets(found)["subject"] == (("Sea", 1),)


def test_a_subtitle_does_not_count_against_a_title(catalogue):
    country = iso2709("001 a", "245 10$aChad :$bthe making of a nation and of its many peoples")
    catalogue.add([iso2709("001 b", "245 10$aLake Chad"), country], source="north")
    assert [each.records[0].id for each in catalogue.search("chad")] == ["a", "b"]


def test_the_broker_and_the_command_page_through_a_store(union, store_location):
    result = zbroker.search("anon", store=store_location, sort="title", limit=2, offset=4)
    assert (titles(result), result.facets["source"]) == (["Emma", "Faust"], (("north", 7),))
    options = ("--sort", "title", "--limit", 1, "--offset", 1, "--facets", "--format", "json")
    document = json.loads(run("search", "holders=1", "--store", store_location, *options).stdout)
    assert [each["title"] for each in document["results"]] == ["Beowulf"]
    assert document["facets"]["author"] == [{"value": "Anon", "clusters": 7}]


def test_live_targets_have_no_offset():
    with pytest.raises(zbroker.UsageError, match="raise the limit"):
        zbroker.search("whale", ["127.0.0.1:1/Default"], offset=20)


def test_a_record_that_is_not_bibliographic_is_never_the_base_however_full(catalogue):
    headings = [f"100 1_$aMelville, Herman$d{year}" for year in range(1800, 1830)]
    catalogue.add([iso2709("001 a", *headings, leader="00000nz  a2200000n  4500")], source="east")
    catalogue.add([book("m", "Mardi", "Melville, Herman", 1849)], source="north")
    assert catalogue.merge("east:a", "north:m").title == "Mardi"


def test_a_popular_title_is_listed_without_reading_every_holders_record(catalogue, monkeypatch):
    own = {3: ["250 __$a1st ed."], 5: ["500 __$aA note.", "650 _0$aWhales."]}
    for number in range(9):
        catalogue.add([book("m", "Mardi", "Melville, Herman", 1849, *own.get(number, ()))], source=f"library{number}")
    was_read = []
    monkeypatch.setattr(member, "read", lambda raw: was_read.append(raw) or read(raw))
    [found] = catalogue.search("mardi")
    assert (found.description.subjects, found.edition, found.original_title) == (("Whales",), "1st ed.", None)
    assert was_read == [found.records[5].raw, found.records[3].raw]
