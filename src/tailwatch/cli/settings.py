"""The settings in force: flags, over the environment, over the config file."""

from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from tailwatch.cli.errors import UsageError
from tailwatch.config import Config, load_config
from tailwatch.config.section import Section

S = TypeVar("S", bound=Section)


def load_settings(
    path: Path | None,
    *,
    host: str | None = None,
    port: int | None = None,
    broker: str | None = None,
) -> Config:
    """Read the config and lay the flags over it, or raise ``ConfigError``."""
    config = load_config(path)
    http = _with_flags(config.http, host=host, port=port)
    return config.model_copy(
        update={"http": http, "kafka": _with_flags(config.kafka, broker=broker)}
    )


def _with_flags(section: S, **flags: object) -> S:
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return section.model_validate(dict(section) | given) if given else section
    except ValidationError as error:
        fault = error.errors()[0]
        problem = fault["msg"].removeprefix("Value error, ")
        raise UsageError(f"--{fault['loc'][0]}: {problem}") from None
