"""Limits that judge nothing: idle ones match no portfolio, and hidden ones yield to a namesake."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tailwatch.config.clock import time_zone
from tailwatch.config.limits import Limit
from tailwatch.config.patterns import WILDCARD, Patterns, matches
from tailwatch.config.root import Config

_Target = tuple[bool, str]
"""Whether a limit is on groups, and its pattern."""


@dataclass(frozen=True, slots=True)
class UnusedLimit:
    """Idle, unless ``hidden_by`` is an earlier limit of its name that holds in its place."""

    limit: Limit
    hidden_by: Limit | None = None

    @property
    def period(self) -> str:
        """What tells a temporary limit from others of its name; empty for a standing one."""
        ends = {"from": self.limit.start, "until": self.limit.until}
        return " ".join(f"{word} {end.isoformat()}" for word, end in ends.items() if end)

    def __str__(self) -> str:
        which = f"Limit {self.limit.name!r} on {self.limit.target!r} {self.period}".rstrip()
        if self.hidden_by is None:
            return f"{which} matches no {'group with events' if self.limit.group else 'portfolio'}."
        return f"{which} is hidden by an earlier one of that name, on {self.hidden_by.target!r}."


class LimitUsage:
    """Which of a config's limits judge none of a changing set of portfolios.

    >>> from tailwatch.config import parse_config
    >>> stop = {"name": "stop", "measure": "day_loss", "limit": 100}
    >>> limits = [stop | {"match": match} for match in ("fx-*", "fx-em", "RATES")]
    >>> usage = LimitUsage(parse_config({"limits": limits}))
    >>> usage.add(["fx-g10", "rates"])
    >>> print(*usage.unused(), sep="\\n")
    Limit 'stop' on 'fx-em' is hidden by an earlier one of that name, on 'fx-*'.
    Limit 'stop' on 'RATES' matches no portfolio.

    Attributes:
        always_hidden: Those that are hidden whatever the portfolios are called.
    """

    def __init__(self, config: Config) -> None:
        self._limits = config.limits
        zone = time_zone(config.defaults.timezone)
        self._periods = [limit.period(zone) for limit in config.limits]
        self._groups = {group.name for group in config.groups}
        self._places: defaultdict[_Target, list[int]] = defaultdict(list)
        for place, limit in enumerate(config.limits):
            self._places[bool(limit.group), limit.target].append(place)
        self._patterns = {
            kind: Patterns(pattern for on_groups, pattern in self._places if on_groups == kind)
            for kind in (False, True)
        }
        self._names: set[str] = set()
        # Portfolios that fit the same patterns have the same limits, so only counts are kept.
        self._fits: Counter[tuple[_Target, ...]] = Counter()
        self._unused: list[UnusedLimit] | None = None
        self._always_hidden = dict(self._hidden_by_wider_patterns())
        self.always_hidden = self._listed(sorted(self._always_hidden), self._always_hidden)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, portfolio: object) -> bool:
        return portfolio in self._names

    def add(self, portfolios: Iterable[str]) -> None:
        """Count portfolios. One that is already counted costs next to nothing."""
        new = set(portfolios) - self._names
        self._names |= new
        before = len(self._fits)
        self._fits.update(map(self._fitted_by, new))
        if len(self._fits) != before:
            self._unused = None

    def remove(self, portfolios: Iterable[str]) -> None:
        if gone := self._names.intersection(portfolios):
            self._names -= gone
            self._fits -= Counter(map(self._fitted_by, gone))
            self._unused = None

    def unused(self) -> list[UnusedLimit]:
        """In the config's order."""
        if self._unused is None:
            used, hidden = set(), dict(self._always_hidden)
            for patterns in self._fits:
                for place, hider in self._contest(patterns):
                    if hider is None:
                        used.add(place)
                    else:
                        hidden.setdefault(place, hider)
            places = (place for place in range(len(self._limits)) if place not in used)
            self._unused = self._listed(places, hidden)
        return self._unused

    def _fitted_by(self, name: str) -> tuple[_Target, ...]:
        is_group = name in self._groups
        return tuple((is_group, pattern) for pattern in self._patterns[is_group].fitted_by(name))

    def _listed(self, places: Iterable[int], hiders: dict[int, Limit]) -> list[UnusedLimit]:
        return [UnusedLimit(self._limits[place], hiders.get(place)) for place in places]

    def _hidden_by_wider_patterns(self) -> Iterator[tuple[int, Limit]]:
        for on_groups, match in self._places:
            fitted = self._patterns[on_groups].fitted_by(match)
            wider = [(on_groups, each) for each in fitted if _covers(each, match)]
            for place, hider in self._contest(wider):
                if hider and self._limits[place].target == match:
                    yield place, hider

    def _contest(self, patterns: Iterable[_Target]) -> Iterator[tuple[int, Limit | None]]:
        """Each limit of a portfolio that fits these patterns, and the one that hides it."""
        holding: defaultdict[tuple[str, bool], list[int]] = defaultdict(list)
        for place in sorted(place for pattern in patterns for place in self._places[pattern]):
            limit, (start, until) = self._limits[place], self._periods[place]
            rivals = holding[limit.name, limit.temporary]
            for rival in rivals:
                if self._periods[rival][0] <= start and until <= self._periods[rival][1]:
                    yield place, self._limits[rival]
                    break
            else:
                rivals.append(place)
                yield place, None


def sentences(unused: Sequence[UnusedLimit], at_most: int) -> list[str]:
    """One for each of the first few, hidden ones first, and a count of the rest."""
    first = sorted(unused, key=lambda each: each.hidden_by is None)[:at_most]
    rest = len(unused) - len(first)
    return [*map(str, first), *([f"And {rest:,} more idle or hidden."] if rest else [])]


def _covers(wide: str, narrow: str) -> bool:
    """Whether a pattern that fits another's text surely fits every name that the other does."""
    if wide == narrow or not WILDCARD.search(narrow):
        return True
    # Only a star can stand for a star. Sets of characters are not compared.
    return "[" not in wide and matches(
        wide.replace("?", "[!*]"), WILDCARD.sub(lambda found: found[0][0], narrow)
    )
