"""The JSON: that it is the library's own, and that the OpenAPI document describes it."""

import io
import json
import logging
import threading
from itertools import takewhile

import pytest
from pydantic import TypeAdapter

import zbroker
from support.faults import Faults
from support.federation import isbn, until
from support.marc import book, shelf, split
from support.web import filled, web_client
from zbroker.cli import demo
from zbroker.web import lookups, review
from zbroker.web.api import schemas

LOGIN = ("editor", "word")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("api") / "union.db"


@pytest.fixture(scope="module")
def client(store):
    with demo.running_catalogues() as targets:
        demo.fill_store(str(store), targets)
        with web_client(store=store, targets=targets, users=dict([LOGIN])) as opened:
            yield opened


def checked(response, shape):
    """The response's JSON, which must have the documented shape and no key beyond it."""
    assert response.is_success, response.text
    adapter = TypeAdapter(shape)
    assert adapter.dump_python(adapter.validate_python(response.json()), exclude_unset=True) == response.json()
    return response.json()


def ended(client, response):
    until(lambda: client.get(response.headers["location"]).json()["status"] != "running")
    return checked(client.get(response.headers["location"]), schemas.Lookup)


def test_the_openapi_document_describes_every_answer_and_who_must_log_in(client):
    document = client.get("api/openapi.json").json()
    operations = [operation for methods in document["paths"].values() for operation in methods.values()]
    for operation in operations:
        assert operation["description"] and "422" not in operation["responses"]
        assert next(iter(operation["responses"].values()))["content"]
    assert [each["operationId"] for each in operations if "security" in each] == ["review_decide", "review_undo"]
    assert checked(client.get("api/targets"), schemas.Offer) == {"store": True, "targets": ["north", "south", "east"]}


def test_a_search_gives_what_the_library_does_and_links_to_its_next_page(client, store):
    found = checked(client.get("api/search?q=melville&facets=true&by_work=true&sort=-year"), schemas.SearchResult)
    own = zbroker.search("melville", store=store, by_work=True, sort="-year").as_json(facets=True)
    assert found | {"targets": []} == own | {"targets": []}
    for path, total in (("api/search?q=*&limit=20", 47), ("api/search?q=subject=sea&live=true&fetch=9&limit=3", 8)):
        ids = []
        while path:
            response = client.get(path)
            ids += [each["id"] for each in response.json()["results"]]
            path = response.links.get("next", {}).get("url")
        assert len(ids) == len(set(ids)) == total
    assert "fetch" in client.get("api/search?q=sea&live=true&offset=3").json()["error"]


@pytest.mark.parametrize("where", ["false", "true"])
def test_a_facet_value_narrows_a_search_to_its_count(client, where):
    asked = {"q": "subject=sea", "live": where}
    facets = client.get("api/search", params=asked | {"facets": True}).json()["facets"]
    for name in ("author", "subject", "year", "language", "source"):
        for each in facets[name][:2]:
            narrowed = client.get("api/search", params=asked | {name: each["value"]}).json()
            assert len(narrowed["results"]) == each["clusters"], each


def test_the_format_book_leaves_out_online_books_as_its_count_does(client):
    formats = client.get("api/search?q=moby&facets=true").json()["facets"]["format"]
    assert {each["value"] for each in formats} == {"book", "book (online)"}
    for each in formats:
        narrowed = client.get("api/search", params={"q": "moby", "format": each["value"]}).json()
        assert len(narrowed["results"]) == each["clusters"], each


def test_a_title_comes_in_full_and_as_files_from_the_store_or_a_live_search(client):
    title = checked(client.get("api/titles/north:n002"), schemas.Title)
    assert (len(title["records"]), title["other_editions_total"]) == (3, 2)
    found_by = "q=moby&target=north&target=south&record=south:s002"
    assert len(checked(client.get(f"api/search/title?{found_by}"), schemas.Title)["records"]) == 2
    for path in (f"api/titles/{title['id']}/records.mrc?", f"api/search/records.mrc?{found_by}&"):
        [own] = split(client.get(f"{path}member=south:s002").content)
        assert b"s002" in own and b"North Library" not in own
        assert b"North Library" in client.get(path).content
    assert len(split(client.get("api/search/records.mrc?q=moby").content)) == 3
    for path in ("api/titles/99999", "api/titles/1/records.mrc?member=x", "api/search/title?q=moby&record=x"):
        assert client.get(path).status_code == 404


def test_a_record_that_cannot_be_read_has_a_page_but_no_file(web, tmp_path):
    client = web(store=filled(tmp_path / "union.db", north=[b"not a record\x1d"]))
    assert "cannot be read" in client.get("titles/1").text
    assert client.get("api/titles/1").json()["marc"]["fields"] == []
    assert client.get("api/titles/1/records.mrc").status_code == 409


def test_updates_come_as_lines_and_a_failed_target_is_never_zero_hits(web, libraries):
    release = threading.Event()
    slow = libraries.open("slow", shelf(2), Faults(before_search=lambda _: release.wait() and None))
    libraries.callback(release.set)
    client = web(targets=[slow.profile, libraries.closed("closed")], timeout=170)
    with client.stream("GET", "api/search/updates?q=geology") as response:
        lines = map(json.loads, response.iter_lines())
        assert next(lines)["targets"][0]["status"] == "running"
        release.set()
        *_, last = lines
    assert [(each["status"], each["hits"]) for each in last["targets"]] == [("complete", 2), ("failed", None)]
    assert client.get("api/search/records.mrc?q=geology&target=closed").status_code == 502
    assert {client.get(path).status_code for path in ("api/sources", "api/review", "api/titles/1", "review")} == {404}


def test_a_live_title_and_its_files_tell_of_a_target_that_failed(web, libraries):
    north = libraries.open("north", [book("n", "Typee", "Melville, Herman", 1846)])
    client = web(targets=[north.profile, libraries.closed("closed")])
    found_by = "q=typee&record=north:n"
    [omission] = checked(client.get(f"api/search/title?{found_by}"), schemas.Title)["omissions"]
    assert omission.startswith("closed: ")
    assert "1 library did not give every hit" in client.get(f"search/title?{found_by}").text
    for query in (found_by, "q=typee"):
        assert client.get(f"api/search/records.mrc?{query}").headers["incomplete-targets"] == "1"
        assert "incomplete-targets" not in client.get(f"api/search/records.mrc?{query}&target=north").headers
    assert "results-incomplete.mrc" in client.get("api/search/records.mrc?q=typee").headers["content-disposition"]
    assert "Only 1 of the 2 libraries was asked" in client.get(f"search/title?{found_by}&target=north").text


def test_a_field_that_only_a_store_has_is_explained_beside_the_search_form(client):
    response = client.get("search?q=source%3Dnorth&live=true")
    assert response.status_code == 400
    assert 'value="source=north"' in response.text and "only in a store" in response.text


def test_a_mistake_is_named_by_its_field(client):
    assert client.get("api/search?q=sea&year=").json()["error"].startswith("year: ")
    error = client.post("api/decisions", json={"kind": "merge", "records": [1, 2]}, auth=LOGIN).json()["error"]
    assert error == "records: Input should be a valid string"
    error = client.post("api/lookups", data={"numbers": isbn(1), "encoding": "a\0"}).json()["error"]
    assert "no text encoding called" in error


@pytest.mark.parametrize("as_json", [False, True])
def test_a_fault_of_ours_is_answered_in_json_and_logged_without_the_login(client, monkeypatch, as_json):
    logger = logging.getLogger("zbroker")
    for name, value in {"handlers": [], "propagate": True, "level": logger.level}.items():
        monkeypatch.setattr(logger, name, value)
    zbroker.configure_logging(verbosity=0, json=as_json, stream=(log := io.StringIO()))
    monkeypatch.setattr(zbroker.Catalogue, "cluster", lambda *_: 1 / 0)
    response = client.get("api/titles/1", auth=LOGIN, headers={"Connection": "close"})
    assert (response.status_code, list(response.json())) == (500, ["error"])
    until(lambda: "ZeroDivisionError" in log.getvalue())
    assert "stored_cluster" in log.getvalue()
    assert response.request.headers["authorization"].split()[1] not in log.getvalue()


def test_a_search_shows_what_was_written_a_moment_ago(web, tmp_path):
    client = web(store=filled(tmp_path / "union.db", north=shelf(1)))
    for count in (1, 2):
        assert len(client.get("api/search?q=geology").json()["results"]) == count
        assert len(client.get("api/sources").json()["sources"]) == count
        filled(tmp_path / "union.db", south=shelf(1, seed=1))


def test_a_list_is_looked_up_in_the_store_and_a_bad_one_is_explained(client):
    sent = client.post(
        "api/lookups", files={"file": ("gifts.csv", f"ISBN\r\n0-14-243724-7\r\n{isbn(1)}".encode("utf-16"))}
    )
    lookup = ended(client, sent)
    assert [line["outcome"] for line in lookup["lines"]] == ["found", "not found"]
    assert "Moby" in client.get(f"api/lookups/{lookup['id']}/outcomes.csv").text
    assert len(split(client.get(f"api/lookups/{lookup['id']}/records.mrc").content)) == 1
    refusal = client.post("api/lookups", data={"numbers": isbn(1), "sheet": "Gifts"}).json()["error"]
    assert "the option “sheet”" in refusal


@pytest.mark.parametrize("how", ["stopped", "abandoned"])
def test_a_look_up_that_is_ended_early_keeps_what_it_found_and_leaves_the_broker_working(
    web, libraries, monkeypatch, how
):
    north = libraries.open("north", [book("t", "Typee", "Melville, Herman", 1846, f"020 __$a{isbn(1)}")])
    silent = libraries.open("silent", [], Faults(stall="search"))
    client = web(targets=[north.profile, silent.profile], timeout=170)
    sent = client.post("api/lookups", data={"numbers": f"{isbn(1)}\n{isbn(2)}"})
    until(lambda: silent.counts.open)
    assert client.get(f"{sent.headers['location']}/records.mrc").status_code == 409
    if how == "stopped":
        client.post(f"{sent.headers['location']}/stop")
    else:
        monkeypatch.setattr(lookups, "_UNWATCHED_SECONDS", 0)
    assert [line["outcome"] for line in ended(client, sent)["lines"]] == ["found", "error"]
    assert client.get("api/search?q=typee&target=north").json()["results"]


def test_a_pair_is_reviewed_decided_and_undone(client, monkeypatch):
    monkeypatch.setattr(review, "_SECONDS_FOR_A_PAIR", 170)
    pair = checked(client.get("api/review"), schemas.NextPair)["pair"]
    wanted = {"kind": "split", "records": [f"{each['source']}:{each['id']}" for each in pair["records"]]}
    decision = checked(client.post("api/decisions", json=wanted, auth=LOGIN), schemas.Decision)
    assert client.post("api/decisions", json=wanted, auth=LOGIN).status_code == 409
    assert client.get("api/review").json()["position"] == 1
    explained = client.get("api/explain", params=dict(zip(("one", "other"), wanted["records"], strict=True)))
    assert checked(explained, schemas.Explanation)["decided"]
    checked(client.post(f"api/decisions/{decision['id']}/undo", auth=LOGIN), list[schemas.Cluster])
    assert client.get("api/review").json()["pair"] == pair
    assert checked(client.get("api/decisions", auth=LOGIN), list[schemas.Decision])[0]["undone_by"] == "editor"


def test_a_pair_comes_back_when_its_decision_is_undone_outside_the_server(client, store, monkeypatch):
    monkeypatch.setattr(review, "_SECONDS_FOR_A_PAIR", 170)
    pair = client.get("api/review").json()["pair"]
    with zbroker.Catalogue(store) as catalogue:
        catalogue.split(*(f"{each['source']}:{each['id']}" for each in pair["records"]))
        assert client.get("api/review").json()["pair"] != pair
        catalogue.undo(catalogue.decisions(limit=1)[0].id)
    assert client.get("api/review").json()["pair"] == pair


def test_a_pair_whose_merge_is_undone_is_listed_once(web, monkeypatch, tmp_path):
    monkeypatch.setattr(review, "_SECONDS_FOR_A_PAIR", 170)
    with demo.running_catalogues() as targets:
        demo.fill_store(str(tmp_path / "union.db"), targets)
    client = web(store=tmp_path / "union.db", users=dict([LOGIN]))

    def open_pairs():
        found = takewhile(bool, (client.get(f"api/review?at={at}").json()["pair"] for at in range(99)))
        return [[f"{each['source']}:{each['id']}" for each in pair["records"]] for pair in found]

    before = open_pairs()
    decision = client.post("api/decisions", json={"kind": "merge", "records": before[0]}, auth=LOGIN).json()
    client.post(f"api/decisions/{decision['id']}/undo", auth=LOGIN)
    assert open_pairs() == before


def test_sources_show_their_runs_skipped_records_and_overlap(web, libraries, tmp_path):
    books = shelf(4)
    north = libraries.open("north", books, Faults(withheld=books[:1]))
    zbroker.harvest([north.profile, libraries.closed("closed")], store=filled(tmp_path / "union.db", south=books))
    client = web(store=tmp_path / "union.db")
    found = checked(client.get("api/sources?source=north"), schemas.Sources)
    assert found["overlap"] == [{"sources": ["north", "south"], "clusters": 3}]
    [skip] = found["sources"][0]["runs"][0]["skips"]
    assert skip["reason"] in client.get("source?name=north").text
    page = client.get("sources").text
    assert "75%" in page and "unreachable" in page
