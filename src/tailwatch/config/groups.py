"""The entries of ``[[groups]]``, and the tree that they make."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Self

from pydantic import Field, model_validator

from tailwatch.config.clock import SECOND, Duration, duration_ns
from tailwatch.config.patterns import Patterns
from tailwatch.config.profile import Profile
from tailwatch.config.section import Name

MAX_GROUPS, MAX_LISTED = 1000, 10_000

_FIXED = {"feed": "increment", "id_window": 0, "currency": None}
"""A group has no feed of its own, and is in the base currency."""


class GroupProfile(Profile):
    """The settings in force for a group."""


class Group(Profile):
    """A desk or a firm: the summed P&L of its members. Keys that it sets replace the defaults."""

    name: Name = Field(description="It is published under this, like a portfolio.")
    members: tuple[Name, ...] = Field(
        (), max_length=MAX_LISTED, description="Patterns of portfolios, or names of groups."
    )
    horizon: Duration | None = Field(
        "1m", description='Sum changes in clock-aligned buckets of this length, or "none".'
    )

    def over(self, defaults: Profile) -> GroupProfile:
        own = self.model_dump(exclude_unset=True, exclude={"name", "members"})
        return GroupProfile(**dict(defaults) | own | {"horizon": self.horizon} | _FIXED)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.members:
            raise ValueError(f"the group {self.name!r} has no members")
        for key in self.model_fields_set.intersection(_FIXED):
            raise ValueError(f"the group {self.name!r} cannot have `{key}`, which is for its books")
        if self.horizon and duration_ns(self.horizon) % SECOND:
            raise ValueError(f"the horizon of the group {self.name!r} must be whole seconds")
        return self


class Tree:
    """Which groups hold a book, and under which of their members.

    >>> fx = Group(name="fx", members=["fx-*"])
    >>> tree = Tree([fx, Group(name="firm", members=["fx", "*"])])
    >>> tree.holders("fx-em"), tree.holders("gold")
    ({'fx': 'fx-em', 'firm': 'fx'}, {'firm': 'gold'})

    Attributes:
        groups: By name, each after all the groups that it holds.

    Raises:
        ValueError: Two groups have one name, or a group holds itself.
    """

    def __init__(self, groups: Sequence[Group]) -> None:
        named: dict[str, Group] = {}
        for group in groups:
            if named.setdefault(group.name, group) is not group:
                raise ValueError(f"two groups are named {group.name!r}")
        inner = {name: [*filter(named.__contains__, each.members)] for name, each in named.items()}
        try:
            self.groups = {name: named[name] for name in TopologicalSorter(inner).static_order()}
        except CycleError as error:
            cycle = " holds ".join(map(repr, reversed(error.args[1])))
            raise ValueError(f"the groups form a cycle: {cycle}") from None
        self._listed: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
        for name, group in named.items():
            for place, member in enumerate(group.members):
                self._listed[member].append((name, place))
        self._patterns = Patterns(member for member in self._listed if member not in named)

    def __contains__(self, name: object) -> bool:
        return name in self.groups

    def patterns_of(self, book: str) -> tuple[str, ...]:
        """The members that are patterns, and that a book fits."""
        return self._patterns.fitted_by(book)

    def patterns_under(self, group: str) -> set[str]:
        """Those among its members, and among those of every group that it holds."""
        names = [group]
        found = set(names)
        for name in names:
            new = set(self.groups[name].members) - found
            names += new & self.groups.keys()
            found |= new
        return found - self.groups.keys()

    def holders(self, book: str) -> dict[str, str]:
        """Each group that holds a book, with the first of its members that does."""
        first: dict[str, tuple[int, str]] = {}
        reached = [(pattern, book) for pattern in self.patterns_of(book)]
        for member, component in reached:
            for group, place in self._listed.get(member, ()):
                if group not in first:
                    reached.append((group, group))
                first[group] = min(first.get(group, (place, component)), (place, component))
        return {group: component for group, (_, component) in first.items()}

    def parents(self, name: str) -> list[str]:
        """The groups of which a book or a group is a direct member."""
        if name in self.groups:
            return sorted({group for group, _ in self._listed.get(name, ())})
        return sorted(group for group, member in self.holders(name).items() if member == name)
