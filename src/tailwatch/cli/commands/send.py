"""``tailwatch send``."""

import math
import signal
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.files.outputs import Outputs
from tailwatch.cli.flags import (
    BrokerFlag,
    ConfigFlag,
    FileFlags,
    RejectsFlag,
    SeedFlag,
    with_file_flags,
)
from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import counted

if TYPE_CHECKING:
    from tailwatch.config import Config
    from tailwatch.events.batch import EventBatch


def _positive(pace: float | None) -> float | None:
    if pace is not None and not 0 < pace < math.inf:
        raise BadParameter("must be a number above zero")
    return pace


OptionalFile = Annotated[
    str | None, Argument(metavar="FILE", help="A file of P&L, or - for standard input.")
]
RateFlag = Annotated[
    float | None, Option(metavar="N", callback=_positive, help="Send N events a second.")
]
SpeedFlag = Annotated[
    float | None,
    Option(metavar="N", callback=_positive, help="Follow the events' times, N times as fast."),
]
DemoFlag = Annotated[bool, Option("--demo", help="Send the simulated desks, until stopped.")]


@with_file_flags
def send(
    file: OptionalFile = None,
    *,
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    rate: RateFlag = None,
    speed: SpeedFlag = None,
    rejects: RejectsFlag = None,
    demo: DemoFlag = False,
    seed: SeedFlag = 0,
    file_flags: FileFlags,
) -> None:
    """Produce a file's events to Kafka, at full speed or paced."""
    from tailwatch.cli.files.reading import Source
    from tailwatch.cli.files.rejects import RejectLog
    from tailwatch.cli.settings import load_settings

    if demo == (file is not None):
        raise UsageError("send needs either a FILE or --demo")
    if [bool(rate), bool(speed), demo].count(True) > 1:
        raise UsageError("--rate, --speed and --demo each set the pace; give one of them")
    settings = load_settings(config, broker=broker)
    if file is None:
        _send_demo(settings, seed)
        return
    source = Source(file, file_flags)
    with Outputs(file, config) as outputs, source.read_through(settings, convert=False) as chunks:
        log = RejectLog(outputs.log(rejects, "--rejects"))
        try:
            sent = _produce(settings, log.sift(chunks), rate, speed)
        except (CommandError, KeyboardInterrupt):
            if log.sifted:
                say(
                    "Some events may have reached Kafka; sending them again would count them twice."
                )
            raise
    log.summarize()
    source.insist_on_events(sent, log.count)
    print(f"Sent {counted(sent, 'event')} to {settings.kafka.events_topic}.")


def _send_demo(settings: "Config", seed: int) -> None:
    from tailwatch.cli.simulation.feed import live_batches

    say(f"Sending SIMULATED desks to {settings.kafka.events_topic}. Ctrl-C stops.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _produce(settings, live_batches(seed))


def _produce(
    settings: "Config",
    batches: Iterable["EventBatch"],
    rate: float | None = None,
    speed: float | None = None,
) -> int:
    from tailwatch import service

    try:
        return service.send(settings, batches, rate=rate, speed=speed)
    except service.ServiceError as error:
        raise CommandError(str(error)) from None
