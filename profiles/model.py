"""What is known of a target."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from zbroker.errors import ConfigError
from zbroker.profiles.address import Endpoint, parse_address


@dataclass(frozen=True, kw_only=True)
class Profile:
    """How to reach one database and talk to it. Each field is a key of the TOML form."""

    address: str
    #: The source's name in reports and in the store. By default, the address.
    name: str = ""
    title: str = ""

    user: str | None = None
    group: str | None = None
    password: str | None = field(default=None, repr=False)
    password_env: str | None = None
    authentication: Literal["idpass", "open"] = "idpass"
    #: Certificates to trust in place of the system's.
    ca_file: str | None = None

    #: The record syntax (or SRU schema) to ask for, and those to try when it is refused.
    syntax: str = "marc21"
    fallback_syntaxes: tuple[str, ...] = ("marc21", "unimarc", "xml", "sutrs")
    #: The format that really arrives, where a target labels its records wrongly.
    record_format: str | None = None
    element_set: str = "F"
    encoding: str | None = None
    query_encoding: str | None = None
    negotiate_charset: bool = False

    #: A query field's attributes ("1=4 4=6") or SRU index ("dc.title"). An empty string: not searchable.
    attributes: Mapping[str, str] = field(default_factory=dict, hash=False)

    version: Literal[2, 3] = 3
    piggyback: bool = False
    concurrent: bool = True
    segmentation: Literal[0, 1, 2] = 2
    page_size: int = 20
    max_page_size: int = 1000
    #: The most hits of one search that the target counts or delivers.
    result_cap: int | None = None
    #: The query that finds every record.
    all_query: str | None = None
    requests_per_second: float | None = None

    connect_timeout: float = 15
    init_timeout: float = 15
    operation_timeout: float = 60

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", str(self.endpoint))

    @property
    def endpoint(self) -> Endpoint:
        return parse_address(self.address)

    def secret(self) -> str | None:
        """The password, read from the environment if the profile says so."""
        if self.password_env is None:
            return self.password
        try:
            return os.environ[self.password_env]
        except KeyError:
            raise ConfigError(f"{self.name}: the environment variable {self.password_env} is not set") from None
