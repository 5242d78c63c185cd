import io

import pymarc
import pytest

import zbroker
from support.catalogue import titled


def told(changes):
    return [(change.kind, change.id, change.merged_into) for change in changes]


def test_the_feed_gives_new_changed_merged_and_deleted_clusters(catalogue):
    assert catalogue.changes().token == "0"
    catalogue.add([titled(word[0], word) for word in ("amber", "basalt", "cedar", "delta")], source="s")
    token = catalogue.changes().token
    catalogue.add([titled("a", "amber basalt"), titled("d", "delta"), titled("e", "ember")], source="s")
    catalogue.delete("s", ["c"])
    changes = catalogue.changes(token)
    assert told(changes) == [("changed", 1, None), ("merged", 2, 1), ("deleted", 3, None), ("new", 5, None)]
    assert told(catalogue.changes(changes.token)) == []
    assert [change.id for change in catalogue.changes()] == [1, 4, 5]

    stream = io.BytesIO()
    assert catalogue.export(stream, changes_since=token).token == changes.token
    marc = [(record["001"].data, record.leader[5]) for record in pymarc.MARCReader(stream.getvalue())]
    assert marc == [("1", "n"), ("2", "d"), ("3", "d"), ("5", "n")]


def test_a_cluster_that_leaves_the_selection_is_deleted_from_its_feed(catalogue):
    catalogue.add([titled("a", "amber")], source="s")
    token = catalogue.changes(query="amber").token
    catalogue.add([titled("a", "cedar")], source="s")
    assert told(catalogue.changes(token, query="amber")) == [("deleted", 1, None)]


def test_a_token_from_elsewhere_is_refused(catalogue, tmp_path):
    with zbroker.Catalogue(tmp_path / "other.db") as other:
        for each in (catalogue, other):
            each.add([titled("a", "amber")], source="s")
        for token in (other.changes().token, catalogue.changes().token + "0", "yesterday"):
            with pytest.raises(zbroker.UsageError, match="0 to start again"):
                catalogue.changes(token)


def test_priority_chooses_the_base_record_and_shows_in_the_feed(catalogue):
    catalogue.add([titled("a", "amber cedar", 1900, "650 _0$aGems."), titled("b", "delta")], source="north")
    catalogue.add([titled("a", "amber")], source="south")
    token = catalogue.changes().token
    assert catalogue.cluster(1).title == "amber cedar"
    catalogue.set_priority(["south"])
    assert [change.cluster.title for change in catalogue.changes(token)] == ["amber"]
    assert catalogue.sources() == [zbroker.Source("north", 2, 0, 2, 1, None), zbroker.Source("south", 1, 0, 1, 0, 1)]
    assert catalogue.overlap() == {("north", "south"): 1}
    with pytest.raises(zbroker.UsageError, match="north, south"):
        catalogue.set_priority(["east"])


def test_a_live_cluster_never_looks_deleted_whatever_its_base_record_says(catalogue):
    record = titled("a", "amber")
    catalogue.add([record[:5] + b"d" + record[6:]], source="s")
    catalogue.export(stream := io.BytesIO(), changes_since="0")
    assert pymarc.Record(stream.getvalue()).leader[5] == "c"
