"""Which events a monitor has room for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import REJECTED, EventBatch, EventError, Reason, Reject
from tailwatch.events.fields import show
from tailwatch.events.numbering import UNKNOWN
from tailwatch.monitor.directory import Directory

_TOO_MANY = "a new portfolio, past the limit of {:,} (input.max_portfolios)"


def clash(name: str) -> str:
    return f"{show(name)} is the name of a group, so a portfolio cannot have it; rename one of them"


def without_groups(directory: Directory, batch: EventBatch) -> tuple[EventBatch, list[Reject]]:
    """Refuse the events that are sent under a group's name. Its ticks stay."""
    groups = directory.tree.groups.keys()
    if not groups or groups.isdisjoint(batch.names):
        return batch, []
    is_group = np.fromiter(map(groups.__contains__, batch.names), np.bool_, len(batch.names))
    refused = is_group[batch.portfolio] & ~np.isnan(batch.pnl)
    events = batch.take(np.flatnonzero(refused & _are_events(batch)))
    rejects = [
        Reject(position, Reason.BAD_PORTFOLIO, clash(batch.names[name]))
        for position, name in zip(events.position.tolist(), events.portfolio.tolist(), strict=True)
    ]
    return batch.take(np.flatnonzero(~refused)), rejects


def admit(
    directory: Directory, batch: EventBatch, limit: int
) -> tuple[NDArray[np.int64], list[Reject]]:
    """Add new portfolios in the order of their events, and refuse those past the limit."""
    numbers = directory.numbering.look_up(batch.names)
    if numbers.min(initial=0) != UNKNOWN:
        return numbers, []
    if batch.flags is not None:
        batch = batch.take(np.flatnonzero(_are_events(batch)))
    unknown = batch.portfolio[numbers[batch.portfolio] == UNKNOWN]
    names, first = np.unique(unknown, return_index=True)
    admitted = names[np.argsort(first)][: max(limit - len(directory), 0)].tolist()
    directory.add(batch.names[name] for name in admitted)
    numbers = directory.numbering.look_up(batch.names)
    refused = batch.position[numbers[batch.portfolio] == UNKNOWN]
    return numbers, over_limit(refused, _TOO_MANY.format(limit))


def require_room(directory: Directory, names: Sequence[str], limit: int) -> None:
    room = max(limit - len(directory), 0)
    if len(names) > room and sum(name not in directory for name in names) > room:
        raise EventError(_TOO_MANY.format(limit), Reason.OVER_LIMIT)


def over_limit(positions: NDArray[np.int64], detail: str) -> list[Reject]:
    return [Reject(position, Reason.OVER_LIMIT, detail) for position in positions.tolist()]


def _are_events(batch: EventBatch) -> NDArray[np.bool_]:
    """And not stand-ins for rejects."""
    return np.ones(len(batch), np.bool_) if batch.flags is None else batch.flags & REJECTED == 0
