import json
import tomllib

import zbroker
from support.command import run
from support.marc import book
from support.servers import free_port
from zbroker.testing import serve_records


def test_list_shows_profiles_and_groups_with_their_dates():
    lines = [line.split() for line in run("targets", "list").stdout.decode().splitlines()]
    assert ["loc", "Library", "of", "Congress", "2026", "no"] in lines
    assert ["germany", "k10plus,", "kobv"] in lines


def test_an_added_profile_is_shown_with_what_it_inherits_and_without_its_password():
    settings = ["password=12345678", "page_size=5", "attributes.author=1=1004", "stub_titles=no record, withheld"]
    flags = [word for setting in settings for word in ("--set", setting)]
    run("targets", "add", "home", "localhost:9991/BOOKS", "--extends", "aleph", *flags)
    shown = run("targets", "show", "home").stdout.decode()
    assert tomllib.loads(shown) == {
        "address": "localhost:9991/BOOKS",
        "name": "home",
        "extends": "aleph",
        "isbn_truncation": True,
        "page_size": 5,
        "attributes": {"author": "1=1004"},
        "stub_titles": ["no record", "withheld"],
    }
    listed = run("targets", "list", "--format", "json").stdout
    assert "home" in [target["name"] for target in json.loads(listed)["targets"]]
    assert "12345678" not in shown + listed.decode()
    assert zbroker.resolve_targets(["home"])[0].password == "12345678"


def test_a_mistyped_name_is_wrong_usage():
    assert b"did you mean 'loc'" in run("targets", "probe", "lok", exits=2).stderr


def test_the_output_of_a_probe_is_a_profile_and_can_be_saved(tmp_path):
    with serve_records(
        [book("1", "History of water", "Melville, Herman", 1851)], user="u", password="s3cret"
    ) as server:
        done = run("targets", "probe", f"u:s3cret@{server.address}", "--save", "home")
        assert len(zbroker.search("title=water", ["home"])) == 1
    (path := tmp_path / "probed.toml").write_bytes(done.stdout)
    profile = zbroker.resolve_targets([path])[0]
    assert (profile.address, profile.evidence, profile.verified) == (server.address, "probe", True)
    assert b"works: any, title" in done.stdout and b"s3cret" not in done.stdout + done.stderr


def test_a_failed_probe_names_its_stage():
    done = run("targets", "probe", f"127.0.0.1:{free_port()}/Default", "--format", "json", exits=1)
    assert json.loads(done.stdout)["stage"] == "connect"
    assert b"failed at the stage 'connect'" in done.stderr
