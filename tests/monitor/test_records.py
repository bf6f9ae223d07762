import json

import numpy as np
import pytest

from tailwatch import Oce, Quantizer, VarEs, measures
from tests.support.monitoring import EVERY_KIND, busy_feed, busy_monitor, feed_losses, monitor_with
from tests.support.sampling import SIGMAS
from tests.support.streams import AWKWARD

# Relative gaps after 20,000 losses. The papers' recursions keep a noise of their own. For VaR it is
# √(γ·level·(1 − level)/2f) at the last gain γ, or 0.95%; the OCE is 0.75% ± 0.23% high over 37
# seeds. No other measure is further off than 0.2% ± 0.1%.
PAPER_ERRORS = {"paper_var": SIGMAS * 0.0095, "paper_oce": 0.0075 + SIGMAS * 0.0025}


def exact(measure, losses):
    if measure.kind in ("var", "es"):
        return getattr(measures, measure.kind)(losses, measure.level)
    if measure.kind == "shortfall":
        return measures.shortfall_risk(
            losses, measure.build(), measure.threshold, scale=measure.scale
        )
    if measure.kind == "oce":
        return measures.oce(losses, measure.build(), scale=measure.scale or 1).risk
    return measures.distortion_risk(losses, measure.build())


@pytest.mark.parametrize(
    ("mode", "count", "error", "wider"),
    [("tracking", 249, 1e-6, {}), ("stationary", 20_000, 0.01, PAPER_ERRORS)],
)
def test_every_kind_of_measure_gives_the_samples_figure(mode, count, error, wider, rng):
    losses, monitor = rng.normal(1, 1, count), monitor_with(mode=mode, measures=EVERY_KIND)
    feed_losses(monitor, losses)
    for name, figure in monitor.record("p")["measures"].items():
        if name == "entropic":
            expected = measures.entropic(losses, scale=figure["scale"])
        else:
            expected = exact(monitor.config.measures[name], losses)
        assert figure["value"] == pytest.approx(expected, rel=wider.get(name, error)), name


def test_one_observation_is_its_own_var_and_es():
    monitor = monitor_with()
    monitor.update("p", -7)
    record = json.loads(json.dumps(monitor.record("p"), allow_nan=False))
    assert (record["schema"], record["status"], record["ts"]) == (1, "warming", None)
    assert list(record["measures"]) == ["var_99", "es_975", "entropic", "spectral"]
    for figure in record["measures"].values():
        assert (figure["value"], figure["ci"], figure["converged"]) == (7, None, False)


def test_large_losses_do_not_overflow_the_entropic_measure():
    monitor = monitor_with(measures={"entropic": {"kind": "entropic", "scale": 1}})
    feed_losses(monitor, [1000, 1001])
    figure = monitor.record("p")["measures"]["entropic"]
    assert (figure["value"], figure["root"]) == pytest.approx((1000.6201145, -1000.6201145))


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_the_monitor_and_the_library_agree_bit_for_bit(mode, rng):
    losses = rng.standard_t(4, 3000)
    monitor, var, oce, quantizer = (
        make(mode=mode) for make in (monitor_with, VarEs, Oce, Quantizer)
    )
    feed_losses(monitor, losses)
    for estimator in (var, oce, quantizer):
        estimator.update_many(losses)
    figures = [figure["value"] for figure in monitor.record("p")["measures"].values()]
    spectral = quantizer.risk(measures.ExponentialDistortion(10))
    assert figures[:1] + figures[2:] == [var.var, oce.risk, spectral]
    assert monitor.distribution("p")["points"] == quantizer.points.tolist()


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
@pytest.mark.parametrize("stream", AWKWARD)
def test_figures_never_cross_and_are_never_nan(stream, mode, rng):
    levels = [0.9, 0.97, 0.975, 0.976, 0.99]
    ladder = {
        f"{kind}{level}": {"kind": kind, "level": level}
        for kind in ("var", "es")
        for level in levels
    }
    monitor = monitor_with(mode=mode, measures=ladder | {"entropic": {"kind": "entropic"}})
    values = feed_losses(monitor, AWKWARD[stream](rng), history=True).history.values
    var, es = values[:, :5], values[:, 5:10]
    assert np.isfinite(values).all()
    assert (np.diff(var) >= 0).all()
    assert (np.diff(es) >= -1e-12 * np.abs(es[:, 1:])).all()
    assert (es >= var).all()
    json.dumps(monitor.record("p"), allow_nan=False)


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_results_do_not_depend_on_how_events_are_cut_into_batches(mode, rng):
    batch, whole, pieces = busy_feed(3000, 3), busy_monitor(mode), busy_monitor(mode)
    alerts = []
    for index in np.split(np.arange(3000), np.sort(rng.integers(0, 3000, 300))):
        alerts += pieces.apply(batch.take(index)).alerts
    assert whole.apply(batch).alerts == alerts != []
    assert list(whole.records()) == list(pieces.records())
    assert whole.snapshot() == pieces.snapshot()


def test_history_holds_each_measure_after_each_observation_of_those_asked_for():
    batch, monitor = busy_feed(1000, 4), busy_monitor()
    history = monitor.apply(batch, history={"bucketed"}).history
    record = monitor.record("bucketed")
    assert history.portfolio.tolist() == [2] * record["observations"]
    assert history.values[-1].tolist() == [
        figure["value"] for figure in record["measures"].values()
    ]
    assert not (history.ts % (300 * 10**9)).any()


def test_a_portfolio_is_unaffected_by_the_many_that_arrive_after_it(rng):
    losses, crowded, alone = (
        rng.standard_normal(30),
        monitor_with(warmup=20),
        monitor_with(warmup=20),
    )
    feed_losses(crowded, losses[:10])
    for number in range(1500):
        feed_losses(crowded, losses, f"other-{number}")
    feed_losses(crowded, losses[10:])
    feed_losses(alone, losses)
    assert (
        crowded.record("p") == alone.record("p") == crowded.record("other-7") | {"portfolio": "p"}
    )
