import json
import resource
import signal
import subprocess
import time

import pytest

import zbroker
from support.command import COMMAND, run
from support.faults import Faults, faulty_target
from support.harvests import stored
from support.marc import book, shelf

BOOKS = shelf(43)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "union.db"


def arguments(target, store):
    return ["harvest", "--all", "-t", target.address, "--store", store, "--format", "json"]


def report(*words, **how):
    return json.loads(run(*words, **how).stdout)["targets"][0]


def test_zebra_is_harvested_byte_for_byte(store, zebra):
    found = report(*arguments(zebra(BOOKS), store))
    wanted = {"status": "complete", "hits": 43, "fetched": 43, "new": 43, "changed": 0, "unchanged": 0, "deleted": 0}
    assert found.items() >= (wanted | {"skipped": 0, "cost": None, "currency": None, "error": None}).items()
    assert stored(store) == sorted(BOOKS)


@pytest.mark.parametrize(("how", "exits"), [(signal.SIGINT, 3), (signal.SIGKILL, -9)])
def test_the_same_command_carries_on_after_a_signal(store, how, exits):
    with faulty_target(BOOKS, Faults(stall_after=20), version=2) as target:
        with subprocess.Popen([*COMMAND, *arguments(target, store)], stdout=subprocess.DEVNULL) as first:
            while target.counts.presents < 2 or not stored(store):
                time.sleep(0.05)
            assert zbroker.harvest_history(store)[0].report.status == "running"
            first.send_signal(how)
        assert (first.returncode, zbroker.harvest_history(store)[0].report.error) == (exits, "interrupted")
        target.faults = Faults()
        assert report(*arguments(target, store))["new"] == 23
    assert stored(store) == sorted(BOOKS)


def test_the_same_command_carries_on_after_the_disk_was_full(store):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, 900_000))

    books = shelf(2503)
    with faulty_target(books) as target:
        command = [*COMMAND, *arguments(target, store)]
        stopped = subprocess.run(command, capture_output=True, preexec_fn=limit_file_size)
        assert stopped.returncode in (1, 3)
        assert b"disk" in stopped.stderr
        assert b"Traceback" not in stopped.stderr
        assert report(*arguments(target, store))["status"] == "complete"
    assert stored(store) == sorted(books)


def test_status_shows_runs_cost_skips_and_overlap(store):
    with faulty_target(BOOKS, Faults(withheld=BOOKS[:5]), price=0.25) as dear, faulty_target(BOOKS) as free:
        table = run("harvest", "--all", "-t", dear.address, "-t", free.address, "--store", store, exits=3).stdout
    assert b" USD" in table
    shown = run("status", "--store", store).stdout.decode()
    assert (shown.count("diagnostic 15"), "2 more" in shown, " USD" in shown) == (4, True, True)
    status = json.loads(run("status", "--store", store, "--format", "json").stdout)
    assert status["overlap"][0]["clusters"] == 38
    assert sorted(len(source["runs"][0]["skips"]) for source in status["sources"]) == [0, 5]


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["-t", "127.0.0.1:9/x"], b"a query or --all"),
        (["--all"], b"-t"),
        (["(whale", "-t", "127.0.0.1:9/x"], b"^"),
        (["--all", "-t", "127.0.0.1:9/x", "--max-cost", "-1"], b"zero or more"),
    ],
)
def test_wrong_usage_says_what_to_do_and_makes_no_store(store, words, advice):
    assert advice in run("harvest", *words, "--store", store, exits=2).stderr
    assert not store.exists()


def test_a_query_may_be_loose_words_and_the_table_leaves_out_empty_columns(store):
    with faulty_target([book("1", "Moby Dick"), book("2", "Dick Sand")]) as target:
        shown = run("harvest", "moby", "dick", "-t", target.address, "--store", store).stdout.decode()
    assert shown.lower().split() == ["target", "status", "hits", "new", target.address.lower(), "complete", "1", "1"]
