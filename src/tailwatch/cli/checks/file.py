"""``tailwatch check FILE``: how a file is read, in figures to compare with the statement's own."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
import polars as pl
from rich.text import Text

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.files.reading import Source
from tailwatch.cli.files.rejects import RejectLog
from tailwatch.cli.flags import FileFlags
from tailwatch.cli.terminal import grid
from tailwatch.cli.terminal.streams import output_width, show
from tailwatch.cli.terminal.text import UNKNOWN, counted, printable
from tailwatch.config import Config
from tailwatch.config.clock import time_of_day
from tailwatch.config.profile import Profile
from tailwatch.events import fields
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.times import format_time

_FIRST_EVENTS = 5
_PORTFOLIOS = 200
_COLUMNS = 100
_SUMMARIES_HELD = 32
_MEANINGS = {
    "increment": "the sum of the events",
    "running": "the sum of each day's last total",
    "cumulative": "the last level, less the first and the flows since",
}


def check_file(file: str, flags: FileFlags, config: Config) -> None:
    """Print what is known, even of a file that cannot be read to its end.

    Raises:
        CommandError: Where ``replay`` would stop.
    """
    source = Source(file, flags)
    doubts: list[str] = []
    left_out: list[str] = []
    rejects = RejectLog(None, left_out.append)
    tally = _Tally(config)
    try:
        for chunk in source.chunks(config):
            doubts += chunk.notes
            rejects.add(chunk)
            tally.add(chunk.batch)
    except CommandError:
        show(_sections(Columns=_columns(source), Doubts=doubts + source.notes.take()))
        raise
    rejects.summarize("replay --rejects")
    reasons = source.notes.left_out + tally.ignored
    left_out += [f"{counted(count, 'row')} {reason}" for reason, count in reasons.items()]
    parts: dict[str, list[Text] | list[str]] = {
        "Columns": _columns(source),
        "First events": list(_events(tally.first)) if tally.first else [],
        "Portfolios": list(_portfolios(tally)) if tally.first else [],
        "Left out": left_out or ["nothing"],
        "Doubts": doubts + source.notes.take() or ["none"],
    }
    show(_sections(**parts))
    source.insist_on_events(tally.count, rejects.count)


class _Tally:
    """Each portfolio's events by day, under the rules for repeated ids and stale levels."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.profile_of = cache(config.profile_of)
        self.first: list[tuple[int, str, int, float, float]] = []
        self.count = 0
        self.ignored: Counter[str] = Counter()
        self._groups = {group.name for group in config.groups}
        self._ids: defaultdict[str, dict[int, int]] = defaultdict(dict)
        self._ids_taken: Counter[str] = Counter()
        self._summaries: list[pl.DataFrame] = []

    def add(self, batch: EventBatch) -> None:
        if not len(batch):
            return
        events = pl.DataFrame(
            {
                "line": batch.position,
                "name": pl.Series(batch.names).gather(batch.portfolio),
                "ts": batch.ts,
                "pnl": batch.pnl,
                "flow": np.zeros(len(batch)) if batch.flow is None else batch.flow,
            }
        )
        for line, name, *_ in events.filter(pl.col("name").is_in(self._groups)).head(1).rows():
            raise UsageError(f"line {line}: {fields.show(name)} is the name of a group")
        self.first += events.head(_FIRST_EVENTS - len(self.first)).rows()
        self.count += len(batch)
        events = events.with_columns(day=self._days(batch))
        if batch.id is not None:
            events = events.filter(list(map(self._is_new, events["name"], batch.id.tolist())))
        ts, pnl, flow = pl.col("ts"), pl.col("pnl"), pl.col("flow")
        ends = {"start": ts, "end": ts, "first": pnl, "last": pnl, "first_flow": flow}
        self._summaries.append(_by_day(events.with_columns(events=pl.lit(1, pl.Int64), **ends)))
        if len(self._summaries) > _SUMMARIES_HELD:
            self._summaries = [self.days()]

    def days(self) -> pl.DataFrame:
        return _by_day(pl.concat(self._summaries))

    def _is_new(self, name: str, id_: int) -> bool:
        if not id_ or not (window := self.profile_of(name).id_window):
            return True
        seen, taken = self._ids[name], self._ids_taken[name]
        if taken - seen.get(id_, -window - 1) <= window:
            self.ignored["with the id of an earlier one (--id-column)"] += 1
            return False
        if len(seen) > 2 * window:
            seen = self._ids[name] = {key: n for key, n in seen.items() if taken - n <= window}
        seen[id_] = taken
        self._ids_taken[name] += 1
        return True

    def _days(self, batch: EventBatch) -> pl.Series:
        """The date on which each event's trading day began; null for one with no time."""
        times = pl.Series(batch.ts).replace(NO_TIME, None).cast(pl.Datetime("ns", "UTC"))
        starts = np.array([self.profile_of(name).day_start for name in batch.names])
        days = pl.Series([None] * len(batch), dtype=pl.Date)
        for start in set(starts.tolist()):
            clock, zone = time_of_day(start)
            wall = times.dt.convert_time_zone(zone.key).dt.replace_time_zone(None)
            dates = wall.dt.offset_by(f"-{clock.hour * 60 + clock.minute}m").dt.date()
            days = dates.zip_with(pl.Series((starts == start)[batch.portfolio]), days)
        return days


def _by_day(frame: pl.DataFrame) -> pl.DataFrame:
    """Sum up events, or sums of them. One with no time is of the day of the one before."""
    dated = frame.with_columns(pl.col("day").forward_fill().over("name"))
    return dated.group_by("name", "day", maintain_order=True).agg(
        pl.col("events", "pnl", "flow").sum(),
        pl.col("start").min(),
        pl.col("end").max(),
        pl.col("first", "first_flow").first(),
        pl.col("last").filter(pl.col("end") == pl.col("end").max()).last(),
    )


def _day_pnl(days: pl.DataFrame, profile: Profile) -> list[float]:
    """The P&L of each of a portfolio's days, in order."""
    base = days.row(0, named=True)
    days = days.sort("day")
    if profile.feed != "cumulative":
        return days["pnl" if profile.feed == "increment" else "last"].to_list()
    if base["day"]:  # Earlier levels are stale.
        days = days.filter(pl.col("day") >= base["day"])
    # The first level has its own flow in it already.
    levels = [base["first"] - base["first_flow"], *days["last"]]
    return list(np.diff(levels) - days["flow"].to_numpy())


def _columns(source: Source) -> list[Text]:
    if not (columns := source.notes.columns):
        return []
    shown = columns[:_COLUMNS]
    table = [
        grid.figures("number", map(str, range(1, len(shown) + 1))),
        grid.names("heading", (heading or UNKNOWN for heading, _ in shown)),
        grid.words("read as", (role or UNKNOWN for _, role in shown)),
    ]
    return [*grid.table(table, output_width()), *_more(len(columns) - len(shown), "column")]


def _events(first: list[tuple[int, str, int, float, float]]) -> Iterator[Text]:
    lines, names, times, amounts, flows = zip(*first, strict=True)
    table = [
        grid.figures("line", map(str, lines)),
        grid.names("portfolio", names),
        grid.words("time", map(_time, times)),
        grid.figures("amount", map(_money, amounts)),
        *([grid.figures("flow", map(_money, flows))] if any(flows) else []),
    ]
    return grid.table(table, output_width())


def _portfolios(tally: _Tally) -> Iterator[Text]:
    days = tally.days()
    every = days["name"].unique(maintain_order=True)
    names = every.head(_PORTFOLIOS).to_list()
    found = days.filter(pl.col("name").is_in(names)).partition_by("name", as_dict=True)
    own = [found[name,] for name in names]
    profiles = list(map(tally.profile_of, names))
    results = list(map(_day_pnl, own, profiles))
    currencies = [tally.config.currency_of(name) or "" for name in names]
    table = [
        grid.names("portfolio", names),
        grid.words("feed", (profile.feed for profile in profiles)),
        grid.figures("events", (f"{each['events'].sum():,}" for each in own)),
        grid.words("from", (_time(min(each["start"])) for each in own)),
        grid.words("to", (_time(max(each["end"])) for each in own)),
        grid.figures("P&L", (_money(sum(each)) for each in results)),
        grid.figures("last day", (_money(each[-1]) for each in results)),
        *([grid.words("currency", currencies)] if any(currencies) else []),
    ]
    yield from grid.table(table, output_width())
    yield from _more(len(every) - len(names), "portfolio")
    if 1 < len(every) == len(names) and len(set(currencies)) == 1:
        yield Text(f"Together: {_money(sum(map(sum, results)))}")
    for feed in dict.fromkeys(profile.feed for profile in profiles):
        yield Text(f'With feed = "{feed}", the P&L is {_MEANINGS[feed]}.')


def _more(count: int, noun: str) -> list[Text]:
    return [Text(f"and {counted(count, f'more {noun}')}")] if count else []


def _time(ts: int) -> str:
    return format_time(ts) or UNKNOWN


def _money(amount: float) -> str:
    """To the cent, and further where it is small, as an amount of bitcoin is."""
    whole, _, fraction = f"{round(amount, 2 if abs(amount) >= 100 else 8) + 0.0:,.8f}".partition(
        "."
    )
    return f"{whole}.{fraction[:2] if abs(amount) >= 100 else fraction.rstrip('0').ljust(2, '0')}"


def _sections(**parts: list[Text] | list[str]) -> Iterator[Text]:
    for number, (title, lines) in enumerate(part for part in parts.items() if part[1]):
        yield from [Text()] * (number > 0)
        yield Text(title, "bold")
        for line in lines:
            yield line if isinstance(line, Text) else Text(printable(line))
