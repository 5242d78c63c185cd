from itertools import combinations
from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.matching import BOOK, Publication, coded
from zbroker.matching import groups
from zbroker.matching import partition as partitioning
from zbroker.matching.clustering import CROWD, LOOSE_CROWD, candidates, cluster
from zbroker.matching.matcher import DefaultMatcher, Verdict
from zbroker.matching.partition import Placed

FIRST, UNSTATED, SECOND = (BOOK.but(line).description for line in ("250 __$a1st ed.", "250", "250 __$a2nd ed."))


@pytest.fixture
def verdicts(monkeypatch):
    """The pairs that the default matcher judges, a description with itself included."""
    judged, judge = [], DefaultMatcher.judge
    monkeypatch.setattr(DefaultMatcher, "judge", lambda *pair: judged.append(pair) or judge(*pair))
    return judged


def partition(digests, *arguments, **decisions):
    placed = {record: None if each is None else Placed(each, each) for record, each in digests.items()}
    return partitioning.partition(placed, *arguments, **decisions)


def word(number):
    return "".join("bcdfghjklm"[int(digit)] + "a" for digit in f"{number:04}").title()


def clusters(descriptions, **decisions):
    return {"".join(sorted(members)) for members in cluster(descriptions, DefaultMatcher(), **decisions)}


def test_a_vague_record_joins_its_best_match_and_does_not_chain():
    assert DefaultMatcher().judge(UNSTATED, SECOND).outcome == "match"
    assert clusters({"a": FIRST, "b": UNSTATED, "c": SECOND}) == {"ab", "c"}


def test_records_that_do_not_conflict_meet_through_a_third():
    assert partition({"a": 1, "b": 2, "c": 3}, {(1, 2): 10, (3, 2): 10}, lambda *_: False) == [["a", "b", "c"]]


def test_a_manual_merge_beats_a_conflict_and_twins_follow_it():
    assert clusters({"a": FIRST, "b": SECOND, "c": FIRST}, together=[("a", "b")]) == {"abc"}


def test_a_manual_split_parts_twins_and_beats_a_manual_merge():
    assert clusters({"a": FIRST, "b": FIRST}, apart=[("b", "a")]) == {"a", "b"}
    chain = [("a", "b"), ("b", "c")]
    assert clusters({"a": FIRST, "b": FIRST, "c": FIRST}, together=chain, apart=[("a", "c")]) == {"ab", "c"}


def test_a_decision_about_an_absent_record_is_ignored():
    assert clusters({"a": FIRST, "b": FIRST}, together=[("a", "x")], apart=[("b", "y")]) == {"ab"}


def test_a_matcher_that_matches_nothing_keeps_even_twins_apart():
    class Never(DefaultMatcher):
        def judge(self, one, other):
            return Verdict("unproven")

    assert cluster({"a": FIRST, "b": FIRST}, Never()) == [["a"], ["b"]]


def test_ten_thousand_twins_cost_one_verdict(verdicts):
    assert len(cluster(dict.fromkeys(range(10_000), FIRST), DefaultMatcher())) == 1
    assert len(verdicts) == 1


def test_different_books_with_one_title_cost_no_verdicts_for_their_crowd(verdicts):
    def poems(number):
        return BOOK.but("245 10$aPoems", f"100 1_$a{word(number)}, Ann").description

    matcher, count = DefaultMatcher(), 3 * CROWD
    assert len(cluster({number: poems(number) for number in range(count)}, matcher)) == count
    assert len(verdicts) == count


@pytest.mark.parametrize("extent", ["300 __$a{} p.", "500 __$aNo extent."])
def test_issues_of_one_title_by_one_author_in_one_year_cost_no_verdicts_for_their_crowd(verdicts, extent):
    def issue(number):
        return BOOK.but("300", f"260 __$b{number:03} Press,$c1981.", extent.format(100 + 20 * number)).description

    matcher, count = DefaultMatcher(), CROWD // 2
    cluster({number: issue(number) for number in range(count)}, matcher)
    assert len(verdicts) == count


def test_a_loose_key_is_crowded_sooner_than_a_close_one():
    def pairs(key, holders):
        return len(candidates(dict.fromkeys(range(holders), (key,))))

    assert (pairs("~k", LOOSE_CROWD), pairs("~k", LOOSE_CROWD + 1)) == (comb(LOOSE_CROWD, 2), 0)
    assert (pairs("k", CROWD), pairs("k", CROWD + 1)) == (comb(CROWD, 2), 0)


def test_a_specific_key_still_serves_where_the_others_are_crowded():
    crowd = {n: BOOK.but(f"086 0_$aA 1.2:{n}").description for n in range(CROWD + 1)}
    pair = {name: BOOK.but("020 __$a0306406152", f"650 _0$a{name}", f"246 3_$a{name}").description for name in "ab"}
    [merged] = [members for members in cluster(crowd | pair, DefaultMatcher()) if len(members) > 1]
    assert merged[-2:] == ["a", "b"]


def own_description(number, *more):
    return BOOK.but(f"035 __$a(OCoLC){number + 1}", f"710 2_$a{word(number)} Collection", coded(), *more).description


def test_more_libraries_than_crowd_a_key_make_one_cluster_at_a_few_verdicts_each(verdicts):
    records = {n: own_description(n) for n in range(2 * CROWD)}
    assert len(cluster(records, DefaultMatcher())) == 1
    assert len(verdicts) <= len(records) * (groups.ENOUGH_WITNESSES + 1)


def test_descriptions_that_differ_only_as_the_rules_ignore_are_not_judged(verdicts):
    records = {n: BOOK.but(f"260 __$a{word(n)} :$bHarbor Press,$c1981.").description for n in range(50)}
    assert len(cluster(records, DefaultMatcher())) == 1
    assert len(verdicts) == len(records)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("250 __$a1st ed.", "250 __$a2nd ed."),
        ("020 __$a0306406152", "020 __$a0140430377"),
        ("245 10$aThe salt road :$bwinter journeys", "245 10$aThe salt road :$bsongs for children"),
        ("245 10$aThe salt road.$nVolume 1", "245 10$aThe salt road.$nVolume 2"),
    ],
)
def test_a_crowd_of_vague_records_does_not_chain_two_that_conflict(one, other):
    title = "245 10$aThe salt road"
    records = {n: own_description(n, title, "020", "250") for n in range(60)}
    records |= {line: BOOK.but(title, "020", "250").but(line).description for line in (one, other)}
    assert DefaultMatcher().judge(records[one], records[other]).outcome == "conflict"
    assert not any({one, other} <= set(members) for members in cluster(records, DefaultMatcher()))


def test_a_crowd_without_contents_does_not_chain_two_scores_whose_contents_differ():
    score = Publication("cm", coded(), "100 1_$aField, John.", "245 10$aEvening nocturnes", "260 __$bNovello,$c1981.")
    score = score.but("300 __$a1 score (326 p.)")
    records = {
        n: score.but(f"710 2_$a{word(n)} Collection", f"740 0_$a{word(n)}", f"246 3_$a{word(n)}").description
        for n in range(30)
    }
    one, other = "505 0_$aMidnight -- Pastorale -- Troubadour", "505 0_$aReverie -- Cradle -- Harbour"
    records |= {line: score.but(line).description for line in (one, other)}
    assert DefaultMatcher().judge(records[one], records[other]).outcome == "conflict"
    assert not any({one, other} <= set(members) for members in cluster(records, DefaultMatcher()))


def test_an_isbn_that_excuses_another_publisher_does_not_chain_a_record_without_it():
    isbn = "020 __$a0306406152"
    records = {n: BOOK.but(isbn, f"260 __$a{word(n)} :$bJohn Murray,$c1981.").description for n in range(10)}
    records["other"] = BOOK.but(isbn, "260 __$aBoston :$bHarbor,$c1981.").description
    records["unnumbered"] = BOOK.description
    assert DefaultMatcher().judge(records["other"], records["unnumbered"]).outcome == "conflict"
    assert not any({"other", "unnumbered"} <= set(members) for members in cluster(records, DefaultMatcher()))


def test_annual_reports_that_differ_only_in_their_numbers_cost_verdicts_in_proportion(verdicts):
    records = {n: BOOK.but("245 10$aAnnual report", "020", f"086 0_$aA 1.2:{n}").description for n in range(3 * CROWD)}
    assert len(cluster(records, DefaultMatcher())) == len(records)
    assert len(verdicts) <= len(records) * (groups.MOST_GROUPS + 1)


RECORDS = st.dictionaries(st.sampled_from("abcdefgh"), st.none() | st.integers(0, 5), min_size=2)
VERDICTS = st.lists(st.sampled_from([10, 10, 11, "conflict", "unproven"]), min_size=15, max_size=15)
DECISIONS = st.lists(st.tuples(st.sampled_from("abcd"), st.sampled_from("efgh")), max_size=3)


def partitioned(digests, verdicts, together, apart, shuffle=list):
    table = dict(zip(combinations(range(6), 2), verdicts, strict=True))
    present = set(digests.values())
    matches = {pair: score for pair, score in table.items() if isinstance(score, int) and present.issuperset(pair)}
    found = partition(
        dict(shuffle(digests.items())),
        dict(shuffle(matches.items())),
        lambda one, other: table[one, other] == "conflict",
        together=shuffle(together),
        apart=shuffle(apart),
    )
    return {frozenset(members) for members in found}, {pair for pair in table if table[pair] == "conflict"}


@given(RECORDS, VERDICTS, DECISIONS, DECISIONS, st.randoms())
def test_clusters_do_not_depend_on_order_and_honour_splits(digests, verdicts, together, apart, random):
    found, _ = partitioned(digests, verdicts, together, apart)
    assert found == partitioned(digests, verdicts, together, apart, lambda x: random.sample(list(x), len(x)))[0]
    assert sorted(record for members in found for record in members) == sorted(digests)
    assert not any(members.issuperset(pair) for members in found for pair in apart)


@given(RECORDS, VERDICTS, DECISIONS)
def test_no_cluster_holds_a_conflict_without_a_manual_merge(digests, verdicts, apart):
    found, conflicts = partitioned(digests, verdicts, [], apart)
    assert not any({digests[record] for record in members}.issuperset(pair) for members in found for pair in conflicts)


def test_one_record_split_from_many_twins_takes_steps_in_proportion(monkeypatch):
    joins, join = [], partitioning._Part.join
    monkeypatch.setattr(partitioning._Part, "join", lambda *arguments: joins.append(join(*arguments)))
    groups = partition(dict.fromkeys(range(500), 7), {}, lambda *_: False, apart=[(0, n) for n in range(1, 500)])
    assert groups == [[0], list(range(1, 500))]
    assert len(joins) < 1000
