"""``tailwatch serve``."""

from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Exit, Option

from tailwatch.cli.flags import BrokerFlag, ConfigFlag, HostFlag, PortFlag


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def serve(
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    host: HostFlag = None,
    port: PortFlag = None,
    log_format: Annotated[LogFormat, Option(help="How to write the log.")] = LogFormat.TEXT,
    verbose: Annotated[bool, Option("--verbose", help="Log what Kafka's clients do.")] = False,
) -> None:
    """Run a Kafka worker. Start more to share the partitions."""
    from tailwatch.cli.settings import load_settings

    load = partial(load_settings, config, broker=broker, host=host, port=port)
    settings = load()

    from tailwatch import service

    try:
        service.serve(
            settings, reload=load, json_logs=log_format is LogFormat.JSON, verbose=verbose
        )
    except service.ServiceError:
        # The worker has logged the cause, in the format that was asked for.
        raise Exit(1) from None
