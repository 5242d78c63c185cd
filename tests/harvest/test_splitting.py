import pytest

from support.faults import Faults, faulty_target
from support.harvests import harvest, stored
from support.marc import WORDS, book, shelf

UNDATED = [book(f"u{n:04}", f"{WORDS[n % 26]} {n}") for n in range(131)]
NAMELESS = [book(None, f"{WORDS[n % 26]} {WORDS[n // 26]}") for n in range(127)]
MIXED = [*shelf(203), *UNDATED, *NAMELESS[:30]]


@pytest.mark.parametrize(
    "faults", [Faults(window=50), Faults(hit_cap=50), Faults(window=37, drop_after=30)], ids=range(3)
)
@pytest.mark.parametrize("books", [MIXED, UNDATED, NAMELESS], ids=["mixed", "no-years", "no-years-or-numbers"])
def test_a_capped_set_is_split_until_every_record_is_in(store, faults, books):
    with faulty_target(books, faults) as target:
        report = harvest(target, store)
    assert (report.status, report.hits, report.fetched) == ("complete", len(books), len(books))
    assert stored(store) == sorted(books)


def test_a_target_without_years_is_split_by_number(store):
    with faulty_target(MIXED, Faults(hit_cap=100, unsearchable={"year"})) as target:
        assert harvest(target, store).status == "complete"
    assert stored(store) == sorted(MIXED)


def test_a_round_count_that_is_true_is_tested_and_fetched_once(store):
    with faulty_target(shelf(200)) as target:
        report = harvest(target, store)
    assert (report.status, report.hits, report.notes) == ("complete", 200, ())
    assert target.counts.records == 200


def test_a_profile_states_a_cap_that_is_not_round_and_the_query_for_everything(store):
    profile = {"result_cap": 73, "all_query": "subject=geology"}
    with faulty_target(MIXED, Faults(hit_cap=73)) as target:
        assert harvest(target, store, profile=profile).status == "complete"
    assert stored(store) == sorted(MIXED[:203])


@pytest.mark.parametrize(
    ("faults", "words"), [({"window": 50}, "delivered 50"), ({"hit_cap": 500}, "looks like a cap")]
)
def test_a_cap_that_cannot_be_passed_makes_the_run_partial(store, faults, words):
    with faulty_target(shelf(503), Faults(unsearchable={"year", "id", "title"}, **faults)) as target:
        report = harvest(target, store, "subject=geology")
    assert report.status == "partial"
    assert words in report.error


def test_without_always_matches_everything_is_sought_by_number(store):
    with faulty_target(UNDATED, Faults(unsearchable={"all"})) as target:
        report = harvest(target, store)
    assert (report.status, report.fetched) == ("complete", len(UNDATED))
    assert "id>=0" in report.notes[0]


def test_a_search_by_year_alone_cannot_vouch_for_everything(store):
    with faulty_target(MIXED, Faults(unsearchable={"all", "id"})) as target:
        report = harvest(target, store)
    assert (report.status, report.fetched) == ("partial", 203)
    assert "all_query" in report.error


@pytest.mark.parametrize("protocol", ["address", "url"])
def test_zebra_is_harvested_in_parts(store, zebra, protocol):
    books = [*shelf(203), *UNDATED]
    report = harvest(getattr(zebra(books), protocol), store, profile={"result_cap": 60})
    assert (report.status, report.hits, report.new) == ("complete", len(books), len(books))
