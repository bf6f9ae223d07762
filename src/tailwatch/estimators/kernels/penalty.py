"""Utilities and shortfall functions as one kind of object: an increasing slope h of the loss.

For a utility u, h(x) = u′(−x) and the penalty is H(x) = −u(−x). Both kinds of measure then solve
E[h((L − root)/scale)] = target. Shortfall risk is the root; an OCE's risk is root + scale·E[H].
"""

import math
from enum import IntEnum

from tailwatch._jit import Struct, inline, kernel, struct
from tailwatch.estimators.kernels import machine


class Family(IntEnum):
    EXPONENTIAL = 0  # h = factor·exp(rate·x)
    POWER = 1  # h = factor·((x + shift)⁺)^rate
    STEP = 2  # h = shift, and factor where x > 0
    CALLBACK = 3  # a C function of x and of which derivative of H is wanted


PENALTY = struct(family="i8", factor="f8", rate="f8", shift="f8", target="f8", callback="i8")


@inline
def evaluate(penalty: Struct, x: float) -> tuple[float, float, float]:
    """H(x), h(x) and h′(x)."""
    if penalty.family == Family.POWER:
        base = max(x + penalty.shift, 0.0)
        lower = penalty.factor * (base * base if penalty.rate == 3 else base ** (penalty.rate - 1))
        return lower * base * base / (penalty.rate + 1) - 1, lower * base, penalty.rate * lower
    if penalty.family == Family.EXPONENTIAL:
        slope = penalty.factor * math.exp(min(penalty.rate * x, 200.0))
        return slope / penalty.rate - 1, slope, slope * penalty.rate
    if penalty.family == Family.STEP:
        slope = penalty.factor if x > 0 else penalty.shift
        return slope * x, slope, 0.0
    return _call_back(penalty.callback, x)


@kernel
def _call_back(address: int, x: float) -> tuple[float, float, float]:
    return machine.call(address, x, 0), machine.call(address, x, 1), machine.call(address, x, 2)
