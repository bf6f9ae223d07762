"""Every portfolio at a glance."""

from collections.abc import Sequence

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels.tables import Stage
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.book import Book
from tailwatch.monitor.outcome import Overview


def overview_of(books: Sequence[Book]) -> Overview:
    columns = zip(*map(_columns, books), strict=True)
    return Overview([name for book in books for name in book.names], *map(np.concatenate, columns))


def _columns(book: Book) -> tuple[Table, ...]:
    count = len(book.names)
    feeds, limits = book.ledger.feeds[:count], book.ledger.limits[:count]
    utilisation = np.where(limits["key"] != 0, limits["utilisation"], np.nan)
    return (
        limits["severity"].max(axis=1, initial=0),
        np.fmax.reduce(utilisation, axis=1, initial=np.nan),
        book.bank.rows.heads["stage"][:count] == Stage.WARMING,
        feeds["events"],
        np.where(feeds["timed"], feeds["ts"], NO_TIME),
    )
