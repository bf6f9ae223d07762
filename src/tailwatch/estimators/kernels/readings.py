"""A measure's value together with its error, and the verdict on whether it has converged."""

import math

from tailwatch._jit import Struct, Table, entry, kernel, struct
from tailwatch.estimators.kernels import (
    distortion,
    distribution,
    gain,
    quantizer,
    recursion,
    root,
    statistic,
    tail,
    values,
    volatility,
)
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.penalty import Family

READING = struct(
    value="f8",
    stderr="f8",
    low="f8",
    high="f8",
    converged="?",
    warming="?",
    heavy_tail="?",
    effective_n="f8",
    gain="f8",
    residual="f8",
    root="f8",
    scale="f8",
    typical="f8",  # the value without the time of day
)
"""What is unknown is NaN."""

Z = 1.959963984540054
"""The half-width of a 95% interval, in standard errors."""

FEWEST = 10
"""Losses in the tail without which no figure has converged."""

SHAPE_BIAS = 0.05
"""A tail's shape, fitted at a finite threshold, comes out about this much too light."""


@kernel
def read(tables: Tables, row: int, measure: Struct, out: Struct) -> None:
    out.value = out.typical = values.value(tables, row, measure)
    out.warming = values.stage(tables, row, measure) == Stage.WARMING
    out.converged = out.heavy_tail = False
    out.stderr = out.low = out.high = out.gain = out.residual = out.root = out.scale = math.nan
    out.effective_n = tables.rows.heads[row].sampled
    if measure.source == Source.ROOT:
        _read_root(tables, row, measure, out)
    elif measure.source == Source.VAR or measure.source == Source.ES:
        _read_tail(tables, row, measure, out)
    elif measure.source == Source.QUANTIZER and not out.warming:
        _read_distortion(tables, row, measure, out)
    elif not out.warming:
        _read_statistic(tables, row, measure, out)
    if out.warming and out.effective_n:
        out.gain = 1 / out.effective_n


@entry
def read_row(tables: Tables, row: int, out: Table) -> None:
    for index, measure in enumerate(tables.plan.measures):
        read(tables, row, measure, out[index])


@entry
def read_quantizer(tables: Tables, row: int) -> tuple[int, float]:
    return lay_out_quantizer(tables, row)


@deferred
def lay_out_quantizer(tables: Tables, row: int) -> tuple[int, float]:
    """Lay the quantizer out in the scratch slabs, in money. Gives its size and its distortion."""
    rows, scratch, order = tables.rows, tables.scratch, tables.plan.settings[0].order
    state, points, cells = rows.quantizers[row], rows.points[row], rows.cells[row]
    units = values.units(tables, row)
    if state.stage == Stage.WARMING:
        state, points, cells = scratch.quantizer[0], scratch.points, scratch.cells
        units = 0.0, 1.0
        quantizer.clear(state)
        for loss in rows.sample[row, : rows.heads[row].sampled]:
            quantizer.update(state, points, cells, loss, 1.0, order)
    distribution.rescale(quantizer.lay_out(state, points, cells, order, scratch.slabs), units)
    return state.size, units[1] ** order * quantizer.distortion(state, cells)


@kernel
def _read_tail(tables: Tables, row: int, measure: Struct, out: Struct) -> None:
    state, schedule = (
        tables.rows.tails[row, measure.index],
        tables.plan.tails[measure.index].schedule,
    )
    out.root = values.var(tables, row, measure.index)
    if out.warming:
        return
    _read_gain(tables, state.gain, out)
    out.residual = state.exceeded / state.gain.total - state.tail
    losses = values.tail_distribution(tables, row, measure.index)
    var, share = values.in_money(tables, row, state.var), measure.mean_share
    if measure.source == Source.VAR:
        centre = var
        # The order statistics that enclose VaR, whatever the distribution.
        reach = Z * math.sqrt(state.tail * (1 - state.tail) / out.effective_n)
        out.low = distribution.quantile(losses, state.tail + reach)
        out.high = distribution.quantile(losses, state.tail - reach)
        out.stderr = (out.high - out.low) / (2 * Z)
    else:
        es = values.in_money(tables, row, tail.shortfall(state))
        centre = share * distribution.mean(losses) + (1 - share) * es
        variance, third = distribution.hinge_moments(
            losses, var, share, share + (1 - share) / state.tail
        )
        _read_mean(centre, variance, third, out)
    if state.paper.count:
        _read_paper(state.paper, schedule, centre, out)

    rarest = out.effective_n * min(state.tail, 1 - state.tail)
    if rarest < Z * Z:
        out.stderr = out.low = out.high = math.nan
    _judge(tables, row, measure, losses, out.value - values.units(tables, row)[0], out)
    out.converged &= rarest >= FEWEST


@kernel
def _read_distortion(tables: Tables, row: int, measure: Struct, out: Struct) -> None:
    _read_gain(tables, tables.rows.quantizers[row].gain, out)
    losses = values.quantized_distribution(tables, row)
    variance, third, bias = distortion.influence(
        measure.distortion, tables.plan.knots, losses, tables.scratch.losses
    )
    _read_mean(out.value, variance, third, out)
    _widen(bias, out)
    _judge(tables, row, measure, losses, out.value - values.units(tables, row)[0], out)
    # Much of the weight on a few losses means that the tail which matters is yet to be seen.
    few = distortion.distort(measure.distortion, tables.plan.knots, FEWEST / out.effective_n)
    out.converged &= few < 1


@deferred
def _read_statistic(tables: Tables, row: int, measure: Struct, out: Struct) -> None:
    """A statistic takes losses in money, so the error of volatility does not touch it."""
    _read_gain(tables, tables.rows.statistics[row, measure.index].gain, out)
    spec, states = tables.plan.statistics[measure.index], tables.rows.statistic_states[row]
    variance = statistic.variance(spec, states)
    if math.isfinite(out.value + variance):
        _read_mean(out.value, max(variance, 0.0), 0.0, out)
        _judge(tables, row, measure, values.quantized_distribution(tables, row), 0.0, out)


@kernel
def _read_root(tables: Tables, row: int, measure: Struct, out: Struct) -> None:
    state, spec = tables.rows.roots[row, measure.index], tables.plan.roots[measure.index]
    solved = values.solved_root(tables, row, measure.index)
    if solved.count:
        out.root = state.paper.root if state.paper.count else solved.root
        out.scale = solved.scale or math.nan
    if out.warming:
        out.effective_n += state.flat_count * (state.stage == Stage.WARMING)
        return

    losses, slope = values.quantized_distribution(tables, row), 0.0
    tracking = tables.plan.settings[0].tracking
    if tracking:
        _read_gain(tables, tables.rows.quantizers[row].gain, out)
        slope = root.sensitivity(solved, spec, losses, values.units(tables, row)[0])
    else:
        out.effective_n, out.gain = solved.count, 1 / solved.count
    out.residual = solved.surprise / solved.count

    count, centre = solved.count, root.risk(solved, spec)
    variance, third = distribution.central(
        solved.first / count, solved.second / count, solved.third / count
    )
    money = solved.scale / (solved.curvature * spec.penalty.target if spec.shortfall else 1.0)
    _read_mean(centre, variance * money**2, third * money**3, out)
    if not tracking and spec.penalty.family != Family.EXPONENTIAL:
        _cross_check(tables, row, state, spec, losses, out)
    if state.paper.count:
        _read_paper(state.paper, spec.schedule, centre, out)
    _judge(tables, row, measure, losses, slope, out)
    # The risk is a mean. Its error cannot be told if a few terms make up most of it.
    out.converged &= out.effective_n * solved.first**2 >= 4 * FEWEST * solved.second * count


@deferred
def _cross_check(
    tables: Tables, row: int, state: Struct, spec: Struct, losses: Table, out: Struct
) -> None:
    """A recursion misled by the order of the losses disagrees with the quantizer, which is not."""
    if tables.rows.quantizers[row].gain.count == state.count:
        check = tables.scratch.root[0]
        root.fit(check, spec, losses, 1.0, state.scale)
        gap = root.risk(check, spec) - root.risk(state, spec)
        if abs(gap) > out.stderr:
            _widen(gap, out)


@kernel
def _widen(bias: float, out: Struct) -> None:
    out.stderr = math.hypot(out.stderr, bias)
    out.low, out.high = out.low + min(bias, 0.0), out.high + max(bias, 0.0)


@kernel
def _read_gain(tables: Tables, state: Struct, out: Struct) -> None:
    out.effective_n = gain.effective_size(state, tables.plan.settings[0].growth)
    out.gain = state.weight / state.total


@kernel
def _read_mean(centre: float, variance: float, third: float, out: Struct) -> None:
    """The interval of a mean, shifted for the skewness of its terms (Johnson, 1978)."""
    out.stderr = math.sqrt(variance / out.effective_n)
    shift = third / (6 * variance * out.effective_n) * (2 * Z * Z + 1) if variance else 0.0
    shift = min(max(shift, -2 * out.stderr), 2 * out.stderr)
    # A sample that has missed the rare large terms understates their skewness too, so the long
    # side is moved by more than the shift and the short side by less.
    out.low = centre + shift - abs(shift) / 2 - Z * out.stderr
    out.high = centre + shift + abs(shift) / 2 + Z * out.stderr


@kernel
def _read_paper(state: Struct, schedule: Struct, centre: float, out: Struct) -> None:
    """A paper's recursion errs by its distance from the self-tuning estimate, which runs too."""
    out.stderr = math.hypot(out.stderr, out.value - centre)
    out.gain, out.residual = recursion.gain(state, schedule), state.residual


@kernel
def _judge(
    tables: Tables, row: int, measure: Struct, losses: Table, exposure: float, out: Struct
) -> None:
    """Give the verdict, then add the error of volatility, to which the value has this exposure."""
    settings = tables.plan.settings[0]
    if math.isnan(out.stderr):
        return
    out.low, out.high = min(out.low, out.value), max(out.high, out.value)
    if len(losses):
        shape, error = distribution.tail_shape(losses, out.effective_n)
        size = max(
            abs(out.value),
            distribution.quantile(losses, 0.25) - distribution.quantile(losses, 0.75),
        )
        out.heavy_tail = shape + SHAPE_BIAS - error > measure.max_shape
        out.converged = (
            shape + SHAPE_BIAS + Z * error <= measure.max_shape
            and Z * out.stderr <= settings.tolerance * size
            and out.effective_n >= 10 * FEWEST
        )
    if settings.tracking:
        noise = volatility.relative_error(tables.rows.heads[row].volatility)
        fall, rise = exposure * math.expm1(-Z * noise), exposure * math.expm1(Z * noise)
        out.stderr = math.hypot(out.stderr, exposure * noise)
        out.low = out.value - math.hypot(out.value - out.low, min(fall, rise))
        out.high = out.value + math.hypot(out.high - out.value, max(fall, rise))
