from pathlib import Path

import pytest

from zbroker import Budget, ConfigError, jobs

EXAMPLES = Path(__file__).parents[2] / "jobs" / "examples"
JOB = '[jobs.night]\ntargets = ["127.0.0.1:9/Default"]\nall = true\nschedule = "30 2 * * *"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "jobs.toml").write_text(text, encoding=encoding)
    return jobs.load_jobs(tmp_path / "jobs.toml")


def test_the_examples_load():
    nightly, budgeted = (jobs.load_jobs(EXAMPLES / name) for name in ("nightly.toml", "budgeted.toml"))
    assert nightly.job("members").timezone == "Europe/Berlin"
    assert [export.changes_only for export in nightly.job("members").exports] == [False, True]
    assert budgeted.job("whaling").budget_per_target == Budget(max_cost=25, max_records=10_000, max_time=3600)


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "own.toml").write_text('address = "127.0.0.1:9/Default"')
    text = JOB.replace("127.0.0.1:9/Default", "own.toml") + '[[jobs.night.exports]]\npath = "out/all.mrc"'
    file = load(tmp_path, 'store = "union.db"\n' + text)
    assert file.store == str(tmp_path / "union.db")
    assert file.jobs[0].exports[0].path == str(tmp_path / "out" / "all.mrc")
    assert file.jobs[0].profiles[0].name == "own"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    assert load(tmp_path, JOB.replace("\n", "\r\n"), encoding) == load(tmp_path, JOB)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", r"headed \[jobs.NAME\]"),
        ('stor = "x"\n' + JOB, "unknown key 'stor'; did you mean 'store'"),
        (JOB + "incremntal = true", "jobs.night: unknown key 'incremntal'; did you mean 'incremental'"),
        (JOB + 'incremental = "yes"', "jobs.night: incremental must be true or false"),
        (JOB + 'query = "whale"', "jobs.night: give either query"),
        (JOB.replace("all = true", 'query = "(whale"'), r"(?s)jobs.night: query: .*\^"),
        (JOB.replace("30 2", "30 25"), r"jobs.night: schedule .* \(bad hour\)"),
        (JOB.replace('schedule = "30 2 * * *"', ""), "jobs.night: schedule is required"),
        (JOB + 'timezone = "Europe/Berlinn"', "jobs.night: timezone .* did you mean 'Europe/Berlin'"),
        (JOB + 'hours = "10pm to 6am"', "jobs.night: hours"),
        (JOB + "connections = 0", "jobs.night: connections must be"),
        (JOB + "budget_per_target = { max_costs = 1 }", "jobs.night.budget_per_target: unknown key 'max_costs'"),
        (JOB + "budget_per_target = { max_cost = -1 }", "jobs.night.budget_per_target: max_cost must be"),
        (JOB.replace("127.0.0.1:9/Default", "k10pluss"), "jobs.night: targets: .* did you mean 'k10plus'"),
        (JOB + '[[jobs.night.exports]]\npath = "x"\nformat = "pdf"', "jobs.night.exports: format must be"),
        (JOB + '[[jobs.night.exports]]\npath = "x"\nchanges_only = true', "jobs.night.exports: path needs {time}"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(tmp_path, text)


def test_the_stores_password_is_not_in_the_repr(tmp_path):
    assert "sesame" not in repr(load(tmp_path, 'store = "postgresql://me:sesame@127.0.0.1/union"\n' + JOB))
