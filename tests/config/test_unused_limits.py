import random
from itertools import product

import pytest

from tailwatch.config import parse_config, patterns
from tailwatch.config.patterns import matches
from tailwatch.config.unused_limits import LimitUsage
from tailwatch.monitor import Monitor

STOP = {"name": "stop", "measure": "day_loss", "limit": 100}
JANUARY = {"from": "2026-01-01T00:00:00Z", "until": "2026-02-01T00:00:00Z"}


def config_of(*limits):
    limits = [{"match": each} if isinstance(each, str) else each for each in limits]
    return parse_config({"limits": [STOP | each for each in limits]})


@pytest.mark.parametrize(
    ("first", "second", "hidden"),
    [
        ("*", "fx-*", True),
        ("fx-*", "fx-em", True),
        ("fx-*", "fx-[ab]?", True),
        ("fx-??", "fx-a?", True),
        ("fx-[ab]", "fx-a", True),
        ("fx-em", "fx-*", False),
        ("fx-?", "fx-*", False),
        ("fx-*", "*-em", False),
        ("*a*", "[ab]", False),
        ("*", {"name": "other"}, False),
        ("*", JANUARY, False),
        (JANUARY, "*", False),
        (JANUARY, JANUARY | {"from": "2026-01-10T00:00:00Z"}, True),
        (JANUARY, JANUARY | {"until": "2026-02-10T00:00:00Z"}, False),
    ],
)
def test_the_config_alone_shows_a_limit_to_be_hidden(first, second, hidden):
    config = config_of(first, second)
    found = [(each.hidden_by, each.limit) for each in LimitUsage(config).always_hidden]
    assert found == ([config.limits] if hidden else [])


@pytest.mark.parametrize("seed", range(40))
def test_the_unused_limits_are_those_that_the_monitor_gives_no_portfolio(seed):
    rng = random.Random(seed)
    names = ["".join(each) for size in (1, 2, 3) for each in product("ab]", repeat=size)]
    parts = ["a", "b", "*", "?", "[ab]", "[!a]", "[]a]", "]", "["]
    patterns = sorted({"".join(rng.choices(parts, k=rng.randint(1, 3))) for _ in range(12)})
    rng.shuffle(patterns)
    config = config_of(*({"match": match, "limit": n} for n, match in enumerate(patterns, 1)))
    kept, usage, monitor = rng.sample(names, 8), LimitUsage(config), Monitor(config)
    usage.add(names)
    assert set(usage.always_hidden) <= set(usage.unused())
    usage.remove(set(names) - set(kept))
    usage.add(kept)

    monitor.update_many(kept, [0] * len(kept))
    judged = {limit["threshold"] for record in monitor.records() for limit in record["limits"]}
    unused = [limit for limit in config.limits if limit.limit not in judged]
    assert [each.limit for each in usage.unused()] == unused
    for each in set(usage.unused()) - set(usage.always_hidden):
        assert bool(each.hidden_by) == any(matches(each.limit.match, name) for name in kept)


def test_a_name_is_tried_on_few_of_thousands_of_patterns(monkeypatch):
    shapes = ("desk-{}-*", "*-book-{}", "exact-{}")
    usage = LimitUsage(config_of(*(shape.format(n) for shape in shapes for n in range(1000))))
    tried = []
    monkeypatch.setattr(patterns, "matches", lambda *pair: tried.append(1) or matches(*pair))
    usage.add(f"desk-{n}-book-{n}" for n in range(1000))
    assert len(tried) == 2000
    assert len(usage.unused()) == 2000
