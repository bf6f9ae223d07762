"""The step of competitive learning vector quantization, for any order p and any dimension.

The point nearest to an observation moves towards it, by Newton's gain for its own cell. If
giving the observation a point of its own would save more distortion than merging the closest
pair of cells would cost, that is done instead.
"""

import math

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import gain

CELL = struct(mass="f8", error="f8")  # error: Σ weight·distance^p

QUANTIZER = struct(
    stage="i8",
    gain=gain.GAIN,
    size="i8",
    cheapest="f8",  # the cost of the best merge when last looked for; such costs seldom fall
)


@inline
def merge_cost(mass: float, other_mass: float, square: float, order: float) -> float:
    """The distortion added by joining two masses, given their squared distance."""
    power = square if order == 2.0 else _power(square, order / 2)
    return float(mass * (other_mass / (mass + other_mass)) * power)


@inline
def attract(cell: Struct, weight: float, square: float, order: float) -> float:
    """Count an observation in a cell, and give the part of the way that its point moves."""
    mass = cell.mass
    step: float = weight / (mass + weight)
    put(cell, mass + weight, cell.error + merge_cost(mass, weight, square, order))
    if order == 2.0 or not cell.error or not square:
        return step
    return _gradient_step(cell, step, square, order)


@kernel
def _gradient_step(cell: Struct, step: float, square: float, order: float) -> float:
    # The gradient is distance^(p − 1). The cell's mean radius makes the step free of units.
    radius = (cell.error / cell.mass) ** (1 / order)
    return float(min(step * (square**0.5 / radius) ** (order - 2), 0.5 + step / 2))


@kernel
def _power(base: float, exponent: float) -> float:
    """Out of line, or the compiler would compute it even where the order is 2."""
    return math.pow(base, exponent)


@inline
def absorb(cell: Struct, other: Struct, square: float, order: float) -> float:
    """Join another cell to this one, and give the part of the way that its point moves."""
    cell.error += other.error + merge_cost(cell.mass, other.mass, square, order)
    cell.mass += other.mass
    return float(other.mass / cell.mass)


@inline
def put(cell: Struct, mass: float, error: float) -> None:
    cell.mass = mass
    cell.error = error


@kernel
def lighten(state: Struct, cells: Table) -> None:
    gain.lighten(state.gain)
    state.cheapest /= gain.HEAVIEST
    for cell in cells[: state.size]:
        if cell.mass > gain.LIGHTEST:
            put(cell, cell.mass / gain.HEAVIEST, cell.error / gain.HEAVIEST)
