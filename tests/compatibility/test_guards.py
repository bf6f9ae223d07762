"""The guards fail on what would break a program or change a figure, and on nothing else."""

import math

import pytest
from pydantic import create_model

import tailwatch
from tests.compatibility import make_samples
from tests.compatibility.comparing import Alerts, Near, differences
from tests.compatibility.interface import facts, library, outputs, settings


def broken_by(changed):
    def released(losses, level=0.99, *, weights=None): ...

    return facts.broken(*(set(library.signature_facts("var", f)) for f in (released, changed)))


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda losses, alpha=0.99, *, weights=None: 0, "no longer var(level): is a keyword"),
        (lambda losses, weights=None, level=0.99: 0, "no longer var(level): is argument 2"),
        (lambda losses, *, level=0.99, weights=None: 0, "no longer var(level): is argument 2"),
        (lambda losses, level=0.99, *, weights=None, axis: 0, "now var: requires axis"),
        (lambda losses, level=0.95, *, weights=None: 0, "no longer var(level): defaults to 0.99"),
    ],
    ids=["renamed", "reordered", "keyword only", "newly required", "another default"],
)
def test_a_changed_parameter_is_caught(changed, complaint):
    assert complaint in broken_by(changed)


def test_a_signature_may_become_more_lenient():
    assert broken_by(lambda losses=(), level=0.99, weights=None, axis=0: 0) == []


def test_a_removed_name_or_method_is_caught(monkeypatch):
    monkeypatch.delattr(tailwatch.measures, "kupiec")
    monkeypatch.delattr(tailwatch.measures.Utility, "value")
    problems = facts.broken(facts.promised(), set(library.collect()))
    assert "no longer tailwatch.measures.kupiec: can be called" in problems
    assert "no longer tailwatch.measures.Utility.value: can be called" in problems


def test_a_config_may_gain_only_optional_keys():
    def keys(**fields):
        return set(settings.schema_facts("config", create_model("M", **fields).model_json_schema()))

    before = keys(warmup=(int, 250))
    assert not facts.broken(before, keys(warmup=(int, 250), memory=(int, 9)))
    assert facts.broken(before, keys(warmup=(int, 250), memory=(int, ...)))
    assert facts.broken(before, keys(warmup=(int, 100)))


def test_a_reply_may_gain_fields_but_not_lose_or_retype_one():
    def fields(**inner):
        return set(outputs.shape_facts("record", {"limits": [inner]}))

    assert not facts.broken(fields(value=1), fields(value=2.5, more=1))
    assert facts.broken(fields(value=1), fields(more=1))
    assert facts.broken(fields(value=1), fields(value="1"))


@pytest.mark.parametrize(
    "actual", [{}, {"a": [1.0]}, {"a": [1.0, 1, 1]}, {"a": [1 + 1e-8, 1]}, {"a": [1.0, True]}]
)
def test_a_result_that_differs_is_caught(actual):
    assert list(differences({"a": [1.0, 1]}, actual))


def test_a_correction_allows_no_more_than_it_names():
    assert not list(differences(Near(1.0, 0.1), 1.05))
    assert list(differences(Near(1.0, 0.1), 1.15))
    whole, part = ({"limit": "l", "state": "breach", "component": name} for name in (None, "a"))
    assert not list(differences(Alerts([whole, part]), [part, whole, part]))
    assert list(differences(Alerts([whole, part]), [whole]))
    assert list(differences(Alerts([whole, part]), [part]))


@pytest.mark.parametrize("exact", ["0", "1"])
def test_rounding_differs_only_if_asked_to(exact, monkeypatch):
    monkeypatch.setenv("EXACT", exact)
    found = list(differences({"a": 1.0}, {"a": math.nextafter(1, 2), "new": 0}))
    assert len(found) == int(exact)


def test_samples_are_never_replaced():
    with pytest.raises(SystemExit, match="never replaced"):
        make_samples.main(["1"])
