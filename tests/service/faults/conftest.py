import os
import random
import time

import pytest

from tests.support.feed import RULES, feed, take
from tests.support.load import Load

# Three brokers take minutes, so that folder runs only when it is named: `make test-cluster`.
collect_ignore = ["cluster"]


@pytest.fixture
def rounds():
    """How often each fault strikes: ``FAULT_ROUNDS=20`` is the long form."""
    return int(os.environ.get("FAULT_ROUNDS", "1"))


@pytest.fixture
def seed():
    """``FAULT_SEED`` chooses the events, and the moments at which faults strike."""
    return int(os.environ.get("FAULT_SEED", "0"))


@pytest.fixture
def any_moment(seed, request):
    """Wait for up to so many seconds, as the seed says."""
    moments = random.Random(f"{seed} {request.node.name}")
    return lambda seconds: time.sleep(moments.uniform(0, seconds))


@pytest.fixture
def under_load(seed):
    """Keep events flowing to a group for the length of a ``with`` block."""

    def start(group, portfolios=48, rules=RULES):
        events = feed(portfolios, seed)
        group.configure(rules)
        group.send(take(events, 25 * portfolios))
        return Load(group, events)

    return start
