import os

import numpy as np
import pytest


@pytest.fixture
def rng():
    """Set TEST_SEED to see that no test leans on its seed.

    `tests.support.sampling` says how to bound a figure that depends on it.
    """
    return np.random.default_rng(int(os.environ.get("TEST_SEED", 0)))


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and every test process must collect the same ids."""
    return argname if isinstance(val, bytes) else None
