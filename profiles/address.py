"""A target's address, in the forms that people write."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import parse_qsl, quote, unquote, urlencode

from zbroker.errors import ConfigError

Z3950_PORT = 210

_SCHEME = re.compile(r"([a-z][a-z0-9.+-]*)://|(tcp|ssl|unix):(?!\d+(?:/|$))", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(?:\[(?P<bracketed>[^\]]*)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[^:]*))?")
_HOST_NAME = re.compile(r"(?!-)[\w-]{1,63}(\.(?!-)[\w-]{1,63})*\.?")
_Z3950_SCHEMES = {"", "tcp", "ssl", "z39.50s", "z39.50r", "z39.50", "z3950"}
#: What a URL copied from a browser says of one request, rather than of the target.
_REQUEST_PARAMETERS = {"operation", "query", "startrecord", "maximumrecords", "recordpacking", "recordxmlescaping"}
_SECRET_PARAMETER = re.compile(r"pass|pwd|key|token|secret|auth|user|login|sig|session|credential", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a database is. Its `str` holds no secret, and names a target that has no other name."""

    protocol: Literal["z3950", "sru"]
    host: str
    port: int
    database: str
    tls: bool = False
    #: The base URL of an SRU target, without a query string.
    url: str = ""
    #: The query string of an SRU target, to be sent with every request. It may hold a key.
    parameters: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self._written([pair for pair in self.parameters if not _SECRET_PARAMETER.search(pair[0])])

    @property
    def keys(self) -> list[str]:
        """The values of the parameters that look like a key or a login."""
        return [value for name, value in self.parameters if _SECRET_PARAMETER.search(name)]

    def address(self) -> str:
        """The address in its normal form, without user and password but with every parameter."""
        return self._written(list(self.parameters))

    def _written(self, parameters: list[tuple[str, str]]) -> str:
        if self.protocol == "sru":
            return f"{self.url}?{urlencode(parameters)}" if parameters else self.url
        database = re.sub(r"[%+@?\s]", lambda found: quote(found[0]), self.database)
        return f"{'ssl:' if self.tls else ''}{_bracketed(self.host)}:{self.port}/{database}"


def parse_address(address: str) -> Endpoint:
    """Read `host:port/database`, alone or after `tcp:`, `ssl:`, `z39.50s://` or `z39.50r://`, or an SRU URL."""
    address = address.strip()
    try:
        if not address.isprintable():
            raise ValueError("it holds a control character")
        found = _SCHEME.match(address)
        scheme, rest = ((found[1] or found[2]).lower(), address[found.end() :]) if found else ("", address)
        if scheme in ("http", "https"):
            return _sru_endpoint(scheme, rest)
        if scheme not in _Z3950_SCHEMES:
            raise ValueError("it must be host:port/database, or start with tcp:, ssl:, z39.50s://, http:// or https://")
        return _z3950_endpoint(scheme, rest)
    except ValueError as error:
        raise ConfigError(f"{quoted(address)} is not a target's address: {error}") from None


def quoted(address: str) -> str:
    """An address that may be wrong in any way, cut down to what cannot be a secret."""
    if "@" in address.partition("?")[2]:
        return "'…'"
    _, credentials, rest = address.rpartition("@")
    place, *parameters = re.split("[?=]", rest, maxsplit=1)
    return repr(("…@" if credentials else "") + place[:120] + ("…" if parameters else ""))


def _z3950_endpoint(scheme: str, rest: str) -> Endpoint:
    user, password, rest = _split_credentials(rest)
    authority, _, database = rest.partition("/")
    if scheme.startswith("z39"):
        # RFC 2056: a document's id, an element set and a syntax may follow. The "s" is for session, not for TLS.
        database = re.split("[?;]", database)[0]
    if "?" in database:
        raise ValueError("only an SRU URL, which starts with http:// or https://, has a query string")
    if "+" in database:
        raise ValueError("it names several databases; give each as a target of its own, or write %2B for a plus sign")
    host, port = _split_authority(authority)
    name = unquote(database).strip().rstrip("/") or "Default"
    return Endpoint("z3950", host, port or Z3950_PORT, name, scheme == "ssl", user=user, password=password)


def _sru_endpoint(scheme: str, rest: str) -> Endpoint:
    rest, _, query = rest.partition("?")
    user, password, rest = _split_credentials(rest)
    authority, slash, path = rest.partition("#")[0].partition("/")
    host, port = _split_authority(authority)
    tls = scheme == "https"
    usual_port = 443 if tls else 80
    url = f"{scheme}://{_bracketed(host)}{'' if port in (None, usual_port) else f':{port}'}{slash}{path}"
    pairs = parse_qsl(query.partition("#")[0], keep_blank_values=True)
    parameters = tuple(pair for pair in pairs if pair[0].lower() not in _REQUEST_PARAMETERS)
    return Endpoint("sru", host, port or usual_port, unquote(path.strip("/")), tls, url, parameters, user, password)


def _split_credentials(text: str) -> tuple[str | None, str | None, str]:
    """Split at the last "@", since people leave passwords unescaped. YAZ's users write user/password."""
    credentials, _, rest = text.rpartition("@")
    user, *password = re.split("[:/]", credentials, maxsplit=1)
    return unquote(user) or None, unquote(password[0]) if password else None, rest


def _split_authority(authority: str) -> tuple[str, int | None]:
    found = _HOST_AND_PORT.fullmatch(authority)
    if not found:
        raise ValueError("it has too many colons or brackets; write host:port/database, or [::1]:210/database for IPv6")
    host, port = found["bracketed"] or found["name"], found["port"]
    if not host:
        raise ValueError("it has no host; write host:port/database")
    if not _is_host(host, bracketed=bool(found["bracketed"])):
        raise ValueError("its host is neither a host name nor an IP address")
    if port is not None and not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise ValueError("its port must be a number from 1 to 65535, and the database follows a slash")
    return host.lower(), int(port) if port else None


def _is_host(host: str, *, bracketed: bool) -> bool:
    try:
        if bracketed:
            ipaddress.IPv6Address(host)
        elif host.replace(".", "").isdigit():
            ipaddress.IPv4Address(host)
        else:
            return len(host.encode("idna")) < 255 and bool(_HOST_NAME.fullmatch(host))
    except ValueError:
        return False
    return True


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
