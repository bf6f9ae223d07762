import os

import numpy as np
import pytest


@pytest.fixture
def rng():
    """Set TEST_SEED to see that no test leans on its seed.

    `tests.support.sampling` says how to bound a figure that depends on it.
    """
    return np.random.default_rng(int(os.environ.get("TEST_SEED", 0)))
