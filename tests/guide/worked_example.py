"""Tests of the guide's measure. They run only in the copy of the tree that has it."""

import math
import os

import msgspec
import numpy as np
import pytest

from tailwatch import SnapshotError
from tailwatch._jit import cache_folder
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.snapshot import stored
from tailwatch.storage import layouts, migrations
from tests.support.monitoring import feed_losses, monitor_with

MEASURES = {"m": {"kind": "downside_deviation"}}


def after(losses, **settings):
    monitor = monitor_with(measures=MEASURES, **settings)
    feed_losses(monitor, losses)
    return monitor


def figure(monitor):
    return monitor.record("p")["measures"]["m"]


def test_normal_losses_give_the_closed_form(rng):
    """E[(L⁺)²] = σ²/2 and E[(L⁺)⁴] = 3σ⁴/2, so n times the variance is 5σ²/8."""
    sigma, count = 30, 200_000
    found = figure(after(rng.normal(0, sigma, count), mode="stationary"))
    error = sigma * math.sqrt(5 / 8 / count)
    assert found["value"] == pytest.approx(sigma / math.sqrt(2), abs=4.5 * error)
    assert found["stderr"] == pytest.approx(error, rel=0.05)
    assert found["converged"]


def test_a_tail_with_no_fourth_moment_does_not_converge(rng):
    found = figure(after(rng.pareto(1.5, 200_000), mode="stationary"))
    assert (found["converged"], found["heavy_tail"]) == (False, True)


def test_tracking_halves_a_weight_with_each_memory(rng):
    losses = rng.standard_normal(5000)
    weights = 0.5 ** (np.arange(5000)[::-1] / 50)
    expected = math.sqrt(np.average(np.maximum(losses, 0) ** 2, weights=weights))
    assert figure(after(losses, memory=50))["value"] == pytest.approx(expected, rel=1e-9)


def test_a_field_added_to_its_state_takes_its_default(monkeypatch):
    snapshot = after(np.full(300, 2.0), mode="stationary").snapshot()
    content = msgspec.msgpack.decode(stored.MONITOR.unwrap(snapshot)[1])
    name = "statistic_downside_deviation"
    content["layouts"] = layouts.pack(layouts.unpack(content["layouts"]) | {name: "square:f8"})
    content["portfolios"][0]["statistics"]["kind=downside_deviation"][name] = np.float64(
        4
    ).tobytes()
    with pytest.raises(SnapshotError, match=f"lacks {name}.fourth"):
        BatchMonitor.restore(stored.MONITOR.wrap(content))
    added = migrations.Migration(added={f"{name}.fourth": 16.0})
    monkeypatch.setitem(migrations.MIGRATIONS, migrations.VERSION + 1, added)
    assert BatchMonitor.restore(stored.MONITOR.wrap(content)).snapshot() == snapshot


def test_the_kernels_are_not_compiled_again():
    assert cache_folder().name == os.environ["KERNELS"]
