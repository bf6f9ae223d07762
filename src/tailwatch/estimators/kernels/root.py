"""The self-tuning root finder of OCE and shortfall risk: an implicit step with Newton's gain.

All earlier losses are summed up by their count n and their curvature κ = Σh′/Σh. If the root
rises by δ their Σh is taken to shrink by exp(−κδ), so a new loss x moves the root by the δ with

    n·target·exp(−κδ) + h(x − δ) = (n + 1)·target.

For a small step that is Robbins–Monro with the gain 1/Σh′. Being implicit it needs no bounds,
and for an exponential h it is exact.
"""

import math

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import distribution
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.penalty import Family, evaluate
from tailwatch.estimators.kernels.recursion import RECURSION

ROOT = struct(
    stage="i8",
    count="f8",
    scale="f8",
    root="f8",
    curvature="f8",
    penalty="f8",  # Σ H
    first="f8",  # sums of powers of the term whose mean the risk is: H + 1, or h for shortfall
    second="f8",
    third="f8",
    surprise="f8",  # Σ (h − target), each at the root before its step
    flat_loss="f8",  # warm-ups that had no spread to take a scale from: their loss and length
    flat_count="f8",
    paper=RECURSION,
)

_FLATTEST = 1e-6


@kernel
def fit(state: Struct, spec: Struct, losses: Table, count: float, scale: float) -> None:
    """Set the state to the exact solution on a distribution that stands for ``count`` losses."""
    state.scale = scale
    state.root = losses[-1].point
    state.count = state.penalty = state.first = state.second = state.third = 0.0
    state.curvature = state.surprise = 0.0
    _include(state, spec, losses, count)


@kernel
def update(state: Struct, spec: Struct, loss: float, slabs: Table) -> None:
    slope = evaluate(spec.penalty, (loss - state.root) / state.scale)[1]
    # One wild loss would otherwise swamp this diagnostic for good.
    state.surprise += min(slope, state.count * spec.penalty.target) - spec.penalty.target
    distribution.put(slabs[0], loss, 0.0, 1.0)
    _include(state, spec, slabs[:1], 1.0)


@inline
def risk(state: Struct, spec: Struct) -> float:
    if spec.shortfall:
        return float(state.root)
    return float(state.root + state.scale * state.penalty / state.count)


@kernel
def sensitivity(state: Struct, spec: Struct, losses: Table, centre: float) -> float:
    """By how much the risk changes for a relative change in the size of all moves."""
    moment = mass = 0.0
    for slab in losses:
        _, slope, bend = evaluate(spec.penalty, (slab.point - state.root) / state.scale)
        weight = slab.weight * (bend if spec.shortfall else slope)
        moment += weight * (slab.point - centre)
        mass += weight
    return moment / mass if mass else float(state.root - centre)


@kernel
def _include(state: Struct, spec: Struct, losses: Table, count: float) -> None:
    """Add a distribution of ``count`` losses to those that the state sums up."""
    if spec.penalty.family == Family.EXPONENTIAL:
        step = _exponential_step(state, spec.penalty, losses, count)
    else:
        step = _implicit_step(state, spec.penalty, losses, count)

    target = spec.penalty.target
    change = math.expm1(-state.curvature * step)
    shrink = 1 + change
    bend_sum = state.count * target * state.curvature * shrink
    if state.count:
        state.penalty += state.count * target * change / state.curvature
    state.first *= shrink
    state.second *= shrink**2
    state.third *= shrink**3
    for slab in losses:
        penalty, slope, bend = evaluate(spec.penalty, _distance(state, slab) - step)
        weight, term = count * slab.weight, slope if spec.shortfall else penalty + 1
        bend_sum += weight * bend
        state.penalty += weight * penalty
        state.first += weight * term
        state.second += weight * term**2
        state.third += weight * term**3
    state.count += count
    state.curvature = max(bend_sum / (state.count * target), _FLATTEST)
    state.root += state.scale * step


@inline
def _distance(state: Struct, slab: Struct) -> float:
    return float((slab.point - state.root) / state.scale)


@inline
def _exponential_step(state: Struct, penalty: Struct, losses: Table, count: float) -> float:
    """The step in closed form, kept in logarithms."""
    top = _distance(state, losses[-1])
    if state.count:
        top = max(top, 0.0)
    total = state.count * penalty.target * math.exp(-penalty.rate * max(top, 0.0))
    for slab in losses:
        exponent = penalty.rate * (_distance(state, slab) - top)
        total += count * slab.weight * penalty.factor * math.exp(exponent)
    return float(top + math.log(total / ((state.count + count) * penalty.target)) / penalty.rate)


@deferred
def _implicit_step(state: Struct, penalty: Struct, losses: Table, count: float) -> float:
    """Newton's method, falling back on doubling and on bisection where it makes slow progress."""
    past, wanted = state.count * penalty.target, (state.count + count) * penalty.target
    step, low, high, reach, last = 0.0, -math.inf, math.inf, 1.0, math.inf
    for _ in range(400):
        excess = past * math.exp(-state.curvature * step)
        decline = state.curvature * excess
        for slab in losses:
            _, slope, bend = evaluate(penalty, _distance(state, slab) - step)
            excess += count * slab.weight * slope
            decline += count * slab.weight * bend
        excess -= wanted
        if abs(excess) <= 1e-13 * wanted or math.isnan(excess):
            return step
        if excess > 0:
            low = step
        else:
            high = step

        move = excess / decline
        if not (low < step + move < high and abs(move) < last / 2):
            reach = max(4 * reach, abs(step))
            move = (
                (low + high) / 2 - step if high - low < math.inf else math.copysign(reach, excess)
            )
        if not low < step + move < high:
            break
        step, last = step + move, abs(move)
    # The root lies between two neighbouring floats. At the upper one no penalty is overstated.
    return high if high < math.inf else step
