"""Reading a config from a file and the environment."""

import codecs
import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tailwatch.config.console import ConsoleSettings
from tailwatch.config.http import HttpSettings
from tailwatch.config.input import REGISTRY_KEYS
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.problems import describe
from tailwatch.config.root import Config

MAX_BYTES = 16 * 2**20

_CONNECTIONS: dict[str, Iterable[str]] = {
    "kafka": KafkaSettings.model_fields,
    "http": HttpSettings.model_fields,
    "console": ConsoleSettings.model_fields,
    "input": REGISTRY_KEYS,
}

_SERVICE_LINK = re.compile(r"(?:tcp|udp|sctp)://\S+:\d+")
"""What Kubernetes puts in TAILWATCH_PORT for a service called tailwatch."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_SHIFT_JIS = re.compile(rb"(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2}")
"""Two kana or common kanji. In Windows-1252 each would begin with a rare sign."""

_FENCED = re.compile(r"\A(\s*+)(`{3,}+|~{3,}+) *+\w*+ *+(\n.*\n) *+\2\s*+\Z", re.DOTALL)
_PLACE = re.compile(r"at line (\d+), column (\d+)")

_log = logging.getLogger(__name__)


class ConfigError(ValueError):
    """A config that cannot be used. The message names each key at fault."""


def parse_config(settings: Mapping[str, Any]) -> Config:
    """Check settings shaped like the TOML file.

    >>> parse_config({"defaults": {"mode": "stationary"}}).defaults.mode
    'stationary'
    """
    return _validate(settings, {})


def load_config(path: str | Path | None = None) -> Config:
    """Read a TOML file, or take the defaults. ``TAILWATCH_*`` variables override connections."""
    try:
        settings = {} if path is None else _read(Path(path))
        return _validate(settings, _apply_environment(settings))
    except ConfigError as error:
        raise (error if path is None else ConfigError(f"{path}: {error}")) from None


def _validate(settings: Mapping[str, Any], variables: Mapping[str, str]) -> Config:
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        raise ConfigError(describe(error, settings, variables)) from None


def _apply_environment(settings: dict[str, Any]) -> dict[str, str]:
    """Lay the variables over the settings, and give the variable behind each key that they set."""
    variables = {}
    for section, keys in _CONNECTIONS.items():
        for key in keys:
            name = "console_port" if (section, key) == ("console", "port") else key
            value = os.environ.get(variable := f"TAILWATCH_{name.upper()}")
            if key == "port" and _SERVICE_LINK.fullmatch(value or ""):
                continue
            if value and isinstance(settings.setdefault(section, {}), dict):
                settings[section][key] = value
                variables[f"{section}.{key}"] = variable
    return variables


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ConfigError(f"a config may be at most {MAX_BYTES >> 20} MiB")
        return _settings(content, path)
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise ConfigError("not text in a known encoding; save it as UTF-8") from None
    except RecursionError:
        raise ConfigError("not valid TOML: nested too deeply") from None


def _settings(content: bytes, path: Path) -> dict[str, Any]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return _parse(content.decode(encoding))
    if b"\0" in content[:2]:
        return _parse(content.decode("utf-16-le" if content[0] else "utf-16-be"))
    with suppress(UnicodeDecodeError):
        return _parse(content.decode("utf-8-sig"))
    if _SHIFT_JIS.search(content):
        with suppress(UnicodeDecodeError):
            settings = _parse(content.decode("cp932"))
            # Other code pages of East Asia pass for it, so a guess must not reach a name.
            if not str(settings).isascii():
                raise ConfigError("not UTF-8, and looks like Shift JIS; save it as UTF-8")
            return settings
    text = content.decode("cp1252")
    _log.warning("%s is not UTF-8 and was read as Windows-1252; check its names", path)
    return _parse(text)


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, which may have been copied from a page with the code fence around it."""
    text = _FENCED.sub(r"\1\3", text.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"not valid TOML: {error}{_unseen_cause(text, str(error))}") from None


def _unseen_cause(text: str, message: str) -> str:
    """Name what is hard to see at the place of a syntax error. The line may hold a secret."""
    lines = text.split("\n")
    place = _PLACE.search(message)
    line = lines[int(place[1]) - 1] if place else lines[-1]
    if line.lstrip().startswith(("```", "~~~")):
        return "; that line is a Markdown code fence: remove it"
    column = int(place[2]) - 1 if place else len(line)
    for char in line[column : column + 1] + line[max(column - 1, 0) : column]:
        if not char.isascii() and not char.isalnum():
            name = unicodedata.name(char, "control character").lower()
            return f"; there is a {name} (U+{ord(char):04X}) there: type the plain sign instead"
    return ""
