import os

import pytest

from tests.support.feed import RULES, feed, take
from tests.support.load import Load


@pytest.fixture
def rounds():
    """How often each fault strikes: ``FAULT_ROUNDS=20`` is the long form."""
    return int(os.environ.get("FAULT_ROUNDS", "1"))


@pytest.fixture
def under_load():
    """Keep events flowing to a group for the length of a ``with`` block."""

    def start(group, portfolios=48):
        events = feed(portfolios, seed=int(os.environ.get("FAULT_SEED", "0")))
        group.configure(RULES)
        group.send(take(events, 25 * portfolios))
        return Load(group, events)

    return start
