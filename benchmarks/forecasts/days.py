"""VaR 0.99 over the next trading day, read at each close, and over each hour of trading."""

import math
from collections.abc import Mapping

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.methods import WINDOW, garch_t, historical
from benchmarks.forecasts.monitored import Series
from benchmarks.forecasts.scoring import pinball

DAY_TARGET, EXCEPTIONS = 0.86, (0.006, 0.014)
FEWEST_DAYS = 2 * WINDOW


def score_periods(series: Series, over: str, ends: np.ndarray) -> dict[str, tuple[float, float]]:
    """Each method's pinball loss over historical simulation's, and its share of exceptions.

    A period runs from just after one of ``ends`` to the next. The first 250 are not scored.
    """
    losses = np.diff(series.losses.cumsum()[ends])
    measures = {"var": {"kind": "var", "level": 0.99, "over": over}}
    ours = series.history(measures).values[ends[WINDOW:-1], 0]
    step = series.history(seasonal=False).values[ends[WINDOW:-1], 0]
    forecasts = {
        "Historical": historical(Series(losses), WINDOW)[:, 0],
        "GARCH-t": garch_t(Series(losses), WINDOW, refit_every=max(50, len(losses) // 40))[:, 0],
        "√time": step * math.sqrt(np.median(np.diff(ends))),
        "Tailwatch": ours,
    }
    scored, base = losses[WINDOW:], pinball(losses[WINDOW:], forecasts["Historical"])
    return {
        name: (pinball(scored, each) / base, np.mean(scored > each))
        for name, each in forecasts.items()
    }


def over_a_day(series: Mapping[str, Series]) -> Table:
    scores = {name: score_periods(each, "1d", each.closes) for name, each in series.items()}
    return _table("VaR 0.99 over a day (pinball / exceptions)", scores, DAY_TARGET)


def over_an_hour(series: Mapping[str, Series]) -> Table:
    scores = {}
    for name, each in series.items():
        ends = np.arange(0, len(each.losses), round(3600 / each.spacing))
        scores[name] = score_periods(each, "1h", ends)
    return _table("VaR 0.99 over an hour (pinball / exceptions)", scores, 1.0)


def _table(title: str, scores: Mapping[str, Mapping], target: float) -> Table:
    methods = next(iter(scores.values()))
    mean = {name: np.mean([each[name] for each in scores.values()], axis=0) for name in methods}
    loss, exceptions = mean["Tailwatch"]
    met = loss <= min(target, *(each[0] for each in mean.values()))
    met &= EXCEPTIONS[0] <= exceptions <= EXCEPTIONS[1]
    findings = [
        Finding(
            {"Series": name} | {key: "{:.3f} / {:.2%}".format(*each) for key, each in row.items()},
            met if row is mean else None,
        )
        for name, row in (*scores.items(), ("Mean", mean))
    ]
    return Table(title, findings)
