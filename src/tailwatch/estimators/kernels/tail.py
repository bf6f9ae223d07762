"""VaR and ES by Robbins–Monro with Newton's gain.

    ξ ← ξ + (1{L > ξ} − tail) / (n·f̂),    ES = ξ + mean((L − ξ)⁺) / tail,    tail = 1 − level

The density f̂ comes from a small histogram. A step down is tiny, and is taken as written. A step
up, or one that leaves the stretch where f̂ holds, is integrated across the histogram instead, so
the errors of a rough f̂ never add up.
"""

from tailwatch._jit import Floats, Struct, Table, entry, inline, kernel, struct
from tailwatch.estimators.kernels import gain, histogram
from tailwatch.estimators.kernels.distribution import SLACK
from tailwatch.estimators.kernels.recursion import RECURSION

TAIL = struct(
    stage="i8",
    gain=gain.GAIN,
    tail="f8",
    var="f8",
    descent="f8",  # tail/(n·f̂) for a unit of weight
    anchor="f8",  # VaR when it was last integrated
    excess="f8",  # Σ weight·(L − anchor)⁺
    floor="f8",  # the lowest loss of the cell that holds VaR
    due="f8",  # the total weight at which to integrate again
    cells=histogram.HISTOGRAM,
    review="f8",  # the total weight at which to rebalance the histogram
    exceeded="f8",  # the weight of losses above the VaR that stood before them
    paper=RECURSION,
)


@kernel
def start(state: Struct, level: float) -> None:
    state.tail = 1 - level
    histogram.clear(state.cells)


@inline
def update(state: Struct, loss: float, growth: float) -> None:
    weight = gain.advance(state.gain, growth)
    cells = state.cells
    cell = histogram.find(cells, loss)
    if cells.low[cell] <= loss < state.floor and state.gain.total < state.due:
        cells.mass[cell] += weight
        cells.sum[cell] += weight * loss
        state.var -= weight * state.descent
    else:
        _integrate(state, cell, loss, weight)


@inline
def shortfall(state: Struct) -> float:
    return float(state.anchor + state.excess / (state.tail * state.gain.total))


@entry
def update_many(states: Table, losses: Floats) -> None:
    """Feed losses of equal weight to the only estimator in a table, and to nothing else."""
    state = states[0, 0]
    for loss in losses:
        update(state, loss, 1.0)


@entry
def update_one(states: Table, loss: float) -> None:
    update(states[0, 0], loss, 1.0)


@entry
def read_one(states: Table) -> tuple[float, float]:
    return states[0, 0].var, shortfall(states[0, 0])


@kernel
def _integrate(state: Struct, cell: int, loss: float, weight: float) -> None:
    cells, total = state.cells, state.gain.total
    if cells.low[cell] <= loss:
        cells.mass[cell] += weight
        cells.sum[cell] += weight * loss
    else:
        histogram.insert(cells, cell, loss, weight, total, state.tail)
    if loss > state.var:
        state.exceeded += weight
        # A run of large losses moves the quantile fast, and brings the review forward.
        state.review -= weight / (4 * state.tail)
    if total >= state.review:
        histogram.rebalance(cells, total, state.tail)
        if weight >= gain.HEAVIEST:
            gain.lighten(state.gain)
            histogram.lighten(cells)
            state.exceeded /= gain.HEAVIEST
        state.review = 1.1 * state.gain.total
    _settle(state)


@inline
def _settle(state: Struct) -> None:
    """Move VaR to where the mass above it is the tail's share."""
    cells = state.cells
    target = state.tail * state.gain.total
    cell, above, above_sum = cells.size - 1, 0.0, 0.0
    while cell > 0 and above + cells.mass[cell] <= target * SLACK:
        above += cells.mass[cell]
        above_sum += cells.sum[cell]
        cell -= 1

    mean, upper = histogram.hinge(cells, cell)
    low, high, mass = mean, cells.high[cell], upper
    if above + upper <= target * SLACK:
        above += upper
        above_sum += upper * (mean + high) / 2
        low, high, mass = cells.low[cell], mean, cells.mass[cell] - upper
    spacing = (high - low) / mass if mass > 0 else 0.0
    inside = min(max(target - above, 0.0), mass)

    state.var = state.anchor = high - inside * spacing
    state.excess = max(above_sum - above * state.var, 0.0) + inside * (high - state.var) / 2
    state.descent = state.tail * spacing
    state.floor = cells.low[cell]
    state.due = min((above + mass) / (state.tail * SLACK * SLACK), state.review)
