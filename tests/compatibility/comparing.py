"""Comparing today's results with a release's. Set EXACT=1 to compare floats bit for bit."""

import math
import os

import pytest

from tests.compatibility.making.feed import STORED

RELATIVE = 1e-9  # another processor's libm may round otherwise
ABSOLUTE = 1e-13  # a solved equation's residual is nothing but rounding

_SPANS = ("window", "lifetime")
_DEADLINES = (
    "T00:00:00Z",
    "07T09:30:00Z",
    "07T10:30:00Z",
)  # the samples' days and temporary limits


def differences(stored, actual, where=""):
    """Where ``actual`` departs from ``stored``. It may have more fields, but not more items."""
    if isinstance(stored, dict) and isinstance(actual, dict):
        for key, value in stored.items():
            if key in actual:
                yield from differences(value, actual[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is missing"
    elif isinstance(stored, list) and isinstance(actual, list | tuple):
        if len(stored) != len(actual):
            yield f"{where} had {len(stored)} items and has {len(actual)}"
        for index, pair in enumerate(zip(stored, actual, strict=False)):
            yield from differences(*pair, f"{where}/{index}")
    elif not _same(stored, actual):
        yield f"{where} was {stored!r} and is {actual!r}"


def under_todays_rules(shown, path):
    """Leave out what was corrected in format 3.

    A deadline's alert is now judged at the deadline itself, which gives it another value and id.
    A lone zero now reaches the estimators with the next move, so an exception then meets an ES
    that is one zero behind. And a closed market's zeros, as "flat-still" has, are not scored.
    """
    if int(path.parent.name.removeprefix("format-")) >= 3:
        return shown
    if isinstance(shown, list):
        return [under_todays_rules(each, path) for each in shown]
    if not isinstance(shown, dict):
        return shown
    at_deadline = "previous" in shown and shown["ts"].endswith(_DEADLINES)
    moved = ("id", "value", "utilisation") if at_deadline else ()
    if shown.get("mode") == "tracking" and shown.get("portfolio") == "flat-still":
        moved = ("backtest",) if shown["events"] > STORED else ()
    kept = {key: under_todays_rules(each, path) for key, each in shown.items() if key not in moved}
    if shown.get("mode") == "tracking":
        for score in (test[span] for test in kept.get("backtest", {}).values() for span in _SPANS):
            score["z2"] = score["z2"] and pytest.approx(score["z2"], abs=1e-3)
    return kept


def assert_same(stored, actual):
    found = list(differences(stored, actual))
    assert not found, "\n".join([f"{len(found)} differences", *found[:20]])


def _same(stored, actual):
    if isinstance(stored, type(pytest.approx(0))):
        return stored == actual
    if not (isinstance(stored, float) and isinstance(actual, float)):
        return type(stored) is type(actual) and stored == actual
    if os.environ.get("EXACT") == "1":
        return stored.hex() == actual.hex()
    return math.isclose(stored, actual, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
