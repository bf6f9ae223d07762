"""The Kafka worker, and a producer of events for it."""

from tailwatch.service.errors import ServiceError
from tailwatch.service.sending import send
from tailwatch.service.serving import serve

__all__ = ["ServiceError", "send", "serve"]
