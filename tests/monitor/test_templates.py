"""Documents that a kernel fills in are those that msgspec encodes one at a time."""

import msgspec
import numpy as np
import pytest

from tailwatch import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.encoding import Either, Template
from tailwatch.monitor.snapshot import bulk
from tailwatch.monitor.snapshot.packing import Each, Items, pack
from tests.monitor.test_bulk import EVERY_MEASURE, config_of, mixed
from tests.support.feed import feed

LINE = np.dtype([("x", "f8"), ("n", "i8"), ("on", "?")], align=True)
AWKWARD = ['say "a,b"', "two\nlines", "back\\slash", "é€😀", " ", "x" * 300]


def test_json_has_each_lines_own_values():
    floats = [-0.0, np.nan, -np.inf, 5e-324, 1e22, 0.1]
    table = np.array([(x, (-9) ** (3 * i), i % 2) for i, x in enumerate(floats)], LINE)
    sample = np.zeros(1, LINE)
    shape = {'a"\n': sample["x"], "b": Either(sample["on"], [sample["n"], iter], {}), "c": "{}"}
    assert Template(shape, [sample]).encode([table], AWKWARD) == [
        msgspec.json.encode({'a"\n': x + 0.0, "b": [n, text] if on else {}, "c": "{}"})
        for (x, n, on), text in zip(table.tolist(), AWKWARD, strict=True)
    ]


def test_a_column_that_is_too_short_is_refused():
    with pytest.raises(ValueError, match="reshape"):
        Template([iter], [np.zeros(1, LINE)]).encode([np.zeros(3, LINE)], [1, 2])


def test_messagepack_has_each_rows_own_bytes_under_the_shortest_header(rng):
    table, rows = rng.integers(0, 256, (9, 70_000), np.uint8), np.array([8, 0, 3, 3, 5, 1])
    counts, firsts = np.array([0, 255, 256, 65_535, 65_536, 99_999]), np.arange(6)
    shape = {Each(AWKWARD): Items(table, counts, firsts), "whole": [table[:, 7:9], None]}
    assert pack(shape, rows) == [
        msgspec.msgpack.encode(
            {key: own[first : first + count].tobytes(), "whole": [own[7:9].tobytes(), None]}
        )
        for key, own, first, count in zip(AWKWARD, table[rows], firsts, counts, strict=True)
    ]


@pytest.mark.parametrize(("row", "step"), [(3, 1), (-1, 1), (0, 2)])
def test_memory_outside_a_row_is_never_read(row, step):
    with pytest.raises(ValueError, match="a row is not"):
        pack([np.zeros((3, 4))[:, ::step]], np.array([row]))


def assert_as_one_at_a_time(monitor, monkeypatch):
    names = monitor.portfolios

    def stored(fewest):
        monkeypatch.setattr(bulk, "_FEWEST", fewest)
        return monitor.snapshot(), monitor.snapshot_portfolios(names)

    assert stored(1) == stored(len(names) + 1)
    assert monitor.encoded_records(names) == [msgspec.json.encode(monitor.record(n)) for n in names]


def test_even_a_portfolio_like_no_other_can_be_stored_from_a_template(monkeypatch):
    monitor = mixed(config_of(measures=EVERY_MEASURE, groups=True), feed(12))
    assert_as_one_at_a_time(monitor, monkeypatch)


def test_portfolios_keep_their_own_limits_and_stage_of_warm_up(monkeypatch, rng):
    names = [f"{text}-{number}" for number, text in enumerate(["é€😀", 'say "a,b"'] * 8)]
    limits = [
        {"name": f"{measure} of {name}", "match": name, "measure": measure, "limit": 1 + number}
        for number, name in enumerate(names)
        for measure in ("day_loss", "var_99")[: number % 3]
    ]
    monitor = BatchMonitor(parse_config({"defaults": {"warmup": 20}, "limits": limits}))
    for number, name in enumerate(names):
        monitor.update_many(name, rng.standard_normal(1 + 3 * number) * (number % 5) - number % 2)
    states = {limit["state"] for record in monitor.records() for limit in record["limits"]}
    assert states >= {"ok", "breach"}
    assert_as_one_at_a_time(monitor, monkeypatch)
