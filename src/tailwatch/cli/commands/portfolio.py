"""``tailwatch portfolio seed``, ``reset`` and ``retire``."""

import getpass
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.flags import BrokerFlag, ConfigFlag, FileArgument, FileFlags, with_file_flags
from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import counted

if TYPE_CHECKING:
    from tailwatch.config import Config
    from tailwatch.service.topics.commands import Action

_LONGEST_REASON = 1000
_DONE = {"seed": "Seeded", "reset": "Reset", "retire": "Retired"}

NameArgument = Annotated[str, Argument(metavar="NAME", help="The portfolio.")]
ReasonFlag = Annotated[str, Option(metavar="TEXT", help="Why, for the record.")]
WaitFlag = Annotated[
    float, Option(metavar="SECONDS", min=0, max=3600, help="How long to wait for the workers.")
]


@with_file_flags
def seed(
    file: FileArgument,
    *,
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    reason: ReasonFlag = "",
    wait: WaitFlag = 15,
    file_flags: FileFlags,
) -> None:
    """Replace the estimators of a file's portfolios by ones warmed on that history."""
    from tailwatch.cli.files.reading import Source
    from tailwatch.cli.replaying import Sinks, replay_source
    from tailwatch.cli.settings import load_settings
    from tailwatch.config.root import for_history

    settings = load_settings(config, broker=broker)
    past = replay_source(Source(file, file_flags), for_history(settings), Sinks())
    if not len(past):
        raise CommandError("there is no history to seed with")
    states = dict(zip(past.names, past.snapshot_portfolios(past.names), strict=True))
    _send(settings, "seed", states, reason, wait)


def reset(
    name: NameArgument,
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    reason: ReasonFlag = "",
    wait: WaitFlag = 15,
) -> None:
    """Start a portfolio's estimators and backtests again. The day's P&L stays."""
    from tailwatch.cli.settings import load_settings

    _send(load_settings(config, broker=broker), "reset", {_checked(name): b""}, reason, wait)


def retire(
    name: NameArgument,
    config: ConfigFlag = None,
    broker: BrokerFlag = None,
    reason: ReasonFlag = "",
    wait: WaitFlag = 15,
) -> None:
    """Clear a portfolio's alerts, and remove it. A later event starts it anew."""
    from tailwatch.cli.settings import load_settings

    _send(load_settings(config, broker=broker), "retire", {_checked(name): b""}, reason, wait)


def _checked(name: str) -> str:
    from tailwatch.events.batch import EventError
    from tailwatch.events.fields import read_name

    try:
        return read_name(name)
    except EventError as error:
        raise UsageError(str(error)) from None


def _send(
    settings: "Config", action: "Action", states: Mapping[str, bytes], reason: str, wait: float
) -> None:
    from tailwatch.events.fields import show
    from tailwatch.service import ServiceError
    from tailwatch.service.commanding import send_commands

    if len(reason) > _LONGEST_REASON:
        raise UsageError(f"--reason is longer than {_LONGEST_REASON:,} characters")
    reason = reason.encode(errors="replace").decode()
    try:
        results = send_commands(settings.kafka, action, states, _user(settings), reason, wait)
    except ServiceError as error:
        raise CommandError(str(error)) from None
    refused = {name: why for name, why in results.items() if why}
    if done := len(results) - len(refused):
        print(f"{_DONE[action]} {counted(done, 'portfolio')}.")
    for group in settings.groups:  # The history of a few books is not meant for their firm.
        if action == "seed" and (why := refused.pop(group.name, None)):
            say(f"The group {show(group.name)} is not seeded: {why}")
    if waiting := len(states) - len(results):
        print(f"Sent for {counted(waiting, 'portfolio')}, with no answer yet from a worker.")
        say("The command is kept, and a worker will apply it. Do not send it again.")
    if refused:
        name, why = next(iter(refused.items()))
        more = f", and {len(refused) - 1:,} more" if len(refused) > 1 else ""
        raise CommandError(f"refused for {show(name)}{more}: {why}")


def _user(settings: "Config") -> str:
    user = "unknown"
    with suppress(KeyError, OSError):  # A container's user may have no name.
        user = getpass.getuser()
    login = settings.kafka.sasl_username
    return f"{user} as {login}" if login else user
