"""One observation's way through a row's estimators.

Warming estimators share the row's sample. When it is full they start from it, all together.
"""

from tailwatch._jit import Floats, Struct, Table, counted, entry, inline, kernel
from tailwatch.estimators.kernels import (
    distribution,
    quantizer,
    recursion,
    root,
    sample,
    statistic,
    tail,
    volatility,
)
from tailwatch.estimators.kernels.arrays import Stage, Tables
from tailwatch.estimators.kernels.linking import deferred


@inline
def observe(tables: Tables, row: int, loss: float, multiplier: float) -> None:
    """``multiplier`` is how much larger than usual losses are at this one's time of day."""
    head = tables.rows.heads[row]
    if head.stage == Stage.RUNNING:
        _update(tables, row, head.volatility, loss, multiplier, head.season, Stage.RUNNING)
        if head.volatility.streak > volatility.SETTLING:
            _look_for_carry(tables, row, loss)
        settings = tables.plan.settings[0]
        for index, spec in enumerate(tables.plan.roots):
            if spec.schedule.gain or not settings.tracking:
                _update_root(
                    tables.rows.roots[row, index], spec, settings, loss, tables.scratch.slabs
                )
    if not head.settled:
        sample.add(tables.rows.sample[row], tables.rows.ranking[row], head.sampled, loss)
        head.sampled += 1
        if head.sampled >= tables.plan.settings[0].warmup:
            end_warmup(tables, row)


@entry
def observe_many(tables: Tables, row: int, losses: Floats) -> None:
    for loss in losses:
        observe(tables, row, loss, 1.0)


@counted
def sample_distribution(tables: Tables, row: int) -> Table:
    rows = tables.rows
    size = rows.heads[row].sampled
    return sample.lay_out(rows.sample[row], rows.ranking[row], size, tables.scratch.slabs)


@counted
def root_distribution(tables: Tables, row: int, state: Struct) -> Table:
    """All that a warming root finder has seen: the sample, and any flat warm-ups before it."""
    slabs, size = tables.scratch.slabs, len(sample_distribution(tables, row))
    if not state.flat_count:
        return slabs[:size]
    unit = 1 / (size + state.flat_count)
    index = size
    while index and slabs[index - 1].point > state.flat_loss:
        distribution.put(slabs[index], slabs[index - 1].point, 0.0, unit)
        index -= 1
    distribution.put(slabs[index], state.flat_loss, 0.0, state.flat_count * unit)
    for slab in slabs[:index]:
        slab.weight = unit
    return slabs[: size + 1]


@inline
def _update(
    tables: Tables,
    row: int,
    forecast: Struct,
    loss: float,
    multiplier: float,
    season: float,
    stage: Stage,
) -> None:
    """Feed those of the tails, the quantizer and the statistics that are at the given stage."""
    plan, rows, standard = tables.plan, tables.rows, loss
    if plan.settings[0].tracking:
        # The shape is that of losses over the forecast that stood, right or wrong about the time.
        standard = volatility.standardise(forecast, loss, multiplier)
        if multiplier - 1 != season:
            standard *= multiplier / (1 + season)
    if not (forecast.zeros or forecast.waiting) or _catch_up(tables, row, forecast, stage):
        _feed(tables, row, standard, loss, stage)
    for index, spec in enumerate(plan.tails):
        if spec.schedule.gain and rows.tails[row, index].stage == stage:
            recursion.update(rows.tails[row, index].paper, spec.schedule, loss, 1.0)


@inline
def _feed(tables: Tables, row: int, standard: float, loss: float, stage: Stage) -> None:
    rows, settings = tables.rows, tables.plan.settings[0]
    for state in rows.tails[row]:
        if state.stage == stage:
            tail.update(state, standard, settings.growth)
    state = rows.quantizers[row]
    if state.stage == stage:
        points, cells = rows.points[row], rows.cells[row]
        quantizer.update(state, points, cells, standard, settings.growth, settings.order)
    if len(tables.plan.statistics):
        _update_statistics(tables, row, loss, stage)


@kernel
def _catch_up(tables: Tables, row: int, forecast: Struct, stage: Stage) -> bool:
    """Feed the still losses that have waited, if they are due. True if the latest loss is too."""
    owed = volatility.owed(forecast)
    for _ in range(owed - 1):
        _feed(tables, row, forecast.still, 0.0 if forecast.still else forecast.centre, stage)
    return owed > 0


@kernel
def _look_for_carry(tables: Tables, row: int, loss: float) -> None:
    """Move the centre to a steady run of losses, unless the shape has learnt to lie off it."""
    rows, forecast = tables.rows, tables.rows.heads[row].volatility
    state, points, cells = rows.quantizers[row], rows.points[row], rows.cells[row]
    if not forecast.zeros and volatility.follow_streak(forecast, loss) and state.size:
        order = tables.plan.settings[0].order
        shape = quantizer.lay_out(state, points, cells, order, tables.scratch.slabs)
        if abs(distribution.quantile(shape, 0.5)) < 0.5:
            volatility.recentre(forecast)


@deferred
def _update_statistics(tables: Tables, row: int, loss: float, stage: Stage) -> None:
    rows, growth = tables.rows, tables.plan.settings[0].growth
    for index, spec in enumerate(tables.plan.statistics):
        progress = rows.statistics[row, index]
        if progress.stage == stage:
            statistic.update(progress, spec, rows.statistic_states[row], loss, growth)


@deferred
def _update_root(state: Struct, spec: Struct, settings: Struct, loss: float, slabs: Table) -> None:
    if state.stage == Stage.RUNNING:
        if not settings.tracking:
            root.update(state, spec, loss, slabs)
        if spec.schedule.gain:
            recursion.update(state.paper, spec.schedule, loss, state.scale)


@deferred
def end_warmup(tables: Tables, row: int) -> None:
    plan, rows = tables.plan, tables.rows
    head = rows.heads[row]
    for index, spec in enumerate(plan.tails):
        if rows.tails[row, index].stage == Stage.WARMING:
            tail.start(rows.tails[row, index], spec.level)

    forecast = head.volatility if head.stage == Stage.WARMING else tables.scratch.volatility[0]
    losses = sample_distribution(tables, row)
    low, high = distribution.quantile(losses, 0.84), distribution.quantile(losses, 0.16)
    centre = distribution.quantile(losses, 0.5) if low > 0 or high < 0 else 0.0
    if head.stage == Stage.RUNNING or not plan.settings[0].tracking:
        centre = head.volatility.centre
    # Starting from a typical move keeps an outlier among the first losses from setting the scale.
    volatility.start(forecast, centre, max(high - centre, centre - low))
    for loss in rows.sample[row, : head.sampled]:
        _update(tables, row, forecast, loss, 1.0, 0.0, Stage.WARMING)

    head.stage = rows.quantizers[row].stage = Stage.RUNNING
    for state in rows.tails[row]:
        state.stage = Stage.RUNNING
    for progress in rows.statistics[row]:
        progress.stage = Stage.RUNNING
    head.settled = True
    for index, spec in enumerate(plan.roots):
        if rows.roots[row, index].stage == Stage.WARMING:
            head.settled &= _start_root(tables, row, rows.roots[row, index], spec)
    head.sampled = 0


@kernel
def _start_root(tables: Tables, row: int, state: Struct, spec: Struct) -> bool:
    """Start a root finder, unless it needs a scale and all losses so far have been equal."""
    size = tables.rows.heads[row].sampled
    losses = root_distribution(tables, row, state)
    scale = spec.scale or distribution.spread(losses)
    if not scale:
        state.flat_loss = losses[0].point
        state.flat_count += size
        return False
    root.fit(state, spec, losses, size + state.flat_count, scale)
    if spec.schedule.gain:
        for loss in tables.rows.sample[row, :size]:
            recursion.update(state.paper, spec.schedule, loss, scale)
    state.stage = Stage.RUNNING
    return True
