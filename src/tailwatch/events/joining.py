"""Making one batch of several."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tailwatch.events.batch import Components, EventBatch
from tailwatch.events.validation import factorise


def joined(batches: list[EventBatch]) -> EventBatch:
    """The events of one or more batches that share their ``names``, in order."""
    if len(batches) == 1:
        return batches[0]
    return EventBatch(
        batches[0].names,
        np.concatenate([batch.portfolio for batch in batches]),
        np.concatenate([batch.ts for batch in batches]),
        np.concatenate([batch.pnl for batch in batches]),
        np.concatenate([batch.position for batch in batches]),
        _filled(batches, [batch.id for batch in batches], np.uint64),
        _filled(batches, [batch.adjustment for batch in batches], np.bool_),
        _joined_components(batches),
    )


def _filled(
    batches: list[EventBatch], columns: list[NDArray[Any] | None], kind: DTypeLike
) -> NDArray[Any] | None:
    """A column that only some batches have, with zeros for the others."""
    if all(column is None for column in columns):
        return None
    return np.concatenate(
        [
            np.zeros(len(batch), kind) if column is None else column
            for batch, column in zip(batches, columns, strict=True)
        ]
    )


def _joined_components(batches: list[EventBatch]) -> Components | None:
    parts = [batch.components for batch in batches]
    counts = _filled(batches, [np.diff(part.start) if part else None for part in parts], np.int64)
    if counts is None:
        return None
    present = [part for part in parts if part]
    names, codes = factorise(list(chain.from_iterable(part.names for part in present)))
    recodings = np.split(codes, np.cumsum([len(part.names) for part in present[:-1]], dtype=int))
    key = [recode[part.key] for part, recode in zip(present, recodings, strict=True)]
    pnl = [part.pnl for part in present]
    start = np.concatenate(([0], np.cumsum(counts)))
    return Components(names, start, np.concatenate(key), np.concatenate(pnl))
