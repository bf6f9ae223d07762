"""Running the measures of `tailwatch.estimators.statistics`, which are known here by address.

A row has a ``STATISTIC`` for each, and a stretch of bytes in which each keeps its own state.
"""

from tailwatch._jit import Floats, Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import gain, machine

STATISTIC = struct(stage="i8", gain=gain.GAIN)

STATISTIC_SPEC = struct(
    offset="i8",  # of its state among a row's bytes
    size="i8",
    parameters="i8",  # this and the rest are addresses
    update="i8",
    value="i8",
    variance="i8",
)


@kernel
def update(progress: Struct, spec: Struct, states: Table, loss: float, growth: float) -> None:
    weight = gain.advance(progress.gain, growth)
    share = weight / progress.gain.total
    machine.call_update(spec.update, _state(spec, states), spec.parameters, loss, share)
    if weight >= gain.HEAVIEST:
        gain.lighten(progress.gain)


@kernel
def fit(spec: Struct, states: Table, losses: Floats) -> None:
    """Set the state to that of some losses of equal weight."""
    for byte in range(spec.offset, spec.offset + spec.size):
        states[byte] = 0
    for index, loss in enumerate(losses):
        share = 1 / (index + 1)
        machine.call_update(spec.update, _state(spec, states), spec.parameters, loss, share)


@kernel
def value(spec: Struct, states: Table) -> float:
    return float(machine.call_read(spec.value, _state(spec, states), spec.parameters))


@kernel
def variance(spec: Struct, states: Table) -> float:
    return float(machine.call_read(spec.variance, _state(spec, states), spec.parameters))


@inline
def _state(spec: Struct, states: Table) -> int:
    return int(states.ctypes.data) + int(spec.offset)
