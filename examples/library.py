"""Tailwatch as a library, on simulated losses: python examples/library.py"""

import numpy as np

from tailwatch import Monitor, VarEs
from tailwatch.config import parse_config

losses = 1000 * np.random.default_rng(0).standard_t(4, size=20_000)

# One estimator, in constant memory. The true VaR of this distribution is 3,747 and its ES 5,221.
risk = VarEs(level=0.99)
risk.update_many(losses)
print(f"VaR {risk.var:,.0f}  ES {risk.es:,.0f}")

# A monitor holds many portfolios, takes P&L (the loss with its sign changed) and judges limits.
monitor = Monitor(parse_config({"limits": [{"name": "var", "measure": "var_99", "limit": 20_000}]}))
calm_then_wild = np.concatenate([losses[:1000], 10 * losses[1000:1100]])
for loss in calm_then_wild:
    for alert in monitor.update("rates", pnl=-loss):
        print(f"{alert['portfolio']}: {alert['state']} at {alert['value']:,.0f}")
print(monitor.record("rates")["measures"]["var_99"])
