"""What the page and the report show of groups, in a size that their members do not add to."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from itertools import islice

from tailwatch.config import Config
from tailwatch.config.groups import Group, Tree
from tailwatch.monitor import BatchMonitor, WhatIfError
from tailwatch.monitor.schema import REMAINDER, Record, State, WhatIf
from tailwatch.web.ranking import STATES, Ranking
from tailwatch.web.tree import arrange

MEMBERS_SHOWN = 10
_BRIEF = ("portfolio", "status", "trusted", "day_pnl", "limits", "currency", "parents")
_BY_MEMBER = ("contributions", "standalone")


class GroupViews:
    """The groups of a config, at the moment of a ranking."""

    def __init__(self, config: Config, ranking: Ranking) -> None:
        self._tree, self._holders = _tree_of(config.groups)
        self._ranking = ranking
        self.names = self._tree.groups.keys()

    def most_urgent(self, count: int) -> list[str]:
        """At most so many, each with the groups above it. A record is dear, so none is read."""
        ranking = self._ranking
        places = ranking.among(self.names)
        states = ranking.severities(places)
        urgent = ranking.gravest(places, len(places))
        urgent.sort(key=lambda name: (-states[name], -self._state_of_books(name)))
        chosen: dict[str, None] = {}
        for name in (*urgent, *reversed(self.names)):
            line = {} if name in chosen else {name: None}
            for each in (queue := list(line)):
                new = [it for it in self._tree.parents(each) if it not in chosen and it not in line]
                line |= dict.fromkeys(new)
                queue += new
            if chosen and len(chosen) + len(line) > count:
                break
            chosen |= line
        return list(islice(chosen, count))

    def tree(self, records: Mapping[str, Record | None]) -> list[dict[str, object]]:
        """A row for each of some groups. One that has had no event has no record."""
        idle = {name: self._tree.parents(name) for name, record in records.items() if not record}
        return [
            self._row(branch.name, branch.record) | {"depth": branch.depth, "under": branch.parent}
            for branch in arrange(filter(None, records.values()), idle, self._state_of_books)
        ]

    def members_to_show(self, record: Record) -> list[str]:
        """Those in alert, in doubt or nearest their limits; then the riskiest held elsewhere."""
        members, shares = set(record["members"]), _shares(record)
        places = self._ranking.among(members)
        held, states = (
            self._ranking.gravest(places, MEMBERS_SHOWN),
            self._ranking.severities(places),
        )
        doubted = [name for name in record["group"]["doubted"] if name in members]
        riskiest = (name for name in sorted(shares, key=lambda n: -shares[n]) if name in members)
        in_alert = (name for name in held if states[name])
        order = [*in_alert, *doubted, *held, *riskiest, *record["members"][:MEMBERS_SHOWN]]
        return list(dict.fromkeys(order))[:MEMBERS_SHOWN]

    def members(self, records: Mapping[str, Record | None]) -> list[dict[str, object]]:
        return [self._row(name, record) for name, record in records.items()]

    def _row(self, name: str, record: Record | None) -> dict[str, object]:
        alerts = self._books_in_alert.get(name, Counter())
        return {"name": name, "record": record and _brief(record), "books_in_alert": alerts}

    def _state_of_books(self, group: str) -> int:
        return max(map(STATES.index, self._books_in_alert.get(group, ())), default=0)

    @cached_property
    def _books_in_alert(self) -> Mapping[str, Counter[State]]:
        counts: defaultdict[str, Counter[State]] = defaultdict(Counter)
        for state in STATES[1:]:
            names = self._ranking.severities(self._ranking.find(state=state))
            for groups, books in Counter(map(self._holders, names.keys() - self.names)).items():
                for group in groups:
                    counts[group][state] += books
        return counts


def halving(monitor: BatchMonitor, record: Record) -> WhatIf | None:
    """The risk with half of the named member that contributes most to it."""
    shares = {name: share for name, share in _shares(record).items() if name != REMAINDER}
    if not shares:
        return None
    measure = next(name for name, each in record["measures"].items() if each.get("contributions"))
    driver = max(shares, key=shares.__getitem__)
    try:
        return monitor.what_if(record["portfolio"], {driver: 0.5}, measure)
    except WhatIfError:
        return None


def without_members(record: Record) -> dict[str, object]:
    """They may be thousands."""
    return _without(record, ["members"])


def _shares(record: Record) -> dict[str, float]:
    return next(filter(None, (m.get("contributions") for m in record["measures"].values())), {})


def _brief(record: Record) -> dict[str, object]:
    brief = {key: value for key, value in record.items() if key in _BRIEF}
    brief["measures"] = {name: _without(m, _BY_MEMBER) for name, m in record["measures"].items()}
    if "group" in record:
        brief["group"] = _without(record["group"], ["doubted"])
    return brief


def _without(fields: Mapping[str, object], keys: Iterable[str]) -> dict[str, object]:
    return {key: value for key, value in fields.items() if key not in keys}


@lru_cache(maxsize=1)
def _tree_of(groups: tuple[Group, ...]) -> tuple[Tree, Callable[[str], tuple[str, ...]]]:
    """With the groups of each book remembered, since a crash puts thousands in alert."""
    tree = Tree(groups)
    return tree, cache(lambda book: tuple(tree.holders(book)))
