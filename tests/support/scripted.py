"""Targets that say exactly what a test tells them to: Z39.50 in memory, and SRU on loopback."""

import dataclasses
from contextlib import asynccontextmanager, suppress
from functools import partial
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

import trio
import trio.testing

from zbroker.origin import transport
from zbroker.origin.connect import open_session
from zbroker.profiles.model import Profile
from zbroker.protocol import apdu, oids
from zbroker.protocol.asn1 import External
from zbroker.protocol.common import DefaultDiagnostic
from zbroker.protocol.framing import Framer
from zbroker.protocol.messages import (
    InitRequest,
    InitResponse,
    Options,
    PresentRequest,
    PresentResponse,
    PresentStatus,
    SearchRequest,
    SearchResponse,
    Versions,
)
from zbroker.protocol.records import ResponseRecord, Surrogate


def record(text, syntax=oids.MARC21):
    return ResponseRecord(External(syntax, str(text).encode()))


def diagnostic(condition, addinfo=""):
    return DefaultDiagnostic(condition=condition, addinfo=addinfo)


def surrogate(condition):
    return ResponseRecord(Surrogate(diagnostic(condition)))


def presented(*records, status=PresentStatus.SUCCESS, **more):
    return PresentResponse(status=status, records=records, **more)


def refused(condition, addinfo=""):
    return presented(status=PresentStatus.FAILURE, diagnostics=(diagnostic(condition, addinfo),))


def contents(entries):
    """(position, text or condition) for each entry."""
    return [(e.position, e.record.data.decode() if e.record else e.diagnostic.condition) for e in entries]


class Peer:
    """The target's end of one connection. It keeps no state tables, so it can break any rule."""

    def __init__(self, stream):
        self.stream, self.heard = stream, []
        self._framer, self._reference = Framer(), None

    async def receive(self, kind=None):
        """The next message, which must be of this kind; None at the end of the stream."""
        while (frame := self._framer.next_frame()) is None:
            if not (data := await self.stream.receive_some()):
                assert kind is None, f"the origin hung up before its {kind.__name__}"
                return None
            self._framer.feed(data)
        self.heard.append(message := apdu.decode(frame))
        assert kind is None or isinstance(message, kind), message
        self._reference = message.reference_id
        return message

    async def send(self, message, **changes):
        """With the reference id that was heard last, unless another is given."""
        message = dataclasses.replace(message, **{"reference_id": self._reference} | changes)
        await self.stream.send_all(apdu.encode(message))

    async def accept(self, *options, version=3, **more):
        request = await self.receive(InitRequest)
        granted = Options(sum({Options.SEARCH, Options.PRESENT, *options}))
        await self.send(InitResponse(accepted=True, versions=Versions.up_to(version), options=granted, **more))
        return request

    async def find(self, count, **more):
        request = await self.receive(SearchRequest)
        await self.send(SearchResponse(result_count=count, succeeded=True, **more))
        return request

    async def present(self, response=None):
        """Answer a Present; by default with records whose text is their position."""
        request = await self.receive(PresentRequest)
        await self.send(response or presented(*map(record, range(request.start, request.start + request.count))))
        return request


@asynccontextmanager
async def scripted(*scripts, opening=None, **settings):
    """A session whose first connection runs the first script, and so on.

    `session.heard` lists what the last was sent, also after its script has ended.
    """
    waiting, peers, scopes = iter(scripts), [], []

    async def play(script, peer, scope):
        with scope, suppress(trio.BrokenResourceError, trio.ClosedResourceError):
            await script(peer)
            while await peer.receive():
                pass

    async def connect(profile, on_stage):
        ours, theirs = trio.testing.lockstep_stream_pair()
        peers.append(Peer(theirs))
        scopes.append(trio.CancelScope(shield=True))
        nursery.start_soon(play, next(waiting), peers[-1], scopes[-1])
        return ours

    failure = None
    async with trio.open_nursery() as nursery:
        try:
            with mock.patch.object(transport, "connect", connect):
                async with open_session(Profile(address="scripted/books", **settings), **opening or {}) as session:
                    session.heard = peers[-1].heard
                    yield session
        except Exception as error:
            failure = error
        finally:
            with trio.CancelScope(shield=True):
                await trio.testing.wait_all_tasks_blocked()
            for scope in scopes:
                scope.cancel()
    if failure:
        raise failure


@dataclasses.dataclass
class HttpRequest:
    parameters: dict
    headers: dict


@dataclasses.dataclass
class WebServer:
    url: str
    requests: list


async def serve_http(nursery, answer, tls=None):
    """`answer(parameters)` gives a body, (status, headers, body), or an async function that writes the reply."""
    requests = []

    async def converse(stream):
        stream = trio.SSLStream(stream, tls, server_side=True) if tls else stream
        with suppress(trio.BrokenResourceError):
            if request := await _read_request(stream):
                requests.append(request)
                reply = answer(request.parameters)
                await (reply(stream) if callable(reply) else stream.send_all(_http_reply(reply)))

    [listener] = await nursery.start(partial(trio.serve_tcp, converse, 0, host="127.0.0.1"))
    return WebServer(f"http{'s' if tls else ''}://127.0.0.1:{listener.socket.getsockname()[1]}/books", requests)


async def _read_request(stream):
    data = b""
    while chunk := await stream.receive_some():
        data += chunk
        head, ended, body = data.decode().partition("\r\n\r\n")
        first, *lines = head.split("\r\n")
        headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
        if ended and len(body) >= int(headers.get("content-length", 0)):
            return HttpRequest(dict(parse_qsl(urlsplit(first.split()[1]).query) + parse_qsl(body)), headers)
    return None


def _http_reply(reply):
    status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
    body = body.encode() if isinstance(body, str) else body
    fields = {"Content-Length": len(body), "Connection": "close"} | headers
    lines = [f"HTTP/1.1 {status} Status", *(f"{name}: {value}" for name, value in fields.items()), "", ""]
    return "\r\n".join(lines).encode() + body
