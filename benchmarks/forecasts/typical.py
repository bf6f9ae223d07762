"""A limit on VaR 0.99 at twice its median: how often it is breached, and how soon if due."""

from collections.abc import Mapping

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.methods import START
from benchmarks.forecasts.monitored import MEASURES, Series

BREACHES_TARGET, DELAY_TARGET = 0.25, 30
TRIALS, PATIENCE = 41, 500
VAR = {"var_99": MEASURES["var_99"]}


def trial(series: Series, basis: str, rng: np.random.Generator) -> tuple[float, float]:
    """Breaches in a trading day, and the median observations to one once the position triples."""
    history = series.history(VAR)
    figures = history.typical if basis == "typical" else history.values
    limit = {"measure": "var_99", "limit": 2 * np.median(figures[START:]), "basis": basis}
    monitor = series.monitor(measures=VAR, limits=[limit])
    monitor.apply(series.batch(slice(START)))
    breaches, delays, fed = 0, [], START
    tripled = series._replace(losses=3 * series.losses)
    for start in [*np.sort(rng.integers(START, len(figures) - PATIENCE, TRIALS)), len(figures)]:
        alerts = monitor.apply(series.batch(slice(fed, start))).alerts
        breaches, fed = breaches + sum(alert["state"] == "breach" for alert in alerts), start
        if start < len(figures):
            copy = type(monitor).restore(monitor.snapshot())
            after = copy.apply(tripled.batch(slice(start, start + PATIENCE)), True).history
            over = (after.typical if basis == "typical" else after.values)[:, 0] >= limit["limit"]
            delays.append(over.argmax() + 1 if over.any() else PATIENCE)
    days = (len(figures) - START) / np.median(np.diff(series.closes))
    return breaches / days, np.median(delays)


def measure(series: Mapping[str, Series], rng: np.random.Generator) -> Table:
    rows = {
        name: [*trial(each, "value", rng), *trial(each, "typical", rng)]
        for name, each in series.items()
    }
    mean = rows["Mean"] = np.mean([*rows.values()], axis=0)
    findings = [
        Finding(
            {
                "Series": name,
                "On `value`": "{:.2f} / {:.0f}".format(*row[:2]),
                "On `typical`": "{:.2f} / {:.0f}".format(*row[2:]),
            },
            row[2] <= BREACHES_TARGET and row[3] <= DELAY_TARGET if row is mean else None,
        )
        for name, row in rows.items()
    ]
    title = "A limit at twice the median (breaches a day / observations to notice a tripling)"
    return Table(title, findings)
