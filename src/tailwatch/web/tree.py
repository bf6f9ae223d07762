"""Groups in the order of a tree, from their records alone."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from tailwatch.monitor.schema import Record
from tailwatch.web.ranking import STATES


class Branch(NamedTuple):
    """``parent`` is the one that it is listed under; ``record`` is ``None`` before any event."""

    name: str
    depth: int
    parent: str | None
    record: Record | None


def arrange(
    records: Iterable[Record],
    idle: Mapping[str, Sequence[str]] | None = None,
    state_of_books: Callable[[str], int] = lambda _: 0,
) -> Iterator[Branch]:
    """Each group once, followed by those that it holds, and the worst first at each level.

    Args:
        idle: The parents of each group that has no record.
        state_of_books: The worst among a group's books, which decides between groups in one state.
    """
    found = {record["portfolio"]: record for record in records}
    parents = {name: record["parents"] for name, record in found.items()} | dict(idle or {})
    children: defaultdict[str | None, list[str]] = defaultdict(list)
    top: Sequence[str | None] = [None]
    for name, above in parents.items():
        for parent in [each for each in above if each in parents] or top:
            children[parent].append(name)

    # A division that is within its limits still comes first if one of its desks is not.
    within = dict.fromkeys(parents, 0)
    rising = [(name, _severity(record)) for name, record in found.items()]
    for name, severity in rising:
        if within.get(name, severity) < severity:
            within[name] = severity
            rising += ((parent, severity) for parent in parents[name])

    def gravity(name: str) -> tuple[float, ...]:
        if (record := found.get(name)) is None:
            return ()
        used = max((limit["utilisation"] or 0.0 for limit in record["limits"]), default=0.0)
        own = _severity(record), state_of_books(name), not record["trusted"]
        return within[name], *own, used, -record["day_pnl"]

    def below(parent: str | None, depth: int) -> list[Branch]:
        names = sorted(sorted(children[parent], reverse=True), key=gravity)
        return [Branch(name, depth, parent, found.get(name)) for name in names]

    waiting, listed = below(None, 0), set()
    while waiting:
        if (branch := waiting.pop()).name not in listed:
            listed.add(branch.name)
            yield branch
            waiting += below(branch.name, branch.depth + 1)


def _severity(record: Record) -> int:
    return max((STATES.index(limit["state"]) for limit in record["limits"]), default=0)
