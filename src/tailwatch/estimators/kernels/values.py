"""A measure's value in money, at no more cost than a limit can pay after every event."""

import math

from tailwatch._jit import Struct, Table, counted, inline, kernel
from tailwatch.estimators.kernels import (
    discrete,
    distribution,
    histogram,
    quantizer,
    root,
    sample,
    statistic,
    tail,
)
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.observing import root_distribution, sample_distribution
from tailwatch.estimators.kernels.penalty import Family


@inline
def value(tables: Tables, row: int, measure: Struct) -> float:
    """NaN before the first observation."""
    if measure.source == Source.VAR:
        return var(tables, row, measure.index)
    if measure.source == Source.ES and not measure.mean_share:
        return shortfall(tables, row, measure.index)
    return _costly_value(tables, row, measure)


@inline
def var(tables: Tables, row: int, index: int) -> float:
    rows, spec = tables.rows, tables.plan.tails[index]
    state, size = rows.tails[row, index], rows.heads[row].sampled
    if state.stage == Stage.WARMING:
        return sample.var(rows.sample[row], rows.ranking[row], size, spec.level)
    if spec.schedule.gain:
        return float(state.paper.root)
    # Each level has its own estimator. Where two have seen the same losses, they must not cross.
    highest: float = state.var
    for lower in rows.tails[row, :index]:
        if lower.gain.count == state.gain.count:
            highest = max(highest, lower.var)
    return in_money(tables, row, highest)


@inline
def shortfall(tables: Tables, row: int, index: int) -> float:
    rows, spec = tables.rows, tables.plan.tails[index]
    state, size = rows.tails[row, index], rows.heads[row].sampled
    if state.stage == Stage.WARMING:
        return sample.shortfall(rows.sample[row], rows.ranking[row], size, spec.level)
    if spec.schedule.gain:
        return float(max(state.paper.risk, state.paper.root))
    highest = tail.shortfall(state)
    for lower in rows.tails[row, :index]:
        if lower.gain.count == state.gain.count:
            highest = max(highest, tail.shortfall(lower))
    return in_money(tables, row, highest)


@inline
def units(tables: Tables, row: int) -> tuple[float, float]:
    """The money that 0 stands for in the running estimators, and the money in a unit of theirs."""
    head = tables.rows.heads[row]
    unit = head.volatility.value * (1 + head.season) if tables.plan.settings[0].tracking else 1.0
    return head.volatility.centre, unit


@inline
def in_money(tables: Tables, row: int, standard: float) -> float:
    centre, unit = units(tables, row)
    return centre + unit * standard


@kernel
def stage(tables: Tables, row: int, measure: Struct) -> int:
    rows = tables.rows
    if measure.source == Source.STATISTIC:
        return int(rows.statistics[row, measure.index].stage)
    if measure.source == Source.ROOT and rows.roots[row, measure.index].stage == Stage.WARMING:
        return Stage.WARMING.value
    if measure.source == Source.VAR or measure.source == Source.ES:
        return int(rows.tails[row, measure.index].stage)
    if measure.source == Source.QUANTIZER or tables.plan.settings[0].tracking:
        return int(rows.quantizers[row].stage)
    return Stage.RUNNING.value


@counted
def tail_distribution(tables: Tables, row: int, index: int) -> Table:
    state = tables.rows.tails[row, index]
    if state.stage == Stage.WARMING:
        return sample_distribution(tables, row)
    losses = histogram.lay_out(state.cells, state.gain.total, tables.scratch.slabs)
    distribution.rescale(losses, units(tables, row))
    return losses


@counted
def quantized_distribution(tables: Tables, row: int) -> Table:
    rows, order = tables.rows, tables.plan.settings[0].order
    state, points, cells = rows.quantizers[row], rows.points[row], rows.cells[row]
    if state.stage == Stage.WARMING:
        return sample_distribution(tables, row)
    losses = quantizer.lay_out(state, points, cells, order, tables.scratch.slabs)
    distribution.rescale(losses, units(tables, row))
    return losses


@kernel
def solved_root(tables: Tables, row: int, index: int) -> Struct:
    """A root finder as it stands, with a count of 0 if it has seen nothing.

    An OCE of losses twice the size is not twice the OCE, so tracking mode cannot scale one. It
    solves afresh on the quantizer of standardised losses, scaled to the present volatility.
    """
    state, spec = tables.rows.roots[row, index], tables.plan.roots[index]
    if state.stage == Stage.RUNNING and not tables.plan.settings[0].tracking:
        return state
    if state.stage == Stage.RUNNING:
        losses, scale = _recent_distribution(tables, row), state.scale
    else:
        losses = root_distribution(tables, row, state)
        scale = spec.scale or (distribution.spread(losses) if len(losses) else 0.0)
    solved = tables.scratch.root[0]
    solved.count = solved.scale = 0.0
    if len(losses):
        # Losses with no spread give no scale. As the scale shrinks, every risk tends to that loss.
        root.fit(solved, spec, losses, 1.0, scale or 1.0)
        if not scale:
            solved.root, solved.scale = losses[0].point, 0.0
    return solved


@counted
def _recent_distribution(tables: Tables, row: int) -> Table:
    """The quantized distribution, less the largest losses if they are lone ones, five memories old.

    An exponential utility would otherwise be ruled by them long after all else has forgotten.
    """
    losses = quantized_distribution(tables, row)
    if tables.rows.quantizers[row].stage == Stage.WARMING:
        return losses
    return losses[: _recent_size(tables, row)]


@inline
def _recent_size(tables: Tables, row: int) -> int:
    state, cells = tables.rows.quantizers[row], tables.rows.cells[row]
    size: int = state.size
    while size > 1 and cells[size - 1].mass < state.gain.weight / 2**5:
        size -= 1
    return size


@kernel
def _list_quantized(tables: Tables, row: int) -> int:
    """The points and weights of `quantized_distribution`, in the scratch. Gives their number."""
    rows, losses, weights = tables.rows, tables.scratch.losses, tables.scratch.weights
    state, points, cells = rows.quantizers[row], rows.points[row], rows.cells[row]
    if state.stage == Stage.WARMING:
        return discrete.list_slabs(sample_distribution(tables, row), losses, weights)
    (centre, unit), size, total = units(tables, row), int(state.size), state.gain.total
    for index in range(size):
        losses[index] = centre + unit * points[index]
    for index in range(size):
        weights[index] = cells[index].mass / total
    return size


@inline
def _list_for_root(tables: Tables, row: int, state: Struct, spec: Struct) -> tuple[int, float]:
    """List the losses that `solved_root` would solve on. Gives their number and its scale."""
    if state.stage == Stage.RUNNING:
        size = _list_quantized(tables, row)
        warming = tables.rows.quantizers[row].stage == Stage.WARMING
        return size if warming else _recent_size(tables, row), state.scale
    slabs = root_distribution(tables, row, state)
    size = discrete.list_slabs(slabs, tables.scratch.losses, tables.scratch.weights)
    return size, spec.scale or (distribution.spread(slabs) if size else 0.0)


@deferred
def _costly_value(tables: Tables, row: int, measure: Struct) -> float:
    losses, weights = tables.scratch.losses, tables.scratch.weights
    if measure.source == Source.QUANTIZER:
        losses = losses[: _list_quantized(tables, row)]
        return discrete.distortion_risk(measure.distortion, tables.plan.knots, losses, weights)

    index = measure.index
    if measure.source == Source.STATISTIC:
        return _statistic(tables, row, index)
    if measure.source == Source.ROOT:
        state, spec = tables.rows.roots[row, index], tables.plan.roots[index]
        if state.paper.count:
            return float(state.paper.root if spec.shortfall else state.paper.risk)
        afresh = state.stage == Stage.WARMING or tables.plan.settings[0].tracking
        if afresh and spec.penalty.family == Family.EXPONENTIAL:
            size, scale = _list_for_root(tables, row, state, spec)
            if scale:
                return discrete.exponential_risk(spec, losses[:size], weights, scale)
        solved = solved_root(tables, row, index)
        return root.risk(solved, spec) if solved.count else math.nan

    if tables.rows.tails[row, index].paper.count:
        return float(tables.rows.tails[row, index].paper.risk)
    mean = distribution.mean(tail_distribution(tables, row, index))
    return float(mean + (1 - measure.mean_share) * (shortfall(tables, row, index) - mean))


@deferred
def _statistic(tables: Tables, row: int, index: int) -> float:
    rows, spec = tables.rows, tables.plan.statistics[index]
    if rows.statistics[row, index].stage == Stage.RUNNING:
        return statistic.value(spec, rows.statistic_states[row])
    losses, states = rows.sample[row, : rows.heads[row].sampled], tables.scratch.statistic_states
    statistic.fit(spec, states, losses)
    return statistic.value(spec, states) if len(losses) else math.nan
