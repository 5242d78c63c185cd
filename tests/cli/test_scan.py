import json

from support.command import run
from support.federation import libraries
from support.marc import book

__all__ = ["libraries"]


def test_terms_are_listed_with_their_holders(libraries):
    north = libraries.open("north", [book("1", "Omoo"), book("2", "Typee")]).address
    south = libraries.open("south", [book("1", "Typee"), book("2", "Mardi")]).address
    table = run("scan", "title=o", "-t", north, "-t", south).stdout.decode().lower()
    assert [line.split()[:2] for line in table.splitlines()[1:]] == [["omoo", "1"], ["typee", "2"]]
    dead = libraries.closed("dead").address
    found = json.loads(run("scan", "title=p", "-t", north, "-t", dead, "--format", "json", exits=3).stdout)
    assert [(each["count"], each["sources"]) for each in found["terms"]] == [(1, {north: 1})]
