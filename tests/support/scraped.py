"""Live state to feed and scrape, on a clock that the test moves."""

import asyncio
import json
import time

from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.web.live import LiveState
from tailwatch.web.metrics.scrape import Scraper
from tests.support.events import decode
from tests.support.exposition import Scrape
from tests.support.web import apply

DAY_LOSS_LIMIT = {"name": "cap", "measure": "day_loss", "limit": 100}
AWKWARD_NAMES = ["<b>x</b>", 'say "hi"', "a/b", "two\nlines", "=1+1", "back\\slash", "fx (G10) é"]


class Desk:
    def __init__(self, **settings):
        self.config = parse_config({"limits": [DAY_LOSS_LIMIT], **settings})
        self.now = 0.0
        self.live = LiveState(self.config, clock=lambda: self.now)
        self.live.attach(BatchMonitor(self.config))
        self.scraper = Scraper(self.live)

    def send(self, *events, partition=0):
        """Each event is a message's fields, or a portfolio and its P&L."""
        events = [e if isinstance(e, dict) else {"portfolio": e[0], "pnl": e[1]} for e in events]
        values = [json.dumps({"ts": "2026-01-05T14:30:00Z", **each}).encode() for each in events]
        batch, rejects = decode(values, self.live.config, time.time_ns())
        self.live.note_rejects(rejects)
        apply(self.live, batch, partition)

    def scrape(self):
        return Scrape(b"".join(asyncio.run(self.scraper.render())))
