"""What a live command shows: a full screen to a person, plain lines to a log."""

import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from rich.console import Console
from rich.live import Live
from rich.text import Text

from tailwatch.cli.live.board import board, in_doubt, totals, unused_limits
from tailwatch.cli.terminal.records import alert_line
from tailwatch.cli.terminal.streams import output_width, say, show
from tailwatch.cli.terminal.text import printable
from tailwatch.monitor.schema import Alert
from tailwatch.web.live import LiveState

_SECONDS_BETWEEN_FRAMES = 0.35
_SECONDS_BETWEEN_TABLES = 10.0
_LOG_TABLE_HEIGHT = 30
_KEPT_LINES = 200
_SHOWN_ALERTS, _ALERTS_WHEN_CRAMPED, _CRAMPED_HEIGHT = 5, 2, 30
_SHOWN_NOTICES = 3


class Screen(Protocol):
    def opened(self, url: str) -> AbstractContextManager[None]:
        """Hold the output for as long as the session runs."""

    def draw(self) -> None:
        """Bring the table up to date, if that is due."""

    def announce(self, alerts: Sequence[Alert]) -> None:
        """Show new alerts."""

    def tell(self, message: str) -> None:
        """Show a problem or a remark."""


def screen_for(live: LiveState) -> Screen:
    console = Console()
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        return FullScreen(live, console)
    return LogScreen(live)


def show_board(live: LiveState) -> None:
    """Print the table once, among other output."""
    table = board(live.monitors[0], output_width(), _LOG_TABLE_HEIGHT)
    show([totals(live), *unused_limits(live), *table, Text()])


class LogScreen:
    """Every alert as it comes, and the table now and then if events or doubts have come."""

    def __init__(self, live: LiveState) -> None:
        self._live = live
        self._drawn = 0, 0
        self._due = 0.0

    @contextmanager
    def opened(self, url: str) -> Iterator[None]:
        say(f"Live page, API and metrics: {url}")
        show([_title(self._live)])
        yield

    def draw(self) -> None:
        if time.monotonic() < self._due:
            return
        if (news := (self._live.counts.events, in_doubt(self._live))) != self._drawn:
            self._drawn = news
            self._due = time.monotonic() + _SECONDS_BETWEEN_TABLES
            show_board(self._live)

    def announce(self, alerts: Sequence[Alert]) -> None:
        show(alert_line(alert, alert["ts"]) for alert in alerts)

    def tell(self, message: str) -> None:
        say(message)


class FullScreen:
    """A table redrawn in place. The latest alerts and notices are printed again on leaving."""

    def __init__(self, live: LiveState, console: Console) -> None:
        self._live = live
        self._display = Live(
            console=console, screen=True, auto_refresh=False, redirect_stderr=False
        )
        self._url = ""
        self._due = 0.0
        self._alerts: deque[Alert] = deque(maxlen=_KEPT_LINES)
        self._notices: deque[str] = deque(maxlen=_KEPT_LINES)

    @contextmanager
    def opened(self, url: str) -> Iterator[None]:
        self._url = url
        try:
            with self._display:
                yield
        finally:
            show([_title(self._live), *(alert_line(alert, alert["ts"]) for alert in self._alerts)])
            for message in self._notices if sys.stderr.isatty() else ():
                say(message)

    def draw(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _SECONDS_BETWEEN_FRAMES
        width, height = self._display.console.size
        head = [_title(self._live), Text(f"Live page: {self._url}   Ctrl-C stops", "dim")]
        head += [totals(self._live), *unused_limits(self._live), Text()]
        foot = self._foot()
        body = board(self._live.monitors[0], width, height - len(head) - len(foot))
        page = Text("\n", no_wrap=True, overflow="ellipsis").join([*head, *body, *foot])
        self._display.update(page, refresh=True)

    def announce(self, alerts: Sequence[Alert]) -> None:
        self._alerts.extend(alerts)

    def tell(self, message: str) -> None:
        if self._display.is_started:
            self._notices.append(message)
        if not (self._display.is_started and sys.stderr.isatty()):
            say(message)

    def _foot(self) -> list[Text]:
        foot = []
        if self._alerts:
            foot += [Text(), Text("Latest alerts (UTC)", "bold")]
            cramped = self._live.group_names and self._display.console.height < _CRAMPED_HEIGHT
            newest = list(self._alerts)[::-1][: _ALERTS_WHEN_CRAMPED if cramped else _SHOWN_ALERTS]
            foot += [alert_line(alert, (alert["ts"] or "")[11:19]) for alert in newest]
        if self._notices:
            foot.append(Text())
            console = self._display.console
            for message in list(self._notices)[-_SHOWN_NOTICES:]:
                foot += Text(printable(message), "yellow").wrap(console, console.width)[:2]
        return foot


def _title(live: LiveState) -> Text:
    label = Text(" SIMULATED ", "bold reverse") if live.simulated else Text()
    return Text.assemble(
        ("Tailwatch: ", "bold"), printable(live.source), " " * live.simulated, label
    )
