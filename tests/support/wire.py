"""A bare origin that sends exactly the messages that a test gives it."""

import socket
import time

from zbroker.protocol import apdu, oids, queries
from zbroker.protocol.asn1 import External
from zbroker.protocol.framing import Framer
from zbroker.protocol.messages import (
    InitRequest,
    Options,
    PresentRequest,
    PresentResponse,
    SearchRequest,
    Versions,
)
from zbroker.protocol.records import octets_of
from zbroker.query.mapping import to_rpn
from zbroker.query.parse import parse_query
from zbroker.records.raw import RawRecord
from zbroker.records.reading import local_id

EVERYTHING = '@attr 2=103 ""'
USUAL = Options.SEARCH | Options.PRESENT | Options.NAMED_RESULT_SETS | Options.SCAN | Options.SORT | Options.DELETE


class Client:
    """Connects, and unless `init` is false sends Init with the usual options, `more`, and the given members."""

    def __init__(self, server, more=0, *, init=True, version=3, **members):
        self.socket = socket.create_connection(("127.0.0.1", server.port), timeout=30)
        #: Every APDU received.
        self.frames = []
        self._framer = Framer()
        if init:
            self.init = self.ask(InitRequest(options=USUAL | more, versions=Versions.up_to(version), **members))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *messages):
        self.socket.sendall(b"".join(each if isinstance(each, bytes) else apdu.encode(each) for each in messages))

    def receive(self):
        """The next message, or None once the target has hung up."""
        while (frame := self._framer.next_frame()) is None:
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self._framer.feed(data)
        self.frames.append(frame)
        return apdu.decode(frame)

    def ask(self, message):
        self.send(message)
        return self.receive()

    def search(self, query, *databases, **members):
        return self.ask(search_request(query, *databases, **members))

    def hits(self, query, *databases, **members):
        response = self.search(query, *databases, **members)
        assert response.succeeded, response.diagnostics
        return response.result_count

    def present(self, start, count, **members):
        """The Segments, if any, and then the response."""
        self.send(PresentRequest(start=start, count=count, **{"syntax": oids.MARC21} | members))
        return self.until_response()

    def until_response(self):
        messages = [self.receive()]
        while not isinstance(messages[-1], PresentResponse):
            assert messages[-1], "the target hung up"
            messages.append(self.receive())
        return messages

    def fetch(self, start, count, **members):
        return entries(*self.present(start, count, **members))

    def ids(self, query, *databases):
        count = self.hits(query, *databases)
        return ids_of(self.fetch(1, count)) if count else []


def search_request(query, *databases, encoding="utf-8", **members):
    tree = to_rpn(parse_query(query)) if isinstance(query, str) else query
    return SearchRequest(databases=databases or ("Default",), query=queries.to_wire(tree, encoding=encoding), **members)


def entries(*messages):
    """Each whole record's bytes, or its surrogate's condition."""
    return [
        octets_of(record) if isinstance(record, External) else record.diagnostic.condition
        for message in messages
        for record, _ in message.records
    ]


def ids_of(records):
    return [local_id(RawRecord(record)) for record in records]


def condition(response):
    [diagnostic] = getattr(response, "listing", response).diagnostics
    return diagnostic.condition


def eventually(holds):
    """Wait for what another thread is about to do."""
    deadline = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)
