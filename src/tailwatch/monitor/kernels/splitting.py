"""The steps of processing that only portfolios with components take."""

import math

from tailwatch._jit import Struct, kernel
from tailwatch.estimators.kernels import attribution, components, values
from tailwatch.estimators.kernels.tables import Plan, Stage, Tables
from tailwatch.monitor.kernels import parts
from tailwatch.monitor.kernels.feed import Effect
from tailwatch.monitor.kernels.parts import Split
from tailwatch.monitor.kernels.tables import Entries, Splits


@kernel
def book(
    tables: Tables,
    splits: Splits,
    row: int,
    place: int,
    entries: Entries,
    event: int,
    feed: Struct,
    running: bool,
    news: tuple[bool, bool, Effect, float],
) -> None:
    """``news``: whether the event closed a bucket, whether a day, its effect and its change."""
    closed_bucket, closed_day, effect, change = news
    split = parts.attach(splits.addresses[place], splits.vector, splits.scales)
    first, last = (entries.start[event], entries.start[event + 1]) if len(entries.start) else (0, 0)
    if not split.state[0].active:
        if first == last:
            return
        _activate(tables, row, split)
    for axis in entries.axis[first:last]:
        if not split.joint.axes[axis].named:
            components.name(split.joint, axis, tables.plan.settings[0].tracking)

    if closed_bucket:
        parts.close(split)
    if closed_day:
        parts.start_day(split, feed.events)
    axes, amounts = entries.axis[first:last], entries.pnl[first:last]
    parts.book(split, axes, amounts, feed.events, change, effect, running)
    if effect == Effect.OBSERVED:
        parts.close(split)


@kernel
def observe(splits: Splits, place: int, loss: float, settings: Struct, head: Struct) -> None:
    split = parts.attach(splits.addresses[place], splits.vector, splits.scales)
    if split.state[0].active:
        parts.observe(split, loss, settings, head)


@kernel
def contribution(plan: Plan, splits: Splits, place: int, rule: Struct, published: float) -> float:
    """A component's part in a published risk. NaN if the portfolio has never had it."""
    split = parts.attach(splits.addresses[place], splits.vector, splits.scales)
    joint, room = split.joint, splits.room
    if not (joint.state[0].sampled or joint.grid.state[0].size):
        return math.nan
    for axis, part in enumerate(split.parts):
        if part.key == rule.component and joint.axes[axis].named:
            shape, tracking = plan.measures[rule.measure].distortion, plan.settings[0].tracking
            attribution.contribute(joint, room, tracking, shape, plan.knots, published)
            return float(room.contributions[axis])
    return math.nan


@kernel
def _activate(tables: Tables, row: int, split: Split) -> None:
    """In tracking mode, the past of a portfolio that is warm says nothing of its present parts."""
    rows, split.state[0].active = tables.rows, True
    warming = rows.heads[row].stage == Stage.WARMING
    earlier = rows.sample[row, : rows.heads[row].sampled if warming else 0]
    quantized = rows.quantizers[row].size and not tables.plan.settings[0].tracking
    law = values.quantized_law(tables, row) if quantized else tables.scratch.slabs[:0]
    split.joint.state[0].stage = rows.heads[row].stage
    components.begin(split.joint, earlier, law, rows.quantizers[row].gain.total)
