"""Comparing today's results with a release's. Set EXACT=1 to compare floats bit for bit."""

import math
import os

RELATIVE = 1e-9  # another processor's libm may round otherwise
ABSOLUTE = 1e-13  # a solved equation's residual is nothing but rounding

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
    """Leave out what a deadline's alert had from the next event, before format 3.

    Such an alert is now judged at the deadline itself, which gives it another value and id.
    """
    if int(path.parent.name.removeprefix("format-")) >= 3:
        return shown
    if isinstance(shown, list):
        return [under_todays_rules(each, path) for each in shown]
    if not isinstance(shown, dict):
        return shown
    at_deadline = "previous" in shown and shown["ts"].endswith(_DEADLINES)
    moved = ("id", "value", "utilisation") if at_deadline else ()
    return {key: under_todays_rules(each, path) for key, each in shown.items() if key not in moved}


def assert_same(stored, actual):
    found = list(differences(stored, actual))
    assert not found, "\n".join([f"{len(found)} differences", *found[:20]])


def _same(stored, actual):
    if not (isinstance(stored, float) and isinstance(actual, float)):
        return type(stored) is type(actual) and stored == actual
    if os.environ.get("EXACT") == "1":
        return stored.hex() == actual.hex()
    return math.isclose(stored, actual, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
