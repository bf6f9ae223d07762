"""Which paths hold which field of an event, and writing events to those paths."""

from typing import Any, NamedTuple

import msgspec

from tailwatch.config.input import FieldPaths, listed
from tailwatch.config.paths import HEADER, KEY, VALUE, Path, Steps
from tailwatch.events.deserializer import EventFields
from tailwatch.events.formats.text import Text

REQUIRED = ("portfolio", "pnl")


class MappingError(ValueError):
    """An event cannot be written so that the mapping would read it back."""


class Written(NamedTuple):
    key: bytes
    value: bytes
    headers: list[tuple[str, bytes]]


class FieldMap:
    """A field that the config leaves out is read under its own name, unless a path uses that.

    Attributes:
        given: The paths that the config names.
        paths: Of every field. The first at which a message has a value counts.
    """

    def __init__(self, fields: FieldPaths | None) -> None:
        self.given = {
            field: [Path.parse(path) for path in listed(paths)]
            for field, paths in fields or ()
            if paths is not None
        }
        used = {Path(each.source, each.steps[:1]) for some in self.given.values() for each in some}
        self.paths: dict[str, list[Path]] = {}
        for field in EventFields.__struct_fields__:
            own = Path(VALUE, (field,))
            paths = self.given.get(field, [own] if field in REQUIRED or own not in used else [])
            self.paths[field] = [*dict.fromkeys([*paths, *filter(None, map(_flattened, paths))])]

    def spelling(self, field: str) -> str:
        return " or ".join(map(str, self.given.get(field) or self.paths[field]))

    def write(self, event: EventFields) -> Written:
        """As JSON, with each field at its first path. Raises ``MappingError``."""
        parts: dict[str, Any] = {}
        for field, paths in self.paths.items():
            if (value := getattr(event, field)) is None:
                continue
            if not paths:
                raise MappingError(f"the events have {field}, for which input.fields has no path")
            source, steps = paths[0]
            if source == KEY and field != "portfolio":
                raise MappingError(
                    f"with {field} in the key, a portfolio's events would not keep their order"
                )
            if source.startswith(HEADER) and field == "components":
                raise MappingError("a header cannot hold components")
            if not _put(parts, (source, *steps), _Leaf(value)):
                raise MappingError(f"{paths[0]} would have to hold {field} and another field")
        key, value = parts.pop(KEY, _Leaf(event.portfolio)), parts.pop(VALUE, {})
        return Written(
            Text.write(key.value) if isinstance(key, _Leaf) else _encode(key),
            _encode(value),
            [(name.removeprefix(HEADER), Text.write(it.value)) for name, it in parts.items()],
        )


def _flattened(path: Path) -> Path | None:
    """``book.code`` also finds a name with a dot in it, as Kafka Connect's Flatten writes."""
    names = [step for step in path.steps if isinstance(step, str)]
    return Path(path.source, (".".join(names),)) if 1 < len(names) == len(path.steps) else None


class _Leaf:
    """A field's value, into which no other path may go."""

    def __init__(self, value: Any) -> None:
        self.value = value


_encode = msgspec.json.Encoder(enc_hook=lambda leaf: leaf.value).encode


def _put(tree: Any, steps: Steps, leaf: _Leaf) -> bool:
    """Whether there was room."""
    step, rest = steps[0], steps[1:]
    if not isinstance(tree, list if isinstance(step, int) else dict):
        return False
    place: Any = tree
    if isinstance(step, int):
        place += [None] * (step + 1 - len(place))
    else:
        place.setdefault(step, None)
    if place[step] is None:
        place[step] = leaf if not rest else [] if isinstance(rest[0], int) else {}
    return _put(place[step], rest, leaf) if rest else place[step] is leaf
