"""A target's address, in the forms that people write."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote, urlsplit

from zbroker.errors import ConfigError


@dataclass(frozen=True, slots=True)
class Endpoint:
    protocol: Literal["z3950", "sru"]
    host: str
    port: int
    database: str
    tls: bool = False
    #: The base URL of an SRU target.
    url: str = ""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return self.url or f"{'ssl:' if self.tls else ''}{host}:{self.port}/{self.database}"


def parse_address(address: str) -> Endpoint:
    if address.startswith(("http://", "https://")):
        url = urlsplit(address)
        tls = url.scheme == "https"
        return Endpoint("sru", url.hostname or "", url.port or (443 if tls else 80), url.path.strip("/"), tls, address)
    url = urlsplit("//" + address.removeprefix("tcp:").removeprefix("ssl:").removeprefix("z39.50s://"))
    if not url.hostname:
        raise ConfigError("an address needs a host: host:port/database")
    database = unquote(url.path.lstrip("/")) or "Default"
    return Endpoint("z3950", url.hostname, url.port or 210, database, address.startswith("ssl:"))
