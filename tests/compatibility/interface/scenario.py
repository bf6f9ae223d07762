"""A config and a feed that bring out every field, metric and reason for a reject."""

import json
import math

RULES = """
[defaults]
warmup = 20
min_observations = 10

[measures]
var_99 = { kind = "var", level = 0.99 }
es_975 = { kind = "es", level = 0.975 }
entropic = { kind = "entropic" }
spectral = { kind = "distortion", function = "exponential", p = 10 }
var_1h = { kind = "var", level = 0.99, over = "1h" }

[[portfolios]]
match = "bucketed"
horizon = "1m"

[currencies]
base = "USD"

[[groups]]
name = "firm"
members = ["*", "unheard"]

[[limits]]
group = "firm"
measure = "day_loss"
limit = 5

[[limits]]
name = "stop"
measure = "day_loss"
limit = 5
warn_probability = 0.5

[[limits]]
name = "part"
measure = "es_975"
component = "fx"
limit = 0.1
"""

EVENTS = [
    {
        "portfolio": portfolio,
        "ts": 1_736_164_800 + 20 * step,
        "pnl": math.sin(step) * (1 + step / 500) - 0.1,
        "components": {"fx": math.sin(step), "rates": math.cos(3 * step)},
    }
    for step in range(900)
    for portfolio in ("desk", "bucketed")
]

BAD = {
    "no JSON": b"{",
    "no UTF-8": b'{"portfolio": "\xff"',
    "no pnl": b'{"portfolio": "desk"}',
    "a blank name": b'{"portfolio": " ", "pnl": 1}',
    "a word for pnl": b'{"portfolio": "desk", "pnl": "much"}',
    "a word for ts": b'{"portfolio": "desk", "pnl": 1, "ts": "soon"}',
    "no rate": b'{"portfolio": "desk", "pnl": 1, "currency": "EUR"}',
    "a far future": b'{"portfolio": "desk", "pnl": 1, "ts": "2190-01-01T00:00:00Z"}',
    "a long name": json.dumps({"portfolio": "x" * 300, "pnl": 1}).encode(),
    "a huge message": json.dumps({"portfolio": "desk", "pnl": 1, "note": "x" * 300_000}).encode(),
}

# Each parameter is tried alone, since a route refuses one that it does not know.
ROUTES = {
    "/healthz": [],
    "/readyz": [],
    "/api/portfolios": [
        "search=e",
        "state=ok",
        "state=warning",
        "state=breach",
        "offset=1",
        "limit=1000",
    ],
    "/api/portfolios/desk": [],
    "/api/alerts": ["portfolio=desk", "state=ok", "state=warning", "state=breach", "limit=1000"],
    "/api/history?portfolio=desk": [],
    "/api/distribution?portfolio=desk": [],
    "/api/pattern?portfolio=desk": [],
    "/api/scenarios?portfolio=desk": [],
    "/api/what-if?portfolio=desk": [
        "weight=fx=0.5&weight=rates=0",
        "measure=var_99",
        "mean_loss=0",
    ],
    "/api/portfolios/nobody": [],
    "/api/portfolios?limit=many": [],
    "/api/history?portfolio=nobody": [],
    "/nowhere": [],
}
