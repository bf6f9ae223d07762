"""An endless seeded feed that uses every feed rule, with limits that it often crosses."""

import itertools

import numpy as np

RULES = """
[defaults]
warmup = 20
min_observations = 10
id_window = 16

[[portfolios]]
match = "running-*"
feed = "running"

[[portfolios]]
match = "bucketed-*"
horizon = "5s"

[[limits]]
name = "stop"
measure = "day_loss"
limit = 4000

[[limits]]
name = "var"
measure = "var_99"
limit = 2500
"""

GROUPS = """
[input]
grace = "4s"  # longer than any event is late

[[groups]]
name = "increments"
members = ["plain-*", "split-*"]
horizon = "5s"

[[groups]]
name = "odd"
members = ["*1", "*3", "*5", "*7", "*9"]
horizon = "none"

[[groups]]
name = "firm"
members = ["increments", "odd", "*"]
horizon = "2s"

[[limits]]
name = "stop"
group = "*"
measure = "day_loss"
limit = 10_000

[[limits]]
name = "fall"
group = "*"
measure = "drawdown"
limit = 20_000

[[limits]]
name = "var"
group = "firm"
measure = "var_99"
limit = 14_000
"""

_KINDS = ("plain", "split", "running", "bucketed")
_START_MS = 1_767_657_000_000  # ten minutes before a midnight


def feed(portfolios=24, seed=0):
    random = np.random.default_rng(seed)
    names = [f"{_KINDS[number % 4]}-{number}" for number in range(portfolios)]
    totals = dict.fromkeys(names, 0.0)
    for number in itertools.count():
        name, pnl = names[random.integers(portfolios)], float(random.standard_t(4) * 700)
        late = 3000 * (random.random() < 0.02)
        event = {"portfolio": name, "ts": _START_MS + 50 * number - late, "pnl": pnl}
        event["id"] = f"fill-{number}"
        if name.startswith("running"):
            event["pnl"] = totals[name] = totals[name] + pnl
        elif name.startswith("split"):
            parts = (pnl * random.dirichlet([1] * 4))[:3].tolist()
            event["components"] = dict(zip(("rates", "fx", "credit"), parts, strict=True))
        elif random.random() < 0.01:
            event["adjustment"] = True
        yield event
        if random.random() < 0.01:
            yield event


def take(events, count):
    return list(itertools.islice(events, count))


def losses(portfolio, *amounts):
    return [{"portfolio": portfolio, "ts": _START_MS, "pnl": -amount} for amount in amounts]
