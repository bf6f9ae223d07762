"""Estimators and limits are found again by what they mean, whatever becomes of the code."""

import json
from functools import partial
from pathlib import Path
from typing import Literal

import msgspec
import pytest

from tailwatch import measures, parse_config
from tailwatch.config.measures import RecursionSettings, TailMeasure
from tailwatch.config.section import Section
from tailwatch.estimators.measure_specs import RootSpec, TailSpec
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.snapshot import stored
from tailwatch.monitor.state.limit_rules import measure_text
from tailwatch.storage.keys import stable_key
from tests.support.monitoring import busy_feed, busy_monitor, feed_losses, monitor_with

RELEASED = json.loads((Path(__file__).parent / "formats" / "1-limit-texts.json").read_text())
"""Measures as the first release spelt them for a limit's digest."""


def test_a_key_ignores_order_unset_parameters_and_the_type_of_a_number():
    assert (
        stable_key({"b": 2, "new": None, "a": {"y": (1, 2), "x": "w"}}) == "a.x=w a.y=1.0,2.0 b=2.0"
    )


def test_estimators_are_filed_under_these_words():
    recursion = {"gain": 5, "bounds": [-9, 9]}
    linear = {"utility": "piecewise_linear", "loss_slope": 4, "recursion": {}}
    monitor = monitor_with(
        warmup=2,
        measures={
            "a": {"kind": "es", "level": 0.9},
            "b": {"kind": "oce", **linear},
            "c": {"kind": "entropic"},
            "d": {"kind": "oce", "utility": "quartic", "scale": 3, "recursion": recursion},
            "e": {"kind": "shortfall", "function": "exponential", "threshold": 0.5},
            "f": {"kind": "shortfall", "function": "power", "p": 2, "threshold": 0.5},
        },
    )
    feed_losses(monitor, [1, 2, 3])
    (portfolio,) = msgspec.msgpack.decode(stored.MONITOR.unwrap(monitor.snapshot())[1])[
        "portfolios"
    ]
    assert [*portfolio["tails"], *portfolio["roots"]] == [
        "level=0.75 recursion.exponent=1.0 recursion.gain=1.0 recursion.start=0.0 "
        "utility.gain_slope=0.0 utility.kind=piecewise_linear_utility utility.loss_slope=4.0",
        "level=0.9",
        "function.beta=1.0 function.kind=exponential_utility threshold=1.0",
        "function.kind=quartic_utility recursion.bounds=-9.0,9.0 recursion.exponent=1.0 "
        "recursion.gain=5.0 recursion.start=0.0 scale=3.0 threshold=1.0",
        "function.beta=1.0 function.kind=exponential_loss threshold=0.5",
        "function.kind=power_loss function.p=2.0 threshold=0.5",
    ]


def test_a_renamed_class_loses_no_state(request):
    monitor = busy_monitor()
    monitor.apply(busy_feed(1000, 2))
    snapshot = monitor.snapshot()
    functions = [*measures.Utility.__subclasses__(), *measures.LossFunction.__subclasses__()]
    for kind in (TailSpec, RootSpec, *functions):
        assert kind.__name__.encode() not in snapshot
        for attribute in ("__name__", "__qualname__"):
            request.addfinalizer(partial(setattr, kind, attribute, getattr(kind, attribute)))
            setattr(kind, attribute, "Renamed")
    assert list(BatchMonitor.restore(snapshot).records()) == list(monitor.records())


@pytest.mark.parametrize("text", RELEASED)
def test_a_limits_digest_takes_a_measure_as_the_first_release_spelt_it(text):
    config = parse_config({"measures": {"m": json.loads(text)}})
    assert measure_text(config.measures["m"]) == text


def test_reordered_config_keys_and_new_ones_at_their_defaults_leave_a_limits_digest_alone():
    class LaterRecursion(Section):
        bounds: tuple[float, float] | None = None
        averaged: bool = False
        start: float = 0.0
        exponent: float = 1.0
        gain: float = 1.0

    class LaterTail(Section):
        over: str | None = None
        recursion: LaterRecursion | None = None
        weight: float = 1.0
        level: float
        kind: Literal["var"]

    today = measure_text(TailMeasure(kind="var", level=0.9, recursion=RecursionSettings()))
    later = {"kind": "var", "level": 0.9, "recursion": LaterRecursion()}
    assert measure_text(LaterTail(**later)) == today
    assert measure_text(LaterTail(**later, over="1d")) == today[:-1] + ',"over":"1d"}'
