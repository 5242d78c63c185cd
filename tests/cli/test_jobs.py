import json
import signal
import subprocess
import time

from support.command import COMMAND, run
from support.faults import Faults, faulty_target
from support.harvests import stored
from support.marc import book, shelf, split
from support.servers import free_port

BOOKS = shelf(43)
EXPORTS = """
[[jobs.night.exports]]
path = "out/all.mrc"
[[jobs.night.exports]]
path = "out/changes-{time}.jsonl"
format = "jsonl"
changes_only = true
"""


def job_file(folder, address, more=""):
    text = f'metrics = "jobs.prom"\n[jobs.night]\ntargets = "{address}"\nall = true\nschedule = "0 0 1 1 *"\n{more}'
    (folder / "jobs.toml").write_text(text)
    return folder / "jobs.toml"


def test_check_shows_the_next_runs(tmp_path):
    lines = run("jobs", "check", job_file(tmp_path, "127.0.0.1:9/x")).stdout.decode().splitlines()
    assert lines[0] == "night: everything from 127.0.0.1:9/x"
    assert [line[-16:] for line in lines[1:]] == ["-01-01 00:00 UTC"] * 3


def test_what_is_due_runs_once_and_is_exported_whole_and_as_changes(tmp_path):
    with faulty_target(BOOKS) as target:
        file = job_file(tmp_path, target.address, EXPORTS)
        for _ in range(2):
            quiet = run("jobs", "run", file, "--due")
            assert (quiet.stdout, quiet.stderr, target.counts.associations) == (b"", b"", 1)
        target.replace([*BOOKS[1:], book("fresh", "Walden")])
        run("jobs", "run", file, "--now", "night")
    assert len(split((tmp_path / "out" / "all.mrc").read_bytes())) == 43
    assert [len(path.read_text().splitlines()) for path in sorted(tmp_path.glob("out/changes-*"))] == [43, 2]
    runs = json.loads(run("jobs", "history", file, "--format", "json").stdout)["runs"]
    assert [each["kind"] for each in runs] == ["export", "full", "export", "full"]
    assert runs[1]["details"]["deleted"] == 1
    assert b"1 new, 1 deleted" in run("jobs", "history", file).stdout
    assert json.loads(run("jobs", "status", file, "--format", "json").stdout)["jobs"][0]["status"] == "complete"


def test_a_failed_job_shows_in_the_exit_status_and_the_metrics(tmp_path):
    address = f"127.0.0.1:{free_port()}/Default"
    file = job_file(tmp_path, address)
    assert b"connect" in run("jobs", "run", file, "--due", exits=1).stderr
    assert b"failed" in run("jobs", "status", file, exits=1).stdout
    assert f'zbroker_job_failed{{name="night",target="{address}"}} 1\n' in (tmp_path / "jobs.prom").read_text()


def test_an_export_that_cannot_be_written_fails_the_job(tmp_path):
    (tmp_path / "out").write_text("a file, where a folder is wanted")
    with faulty_target(BOOKS) as target:
        file = job_file(tmp_path, target.address, EXPORTS)
        assert b"all.mrc" in run("jobs", "run", file, "--now", "night", exits=3).stderr
    run("jobs", "status", file, exits=1)


def test_sigterm_checkpoints_and_the_next_start_carries_on(tmp_path):
    with faulty_target(BOOKS, Faults(stall_after=20), version=2) as target:
        file = job_file(tmp_path, target.address)
        with subprocess.Popen([*COMMAND, "jobs", "run", file], stderr=subprocess.DEVNULL) as scheduler:
            while target.counts.presents < 2:
                time.sleep(0.05)
            scheduler.send_signal(signal.SIGTERM)
        assert (scheduler.returncode, len(stored(tmp_path / "zbroker.db"))) == (0, 20)
        target.faults = Faults()
        run("jobs", "run", file, "--due")
    assert stored(tmp_path / "zbroker.db") == sorted(BOOKS)
    assert target.counts.records <= 43 + 2
