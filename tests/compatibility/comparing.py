"""Comparing today's results with a release's. Set EXACT=1 to compare floats bit for bit."""

import math
import os
from dataclasses import dataclass

from tests.compatibility.making.feed import STORED

RELATIVE = 1e-9  # another processor's libm may round otherwise
ABSOLUTE = 1e-13  # a solved equation's residual is nothing but rounding

_DEADLINES = (
    "T00:00:00Z",
    "07T09:30:00Z",
    "07T10:30:00Z",
)  # the samples' days and temporary limits

_SHRINKAGE = 3 * 0.09
"""Of the risk: three standard errors of a release's share, whose tail held 14 observations."""

_GRID_SIZE = 288  # the observations that a half-life of 200 keeps, over which shrinkage comes in


@dataclass(frozen=True)
class Near:
    """A stored figure that a correction may have moved, by no more than ``slack``."""

    value: float
    slack: float


class Alerts(list):
    """Of those on a contribution, only the limits that were breached need be the same."""

    def split(self):
        on_parts = [alert for alert in self if alert.get("component")]
        breached = sorted({alert["limit"] for alert in on_parts if alert["state"] == "breach"})
        return {"exact": [alert for alert in self if alert not in on_parts], "breached": breached}


def differences(stored, actual, where=""):
    """Where ``actual`` departs from ``stored``. It may have more fields, but not more items."""
    if isinstance(stored, Alerts):
        yield from differences(stored.split(), Alerts(actual).split(), where)
    elif isinstance(stored, dict) and isinstance(actual, dict):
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
    """A release's results at each stage, less what has been corrected since."""
    if int(path.parent.name.removeprefix("format-")) >= 3:
        return shown
    return [_with_shrinkage(stage, _slack(stage)) for stage in _corrected(shown)]


def _corrected(shown):
    """Leave out what the feed rules of format 3 correct.

    A deadline's alert is now judged at the deadline itself, which gives it another value and id.
    A closed market's zeros, as "flat-still" has, are not scored. A second still loss in a row, as
    "sliding" has, reaches the estimators with the next move, which meets an ES that is one behind.
    """
    if isinstance(shown, list):
        return [_corrected(each) for each in shown]
    if not isinstance(shown, dict):
        return shown
    at_deadline = "previous" in shown and shown["ts"].endswith(_DEADLINES)
    moved = ("id", "value", "utilisation") if at_deadline else ()
    if shown.get("mode") == "tracking" and shown.get("portfolio") == "flat-still":
        moved = ("backtest",) if shown["events"] > STORED else ()
    kept = {key: _corrected(each) for key, each in shown.items() if key not in moved}
    if shown.get("mode") == "tracking" and shown.get("portfolio") == "sliding":
        for test in kept["backtest"].values():
            for score in (test["window"], test["lifetime"]):
                score["z2"] = score["z2"] and Near(score["z2"], 1e-3)
    return kept


def _slack(stage):
    """Nothing as the state opens, and more with each further event."""
    records = stage["records"]
    listed = records.values() if isinstance(records, dict) else records
    further = next(each["events"] for each in listed if each["portfolio"] == "split") - STORED
    return _SHRINKAGE * min(further / _GRID_SIZE, 1)


def _with_shrinkage(shown, slack):
    """From format 3, contributions and what-if figures move towards the components' betas.

    The scenarios and stand-alone figures, and so the grid itself, must still be the same.
    """
    if not slack or not isinstance(shown, list | dict):
        return shown
    if isinstance(shown, list):
        if any(isinstance(each, dict) and "previous" in each for each in shown):
            return Alerts(shown)
        return [_with_shrinkage(each, slack) for each in shown]
    shown = {key: _with_shrinkage(each, slack) for key, each in shown.items()}

    def near(figures, names, size):
        return figures | {
            name: Near(figures[name], slack * abs(size)) for name in names if figures[name]
        }

    if shown.get("contributions"):
        parts = shown["contributions"]
        size = max(shown["value"], 1)  # A small risk has the noise of a loss's deviation, about 1.
        return shown | {"contributions": near(parts, parts, size)}
    if "published" in shown:
        shown = near(shown, ["value", "change"], shown["value"])
        return near(shown, ["error_bound"], shown["error_bound"] or 0)
    if shown.get("component") and "breaches" in shown:
        shown = near(near(shown, ["value"], shown["value"]), ["utilisation"], shown["utilisation"])
        return {key: each for key, each in shown.items() if key not in ("warnings", "breaches")}
    return shown


def assert_same(stored, actual):
    found = list(differences(stored, actual))
    assert not found, "\n".join([f"{len(found)} differences", *found[:20]])


def _same(stored, actual):
    if isinstance(stored, Near):
        return isinstance(actual, float) and abs(actual - stored.value) <= stored.slack
    if not (isinstance(stored, float) and isinstance(actual, float)):
        return type(stored) is type(actual) and stored == actual
    if os.environ.get("EXACT") == "1":
        return stored.hex() == actual.hex()
    return math.isclose(stored, actual, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
