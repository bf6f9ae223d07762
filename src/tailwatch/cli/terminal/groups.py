"""What a reader must know of a group beside its figures."""

from collections.abc import Iterator, Sequence

from tailwatch.events.fields import show
from tailwatch.monitor.schema import Record

_NAMED = 5


def group_notes(name: str, record: Record | None) -> Iterator[str]:
    """``record`` is ``None`` for a group that has had no change."""
    subject = f"Group {show(name)}"
    if record is None:
        yield f"{subject} has no member with events."
        return
    group = record["group"]
    if group["unmatched"]:
        yield f"{subject} has had no events for {_listed(group['unmatched'])}."
    if group["silent_members"]:
        yield f"{subject} has silent members: {_listed(group['silent_members'])}."
    if group["horizon_needed"]:
        yield (
            f"{subject} is not converged, and its risk may be too low: its main books mark less "
            f'often than its horizon. Set horizon = "{group["horizon_needed"]}" or longer.'
        )
    if group["untimed"]:
        yield f"{subject} is not converged: without times, its books' events cannot be matched."
    if group["other_day_start"]:
        yield (
            f"{subject} has another day_start than {_listed(group['other_day_start'])}, so its "
            "day's P&L is not the sum of its books'."
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(show, names[:_NAMED])) + " and more" * (len(names) > _NAMED)
