"""Reading a config file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tailwatch.config.root import Config


class ConfigError(ValueError):
    """A config that cannot be used. The message names each key at fault."""


def parse_config(settings: Mapping[str, Any]) -> Config:
    """Validate settings shaped like the TOML file."""
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        raise ConfigError(str(error)) from None


def load_config(path: str | Path | None = None) -> Config:
    """Read a TOML file, or give the defaults."""
    return parse_config(tomllib.loads(Path(path).read_text()) if path else {})
