import numpy as np
import pandas as pd
import pytest

from tailwatch import EventError, Monitor, parse_config
from tests.support.monitoring import monitor_with

STOP = {"measure": "day_loss", "limit": 5}


@pytest.mark.parametrize("timezone", ["UTC", "Asia/Tokyo"])
@pytest.mark.parametrize("spell", [lambda ts: ts, lambda ts: ts.astype(str), lambda ts: None])
def test_columns_give_what_single_events_do(timezone, spell, rng):
    ts = spell(pd.Series(pd.date_range("2026-01-05", periods=400, freq="17min")))
    # The P&L drifts down, so that the limit is sure to be reached.
    names, pnl = pd.Series(rng.choice(["a", " a", "b"], 400)), pd.Series(rng.normal(-0.5, 1, 400))
    many, single = (monitor_with(timezone=timezone, limits=[STOP]) for _ in range(2))
    events = zip(names, pnl, [None] * 400 if ts is None else ts, strict=True)
    alerts = [alert for event in events for alert in single.update(*event)]
    assert many.update_many(names, pnl, ts) == alerts != []
    assert many.snapshot() == single.snapshot()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (("p", [1, np.nan]), "event 1: pnl"),
        (("p", ["1", "x"]), "event 1: pnl"),
        ((["p", ""], [1, 2]), "event 1: portfolio"),
        (("p", [1], np.array(["1500-01-01"], "datetime64[D]")), "event 0: ts"),
        ((["p"], [1, 2]), "same length"),
        (("p", 1), "flat sequence"),
        ((["a", "b", "c"], [1, 2, 3]), "max_portfolios"),
    ],
)
def test_one_bad_event_is_named_and_none_is_taken(columns, cause):
    monitor = Monitor(parse_config({"input": {"max_portfolios": 2}}))
    with pytest.raises(EventError, match=cause):
        monitor.update_many(*columns)
    assert monitor.portfolios == []


def test_known_portfolios_are_taken_after_their_limit_is_lowered():
    monitor = Monitor()
    monitor.update_many(["a", "b", "c"], [1, 2, 3])
    monitor.reconfigure(parse_config({"input": {"max_portfolios": 2}}))
    monitor.update_many(["a", "c"], [1, 1])
    assert [record["events"] for record in monitor.records()] == [2, 1, 2]
    with pytest.raises(EventError, match="max_portfolios"):
        monitor.update_many(["a", "d"], [1, 1])
