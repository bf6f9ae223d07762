"""Every change to the format of snapshots and pickles. CONTRIBUTING.md shows how to add one.

A stored field is named ``owner.field``. The owner is a kernel record by its name in the catalog,
such as ``feed``, or ``volatility`` wherever that is nested. Or it is a whole document:
``snapshot``, its ``groups`` or a ``portfolio`` in it, or ``estimator`` (a pickle).
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tailwatch.storage import format1
from tailwatch.storage.framing import SnapshotError

EMPTY = bytearray()
"""The default for a new array that may have no elements. Only ``bytes`` need a stored layout."""


@dataclass(frozen=True)
class Migration:
    """How one format differs from the one before. The parts are applied in this order.

    Attributes:
        renamed: The new name of a field, without its owner.
        added: The value that a new field has in older state.
        steps: For an owner, a function from its fields by name to its new fields. A record's
            fields are NumPy arrays with an element for each stored record.
        removed: Fields that are dropped on purpose.
    """

    renamed: Mapping[str, str] = field(default_factory=dict)
    added: Mapping[str, Any] = field(default_factory=dict)
    steps: Mapping[str, Callable[[Any], dict[str, Any]]] = field(default_factory=dict)
    removed: Collection[str] = ()

    @cached_property
    def owners(self) -> frozenset[str]:
        paths = (*self.renamed, *self.added, *self.steps, *self.removed)
        return frozenset(path.partition(".")[0] for path in paths)

    def apply(self, owner: str, fields: Any) -> Any:
        def own(paths: Collection[str]) -> dict[str, str]:
            prefix = f"{owner}."
            return {path.removeprefix(prefix): path for path in paths if path.startswith(prefix)}

        try:
            if renamed := {name: self.renamed[path] for name, path in own(self.renamed).items()}:
                fields = {renamed.get(name, name): value for name, value in fields.items()}
            if added := {name: self.added[path] for name, path in own(self.added).items()}:
                fields = added | fields
            if owner in self.steps:
                fields = self.steps[owner](fields)
            if removed := own(self.removed):
                fields = {name: value for name, value in fields.items() if name not in removed}
        except SnapshotError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise SnapshotError(f"the stored {owner} does not fit its format: {error!r}") from error
        return fields


def _zeros(owner: str, names: str) -> dict[str, int]:
    return {f"{owner}.{name}": 0 for name in names.split()}


def _with_nothing_withheld(portfolio: dict[str, Any]) -> dict[str, Any]:
    limits = {name: limit | {"withheld": EMPTY} for name, limit in portfolio["limits"].items()}
    return portfolio | {"limits": limits}


MIGRATIONS: dict[int, Migration] = {
    2: Migration(
        steps={
            "snapshot": format1.upgrade_snapshot,
            "portfolio": format1.upgrade_portfolio,
            "estimator": format1.upgrade_estimator,
        }
    ),
    3: Migration(
        added={
            **_zeros("feed", "base between_days reset_early live saturdays retired gaps spacing"),
            **_zeros("feed", "doubts lateness repeats uncounted moves spike jump closed advanced"),
            **_zeros("feed", "uncounted_next seed retired_events early reversed resets"),
            **_zeros("limit", "withheld probability"),
            **_zeros("volatility", "longest waiting still shut dust last unit swing miss"),
            **_zeros("volatility", "distrust lean streak streak_mean streak_square"),
            "head.season": 0,
            **_zeros("joint", "regression haste"),
            "axes.moments": 0,
            "parts.spike": 0,
            "portfolio.silences": EMPTY,
            "portfolio.undo": None,
            "portfolio.daily": None,
            "portfolio.periods": {},
        },
        steps={
            "feed": lambda feed: feed | {"clock": feed["ts"]},
            "portfolio": _with_nothing_withheld,
        },
    ),
    4: Migration(
        added={
            "snapshot.groups": None,
            "portfolio.books": [],
            **_zeros("limit", "peak closed_peak"),
            **_zeros("tally", "day_observations day_exceptions"),
            **_zeros("tally", "closed_observations closed_exceptions"),
            "limit.highest": -math.inf,
            "withheld.highest": -math.inf,
            "withheld.cause": 0,
            "spike.spans_days": True,
        }
    ),
    5: Migration(
        added={
            **_zeros("feed", "levelled levelled_at"),
            **_zeros("parts", "rule share beta size age shocks number span"),
        }
    ),
}
"""By the format that each leads to. That of a released format is never changed."""

VERSION = max(MIGRATIONS)
"""The format that is written."""


def since(version: int) -> list[Migration]:
    """What brings state of this format up to date, in order."""
    return [MIGRATIONS[later] for later in sorted(MIGRATIONS) if later > version]
