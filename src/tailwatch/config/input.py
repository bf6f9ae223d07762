"""The ``[input]`` section."""

import re
from pathlib import Path as File
from typing import Annotated, Any, Self
from urllib.parse import unquote

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from tailwatch.config.clock import Duration
from tailwatch.config.paths import Path
from tailwatch.config.section import Section

MAX_ALTERNATIVES = 8

_LOGIN = re.compile(r"(?<=://)([^:/@,]*):([^/,]*)@")
_URL = re.compile(r"https?://(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>\d{1,5}))?(?:/[^\s@?#]*)?")


def listed(paths: str | tuple[str, ...]) -> tuple[str, ...]:
    return paths if isinstance(paths, tuple) else (paths,) if paths else ()


def _check_paths(given: object) -> object:
    if given is None:
        return None
    paths = tuple(given) if isinstance(given, list) else given
    if not isinstance(paths, str | tuple) or not all(isinstance(each, str) for each in paths):
        raise ValueError("must be a path in quotes, or a list of them")
    if len(listed(paths)) > MAX_ALTERNATIVES:
        raise ValueError(f"may list at most {MAX_ALTERNATIVES} paths")
    for path in listed(paths):
        Path.parse(path)
    return paths


def _check_urls(given: str) -> str:
    urls = [url.strip().rstrip("/") for url in given.split(",")]
    for match in map(_URL.fullmatch, urls):
        # The value is not quoted: it may hold a password.
        if not match or not 0 < int(match["port"] or 443) < 65_536:
            raise ValueError("must be an http:// or https:// URL, or several joined by commas")
    return ",".join(urls)


_Paths = Annotated[str | tuple[str, ...] | None, BeforeValidator(_check_paths)]


class FieldPaths(Section):
    """``[input.fields]``: where a message has each field of an event. ``""`` is nowhere."""

    portfolio: _Paths = Field(None, description="The portfolio's name or number.")
    ts: _Paths = Field(None, description="The event's time.")
    pnl: _Paths = Field(None, description="The amount.")
    id: _Paths = Field(None, description="What tells a repeat of an event.")
    adjustment: _Paths = Field(None, description="Whether the event is a correction.")
    components: _Paths = Field(None, description="The amount split by name.")
    currency: _Paths = Field(None, description="The amount's currency.")
    flow: _Paths = Field(None, description="Money paid in since the last event.")

    @model_validator(mode="after")
    def _check_required(self) -> Self:
        if any(paths is not None and not paths for paths in (self.portfolio, self.pnl)):
            raise ValueError("every event needs a portfolio and a pnl, so neither can be empty")
        return self


class InputSettings(Section):
    """The ``[input]`` section: how events are read, how long to wait for them, and their limits."""

    max_future: Duration = Field("1h", description="How far `ts` may be ahead of the clock.")
    grace: Duration = Field(
        "2s",
        description="How long to wait for a slow event before a day or bucket is closed by the "
        "clock, or a second of a group's P&L is summed.",
    )
    max_portfolios: int = Field(
        1_000_000, ge=1, description="Portfolios in one file, or in one partition."
    )
    fields: FieldPaths | None = Field(
        None, description="A table of paths, for messages with field names of their own."
    )
    schema_registry: Annotated[str, AfterValidator(_check_urls)] | None = Field(
        None, description="The URL of a schema registry, or several joined by commas."
    )
    schema_registry_username: str | None = Field(
        None, pattern="^[^:]+$", description="The registry's user, or API key."
    )
    schema_registry_password: SecretStr | None = Field(None, description="That user's password.")
    schema_registry_tls_ca_file: File | None = Field(
        None, description="PEM certificates to trust instead of the system's."
    )
    schema_registry_tls_cert_file: File | None = Field(
        None, description="A PEM client certificate."
    )
    schema_registry_tls_key_file: File | None = Field(
        None, description="Its key, if in a file of its own."
    )
    schema_registry_tls_key_password: SecretStr | None = Field(
        None, description="The password of that key."
    )

    @model_validator(mode="before")
    @classmethod
    def _take_login_from_url(cls, keys: Any) -> Any:
        """The URL is printed and logged, so it must hold no password."""
        url = keys.get("schema_registry") if isinstance(keys, dict) else None
        if not isinstance(url, str) or not (logins := set(_LOGIN.findall(url))):
            return keys
        names = ("schema_registry_username", "schema_registry_password")
        if len(logins) > 1 or any(map(keys.get, names)):
            raise ValueError("give the registry's login once: in its URL, or in the keys for it")
        login = dict(zip(names, map(unquote, logins.pop()), strict=True))
        return keys | login | {"schema_registry": _LOGIN.sub("", url)}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if bool(self.schema_registry_username) != bool(self.schema_registry_password):
            raise ValueError("schema_registry_username and schema_registry_password go together")
        has_key = self.schema_registry_tls_key_file or self.schema_registry_tls_key_password
        if has_key and not self.schema_registry_tls_cert_file:
            raise ValueError("the registry's TLS key needs a schema_registry_tls_cert_file")
        has_tls = self.schema_registry_tls_ca_file or self.schema_registry_tls_cert_file
        if has_tls and "http://" in (self.schema_registry or ""):
            raise ValueError("with a TLS file for it, schema_registry must be an https:// URL")
        return self


REGISTRY_KEYS = tuple(key for key in InputSettings.model_fields if key.startswith("schema_reg"))
"""These say how to connect, as ``[kafka]`` does: variables may set them, and none is stored."""
