"""The spelling of a path into a message, such as ``book.code``, ``legs[0].pnl`` or ``$key``."""

import re
from typing import NamedTuple

VALUE, KEY, HEADER = "$value", "$key", "$header."
MAX_STEPS = 32

Steps = tuple[str | int, ...]

_BARE = r'[^."\[\]]+'
_STEP = re.compile(rf'\.(?:"(?P<quoted>(?:[^"]|"")*)"|(?P<bare>{_BARE}))|\[(?P<index>\d{{1,4}})\]')
_SOURCE = re.compile(r"\$(?:value|key)(?=$|[.\[])")


class Path(NamedTuple):
    """``source`` is ``VALUE``, ``KEY``, or ``HEADER`` and a header's name."""

    source: str
    steps: Steps

    @classmethod
    def parse(cls, text: str) -> "Path":
        """Raises ``ValueError``.

        >>> Path.parse('legs[0]."pnl.usd"')
        Path(source='$value', steps=('legs', 0, 'pnl.usd'))
        """
        if text.startswith(HEADER) and (name := text.removeprefix(HEADER).strip('"')):
            return cls(HEADER + name, ())
        if named := _SOURCE.match(text):
            source, rest = named[0], text[named.end() :]
        elif text.startswith("$"):
            raise ValueError(
                "a path may begin with $key, $value or $header.NAME; put any other name that "
                "begins with $ in double quotes"
            )
        else:
            source, rest = VALUE, text if text.startswith("[") else f".{text}"
        found = list(_STEP.finditer(rest))
        if "".join(step[0] for step in found) != rest or len(found) > MAX_STEPS:
            raise ValueError(
                f"must be a path of up to {MAX_STEPS} steps, such as book.code, legs[0].pnl or "
                '"a.name.with.dots"'
            )
        return cls(source, tuple(map(_step, found)))

    def __str__(self) -> str:
        text = "".join(map(_spell, self.steps))
        return text.removeprefix(".") if self.source == VALUE and text else self.source + text


def _step(found: re.Match[str]) -> str | int:
    if found["index"]:
        return int(found["index"])
    return found["bare"] or found["quoted"].replace('""', '"')


def _spell(step: str | int) -> str:
    if isinstance(step, int):
        return f"[{step}]"
    if re.fullmatch(_BARE, step) and not step.startswith("$"):
        return f".{step}"
    return '."{}"'.format(step.replace('"', '""'))
