"""Real servers on loopback: Zebra over given records, and yaz-ztest with its APDU log. Both speak Z39.50 and SRU."""

import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from support.marc import WORDS
from support.needs import program

ZEBRA_SETTINGS = """\
profilePath: .:/usr/share/idzebra-2.0/tab
attset: bib1.att
attset: explain.att
recordType: grs.marcxml.books
encoding: utf-8
storeData: 1
storeKeys: 1
perm.anonymous: rw
"""

#: MARC field -> Zebra's indexes: `w` words, `p` whole phrases, `s` sort keys.
ZEBRA_INDEXES = {
    "001": "Local-number:w,Local-number:p,Local-number:s",
    "005": "Date/time-last-modified:w:range(data,0,8)",
    "008": "Date-of-publication:w:range(data,7,4),Date-of-publication:s:range(data,7,4)",
    "010$a": "LC-card-number:w",
    "020$a": "ISBN:w,Any:w",
    "022$a": "ISSN:w,Any:w",
    "100$a": "Author:w,Author:p,Author:s,Any:w",
    "245$a": "Title:w,Title:p,Title:s,Any:w",
    "245$b": "Title:w,Any:w",
    "260$b": "Publisher:w",
    "650": "Subject-heading:w,Subject-heading:p,Any:w",
    "700$a": "Author:w,Author:p,Any:w",
}

#: YAZ's own map of CQL to Bib-1, except that a date is the year of publication.
YAZ_CQL_MAP = Path("/usr/share/yaz/etc/pqf.properties")
ZEBRA_FRONT_END = """\
<yazgfs><server>
  <config>zebra.cfg</config>
  <cql2rpn>cql.properties</cql2rpn>
  <explain xmlns="http://explain.z3950.org/dtd/2.0/"><databaseInfo><title>Test shelf</title></databaseInfo></explain>
  <retrievalinfo>
    <retrieval syntax="usmarc"/>
    <retrieval syntax="xml" name="marcxml" identifier="info:srw/schema/1/marcxml-v1.1">
      <backend syntax="usmarc" name="F"><marc inputformat="marc" outputformat="marcxml" inputcharset="utf-8"/></backend>
    </retrieval>
  </retrievalinfo>
</server></yazgfs>
"""


@dataclass
class Server:
    port: int
    folder: Path

    @property
    def address(self):
        return f"127.0.0.1:{self.port}/Default"

    @property
    def url(self):
        """The same database over SRU."""
        return f"http://127.0.0.1:{self.port}/Default"

    def apdus(self):
        """yaz-ztest's own decoding of every APDU so far, sent and received."""
        return "".join(path.read_text(errors="replace") for path in sorted(self.folder.glob("apdu*")))


def free_port():
    """A port on which nothing listens just now."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _listens(process, port):
    """Whether the process came to listen. It ends at once if a parallel test took the port first."""
    deadline = time.monotonic() + 20
    while process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.02)
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return process.poll() is None
    return False


@contextmanager
def _running(command, folder, port=None):
    """Run a server built on YAZ's front end. It forks for each client, so its whole process group is stopped."""
    log = folder / "server.log"
    for _ in range(3):
        chosen = port or free_port()
        arguments = [*command, "-l", log.name, "-v", "none,fatal,warn", f"tcp:127.0.0.1:{chosen}"]
        with subprocess.Popen(arguments, cwd=folder, start_new_session=True, stderr=subprocess.DEVNULL) as process:
            try:
                if _listens(process, chosen):
                    yield Server(chosen, folder)
                    return
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    pytest.fail(f"{command[0]} did not start: {log.read_text(errors='replace')}")


@contextmanager
def run_zebra(records, folder, *, cql=False, port=None):
    """Zebra over ISO 2709 records. Without `cql`, its SRU side takes only PQF."""
    indexer, server = program("zebraidx", "idzebra-2.0"), program("zebrasrv", "idzebra-2.0")
    folder.mkdir(parents=True, exist_ok=True)
    rules = ["name books", "attset bib1.att", "marc usmarc.mar", "xpath disable", "esetname F @", "esetname B @"]
    rules += [f"melm {field} {indexes}" for field, indexes in ZEBRA_INDEXES.items()]
    data = b"".join(records)
    with suppress(UnicodeDecodeError):  # Zebra otherwise takes each byte for a Latin-1 character.
        data.decode()
        rules.append("encoding utf-8")
    (folder / "books.abs").write_text("\n".join(rules) + "\n")
    (folder / "zebra.cfg").write_text(ZEBRA_SETTINGS)
    (folder / "records.mrc").write_bytes(data)
    subprocess.run([indexer, "-l", "index.log", "update", "records.mrc"], cwd=folder, check=True)
    if cql:
        (folder / "cql.properties").write_text(YAZ_CQL_MAP.read_text().replace("= 1=30", "= 1=31"))
        (folder / "server.xml").write_text(ZEBRA_FRONT_END)
    with _running([server, "-f", "server.xml"] if cql else [server], folder, port) as running:
        yield running


@contextmanager
def run_ztest(folder, *options):
    """yaz-ztest. A search for a number finds that many records; `options` are its own flags."""
    folder.mkdir(parents=True, exist_ok=True)
    # It answers Scan from this file, and exits if there is none.
    (folder / "dummy-words").write_text("".join(f"{word.upper()}:{len(word)}\n" for word in WORDS))
    with _running([program("yaz-ztest", "yaz"), "-a", "apdu.log", *options], folder) as running:
        yield running


@pytest.fixture
def zebra(tmp_path_factory):
    """`zebra(records)` starts a server that lasts until the test ends. For a wider scope use `run_zebra`."""
    with ExitStack() as stack:
        yield lambda records, **how: stack.enter_context(run_zebra(records, tmp_path_factory.mktemp("zebra"), **how))


@pytest.fixture
def ztest(tmp_path_factory):
    """A yaz-ztest of this test's own, so that `ztest.apdus()` holds nothing else."""
    with run_ztest(tmp_path_factory.mktemp("ztest")) as running:
        yield running
