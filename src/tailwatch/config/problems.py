"""What is wrong with a config, in its author's terms. Values are left out: some are secrets."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST = 10
_WORDING = {
    "extra_forbidden": "unknown key",
    "too_short": "cannot be empty",
    "missing": "is required",
    "tuple_type": "should be a list; a list of tables is written [[name]]",
    "model_type": "should be a table",
    "model_attributes_type": "should be a table",
    "dict_type": "should be a table",
}


def describe(
    error: ValidationError, settings: Mapping[str, Any], variables: Mapping[str, str]
) -> str:
    """One line that names each key at fault, or the variable that set it."""
    lines = []
    for problem in error.errors()[:_MOST]:
        key = _key(problem, settings)
        lines.append(f"{variables.get(key, key)}: {_cause(problem)}" if key else _cause(problem))
    if error.error_count() > _MOST:
        lines.append(f"and {error.error_count() - _MOST} more")
    return "; ".join(lines)


def _key(problem: ErrorDetails, settings: Any) -> str:
    """The path as it stands in the file, without the tags that pydantic adds for each union."""
    key, steps = "", problem["loc"]
    for place, step in enumerate(steps, 1):
        if isinstance(step, int) and isinstance(settings, list | tuple) and step < len(settings):
            key, settings = f"{key}[{step + 1}]", settings[step]
        elif isinstance(settings, Mapping) and step in settings:
            key, settings = f"{key}.{_quoted(str(step))}", settings[step]
        elif place == len(steps) and problem["type"] == "missing":
            key = f"{key}.{step}"
    if problem["type"].startswith("union_tag"):
        key += "." + problem["ctx"]["discriminator"].strip("'")
    return key.removeprefix(".")


def _quoted(name: str) -> str:
    return name if name.replace("-", "_").isidentifier() else repr(name)


def _cause(problem: ErrorDetails) -> str:
    if problem["type"] == "union_tag_not_found":
        return _WORDING["missing"]
    if problem["type"] == "union_tag_invalid":
        return f"should be one of {problem['ctx']['expected_tags']}"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return _WORDING.get(problem["type"], message)
