"""The kernels' own exp and expm1, against the C library's."""

import numpy as np

from tailwatch._jit import entry
from tailwatch.estimators.kernels import exponential


@entry
def _evaluate(numbers, out):
    for index in range(len(numbers)):
        out[0, index] = exponential.exp(numbers[index])
        out[1, index] = exponential.expm1(numbers[index])


def evaluate(numbers):
    out = np.zeros((2, len(numbers)))
    _evaluate(np.array(numbers), out)
    return out


def test_only_the_last_digit_differs(rng):
    numbers = -np.append(rng.uniform(0, 700, 50_000), 10 ** rng.uniform(-300, 1, 50_000))
    np.testing.assert_array_max_ulp(evaluate(numbers), [np.exp(numbers), np.expm1(numbers)], 2)


def test_the_ends_of_the_range():
    np.testing.assert_array_equal(
        evaluate([0.0, -750.0, -1e300, -np.inf, np.nan]),
        [[1, 0, 0, 0, np.nan], [0, -1, -1, -1, np.nan]],
    )
