"""Settings, read from TOML."""

from tailwatch.config.loading import ConfigError, load_config, parse_config
from tailwatch.config.root import Config

__all__ = ["Config", "ConfigError", "load_config", "parse_config"]
