"""The ``[kafka]`` section."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from tailwatch.config.clock import SECOND, Duration, duration_ns
from tailwatch.config.section import Section, split_words

KafkaName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9._-]*$", max_length=200)]

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")


class Incident(StrEnum):
    """What stops a worker until an operator accepts its effect on the figures."""

    GAP = "gap"
    NEW_SOURCE = "new-source"
    NEW_PARTITIONS = "new-partitions"
    BAD_CHECKPOINT = "bad-checkpoint"
    COMPACTED = "compacted-source"


class KafkaSettings(Section):
    """Where Kafka is, how to log in, and how the workers use it."""

    broker: str = Field("127.0.0.1:9092", description="HOST:PORT, or several joined by commas.")
    group: KafkaName = Field(
        "tailwatch", description="The workers' consumer group, and the prefix of their own topics."
    )
    events_topic: KafkaName = Field("pnl.events", description="Where P&L events are read.")
    estimates_topic: KafkaName = Field("risk.estimates", description="Where records go.")
    alerts_topic: KafkaName = Field("risk.alerts", description="Where alerts go.")
    rejected_topic: KafkaName = Field("pnl.rejected", description="Where unusable events go.")
    partitions: int = Field(
        8, ge=1, le=4096, description="Partitions of each topic created; the most workers of use."
    )
    replication: int | None = Field(
        None, ge=1, le=100, description="Copies of each topic created. Default: one a broker, to 3."
    )
    publish_interval: Duration = Field(
        "1s", description="The least time between two records of a portfolio. Alerts never wait."
    )
    checkpoint_interval: Duration = Field("10s", description="The least time between checkpoints.")
    session_timeout: Duration = Field(
        "10s", description="How long a silent worker keeps its partitions."
    )
    shutdown_timeout: Duration = Field(
        "8s", description="How long a worker may take to checkpoint and exit on SIGTERM."
    )
    tls: bool = Field(False, description="Connect with TLS. Any `tls_` file turns it on too.")
    tls_ca_file: Path | None = Field(
        None, description="PEM certificates to trust instead of the system's."
    )
    tls_cert_file: Path | None = Field(None, description="A PEM client certificate.")
    tls_key_file: Path | None = Field(None, description="Its key, if in a file of its own.")
    tls_key_password: SecretStr | None = Field(None, description="The password of that key.")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = Field(
        None, description="Log in with this SASL mechanism."
    )
    sasl_username: str | None = Field(None, description="The SASL user.")
    sasl_password: SecretStr | None = Field(None, description="That user's password.")
    accept: tuple[Incident, ...] = Field(
        (), description="Incidents to carry on from. Set it for one start, when a worker asks."
    )

    @field_validator("broker")
    @classmethod
    def _check_addresses(cls, broker: str) -> str:
        addresses = [address.strip() for address in broker.split(",")]
        for match in map(_ADDRESS.fullmatch, addresses):
            # The value is not quoted: a URL may hold a password.
            if not match or not 0 < int(match["port"] or 9092) < 65_536:
                raise ValueError("must be HOST:PORT, or several joined by commas")
        return ",".join(addresses)

    _as_list = field_validator("accept", mode="before")(split_words)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        login = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        if any(login) and not all(login):
            raise ValueError("sasl_mechanism, sasl_username and sasl_password go together")
        if (self.tls_key_file or self.tls_key_password) and not self.tls_cert_file:
            raise ValueError("tls_key_file and tls_key_password need a tls_cert_file")
        topics = {self.events_topic, self.estimates_topic, self.alerts_topic, self.rejected_topic}
        own = {f"{self.group}.{suffix}" for suffix in ("routed", "checkpoints", "offsets")}
        if len(topics - own) < 4:
            raise ValueError("the topics, and the group's own, must all have different names")
        return self


def patience_of(settings: KafkaSettings) -> float:
    """The seconds after which a silent Kafka counts as gone: three session timeouts."""
    return 3 * seconds(settings.session_timeout)


def seconds(duration: str) -> float:
    return duration_ns(duration) / SECOND
