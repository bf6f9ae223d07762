"""``tailwatch serve``."""

import asyncio
import logging
import signal
import sys
from collections.abc import Callable

from aiokafka.errors import KafkaError

from tailwatch.config import Config
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.process import event_loop, set_up_logs
from tailwatch.service.registry.schemas import connect

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0002
"""While a thread compiles, the event loop waits this long after each of its calls to the system."""


def serve(
    config: Config,
    *,
    reload: Callable[[], Config] | None = None,
    json_logs: bool = False,
    verbose: bool = False,
) -> None:
    """Run a worker until SIGTERM or SIGINT. It takes over the process's logging and signals.

    Args:
        reload: Gives the config to change to on SIGHUP, or raises ``ConfigError``.

    Raises:
        ServiceError: The worker had to stop. The cause has been logged.
    """
    set_up_logs(as_json=json_logs, verbose=verbose)
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        with event_loop() as loop:
            loop.run_until_complete(_serve(config, reload))
    except ServiceError as error:
        log.error("%s", error)
        raise
    except KafkaError as error:
        log.error("Kafka failed: %s", error, exc_info=verbose)
        raise ServiceError(str(error)) from error
    except Exception as error:
        log.exception("Stopped by an unexpected error; nothing was stored after it")
        raise ServiceError(str(error)) from error


async def _serve(config: Config, reload: Callable[[], Config] | None) -> None:
    stop, hangup, loop = asyncio.Event(), asyncio.Event(), asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, hangup.set)
    connect(config.input)  # to refuse at once if the registry's extra is missing
    await check_reachable(config.kafka)
    # Faust and numba take seconds to import, which a missing broker should not wait for.
    from tailwatch.service.app import App

    await App(config, reload, hangup).run(stop)
