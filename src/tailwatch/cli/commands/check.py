"""``tailwatch check``."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tailwatch.cli.errors import UsageError
from tailwatch.cli.flags import ConfigFlag, FileFlags, with_file_flags
from tailwatch.cli.terminal.streams import say
from tailwatch.cli.terminal.text import counted

if TYPE_CHECKING:
    from tailwatch.config import Config


CheckedFile = Annotated[
    str | None, Argument(metavar="FILE", help="Show how this file of P&L will be read.")
]
CheckedBroker = Annotated[
    str | None,
    Option("--broker", metavar="HOST:PORT", help="Show how the latest messages will be read."),
]


@with_file_flags
def check(
    file: CheckedFile = None,
    *,
    config: ConfigFlag = None,
    broker: CheckedBroker = None,
    file_flags: FileFlags,
) -> None:
    """Check a config, a file of P&L or a Kafka topic. Nothing is changed."""
    from tailwatch.cli.settings import load_settings

    if file is not None and broker is not None:
        raise UsageError("check takes a FILE or --broker, not both")
    if file is None and file_flags:
        raise UsageError("the flags that say how to read a file need a FILE")
    settings = load_settings(config, broker=broker)
    if file is not None:
        from tailwatch.cli.checks.file import check_file

        check_file(file, file_flags, settings)
    elif broker is not None:
        from tailwatch.cli.checks.topic import check_topic

        check_topic(settings)
    else:
        _print_settings(settings, config)


def _print_settings(settings: "Config", config: ConfigFlag) -> None:
    import tomli_w

    from tailwatch.config.unused_limits import LimitUsage

    print("".join(map(_escape, tomli_w.dumps(_as_toml(settings)))), end="", flush=True)
    for hidden in LimitUsage(settings).always_hidden:
        say(str(hidden))
    contents = counted(len(settings.measures), "measure"), counted(len(settings.limits), "limit")
    say(f"{config or 'The default config'} is valid: {' and '.join(contents)}.")


def _escape(char: str) -> str:
    """Spell out, in TOML's way, the control characters that TOML itself allows."""
    return char if char.isprintable() or char == "\n" else f"\\U{ord(char):08x}"


def _as_toml(config: "Config") -> dict[str, Any]:
    """Settings that would load as they are, but for secrets, which show as asterisks."""
    settings = config.model_dump(mode="json", by_alias=True, exclude_none=True)
    settings["defaults"] = _spell_none(config.defaults.model_dump())
    settings["portfolios"] = [
        {"match": entry.match} | _spell_none(entry.model_dump(exclude_unset=True))
        for entry in config.portfolios
    ]
    settings["groups"] = [
        {"name": group.name} | _spell_none(group.model_dump(exclude_unset=True))
        for group in config.groups
    ]
    if not config.currencies.base:
        del settings["currencies"]
    return {section: keys for section, keys in settings.items() if keys}


def _spell_none(profile: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null, and a horizon left out of an override would mean the default one."""
    if profile.get("horizon", "") is None:
        profile["horizon"] = "none"
    return {key: value for key, value in profile.items() if value is not None}
