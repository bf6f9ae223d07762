"""An ordinary feed: an event every three minutes for each portfolio, with two volatile spells.

A portfolio's name says what its events are like. State is stored at step ``STORED``; a trading day
begins before that, at step 240, and another after it, at step 720.
"""

import random
from datetime import UTC, datetime, timedelta

STORED, END = 402, 760
_START = datetime(2025, 1, 6, 12, tzinfo=UTC)


def time_of(step):
    return (_START + timedelta(minutes=3 * step)).strftime("%Y-%m-%dT%H:%M:%SZ")


class Feed:
    def __init__(self, names):
        self._steps = [[] for _ in range(END)]
        for name in names:
            for step, event in _events(name):
                self._steps[step].append(event)

    def between(self, first, last):
        return [event for events in self._steps[first:last] for event in events]


def _events(name):
    draws, totals, sent = random.Random(name), {}, []
    for step in range(STORED - 25 if "young" in name else 0, END):
        parts = _changes(name, step, draws)
        if "running" in name:
            totals = {} if step % 480 == 240 else totals
            parts = totals = {part: totals.get(part, 0) + parts[part] for part in parts}
        event = {"portfolio": name, "pnl": round(sum(parts.values()), 2), "ts": time_of(step)}
        if "split" in name:
            named = [part for part in parts if part != "other"]
            # One goes missing now and then, as it does just as the state is stored.
            named = [part for part in named if part != "fx" or step % 100 not in (1, 2)]
            event["components"] = {part: round(parts[part], 2) for part in named}
        if "ids" in name:
            event["id"] = f"fill-{step}"
            if step % 50 == 17:
                event["ts"] = time_of(step - 2)
            if step % 50 == 33:
                event["adjustment"] = True
            if step in (100, STORED):  # the window of 16 has just let go of the last of these
                yield from ((step, sent[-back]) for back in (1, 9, 16, 17))
        sent.append(event)
        yield step, event


def _changes(name, step, draws):
    if "flat" in name and step < (STORED + 30 if "still" in name else 100):
        return {"other": 0.0}
    size = 1.5 if 150 <= step < 190 else 3.0 if 520 <= step < 600 else 1.0
    drift = 0.0
    if "lingering" in name:
        size, drift = (0.5, -4.0) if step < 30 else (0.5, 0.0)
    if "sliding" in name:
        size, drift = 0.02, -0.1
    shares = {"rates": 0.7, "fx": 0.5, "other": 0.2} | ({"credit": 0.4} if step > 300 else {})
    changes = {part: draws.gauss(0, size * share) for part, share in shares.items()}
    return changes | {"other": changes["other"] + drift}
