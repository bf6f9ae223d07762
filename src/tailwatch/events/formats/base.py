"""What every format does, and the plain values that they all give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from tailwatch.config.paths import Steps
from tailwatch.events.batch import EventError
from tailwatch.events.deserializer import Payloads

ABSENT: Any = object()

_LONGEST_DECIMAL, _LARGEST_SCALE = 64, 1000


class Wanted(NamedTuple):
    """A place in a message, and the field of an event that it is read for."""

    field: str
    steps: Steps


class Money(NamedTuple):
    """An amount that names its own currency."""

    amount: Decimal
    currency: str


class SchemaError(ValueError):
    """A schema that cannot be used."""


Column = list[Any]
Faults = dict[int, EventError]


class Format(ABC):
    """One way to read a message's bytes, such as one Avro schema."""

    name: str

    @abstractmethod
    def parse(self, body: bytes) -> Any:
        """All of a message as dictionaries, lists and values. Raises ``EventError``."""

    def in_bulk(self, payloads: Payloads, wanted: tuple[Wanted, ...]) -> list[Column] | None:
        """A faster way to the same `columns`, if these messages allow it."""
        return None

    def columns(
        self, bodies: Sequence[bytes], wanted: tuple[Wanted, ...], faults: Faults
    ) -> list[Column]:
        """For each place, what each message has there, or ``None``."""
        trees = each_of(self.parse, bodies, faults)
        return [follow(trees, each.steps) for each in wanted]


class Unreadable(Format):
    """Stands for a schema that cannot be had, and rejects each message with the cause."""

    name = "unknown"

    def __init__(self, cause: str) -> None:
        self._cause = cause

    def parse(self, body: bytes) -> Any:
        raise EventError(self._cause)


def each_of(read: Callable[[bytes], Any], bodies: Sequence[bytes], faults: Faults) -> Column:
    """What is read from each, or ``None`` and an entry in ``faults``."""
    found: Column = []
    for body in bodies:
        try:
            found.append(read(body))
        except EventError as error:
            faults[len(found)] = error
            found.append(None)
    return found


def find(tree: Any, steps: Steps, otherwise: Any = None) -> Any:
    """The value at the end of a path.

    >>> find({"legs": [{"pnl": 5}]}, ("legs", 0, "pnl")), find({"legs": "text"}, ("legs", 0))
    (5, None)
    """
    for step in steps:
        if isinstance(step, int):
            tree = tree[step] if type(tree) is list and step < len(tree) else ABSENT
        else:
            tree = tree.get(step, ABSENT) if type(tree) is dict else ABSENT
    return otherwise if tree is ABSENT else tree


def follow(trees: Column, steps: Steps) -> Column:
    """`find` in each."""
    for step in steps:
        if isinstance(step, str) and set(map(type, trees)) == {dict}:
            trees = [tree.get(step) for tree in trees]
        else:
            trees = [find(tree, (step,)) for tree in trees]
    return trees


def leaves(tree: Any, steps: Steps = ()) -> Iterator[Steps]:
    """The path to each value. The first item of a list stands for the others."""
    if type(tree) is dict and tree:
        for key, value in tree.items():
            yield from leaves(value, (*steps, key))
    elif type(tree) is list and tree:
        yield from leaves(tree[0], (*steps, 0))
    else:
        yield steps


def scaled(unscaled: bytes, scale: int) -> Decimal | int:
    r"""A decimal from its digits in two's complement. With no scale it may serve as an id.

    >>> scaled(b"\xcf\xc7", 2)
    Decimal('-123.45')
    """
    if len(unscaled) > _LONGEST_DECIMAL or abs(scale) > _LARGEST_SCALE:
        return Decimal("NaN")
    digits = int.from_bytes(unscaled, signed=True)
    return Decimal(f"{digits}e{-scale}") if scale else digits
