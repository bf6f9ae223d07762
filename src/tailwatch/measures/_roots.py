"""The root of a rising function, with no bracket given."""

import math
from collections.abc import Callable

import numpy as np


def rising_root(function: Callable[[float], float], failure: str) -> float:
    """Walk out from zero in doubling steps until the sign changes, then close in.

    Raises ValueError(failure) if the sign never changes.
    """
    from scipy.optimize import brentq

    with np.errstate(over="ignore"):
        at_zero = function(0.0)
        if at_zero == 0:
            return 0.0
        near, far = 0.0, -math.copysign(1, at_zero)
        while not math.copysign(1, at_zero) * function(far) <= 0:
            near, far = far, 2 * far
            if abs(far) > 1e60:
                raise ValueError(failure)
        return float(brentq(function, near, far, xtol=1e-14, rtol=1e-15, maxiter=1000))
