"""State outlives a change to the records that hold it."""

import msgspec
import numpy as np
import pytest

from tailwatch import SnapshotError
from tailwatch._jit import struct
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.snapshot import stored
from tailwatch.storage import migrations
from tailwatch.storage.catalog import Catalog
from tailwatch.storage.migrations import VERSION, Migration
from tests.support.monitoring import busy_feed, busy_monitor

INNER = struct(count="i4", variance="f8")
OUTER = struct(on="?", inner=INNER, peak="f8")
OLD = Catalog({"inner": INNER, "outer": OUTER})
ROWS = np.array([(True, (3, 4.0), 5.0), (False, (6, 9.0), 7.0)], OUTER)


@pytest.fixture
def later(monkeypatch):
    """Adds the migrations of formats that are yet to come."""

    def add(*changes):
        for version, migration in enumerate(changes, VERSION + 1):
            monkeypatch.setitem(migrations.MIGRATIONS, version, migration)

    return add


def read(inner=INNER, /, version=VERSION, **outer):
    """The rows as tuples, in a release whose records have these fields."""
    today = struct(**outer or {"on": "?", "inner": inner, "peak": "f8"})
    catalog = Catalog({"inner": inner, "outer": today})
    document = catalog.upgrade("portfolio", {"outer": ROWS.tobytes()}, version, OLD.layouts)
    return np.frombuffer(document["outer"], today).tolist()


def test_fields_are_found_by_name_in_any_order_and_may_widen():
    inner = struct(variance="f8", count="i8")
    assert read(inner, peak="f8", inner=inner, on="?") == [(5, (4, 3), True), (7, (9, 6), False)]


def test_an_added_field_takes_its_default_wherever_its_record_is_nested(later):
    later(Migration(added={"inner.floor": 1.5}))
    rows = read(struct(floor="f8", count="i4", variance="f8"))
    assert rows == [(True, (1.5, 3, 4), 5), (False, (1.5, 6, 9), 7)]


def test_an_added_record_takes_a_default_for_each_field(later):
    later(Migration(added={"outer.slow": {"variance": 2.5, "count": 1}}))
    rows = read(on="?", inner=INNER, peak="f8", slow=INNER)
    assert rows == [(True, (3, 4), 5, (1, 2.5)), (False, (6, 9), 7, (1, 2.5))]


def test_a_renamed_field_keeps_its_value_though_its_old_name_is_used_again(later):
    later(Migration(renamed={"outer.peak": "high"}), Migration(added={"outer.peak": -1}))
    rows = read(on="?", inner=INNER, high="f8", peak="f8")
    assert rows == [(True, (3, 4), 5, -1), (False, (6, 9), 7, -1)]


def test_a_step_converts_a_record(later):
    def to_deviation(fields):
        return fields | {"deviation": np.sqrt(fields["variance"])}

    later(Migration(steps={"inner": to_deviation}, removed=["inner.variance"]))
    assert read(struct(count="i4", deviation="f8")) == [(True, (3, 2), 5), (False, (6, 3), 7)]


def test_a_step_applies_to_older_state_only_even_if_no_layout_changed(later):
    later(Migration(steps={"outer": lambda fields: fields | {"peak": 100 * fields["peak"]}}))
    assert [row[2] for row in read()] == [500, 700]
    assert [row[2] for row in read(version=VERSION + 1)] == [5, 7]


def test_a_step_for_a_document_reaches_the_fields_of_its_arrays(later):
    def step(document):
        outer = document["outer"].values
        outer["peak"] += outer["inner"]["count"]
        return document

    later(Migration(steps={"portfolio": step}))
    assert [row[2] for row in read()] == [8, 13]


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        (struct(count="i4", variance="f8", floor="f8"), "lacks inner.floor"),
        (struct(count="i4"), "has inner.variance"),
        (struct(count="i4", variance="i8"), "inner.variance has another type"),
        (struct(count="i4", variance=("f8", 2)), "inner.variance has another type"),
    ],
)
def test_a_change_with_no_migration_is_an_error_that_names_the_field(inner, message):
    with pytest.raises(SnapshotError, match=message):
        read(inner)


def rewritten(snapshot, fields_of):
    """The snapshot as a release would write it whose records had other fields.

    ``fields_of`` maps a record's name and today's field names to ``{stored name: today's}``.
    """
    names = {dtype: name for name, dtype in reversed(stored.CATALOG.types.items())}

    def retype(dtype):
        if not dtype.names:
            return dtype
        fields = fields_of(names[dtype], dtype.names)
        return struct(**{old: retype(dtype[name]) for old, name in fields.items()})

    def copy(source, target):
        if not source.dtype.names:
            target[:] = source
            return
        for old, name in fields_of(names[source.dtype], source.dtype.names).items():
            copy(source[name], target[old])

    def convert(key, value):
        if isinstance(value, dict):
            return {inner: convert(inner, value[inner]) for inner in value}
        if not isinstance(value, bytes):
            return value
        source = np.frombuffer(value, stored.CATALOG.types[key])
        copy(source, target := np.zeros(len(source), types[key]))
        return target.tobytes()

    types = {name: retype(dtype) for name, dtype in stored.CATALOG.types.items()}
    content = msgspec.msgpack.decode(stored.MONITOR.unwrap(snapshot)[1])
    portfolios = [dict(reversed(convert("", each).items())) for each in content["portfolios"]]
    other = content | {"layouts": Catalog(types).layouts, "portfolios": portfolios}
    assert other["layouts"] != content["layouts"]
    return stored.MONITOR.wrap(other)


@pytest.fixture(scope="module", params=[100, 1500], ids=["warming", "warm"])
def snapshot(request):
    monitor = busy_monitor()
    monitor.apply(busy_feed(request.param, 1))
    return monitor.snapshot()


def test_a_monitor_opens_whole_with_the_fields_of_every_record_reversed(snapshot):
    backwards = rewritten(snapshot, lambda _, names: {name: name for name in reversed(names)})
    assert BatchMonitor.restore(backwards).snapshot() == snapshot


def test_a_monitor_opens_whole_after_a_rename_and_an_addition(snapshot, later):
    def before(record, names):
        renamed = {"top" if (record, name) == ("feed", "peak") else name: name for name in names}
        return {old: name for old, name in renamed.items() if name != "forgotten"}

    older = rewritten(snapshot, before)
    with pytest.raises(SnapshotError, match=r"has feed\.top|lacks tally\.forgotten"):
        BatchMonitor.restore(older)
    later(Migration(renamed={"feed.top": "peak"}, added={"tally.forgotten": 0}))
    assert BatchMonitor.restore(older).snapshot() == snapshot


@pytest.mark.parametrize(
    ("change", "message"),
    [(lambda fields: fields.pop("ids"), "missing.*ids"), (lambda fields: fields.update(x=1), "x")],
)
def test_a_portfolio_with_a_part_too_few_or_too_many_is_refused(snapshot, change, message):
    content = msgspec.msgpack.decode(stored.MONITOR.unwrap(snapshot)[1])
    change(content["portfolios"][0])
    with pytest.raises(SnapshotError, match=message):
        BatchMonitor.restore(stored.MONITOR.wrap(content))
