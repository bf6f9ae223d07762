import json
import re
import tracemalloc

import numpy as np

from tailwatch.monitor import BatchMonitor
from tailwatch.web import report
from tests.support.web import DAY_LIMIT, batch_of, noise, render_report


def content_of(html):
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])


def views_of(html):
    return {view["record"]["portfolio"]: view for view in content_of(html)["portfolios"]}


def test_a_short_replay_is_charted_whole_beside_its_last_record():
    batch, monitor = batch_of({"a": noise(300)}), BatchMonitor()
    monitor.apply(batch)
    view = views_of(render_report(batch, cuts=4))["a"]
    assert view["record"] == monitor.record("a")
    assert view["history"]["loss"] == (-batch.pnl).tolist()
    assert not view["thinned"]


def test_a_long_replay_is_thinned_but_keeps_every_exception():
    batch = batch_of({"a": noise(30_000)})
    view = views_of(render_report(batch, cuts=15))["a"]
    history = view["history"]
    assert view["thinned"]
    assert len(history["loss"]) <= 6000
    assert history["loss"] == (-batch.pnl[np.array(history["observation"]) - 1]).tolist()
    for name, backtest in view["record"]["backtest"].items():
        assert len(history["measures"][name]["exceptions"]) == backtest["lifetime"]["exceptions"]


def test_among_thousands_a_late_portfolio_that_breached_and_cleared_is_charted():
    crowd = {f"p{index}": [-10, -10] for index in range(report.MAX_FOLLOWED + 1000)}
    batch = batch_of(crowd | {"late": [1, -150, 150, 2]})
    html = render_report(batch, {"limits": [DAY_LIMIT]}, cuts=[len(batch) - 2])
    views = views_of(html)
    assert views["late"]["history"]["observation"] == [3, 4]
    assert len(views) == report.MAX_LISTED
    assert sum("history" in view for view in views.values()) == report.MAX_CHARTED
    assert content_of(html)["states"]["ok"] == len(crowd) + 1


def test_memory_does_not_grow_with_the_rows():
    batch = batch_of({"a": noise(5000)})
    outcome, gathered = BatchMonitor().apply(batch, history=True), report.Report("long")
    tracemalloc.start()
    try:
        for _ in range(100):
            gathered.add(outcome)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    all_rows = 100 * 3 * outcome.history.values.nbytes
    assert peak < all_rows / 5
