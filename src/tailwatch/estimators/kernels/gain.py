"""The gain: the share of all the evidence that the newest observation carries.

Each observation weighs ``growth`` times the one before it. With a growth of 1 the gain is 1/n.
Above 1 it levels off at 1 − 1/growth, so that the past fades without being touched.
"""

import math

from tailwatch._jit import Struct, inline, kernel, struct

GAIN = struct(count="i8", weight="f8", total="f8")

HEAVIEST = 2.0**32
"""A weight that has grown to this is divided by it, and so are all sums of weights."""

LIGHTEST = 1e-100
"""No mass fades below this, since means are divided by it."""


@inline
def advance(gain: Struct, growth: float) -> float:
    """Count an observation and give its weight."""
    weight: float = gain.weight * growth if gain.count else 1.0
    gain.count += 1
    gain.weight = weight
    gain.total += weight
    return weight


@kernel
def lighten(gain: Struct) -> None:
    gain.weight /= HEAVIEST
    gain.total /= HEAVIEST


@kernel
def effective_size(gain: Struct, growth: float) -> float:
    """(Σw)²/Σw²: the size of an unweighted sample that would be as precise."""
    if growth == 1.0:
        return float(gain.count)
    rate = math.log(growth) / 2
    return math.tanh(gain.count * rate) / math.tanh(rate)
