"""Why a worker stops."""

import logging

from tailwatch.config.kafka import Incident, KafkaSettings

log = logging.getLogger(__name__)


class ServiceError(Exception):
    """A failure that one line explains."""


class RegistryError(ServiceError):
    """The schema registry gave no answer that can be relied on."""


class DeniedError(ServiceError):
    """An ACL is missing."""

    def __init__(self, operations: str, resource: str) -> None:
        super().__init__(
            f"Kafka denies this user {operations} on the {resource}. "
            "Allow that with an ACL, and start again"
        )


def stop_unless_accepted(
    settings: KafkaSettings, incident: Incident, problem: str, way_on: str
) -> None:
    """Refuse to publish figures that an incident may have changed, until an operator agrees."""
    if incident not in settings.accept:
        raise ServiceError(f"{problem}. To {way_on}, start once with TAILWATCH_ACCEPT={incident}")
    log.warning("%s. As %s is accepted, the worker will %s", problem, incident, way_on)
