"""Replacing a portfolio's estimators: to undo a spike, to seed it, or to start it again."""

import zlib

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from tailwatch.monitor.kernels import doubts
from tailwatch.monitor.kernels.components import LOGGED
from tailwatch.monitor.kernels.processing import Stop
from tailwatch.monitor.kernels.spikes import Undo
from tailwatch.monitor.snapshot import stored
from tailwatch.monitor.snapshot.serializer import Serializer
from tailwatch.monitor.snapshot.stored import StoredPortfolio
from tailwatch.monitor.state.profile_tables import ProfileTables

_LEARNT = ("observations", "last_loss", "moves", "gaps", "spacing", "saturdays")
"""The fields of the feed that come with the estimators of a seed."""

_OF_DAYS = ["day_observations", "day_exceptions", "closed_observations", "closed_exceptions"]


class Replacer:
    """For the portfolios of one profile. The caller judges their limits afterwards."""

    def __init__(self, tables: ProfileTables, serializer: Serializer) -> None:
        self._tables, self._serializer = tables, serializer

    def undo(self, stop: Stop, row: int) -> None:
        """Do what the kernel has stopped for."""
        serializer, spike = self._serializer, self._tables.portfolios.feeds[row]["spike"]
        if stop == Stop.SAVE_ESTIMATORS:
            state = msgspec.structs.replace(serializer.store(row), ids=b"")
            split = self._tables.splits.by_row.get(row)
            named = np.flatnonzero(split.arrays.axes["named"] if split else [])
            spike["width"] = LOGGED + named[-1] + 1 if len(named) else 2
            spike["stage"], spike["logged"], spike["spans_days"] = Undo.LOGGING, 0, False
            snapshot = stored.write(stored.PORTFOLIO, None, [state])
            serializer.keep_undo(row, zlib.compress(snapshot, 1), np.zeros(0))
        elif stop == Stop.LOG_FULL:
            serializer.keep_undo(row, *serializer.undos[row])
        else:
            snapshot = zlib.decompress(serializer.undos[row][0])
            (before,) = stored.read(stored.PORTFOLIO, snapshot).portfolios
            tallies = self._tables.portfolios.tallies[row]
            kept = {name: tallies[name].copy() for name in _OF_DAYS if spike["spans_days"]}
            serializer.replace_estimators(row, before)
            for name, counts in kept.items():
                tallies[name] = counts
            spike["stage"] = Undo.REPLAYING if spike["replayed"] < spike["logged"] else Undo.NONE

    def forget_settled_spikes(self) -> None:
        undos = self._serializer.undos
        rows = np.fromiter(undos, np.int64, len(undos))
        stages = self._tables.portfolios.feeds["spike"]["stage"][rows]
        for row in rows[stages != Undo.LOGGING].tolist():
            del undos[row]

    def seed(self, row: int, history: StoredPortfolio) -> None:
        """Take on what a monitor learnt from a history, unless that was the last seed too."""
        feed, learnt = self._tables.portfolios.feeds[row], stored.one("feed", history.feed)
        digest = xxh3_64_intdigest(history.head + history.sample + learnt["moves"].tobytes()) >> 1
        if feed["seed"] != digest:
            self._replace(row, history)
            for field in _LEARNT:
                feed[field] = learnt[field]
            if history.silences:
                silences = self._tables.portfolios.silences
                silences[row] = np.frombuffer(history.silences, silences.dtype)
            feed["seed"], feed["retired"] = digest, False
            self._tables.portfolios.limits[row]["held"] = feed["observations"]
            self._tables.retired.discard(row)

    def reset(self, row: int) -> None:
        self._replace(row, None)
        feed = self._tables.portfolios.feeds[row]
        feed["observations"] = feed["seed"] = self._tables.portfolios.limits[row]["held"] = 0
        feed["moves"] = 0

    def _replace(self, row: int, history: StoredPortfolio | None) -> None:
        self._serializer.replace_estimators(row, history)
        for name in _OF_DAYS:  # A history's last day is not today.
            self._tables.portfolios.tallies[name][row] = 0
        self._serializer.undos.pop(row, None)
        feed = self._tables.portfolios.feeds[row]
        feed["spike"]["stage"] = Undo.NONE
        feed["doubts"] &= ~(doubts.SPIKE | doubts.FROZEN)
