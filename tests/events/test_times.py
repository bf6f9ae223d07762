from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.config import parse_config
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventError
from tailwatch.events.spelling import standard_spelling
from tailwatch.events.time_column import read_matrix, text_matrix
from tailwatch.events.times import EARLIEST, END_OF_TIME, format_time, read_time
from tests.support.events import T0, decode, message

seeded = settings(derandomize=True, deadline=None, max_examples=150)


def nanoseconds(moment):
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


@pytest.mark.parametrize(
    ("ts", "after"),
    [
        ("2026-01-05T14:30:00Z", 0),
        ("2026-01-05t14:30z", 0),
        (" 2026-01-05 14:30:00 UTC ", 0),
        ("2026-01-05T20:00:00+05:30", 0),
        ("2026-01-05T09:30:00-0500", 0),
        ("2026-01-05T15:30:00+01", 0),
        ("2026-01-05T14:30:00,5Z", 500_000_000),
        ("2026-01-05T14:30:00.123456789Z", 123_456_789),
        ("2026-01-05T14:30:00.1234567899Z", 123_456_789),
        ("20260105T143000Z", 0),
        ("20260105-14:30:00.123", 123_000_000),
        ("2026-01-05T14:59:60Z", 1800 * SECOND),
        ("2026-01-05T24:00:00Z", 34_200 * SECOND),
        ("2026-01-05", -52_200 * SECOND),
        ("20260105", -52_200 * SECOND),
        (1_767_623_400, 0),
        (1_767_623_400_001, 1_000_000),
        (1_767_623_400_000_001, 1000),
        (1_767_623_400_000_000_001, 1),
        (1_767_623_400.123, 123_000_000),
        (1_767_623_400_123.5, 123_500_000),
        ("1767623400.000000001", 1),
        ("1.7676234e9", 0),
    ],
)
@pytest.mark.parametrize("count", [1, 50])
def test_each_spelling_gives_the_exact_nanosecond(ts, after, count):
    batch, _ = decode([message(ts=ts)] * count)
    assert batch.ts.tolist() == [T0 + after] * count


@pytest.mark.parametrize(
    "ts",
    [
        *("2026-02-29T00:00:00Z", "2026-13-01", "2026-00-10", "2026-01-00", "2026-01-05T24:00:01Z"),
        *("2026-01-05T14:60:00Z", "2026-01-05T14:30:60Z", "2026-01-05T14:30:00+24:00"),
        *("0001-01-01T00:00:00Z", "03/04/2026", "now", "NaT", "2026-01-05T14:30:00Z\0", "１２３"),
        *(-1, True, [], {}, "9" * 100),
    ],
)
@pytest.mark.parametrize("count", [1, 50])
def test_what_is_no_time_is_refused(ts, count):
    _, rejects = decode([message(ts=ts)] * count)
    assert [reject.reason for reject in rejects] == ["bad_time"] * count


@pytest.mark.parametrize("ts", ["9999-12-31T23:59:59Z", 99_999_999_999, 2**63, 10**30])
def test_a_time_past_the_range_is_in_the_future(ts):
    _, rejects = decode([message(ts=ts)] * 50)
    assert [reject.reason for reject in rejects] == ["future_time"] * 50


@seeded
@given(st.datetimes(datetime(1801, 1, 1), datetime(2198, 1, 1)), st.integers(-1439, 1439))
def test_iso_times_agree_with_the_standard_library(wall, offset):
    moment = wall.replace(tzinfo=timezone(timedelta(minutes=offset)))
    assert read_time(moment.isoformat()) == (nanoseconds(moment), False)


@seeded
@given(st.integers(EARLIEST, END_OF_TIME - 1))
def test_a_formatted_time_reads_back_here_and_in_numpy(time):
    text = format_time(time)
    assert read_time(text) == (time, False)
    assert np.datetime64(text.removesuffix("Z"), "ns").astype(np.int64) == time


def test_formatting_drops_an_empty_fraction():
    assert format_time(T0) == "2026-01-05T14:30:00Z"
    assert format_time(NO_TIME) is None


NEAR_TIMES = st.one_of(
    st.from_regex(
        r"[12][089][0-9]{2}-[01][0-9]-[0-3][0-9]([T ][0-2][0-9]:[0-6][09](:[0-6]0(\.[0-9]{1,11})?)?"
        r"(Z|[+-][0-2][0-9]:?[0-6]0)?)?",
        fullmatch=True,
    ),
    st.from_regex(r"[0-9]{7,20}(\.[0-9]{0,11})?", fullmatch=True),
    st.text("0129-:TZ. \0é", max_size=25),
)


@seeded
@given(st.lists(NEAR_TIMES, min_size=1, max_size=20))
def test_a_column_never_reads_otherwise_than_its_cells_do(texts):
    times = read_matrix(text_matrix(texts), standard_spelling)
    for text, ts, local in zip(texts, times.ts, times.local, strict=True):
        try:
            expected = read_time(text)
        except EventError:
            expected = (NO_TIME, False)
        assert (ts, local) in (expected, (NO_TIME, False))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (datetime(2026, 1, 5, 9, 30, tzinfo=ZoneInfo("America/New_York")), (T0, False)),
        (datetime(2026, 1, 5, 14, 30), (T0, True)),
        (date(1970, 1, 2), (86_400 * SECOND, True)),
        (np.datetime64(T0 + 1, "ns"), (T0 + 1, True)),
        (np.int64(T0), (T0, False)),
    ],
)
def test_python_times_are_read(value, expected):
    assert read_time(value) == expected


@pytest.mark.parametrize("change", [datetime(2025, 3, 9), datetime(2025, 11, 2)])
def test_a_time_with_no_zone_is_in_its_portfolios_zone_across_daylight_saving(change):
    config = parse_config({"portfolios": [{"match": "ny*", "timezone": "America/New_York"}]})
    zones = {"ny-1": ZoneInfo("America/New_York"), "other": UTC}
    walls = [change + timedelta(minutes=30 * step) for step in range(-60, 60)]
    events = [(name, wall) for wall in walls for name in zones]
    batch, _ = decode([message(portfolio=name, ts=str(wall)) for name, wall in events], config)
    assert batch.ts.tolist() == [nanoseconds(w.replace(tzinfo=zones[name])) for name, w in events]


def test_a_named_zone_and_an_epoch_are_not_moved():
    config = parse_config({"defaults": {"timezone": "Asia/Tokyo"}})
    batch, _ = decode([message(), message(ts=T0), message(ts="2026-01-05T23:30:00")], config)
    assert batch.ts.tolist() == [T0] * 3
