import gzip
import json
import math
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import pytest

from tailwatch import (
    Monitor,
    Oce,
    Quantizer,
    Recursion,
    ShortfallRisk,
    SnapshotError,
    VarEs,
    parse_config,
)
from tailwatch.config.profile import Profile
from tailwatch.measures import CustomUtility, PiecewiseLinearUtility, PowerLoss
from tailwatch.storage import layouts, migrations
from tailwatch.storage.migrations import VERSION, Migration


class DeskRisk(VarEs):
    def __init__(self, desk):
        super().__init__(0.9)
        self.desk = desk


class DeskMonitor(Monitor):
    pass


def value(t):
    return -math.expm1(-t)


def marginal(t):
    return math.exp(-t)


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def names_in(thing):
    operations = pickletools.genops(pickle.dumps(thing, protocol=2, fix_imports=False))
    named = {name for operation, name, _ in operations if operation.name == "GLOBAL"}
    return {name.split()[1] for name in named if name.startswith(("tailwatch", "numpy"))}


def test_a_pickle_names_public_classes_only():
    paper = Recursion(bounds=(-9, 9))
    linear = Oce(PiecewiseLinearUtility(0, 9), recursion=paper)
    assert names_in(VarEs(recursion=paper)) == {"VarEs"}
    assert names_in(Quantizer(dimension=2, recursion=paper)) == {"Quantizer"}
    assert names_in(linear) == {"Oce", "PiecewiseLinearUtility"}
    assert names_in(ShortfallRisk(PowerLoss(2), 1)) == {"ShortfallRisk", "PowerLoss"}
    assert names_in(Monitor(parse_config({"kafka": {"accept": "gap"}}))) == {"Monitor"}


def test_a_subclass_keeps_its_own_attributes():
    risk, monitor = DeskRisk("rates"), DeskMonitor()
    risk.update_many(range(1, 11))
    monitor.desk = "rates"
    risk, monitor = copied(risk), copied(monitor)
    assert (type(risk), risk.desk, risk.level, risk.count, risk.var) == (
        DeskRisk,
        "rates",
        0.9,
        10,
        9,
    )
    assert (type(monitor), monitor.desk) == (DeskMonitor, "rates")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_format_1_opens_in_every_protocol_with_a_subclasses_attributes(protocol):
    """The first release pickled a `Quantizer` and an `Oce`, each given a ``_level``."""
    path = Path(__file__).parent / "formats" / "1-pickles.json.gz"
    quantizer, oce = pickle.loads(
        bytes.fromhex(json.loads(gzip.decompress(path.read_bytes()))[protocol])
    )
    assert (quantizer.points.tolist(), quantizer._level) == ([[2, 3], [100, 100]], "desk")
    assert (oce.risk, oce._level) == (pytest.approx(math.log((1 + math.e) / 2)), "desk")


def test_a_users_utility_carries_on():
    risk = Oce(CustomUtility(value, marginal), scale=1)
    risk.update(0)
    risk = copied(risk)
    risk.update(1)
    assert risk.risk == pytest.approx(math.log((1 + math.e) / 2))


def test_a_pickled_monitor_keeps_its_whole_config():
    config = parse_config(
        {
            "defaults": {"horizon": "1m"},
            "portfolios": [{"match": "fx*", "horizon": "none"}],
            "limits": [{"measure": "day_loss", "limit": 5, "from": "2026-01-05T10:00:00+01:00"}],
            "kafka": {"group": "desk", "accept": "gap"},
            "http": {"token": "secret"},
        }
    )
    restored = copied(Monitor(config)).config
    assert restored.model_dump() == config.model_dump()
    assert restored.profile_of("fx1") == config.profile_of("fx1")


def test_a_config_that_was_pickled_before_a_key_existed_takes_its_default():
    state = Profile(warmup=7).__getstate__()
    state["__dict__"] = {key: value for key, value in state["__dict__"].items() if key != "memory"}
    profile = Profile.__new__(Profile)
    profile.__setstate__(state)
    assert profile == Profile(warmup=7)


def test_a_newer_pickle_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "VERSION", VERSION + 1)
        newer = pickle.dumps(VarEs())
    with pytest.raises(SnapshotError, match=f"pickle has format {VERSION + 1}.*newer release"):
        pickle.loads(newer)


def test_a_pickle_goes_through_the_migrations(monkeypatch):
    risk = VarEs()
    risk.update_many(range(1000))
    state = risk.__getstate__()
    old = layouts.unpack(state["_tailwatch"]["layouts"])
    old["gain"] = old["gain"].replace("total:", "mass:")
    state["_tailwatch"]["layouts"] = layouts.pack(old)
    rename = Migration(renamed={"gain.mass": "total"})
    monkeypatch.setitem(migrations.MIGRATIONS, VERSION + 1, rename)
    restored = VarEs.__new__(VarEs)
    restored.__setstate__(state)
    assert restored.es_estimate == risk.es_estimate


def test_a_public_class_is_found_after_its_module_has_gone():
    script = """
import pickle, tailwatch
from tailwatch.estimators import old_pickles
old_pickles._PUBLIC_HOMES.append("gone")
old_pickles.install()
assert pickle.loads(b"ctailwatch.estimators.gone\\nRecursion\\n.") is tailwatch.Recursion
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
