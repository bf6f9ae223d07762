"""A user's utility, as a C function that the kernels can call."""

import ctypes
import math

from tailwatch.measures import Utility

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_int64)

# A secant gives a utility with kinks a curvature too, and a gain need only be roughly right.
_SECANT = 0.1
_HUGE = 1e90


class Callback:
    """An exception cannot pass through a kernel, so the first one waits in ``failure``."""

    def __init__(self, utility: Utility) -> None:
        self._value = getattr(utility, "value_function", utility.value)
        self._marginal = getattr(utility, "marginal_function", utility.marginal)
        self._function = _SIGNATURE(self._evaluate)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value
        self.failure: BaseException | None = None

    def _evaluate(self, x: float, derivative: int) -> float:
        if self.failure is None:
            try:
                return self._penalty(x, derivative)
            except OverflowError:
                return _HUGE
            except BaseException as error:
                self.failure = error
        return math.nan

    def _penalty(self, x: float, derivative: int) -> float:
        if derivative == 0:
            result = -self._value(-x)
        elif derivative == 1:
            result = self._marginal(-x)
        else:
            result = (self._marginal(-x - _SECANT) - self._marginal(-x + _SECANT)) / (2 * _SECANT)
        if math.isnan(result):
            raise ValueError(f"the utility is not a number near t = {-x!r}")
        return min(float(result), _HUGE)
