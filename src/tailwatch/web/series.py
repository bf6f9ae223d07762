"""One portfolio's observations as rows, the form in which charts get them."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.outputs.outcome import History

Rows = NDArray[np.void]
"""The columns of ``History``, and ``number``: the observation's place in its portfolio, from 1."""


@cache
def row_type(measures: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("number", np.int64),
            ("ts", np.int64),
            ("loss", np.float64),
            ("values", np.float64, (measures,)),
            ("typical", np.float64, (measures,)),
            ("low", np.float64, (measures,)),
            ("high", np.float64, (measures,)),
            ("exception", np.bool_, (measures,)),
        ]
    )


def split_by_portfolio(history: History) -> Iterator[tuple[str, Rows]]:
    """Each portfolio's rows in event order, not yet numbered."""
    order = np.argsort(history.portfolio, kind="stable")
    rows = np.zeros(len(order), row_type(len(history.measures)))
    for column in ("ts", "loss", "values", "typical", "low", "high", "exception"):
        rows[column] = getattr(history, column)[order]
    owners, starts, sizes = np.unique(
        history.portfolio[order], return_index=True, return_counts=True
    )
    for owner, start, size in zip(owners.tolist(), starts.tolist(), sizes.tolist(), strict=True):
        yield history.names[owner], rows[start : start + size]


def as_columns(rows: Rows, measures: list[str]) -> dict[str, object]:
    """Rows as JSON wants them: a list for each column, with times to the millisecond."""
    times = np.datetime_as_string(rows["ts"].astype("datetime64[ns]"), "ms", "UTC")
    return {
        "observation": rows["number"].tolist(),
        "ts": np.where(rows["ts"] == NO_TIME, np.array(None), times).tolist(),
        "loss": rows["loss"].tolist(),
        "measures": {
            name: {
                "value": rows["values"][:, column].tolist(),
                "typical": rows["typical"][:, column].tolist(),
                "low": rows["low"][:, column].tolist(),
                "high": rows["high"][:, column].tolist(),
                "exceptions": rows["number"][rows["exception"][:, column]].tolist(),
            }
            for column, name in enumerate(measures)
        },
    }
