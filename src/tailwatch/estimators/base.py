"""What the library's estimators share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from tailwatch._jit import Floats
from tailwatch.estimators import stored
from tailwatch.estimators.kernels import observing
from tailwatch.estimators.measure_specs import MeasureSpec
from tailwatch.estimators.options import DEFAULT_WARMUP, MAX_LOSS, EstimatorOptions, Recursion
from tailwatch.estimators.table import EstimatorTable
from tailwatch.storage import format1, migrations
from tailwatch.storage.framing import too_new

_PICKLED = "_tailwatch"


class Estimator:
    """Takes losses one at a time, or many, with the same result bit for bit."""

    _OWN: ClassVar[tuple[str, ...]] = ("_table", "_count")
    """The attributes that `_restore` sets, and that a pickle therefore leaves out."""

    def __init__(self, options: EstimatorOptions, specs: Sequence[MeasureSpec]) -> None:
        self._table = EstimatorTable(options, specs)
        self._count = 0

    @property
    def count(self) -> int:
        """How many losses it has been given."""
        return self._count

    @property
    def warming(self) -> bool:
        """Whether it is still in its warm-up, during which it keeps every loss and is exact."""
        return self._count < self._table.options.warmup

    def update(self, loss: Any) -> None:
        """Take one loss. NaN, or a size of 1e18 or more, raises ValueError and changes nothing."""
        self.update_many([loss])

    def update_many(self, losses: ArrayLike | Iterable[float]) -> None:
        """Take many losses, in order. If one is bad, it raises ValueError and takes none."""
        checked = as_losses(losses)
        self._observe(checked)
        self._count += len(checked)

    def _observe(self, losses: Floats) -> None:
        observing.observe_many(self._table.arrays, 0, losses)

    def __getstate__(self) -> dict[str, Any]:
        """A subclass's own attributes, and the estimator as named fields of plain data."""
        state = {name: value for name, value in vars(self).items() if name not in self._OWN}
        state[_PICKLED] = {
            "format": migrations.VERSION,
            "layouts": stored.CATALOG.layouts,
            "estimator": self._store(),
        }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if _PICKLED in state:
            pickled, ours = state[_PICKLED], {_PICKLED}
        else:
            ours = format1.own_attributes(state)
            old = {name: state[name] for name in ours}
            pickled = {"format": 1, "layouts": format1.LAYOUTS, "estimator": old}
        version = pickled["format"]
        if version > migrations.VERSION:
            raise too_new("pickle", version, migrations.VERSION)
        vars(self).update({name: value for name, value in state.items() if name not in ours})
        self._restore(
            stored.CATALOG.upgrade("estimator", pickled["estimator"], version, pickled["layouts"])
        )

    def _store(self) -> dict[str, Any]:
        return {
            "options": asdict(self._table.options),
            "measures": [stored.store_spec(spec) for spec in self._table.specs],
            "count": self._count,
            "rows": stored.store_arrays(stored.named_rows(self._table.rows)),
        }

    def _restore(self, fields: dict[str, Any]) -> None:
        specs = [stored.restore_spec(spec) for spec in fields["measures"]]
        self._table = EstimatorTable(EstimatorOptions(**fields["options"]), specs)
        stored.restore_arrays(stored.named_rows(self._table.rows), fields["rows"])
        self._count = fields["count"]


def as_losses(losses: ArrayLike | Iterable[float], dimension: int | None = None) -> Floats:
    """Check losses, or vectors of them, and give them in the one layout that kernels take."""
    array = np.asarray(list(losses) if isinstance(losses, Iterator) else losses, np.float64)
    shape = () if dimension is None else (dimension,)
    if not array.size:
        return array.reshape(0, *shape)
    if array.ndim == 0 or array.shape[1:] != shape:
        wanted = "(n,)" if dimension is None else f"(n, {dimension})"
        raise ValueError(f"losses must have the shape {wanted}, not {array.shape}")
    if not -MAX_LOSS < array.min() <= array.max() < MAX_LOSS:
        index = np.argwhere(~(np.abs(array) < MAX_LOSS))[0]
        raise ValueError(
            f"loss {index[0]} is {array[tuple(index)]}: it must be finite and under 1e18 in size"
        )
    return np.require(array, requirements=["C", "W", "A"])


def warmup_for(warmup: int | None, recursion: Recursion | None) -> int:
    """A paper's recursion shows from the first loss, unless a warm-up is asked for."""
    if warmup is not None:
        return warmup
    return DEFAULT_WARMUP if recursion is None else 1
