"""Asking a registry for one schema, and telling its "no" from a failure to answer."""

import asyncio
import inspect
import logging
import ssl
import subprocess
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka.schema_registry import AsyncSchemaRegistryClient, SchemaRegistryError

from tailwatch.config.input import InputSettings
from tailwatch.events.fields import show
from tailwatch.events.formats.avro import Avro
from tailwatch.events.formats.base import Format, SchemaError, Unreadable
from tailwatch.events.formats.protobuf import Protobuf, is_text
from tailwatch.events.formats.text import Json
from tailwatch.service.errors import RegistryError, ServiceError
from tailwatch.service.process import in_background

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 5.0
MAX_REFERENCES = 100
MOST_SUBJECTS, MOST_VERSIONS = 10, 3

_NO_SUBJECT, _NO_VERSION, _NO_SCHEMA = 40401, 40402, 40403
_DECLINED = (400, 403, 404, 405, 422, 501)
_NO_REGISTRY = "is it the URL of a schema registry?"

T = TypeVar("T")


class _HttpError(RegistryError):
    """It answers, with a failure."""


class _DeclinedError(_HttpError):
    """It is up, but does not offer that, or not to this user."""


class _NotFoundError(_DeclinedError):
    """The registry itself says so. A proxy's 404 has none of its codes."""


class Client:
    """Its coroutines raise ``RegistryError`` if there is no answer that can be relied on.

    Attributes:
        requests: How many have been sent.
    """

    def __init__(self, settings: InputSettings) -> None:
        self.url, self.requests = settings.schema_registry, 0
        try:
            self._api = AsyncSchemaRegistryClient(_options(settings))
        except OSError as error:
            raise ServiceError(
                f"Cannot use the schema_registry_tls_ files and password of [input]: {error}"
            ) from None

    async def close(self) -> None:
        await self._api.__aexit__()

    async def fetch(self, number: int) -> Format | None:
        """The schema with that id, or ``None`` if the registry has none."""
        try:
            schema = await self._ask(self._api.get_schema(number))
        except _NotFoundError:
            return None
        if not isinstance(schema.schema_str, str):
            raise self._failure(f"answers with no schema: {_NO_REGISTRY}")
        try:
            return await self._build(number, schema)
        except SchemaError as error:
            log.warning("Rejecting the messages of schema %d, as %s", number, error)
            return Unreadable(f"it cannot be used, as {error}")
        except (OSError, subprocess.TimeoutExpired) as error:
            raise self._failure(f"gives schema {number} as text, and {error}") from None

    async def latest_ids(self, topic: str) -> set[int]:
        """Those of the last few versions under the topic's subjects, as far as it will tell."""
        ids: set[int] = set()
        subjects = [f"{topic}-value", f"{topic}-key"]
        with suppress(_DeclinedError, TypeError):
            listed = await self._ask(self._api.get_subjects())
            subjects += [each for each in map(str, listed) if each.startswith(f"{topic}-")]
        for subject in [*dict.fromkeys(subjects)][:MOST_SUBJECTS]:
            with suppress(_DeclinedError, TypeError):
                versions = await self._ask(self._api.get_versions(subject))
                for version in sorted(versions)[-MOST_VERSIONS:]:
                    found = await self._ask(self._api.get_version(subject, version))
                    ids.add(int(found.schema_id))
        return ids

    async def _build(self, number: int, schema: Any) -> Format:
        match schema.schema_type or "AVRO":
            case "JSON":
                return Json("JSON Schema")
            case "AVRO":
                references = await self._references(schema, None, {})
                return await in_background(lambda: Avro(schema.schema_str, [*references.values()]))
            case "PROTOBUF":
                return await self._protobuf(number, schema)
        raise SchemaError(f"its type is {show(schema.schema_type)}")

    async def _protobuf(self, number: int, schema: Any) -> Format:
        """Descriptors are what the registry itself made of the text, but some have only that."""

        async def build(schema: Any, form: str | None) -> Format:
            references = await self._references(schema, form, {})
            return await in_background(lambda: Protobuf(schema.schema_str, references))

        if not is_text(schema.schema_str):
            return await build(schema, None)
        try:
            serialized = await self._ask(self._api.get_schema(number, fmt="serialized"))
            return await build(serialized, "serialized")
        except _HttpError as failure:
            try:
                return await build(schema, None)
            except SchemaError:
                raise failure from None

    async def _references(
        self, schema: Any, form: str | None, found: dict[str, str]
    ) -> dict[str, str]:
        """Each by name, after those that it refers to."""
        for each in schema.references or ():
            if each.name in found:
                continue
            found[each.name] = ""
            if len(found) > MAX_REFERENCES:
                raise SchemaError(f"it has more than {MAX_REFERENCES} references")
            # If the registry lacks one, it is behind or damaged, which is no fault of the event.
            asking = self._api.get_version(each.subject, each.version, deleted=True, fmt=form)
            referred = (await self._ask(asking, f"the reference {show(each.name)}")).schema
            await self._references(referred, form, found)
            del found[each.name]
            found[each.name] = referred.schema_str
        return found

    async def _ask(self, request: Awaitable[T], about: str = "what was asked for") -> T:
        self.requests += 1
        # Its caches are not bounded, and ignore the format. Later releases make this async.
        if inspect.isawaitable(clearing := self._api.clear_caches()):
            await clearing
        try:
            # The client gives each URL its own time, but none to an answer that trickles.
            async with asyncio.timeout(PATIENCE_SECONDS * (str(self.url).count(",") + 2)):
                return await request
        except SchemaRegistryError as error:
            status = error.http_status_code
            if status == 404 and error.error_code in (_NO_SUBJECT, _NO_VERSION, _NO_SCHEMA):
                raise self._failure(f"lacks {about}", _NotFoundError) from None
            kind = _DeclinedError if status in _DECLINED else _HttpError
            raise self._failure(_explain_status(status), kind) from None
        except (ValueError, TypeError, AttributeError):
            raise self._failure(f"answers with something else: {_NO_REGISTRY}") from None
        except Exception as error:  # Its releases use different HTTP libraries.
            raise self._failure(_explain_connection(error)) from None

    def _failure(self, cause: str, kind: type[RegistryError] = RegistryError) -> RegistryError:
        return kind(f"the schema registry at {self.url} {cause}")


def _explain_status(status: int) -> str:
    """The answer's own words are left out: a proxy may repeat the request's login in them."""
    if status == 401:
        return "refuses the login (HTTP 401): check schema_registry_username and its password"
    if status == 403:
        return "does not let this user read the schema (HTTP 403)"
    return f"answers HTTP {status}" + (f": {_NO_REGISTRY}" if status < 407 else "")


def _explain_connection(error: BaseException) -> str:
    while not isinstance(error, ssl.SSLError | TimeoutError) and (
        cause := error.__cause__ or error.__context__
    ):
        error = cause
    if isinstance(error, TimeoutError):
        return f"gives no answer in {PATIENCE_SECONDS:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not trusted ({error.verify_message}): "
            "check schema_registry_tls_ca_file"
        )
    if isinstance(error, ConnectionRefusedError):
        return "cannot be reached: nothing is listening there"
    return f"cannot be reached: {str(error) or 'it closed the connection'}"


def _options(settings: InputSettings) -> dict[str, Any]:
    system = ssl.get_default_verify_paths()
    password, key = settings.schema_registry_password, settings.schema_registry_tls_key_password
    options = {
        "url": settings.schema_registry,
        "ssl.ca.location": settings.schema_registry_tls_ca_file or system.cafile or system.capath,
        "ssl.certificate.location": settings.schema_registry_tls_cert_file,
        "ssl.key.location": settings.schema_registry_tls_key_file,
    }
    if settings.schema_registry_tls_cert_file:
        options["ssl.key.password"] = key.get_secret_value() if key else ""  # None would prompt
    if password:
        user = settings.schema_registry_username
        options["basic.auth.user.info"] = f"{user}:{password.get_secret_value()}"
    given = {name: str(value) for name, value in options.items() if value is not None}
    return given | {"timeout": PATIENCE_SECONDS, "max.retries": 0}
