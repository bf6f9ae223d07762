"""What is stored cannot change without a new format.

``formats/N.json`` describes format N. The test adds a new format or a new statistic to them.
"""

import json
from pathlib import Path

import msgspec
import pytest

from tailwatch import Quantizer, Recursion, VarEs
from tailwatch.monitor.snapshot import stored
from tailwatch.storage import layouts
from tailwatch.storage.migrations import MIGRATIONS, VERSION
from tests.support.monitoring import monitor_with

DESCRIPTION = Path(__file__).parent / "formats" / f"{VERSION}.json"
ADVICE = "add a Migration: see 'Adding a stored field' in CONTRIBUTING.md"


def paths(document, prefix=""):
    for name, value in document.items():
        value = value[0] if isinstance(value, list) and value else value
        yield from paths(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name]


def shape(kind):
    """A type as plain data, with no name of a class."""
    match kind:
        case msgspec.inspect.StructType():
            return {field.encode_name: shape(field.type) for field in kind.fields}
        case msgspec.inspect.DictType():
            return {"*": shape(kind.value_type)}
        case msgspec.inspect.ListType():
            return [shape(kind.item_type)]
        case msgspec.inspect.UnionType():
            return ["one of", *map(shape, kind.types)]
    return type(kind).__name__.removesuffix("Type").lower()


def todays_format():
    estimators = [VarEs(recursion=Recursion()), Quantizer(dimension=2, recursion=Recursion())]
    pickled = [each.__getstate__()["_tailwatch"]["estimator"] for each in estimators]
    return {
        "layouts": layouts.unpack(stored.CATALOG.layouts),
        "snapshot": shape(msgspec.inspect.type_info(stored.Current)),
        "pickle": sorted({path for fields in pickled for path in paths(fields)}),
    }


def test_nothing_stored_has_changed_since_this_format_was_described():
    today = todays_format()
    before = json.loads(DESCRIPTION.read_text()) if DESCRIPTION.exists() else None
    if before:
        kinds = {name: text for name, text in today["layouts"].items() if "statistic_" in name}
        assert today == before | {"layouts": kinds | before["layouts"]}, ADVICE
    if today != before:
        DESCRIPTION.write_text(json.dumps(today, indent=2) + "\n")
        pytest.fail(f"wrote {DESCRIPTION.name}: commit it")


def test_the_snapshot_of_a_new_portfolio_has_the_layout_of_each_of_its_arrays():
    monitor = monitor_with(limits=[{"measure": "day_loss", "limit": 1}])
    monitor.update("p", -1, id="first")
    content = msgspec.msgpack.decode(stored.MONITOR.unwrap(monitor.snapshot())[1])
    (portfolio,) = content["portfolios"]
    assert len(content["layouts"]) < len(stored.CATALOG.layouts)
    assert stored.CATALOG.upgrade("portfolio", portfolio, VERSION, content["layouts"]) == portfolio


def test_every_format_has_a_migration_from_the_one_before():
    assert list(MIGRATIONS) == list(range(2, VERSION + 1))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_every_format_has_samples_to_resume_from(version):
    folder = Path(__file__).parents[1] / "compatibility" / "samples" / f"format-{version}"
    advice = f"run: python -m tests.compatibility.make_samples {version}"
    assert any(folder.glob("monitor-*")), advice
    assert any(folder.glob("estimators*")), advice


def test_a_snapshot_begins_as_the_first_release_expects():
    assert stored.write(stored.MONITOR, "{}", [])[:6] == b"TWMS" + bytes([VERSION, 0])
    assert stored.write(stored.PORTFOLIO, None, [])[:6] == b"TWPS" + bytes([VERSION, 0])
