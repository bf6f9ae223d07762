"""The checks that all measures share, run on the ``examples`` of every registered config model."""

import json
import pickle
from typing import get_args

import numpy as np
import pytest

from tailwatch import WhatIfError, measures
from tailwatch.config.measures import DistortionMeasure, StatisticMeasure, TailMeasure
from tailwatch.estimators import statistics
from tailwatch.monitor import BatchMonitor
from tests.support.monitoring import (
    EXAMPLES,
    MEASURE_MODELS,
    batch_of,
    feed_columns,
    feed_losses,
    monitor_with,
    states,
    value_of,
)
from tests.support.scraped import Desk
from tests.support.streams import AWKWARD

OTHER = {"other": {"kind": "var", "level": 0.5}}


@pytest.fixture(params=EXAMPLES)
def example(request):
    return {"m": EXAMPLES[request.param]}


@pytest.fixture(params=["stationary", "tracking"])
def mode(request):
    return request.param


def figure(monitor, portfolio="p"):
    return monitor.record(portfolio)["measures"]["m"]


def exact(monitor, losses, weights=None):
    """The monitor's measure by its definition, with no kernel involved."""
    measure, scale = monitor.config.measures["m"], figure(monitor).get("scale") or 1
    if isinstance(measure, StatisticMeasure):
        weights = np.ones(len(losses)) if weights is None else weights
        parameters = measure.model_dump(exclude={"kind"})
        return statistics.load(measure.kind).exact(losses, weights / weights.sum(), **parameters)
    if isinstance(measure, TailMeasure):
        return getattr(measures, measure.kind)(losses, measure.level)
    if isinstance(measure, DistortionMeasure):
        return measures.distortion_risk(losses, measure.build())
    if measure.kind == "shortfall":
        return measures.shortfall_risk(losses, measure.build(), measure.threshold, scale=scale)
    return measures.oce(losses, measure.build(), scale=scale).risk


@pytest.mark.parametrize("model", MEASURE_MODELS, ids=lambda model: model.__name__)
def test_every_kind_and_form_has_an_example(model):
    examples = vars(model).get("examples", {})
    assert examples, f"give {model.__name__} some examples"
    assert examples.items() <= EXAMPLES.items(), "another model has an example of the same name"
    shown = [model(**example) for example in examples.values()]
    for tag in {"kind", "function", "utility"}.intersection(model.model_fields):
        forms = get_args(model.model_fields[tag].annotation)
        assert {getattr(each, tag) for each in shown} == set(forms)


def test_every_statistic_is_registered():
    registered = [model for model in MEASURE_MODELS if issubclass(model, StatisticMeasure)]
    kinds = [kind for model in registered for kind in get_args(model.__annotations__["kind"])]
    assert sorted(kinds) == statistics.kinds()


@pytest.mark.parametrize("count", [1, 2, 249])
def test_while_warming_it_is_exact_and_claims_no_interval(example, mode, count, rng):
    losses, monitor = rng.normal(1, 1, count), monitor_with(mode=mode, measures=example)
    feed_losses(monitor, losses)
    found = figure(monitor)
    assert (found["warming"], found["ci"], found["converged"]) == (True, None, False)
    if count == 1 and found.get("scale", 1) is None:
        assert found["value"] == losses[0]  # One loss has no spread to take a scale from.
    else:
        assert found["value"] == pytest.approx(exact(monitor, losses), rel=1e-5, abs=1e-5)


def test_once_warm_it_is_within_its_error_of_the_samples_figure(example, rng):
    losses, monitor = rng.normal(1, 1, 20_000), monitor_with(mode="stationary", measures=example)
    feed_losses(monitor, losses)
    found = figure(monitor)
    assert (found["warming"], found["effective_n"]) == (False, 20_000)
    assert abs(found["value"] - exact(monitor, losses)) <= 3 * found["stderr"]


def test_its_standard_error_is_of_the_size_of_its_spread_between_samples(example, rng):
    """The spread of 60 values is known to 9%, so a factor of two is not chance."""
    monitor, names = monitor_with(mode="stationary", measures=example), [*map(str, range(60))]
    monitor.update_many(names * 3000, -rng.normal(1, 1, 60 * 3000))
    values, errors = np.array(
        [[figure(monitor, name)[key] for name in names] for key in ("value", "stderr")]
    )
    assert 0.5 < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 2


@pytest.mark.parametrize("name", [name for name in EXAMPLES if "recursion" not in EXAMPLES[name]])
def test_tracking_follows_a_change_of_scale(name, rng):
    """It ends where a monitor does that only ever saw the later losses."""
    example = {"m": EXAMPLES[name]}
    earlier, later = rng.normal(0, 0.2, 2000), rng.normal(0, 1, 20_000)
    changed, steady = (monitor_with(memory=300, measures=example) for _ in range(2))
    feed_losses(changed, np.r_[later[:250], earlier, later[250:]])
    feed_losses(steady, later)
    assert abs(figure(changed)["value"] - figure(steady)["value"]) <= figure(steady)["stderr"]
    if isinstance(steady.config.measures["m"], StatisticMeasure):
        faded = exact(steady, later, 2 ** (np.arange(len(later)) / 300))
        assert abs(figure(steady)["value"] - faded) <= figure(steady)["stderr"] / 2


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda monitor: monitor,
        lambda monitor: BatchMonitor.restore(monitor.snapshot()),
        lambda monitor: pickle.loads(pickle.dumps(monitor)),
    ],
    ids=["batches", "snapshots", "pickles"],
)
def test_no_interruption_changes_anything(example, mode, interrupt, rng):
    settings = {"mode": mode, "warmup": 50, "limits": [{"measure": "m", "limit": 1}]}
    steady, cut = (monitor_with(measures=example, **settings) for _ in range(2))
    losses, alerts = rng.standard_t(4, 400), []
    for part in np.split(losses, [0, 1, 49, 50, 51, *np.sort(rng.integers(52, 400, 3))]):
        alerts += feed_losses(cut, part).alerts
        cut = interrupt(cut)
    assert feed_losses(steady, losses).alerts == alerts
    assert steady.record("p") == cut.record("p")
    assert steady.snapshot() == cut.snapshot()


def test_other_measures_and_portfolios_do_not_disturb_it(example, mode, rng):
    losses = rng.normal(1, 1, 400)
    alone = monitor_with(mode=mode, measures=example)
    among = monitor_with(mode=mode, measures=EXAMPLES | example)
    feed_losses(alone, losses)
    feed_losses(among, -losses, "before")
    feed_losses(among, losses[:300])
    among.update_many([f"after-{number}" for number in range(20)], np.ones(20))
    feed_losses(among, losses[300:])
    assert figure(among) == figure(alone)


def test_a_reload_keeps_it_under_another_name(example, mode, rng):
    losses = rng.normal(1, 1, 600)
    steady = monitor_with(mode=mode, measures=example)
    changed = monitor_with(mode=mode, measures={"old": example["m"]})
    feed_losses(steady, losses)
    feed_losses(changed, losses[:300])
    changed.reconfigure(monitor_with(mode=mode, measures=OTHER | example).config)
    feed_losses(changed, losses[300:])
    assert figure(changed) == figure(steady)


def test_added_by_a_reload_it_warms_up_on_what_follows(example, mode, rng):
    losses, monitor = rng.normal(1, 1, 700), monitor_with(mode=mode, measures=OTHER)
    feed_losses(monitor, losses[:300])
    monitor.reconfigure(monitor_with(mode=mode, measures=OTHER | example).config)
    # The quantizer, from which a distortion is read, has been running all along.
    if not isinstance(monitor.config.measures["m"], DistortionMeasure):
        assert figure(monitor)["value"] is None
        feed_losses(monitor, losses[300:400])
        assert figure(monitor)["warming"]
        assert value_of(monitor, "m") == pytest.approx(exact(monitor, losses[300:400]), rel=1e-6)
    feed_losses(monitor, losses[400:])
    assert not figure(monitor)["warming"]


@pytest.mark.parametrize("warmup", [10, 1000])
def test_a_limit_on_it_fires_at_the_first_value_that_reaches_it(example, mode, warmup, rng):
    losses, settings = rng.normal(1, 1, 400), {"mode": mode, "warmup": warmup, "measures": example}
    values = feed_losses(monitor_with(**settings), losses, history=True).history.values[:, 0]
    first = 29 + np.isclose(values[29:], values[29:].max(), rtol=1e-12, atol=0).argmax()
    limit = {"measure": "m", "limit": values[first], "warn_at": 1}
    monitor = monitor_with(limits=[limit], **settings)
    assert feed_losses(monitor, losses[:first]).alerts == []
    alerts = feed_losses(monitor, losses[first : first + 1]).alerts
    assert (states(alerts), alerts[0]["value"]) == (["breach"], values[first])
    assert value_of(monitor, "m") == values[first]


def test_awkward_streams_give_strict_json_and_values_inside_their_intervals(example, mode, rng):
    monitor = monitor_with(mode=mode, measures=example)
    for name, stream in AWKWARD.items():
        whole = stream(rng)
        # No float can place a root to within a scale that is below the rounding of the losses.
        resolvable = np.spacing(np.abs(whole).max()) < example["m"].get("scale", np.inf)
        for losses in np.array_split(whole, 8):
            monitor.apply(batch_of(losses, name))
            record = json.loads(json.dumps(monitor.record(name), allow_nan=False))
            value, interval = (record["measures"]["m"][key] for key in ("value", "ci"))
            assert value is not None or not resolvable, name
            assert interval is None or interval[0] <= value <= interval[1], name


def test_it_is_split_by_component_or_says_that_it_cannot_be(example, rng):
    monitor = monitor_with(measures=example)
    feed_columns(monitor, {"a": rng.normal(1, 1, 100), "b": rng.normal(0, 1, 100)})
    measure, found = monitor.config.measures["m"], figure(monitor)
    if measure.has_contributions:
        assert sum(found["contributions"].values()) == pytest.approx(found["value"])
    else:
        assert "contributions" not in found
        with pytest.raises(ValueError, match="only ES and distortion measures have contributions"):
            monitor_with(measures=example, limits=[{"measure": "m", "component": "a", "limit": 1}])
    if isinstance(measure, TailMeasure | DistortionMeasure):
        doubled = monitor.what_if("p", {"a": 2, "b": 2}, "m")
        assert doubled["value"] == pytest.approx(2 * found["value"], rel=1e-5)
    else:
        with pytest.raises(WhatIfError, match="needs a VaR, ES or distortion measure"):
            monitor.what_if("p", {"a": 2}, "m")


def test_it_reaches_the_metrics(example):
    desk = Desk(measures=example)
    desk.send(("p", -1), ("p", -3))
    series = desk.scrape().by("portfolio", "measure_value", measure="m")
    assert series == {"p": figure(desk.live.monitors[0])["value"]}
