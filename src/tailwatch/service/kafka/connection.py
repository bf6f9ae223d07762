"""Reaching the brokers, and saying why when that fails."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    KafkaTimeoutError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError

_PATIENCE_MS = 5000
_RETRY_SECONDS = 0.2

T = TypeVar("T")


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The arguments that every aiokafka client takes."""
    return {"bootstrap_servers": settings.broker.split(","), **_login(settings)}


async def persist(attempt: Callable[[], Awaitable[T]]) -> T:
    """Try again for as long as the failure is of a kind that passes."""
    while True:
        try:
            return await attempt()
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise
        await asyncio.sleep(_RETRY_SECONDS)


async def check_reachable(settings: KafkaSettings) -> None:
    """Log in to one broker. The clients' own start-up would hide the cause of a failure."""
    login, cause = _login(settings), ""
    for host, port, _ in collect_hosts(settings.broker):
        try:
            connection = await create_conn(host, port, request_timeout_ms=_PATIENCE_MS, **login)
            try:
                await connection.send(MetadataRequest([]))
                return
            finally:
                connection.close()
        except (OSError, KafkaError) as error:
            cause = _explain(error)
    raise ServiceError(f"Cannot reach Kafka at {settings.broker}: {cause}")


def _explain(error: Exception) -> str:
    match error:
        case ConnectionRefusedError():
            return "nothing is listening there. Start a broker, or name one with --broker"
        case TimeoutError():
            return f"no answer in {_PATIENCE_MS // 1000} s"
        case ssl.SSLCertVerificationError():
            return f"its certificate is not trusted ({error.verify_message}). Check tls_ca_file"
        case UnsupportedSaslMechanismError() | IllegalSaslStateError():
            return "it does not take this sasl_mechanism"
        case SaslAuthenticationFailed():
            return "it refused the sasl_username and sasl_password"
        case KafkaError() | ssl.SSLError() | ConnectionError():
            return "it closed the connection. Check the tls and sasl settings"
    return str(error)


def _login(settings: KafkaSettings) -> dict[str, Any]:
    tls = settings.tls or settings.tls_ca_file or settings.tls_cert_file
    transport = "SSL" if tls else "PLAINTEXT"
    options: dict[str, Any] = {
        "client_id": "tailwatch",
        "security_protocol": transport,
        "ssl_context": _tls_context(settings) if tls else None,
    }
    if settings.sasl_password:
        options.update(
            security_protocol=f"SASL_{transport}",
            sasl_mechanism=settings.sasl_mechanism,
            sasl_plain_username=settings.sasl_username,
            sasl_plain_password=settings.sasl_password.get_secret_value(),
        )
    return options


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca_file)
    except OSError as error:
        raise ServiceError(f"Cannot use tls_ca_file {settings.tls_ca_file}: {error}") from None
    if settings.tls_cert_file:
        secret = settings.tls_key_password
        password = secret.get_secret_value() if secret else ""  # None would prompt for one
        try:
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password)
        except OSError as error:
            raise ServiceError(
                f"Cannot use tls_cert_file {settings.tls_cert_file} with its key and "
                f"tls_key_password: {error}"
            ) from None
    return context
