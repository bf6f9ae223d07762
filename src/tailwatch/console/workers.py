"""The workers that have been heard from lately, and who holds what."""

import time
from collections.abc import Callable

from tailwatch.console.shapes import WorkerRecord, Workers
from tailwatch.service.topics.reports import HEARTBEAT_SECONDS, Heartbeat

SILENT_SECONDS = 5 * HEARTBEAT_SECONDS
LAGGING_SECONDS = 10


class Roster:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._heard: dict[str, tuple[float, Heartbeat]] = {}
        self.partitions: int | None = None
        self.events = self.rejected = 0

    def add(self, beat: Heartbeat) -> None:
        now = self._clock()
        _, before = self._heard.pop(beat.worker, (0, beat))
        self.events += beat.events - before.events
        self.rejected += beat.rejected - before.rejected
        self._heard = {k: v for k, v in self._heard.items() if now - v[0] < SILENT_SECONDS}
        self._heard[beat.worker], self.partitions = (now, beat), beat.partitions

    @property
    def beats(self) -> list[Heartbeat]:
        """The latest last."""
        now = self._clock()
        return [beat for at, beat in self._heard.values() if now - at < SILENT_SECONDS]

    @property
    def owners(self) -> dict[int, Heartbeat]:
        return {partition: beat for beat in self.beats for partition in beat.held}

    @property
    def owner_of_groups(self) -> Heartbeat | None:
        return next((beat for beat in self.beats[::-1] if beat.group_delay is not None), None)

    def describe(self, *, has_groups: bool) -> Workers:
        beats, owners = sorted(self.beats, key=lambda beat: beat.worker), self.owners
        return Workers(
            workers=[
                WorkerRecord(
                    worker=beat.worker,
                    url=beat.url,
                    partitions=sorted(beat.held),
                    holds_groups=beat.group_delay is not None,
                    lag=max(beat.held.values(), default=0.0),
                    rules=beat.rules,
                    problems=beat.problems,
                    reload_problem=beat.reload_problem,
                )
                for beat in beats
            ],
            partitions=self.partitions,
            unheld=[each for each in range(self.partitions or 0) if each not in owners],
            lagging=sorted(n for n, beat in owners.items() if beat.held[n] > LAGGING_SECONDS),
            groups_unheld=has_groups and self.owner_of_groups is None,
            disagree=len({beat.rules for beat in beats}) > 1,
        )
