import numpy as np
import pytest

from tailwatch.config.measures import DEFAULT_MEASURES
from tailwatch.monitor import BatchMonitor
from tailwatch.web.metrics.portfolios import EVERYTHING
from tests.support.scraped import AWKWARD_NAMES, Desk
from tests.web.firms import FIRM, bad_day, feed_firm


@pytest.fixture(scope="module")
def book():
    """The record and the scrape of a warmed-up portfolio with components."""
    desk = Desk(measures=DEFAULT_MEASURES | {"daily": {"kind": "var", "level": 0.9, "over": "1d"}})
    desk.send({"portfolio": "fx", "pnl": 1, "ts": "2026-01-04T14:30:00Z"})
    parts = np.random.default_rng(1).normal(size=(3000, 2)).tolist()
    desk.send(
        *({"portfolio": "fx", "pnl": a + b, "components": {"a": a, "b": b}} for a, b in parts)
    )
    return desk.live.monitors[0].record("fx"), desk.scrape()


def test_every_declared_metric_has_a_series(book):
    _, scrape = book
    firm = Desk(**FIRM)
    feed_firm(firm.live, bad_day())
    exported = {sample.name for sample in (*scrape.samples, *firm.scrape().samples)}
    assert {reading.metric.name for reading in EVERYTHING} <= exported


@pytest.mark.parametrize("name", ["var_99", "es_975", "entropic", "spectral"])
def test_a_measure_and_its_convergence_are_those_of_the_record(book, name):
    record, scrape = book
    measure = record["measures"][name]
    expected = {
        **{key: measure[key] for key in ("value", "stderr", "converged", "gain", "residual")},
        **dict(zip(("ci_low", "ci_high"), measure["ci"], strict=True)),
        "effective_observations": measure["effective_n"],
        "typical": measure["typical"],
        "root": measure.get("root"),
    }
    for key, value in expected.items():
        series = scrape.by("portfolio", f"measure_{key}", measure=name)
        assert series == ({} if value is None else {"fx": value})


@pytest.mark.parametrize("span", ["window", "lifetime"])
def test_backtests_are_those_of_the_record(book, span):
    record, scrape = book
    score, labels = record["backtest"]["es_975"][span], {"measure": "es_975", "span": span}
    for key in ("observations", "exceptions", "z2"):
        assert scrape.value(f"backtest_{key}", **labels) == score[key]
    assert ["green", "amber", "red"][int(scrape.value("backtest_zone", **labels))] == score["zone"]
    assert scrape.by("test", "backtest_p_value", **labels) == {
        test: score[test]["p_value"] for test in ("kupiec", "independence", "conditional_coverage")
    }


def test_contributions_add_up_to_the_measure(book):
    record, scrape = book
    parts = scrape.by("component", "component_contribution", measure="es_975")
    assert parts == record["measures"]["es_975"]["contributions"]
    assert sum(parts.values()) == pytest.approx(scrape.value("measure_value", measure="es_975"))


def test_a_limit_shows_its_lines_and_how_much_is_used():
    desk = Desk()
    desk.send(("fx", 10), ("fx", -100))
    scrape = desk.scrape()
    expected = {
        "limit_state": 1,
        "limit_value": 90,
        "limit_threshold": 100,
        "limit_warning_threshold": 80,
        "limit_utilisation_ratio": 0.9,
        "limit_warnings_total": 1,
        "limit_breaches_total": 0,
        "portfolio_day_pnl": -90,
        "portfolio_drawdown": 100,
        "portfolio_last_event_timestamp_seconds": 1_767_623_400,  # 2026-01-05 14:30 UTC
    }
    assert {name: scrape.value(name, portfolio="fx") for name in expected} == expected


def test_what_is_unknown_has_no_series():
    desk = Desk()
    desk.send(("fx", -7))
    scrape = desk.scrape()
    assert scrape.value("measure_value", measure="var_99") == 7
    assert scrape.value("measure_converged", measure="var_99") == 0
    assert scrape.matching("measure_ci_low") == []
    assert "NaN" not in scrape.text


def test_names_stay_text():
    desk = Desk()
    desk.send(*((name, -1) for name in AWKWARD_NAMES))
    assert desk.scrape().portfolios == set(AWKWARD_NAMES)


def test_series_follow_a_portfolio_to_its_new_worker():
    first, second = Desk(), Desk()
    first.send(("fx", -150))
    assert (first.scrape().portfolios, second.scrape().portfolios) == ({"fx"}, set())
    second.live.attach(BatchMonitor.restore(first.live.monitors[0].snapshot(), second.config))
    first.live.detach(0)
    assert (first.scrape().portfolios, second.scrape().portfolios) == (set(), {"fx"})
    assert second.scrape().value("limit_state") == 2


def test_a_day_ends_at_the_portfolio_s_own_day_start():
    desk = Desk(portfolios=[{"match": "fx", "day_start": "17:00 America/New_York"}])
    desk.send(("fx", 1), ("rates", 1))
    midnight = 1_767_657_600  # The one after the events, in UTC.
    ends = desk.scrape().by("portfolio", "portfolio_day_end_timestamp_seconds")
    assert ends == {"fx": midnight - 2 * 3600, "rates": midnight}
