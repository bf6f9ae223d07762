"""The keys under which estimators are stored."""

from collections.abc import Iterator, Mapping
from typing import Any


def stable_key(parameters: Mapping[str, Any]) -> str:
    """Named parameters in alphabetical order. One that is ``None`` is left out.

    So neither their order nor a new optional parameter changes a key.

    >>> stable_key({"level": 0.99, "recursion": {"gain": 5, "bounds": None}, "utility": None})
    'level=0.99 recursion.gain=5.0'
    """
    return " ".join(_terms("", parameters))


def _terms(prefix: str, parameters: Mapping[str, Any]) -> Iterator[str]:
    for name, value in sorted(parameters.items()):
        if isinstance(value, Mapping):
            yield from _terms(f"{prefix}{name}.", value)
        elif value is not None:
            yield f"{prefix}{name}={_spell(value)}"


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_spell, value))
    return value if isinstance(value, str) else repr(float(value))
