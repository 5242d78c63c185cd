"""Our target as YAZ's clients, and independent decoders, see it."""

import subprocess

import pytest

import zbroker
from support.dissect import tshark_texts, yaz_text
from support.marc import book
from support.needs import program
from support.wire import EVERYTHING, Client
from zbroker.protocol import oids
from zbroker.protocol.control import ResourceControlResponse, ResourceReportRequest
from zbroker.protocol.messages import Close, Options, PresentRequest
from zbroker.testing import serve_records

WHALE = ("Moby Dick, or, The whale", "Melville, Herman", 1851, "020 __$a0142437247")
RAQUIN = book("s2", "Thérèse Raquin & <others>", "Zola, Émile", 1868)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    location = tmp_path_factory.mktemp("served") / "union.db"
    with zbroker.Catalogue(location) as catalogue:
        catalogue.add([book("n1", *WHALE, "852 __$bStacks$hPS2384$i.M6")], source="north")
        catalogue.add([book("s1", *WHALE), RAQUIN], source="south")
    return location


@pytest.fixture(scope="module")
def server(store):
    with zbroker.serve(store) as running:
        yield running


def yaz(server, *commands, first=()):
    script = "\n".join([*first, f"open {server.address}", *commands, "quit\n"])
    done = subprocess.run([program("yaz-client", "yaz")], input=script.encode(), capture_output=True, timeout=60)
    return (done.stdout + done.stderr).decode(errors="replace")


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        (["find @attr 1=4 therese", "show 1"], ["Number of hits: 1", "245 10 $a Thérèse Raquin"]),
        (["ssub 5", "find moby"], ["records returned: 1", "852    $a south $w s1"]),
        (["find zola", "format xml", "show 1"], ["Record type: XML", "Raquin &amp; &lt;others&gt;</subfield>"]),
        (["find moby", "format sutrs", "show 1"], ["Author: Melville, Herman\n", "Held by: north Stacks PS2384 .M6"]),
        (["find moby", "format opac", "show 1"], ["245 10 $a Moby", "nucCode: south", "callNumber: PS2384 .M6"]),
        (["base south north", "find moby", "show 1+2"], ["[south]Record type", "[north]Record type"]),
        (["scanpos 2", "scan @attr 1=1003 melville"], ["  herman (1)\n* melville (1)\n  zola (1)"]),
        ([f"find {EVERYTHING}", "sort 1=31 >", "show 1"], ["status=success", "Raquin"]),
        (["find moby", "delete 1", "show 1"], ["1 status=0", "[30] Specified result set does not exist"]),
        (["find @attr 1=9999 x"], ["[114] Unsupported Use attribute -- v2 addinfo '9999'"]),
        (["querytype cql", "find moby"], ["[107] Query type not supported"]),
        (["itemorder item 1"], ["[221] ES: extended service type not supported"]),
        (["close"], ["Reason: finished"]),
    ],
    ids=lambda value: value[-1][:24],
)
def test_yaz_client_reads_the_answer(server, commands, expected):
    said = yaz(server, *commands)
    assert [text for text in expected if text not in said] == [], said


def test_yaz_client_works_under_version_2_and_can_negotiate_utf8(server):
    assert "accepted by v2 target" in (said := yaz(server, "find moby", "show 1", first=["zversion 2"]))
    assert "245 10 $a Moby" in said
    assert "Accepted character set : UTF-8" in yaz(server, first=["negcharset utf-8"])


def test_yaz_client_logs_in_either_way_and_is_told_why_not(store):
    with zbroker.serve(store, user="koha", password="secret") as server:
        assert "Connection accepted" in yaz(server, first=["authentication koha/secret"])
        assert "Connection accepted" in yaz(server, first=["authentication koha secret"])
        refused = yaz(server, first=["authentication koha wrong"])
    assert "Connection rejected" in refused and "1011" in refused


def test_yaz_converts_our_marc8_back(store):
    with zbroker.serve(store, encoding="marc-8") as server:
        said = yaz(server, "marccharset marc8", "displaycharset utf-8", "find zola", "show 1")
    assert "The\u0301re\u0300se" in said


def test_yaz_client_reads_every_explain_record(server):
    finding = ["base IR-Explain-1", "format explain", 'find @attrset exp1 @attr 1=1 @attr 2=103 ""']
    said = yaz(server, *finding, "show all")
    assert said.count("Record type: Explain") == 19
    for category in ("categoryList", "targetInfo", "databaseInfo", "attributeDetails", "termListInfo", "sortDetails"):
        assert category in said
    one = "find @attrset exp1 @and @attr 1=1 databaseinfo @attr 1=3 south"
    assert "actualNumber 2" in yaz(server, *finding, one, "show 1")


def test_zoomsh_pages_through_a_result_set(server):
    commands = ["set preferredRecordSyntax usmarc", f"connect {server.address}", f"search {EVERYTHING}", "show 0 2"]
    said = subprocess.run([program("zoomsh", "yaz"), *commands, "quit"], capture_output=True, timeout=60).stdout
    assert b": 2 hits" in said and said.count(b"\n245 ") == 2


def test_independent_decoders_read_what_yaz_clients_never_ask_for():
    options = Options.LEVEL_2_SEGMENTATION | Options.RESOURCE_CONTROL | Options.RESOURCE_REPORT
    with serve_records([RAQUIN], price=0.5) as server, Client(server, options) as client:
        client.search(EVERYTHING)
        client.ask(PresentRequest(start=1, count=1, max_segment_size=120))
        client.send(ResourceControlResponse(proceed=True))
        client.until_response()
        client.ask(ResourceReportRequest(report_format=oids.RESOURCE_2))
        client.ask(Close())
    said = "".join(map(yaz_text, client.frames))
    for part in ("resourceControlRequest", "segmentRequest", "startingFragment", "finalFragment", "close"):
        assert part in said
    # Wireshark would take a fragment of a MARC record for a whole one.
    whole = [frame for frame in client.frames if "Fragment" not in yaz_text(frame)]
    assert "resourceReportResponse" in "".join(tshark_texts(whole))
