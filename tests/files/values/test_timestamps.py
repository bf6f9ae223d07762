from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.config import parse_config
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME
from tailwatch.files import DateOrder, FileError, NumericTime, RowOrder
from tests.support.events import T0


def column(*cells, heading="ts"):
    return f"{heading};portfolio;pnl\n" + "".join(f"{cell};a;{n}\n" for n, cell in enumerate(cells))


def at(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp()) * SECOND


@pytest.mark.parametrize(
    "text",
    [
        *(
            "31/01/2024 14:05",
            "1/31/2024 2:05 PM",
            "1/31/24 2:05:00\u202fpm",
            "31.01.2024 14:05:00",
        ),
        *("2024/1/31 14:05", "2024.01.31 14:05", "31-Jan-24 14:05", "31JAN2024:14:05:00"),
        *("January 31st, 2024 at 2:05 p.m.", "Wed, 31 Jan 2024 15:05:00 +0100", "202401311405"),
        *("20240131140500", "20240131 140500", "20240131-14:05:00", "45322,5868055556"),
    ],
)
def test_usual_spellings_are_read(read, text):
    assert read(column(text, heading="date")).times == [at(2024, 1, 31, 14, 5)]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2025, 1, 1)), min_size=1, max_size=9),
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S", DateOrder.DMY),
            ("%m-%d-%y %I:%M:%S %p", DateOrder.MDY),
            ("%y/%m/%d %H:%M:%S", DateOrder.YMD),
            ("%A, %B %d, %Y %I:%M:%S%p", None),
            ("%Y%m%d%H%M%S", None),
        ]
    ),
)
def test_what_strftime_writes_is_read_back(read, moments, style):
    content = column(*(moment.strftime(style[0]) for moment in moments))
    result = read(content, date_order=style[1], row_order=RowOrder.AS_IS)
    assert result.times == [at(*moment.timetuple()[:6]) for moment in moments]


def test_march_or_april_is_asked_not_guessed(read):
    content = column("01/01/2024", "03/04/2024")
    with pytest.raises(FileError, match=r"'03/04/2024' on line 3 .*--date-order dmy or .* mdy"):
        read(content)
    assert read(content, date_order=DateOrder.DMY).times[1] == at(2024, 4, 3)
    assert read(content, date_order=DateOrder.MDY).times[1] == at(2024, 3, 4)


def test_a_short_year_may_come_first(read):
    with pytest.raises(FileError, match="day first or year first"):
        read(column("24/01/15"))


def test_dates_with_dots_are_day_first(read):
    assert read(column("03.04.2024")).times == [at(2024, 4, 3)]


@pytest.mark.parametrize(("last", "month"), [("13/04/2024", 4), ("04/13/2024", 3)])
def test_evidence_at_the_end_of_a_long_file_decides_its_start(read, small_reads, last, month):
    assert read(column(*["03/04/2024"] * 300, last)).times[0] == at(2024, month, 7 - month)


def test_a_file_with_both_orders_is_not_trusted_until_a_flag_says_which(read, small_reads):
    content = column("13/01/2024", *["03/04/2024"] * 300, "04/13/2024")
    with pytest.raises(FileError, match="line 303 can only be read month first"):
        read(content)
    assert read(content, date_order=DateOrder.DMY).refused == [303]


def test_a_number_that_could_count_days_or_seconds_is_asked_about(read):
    with pytest.raises(FileError, match="--numeric-time serial or --numeric-time epoch"):
        read(column(45322))
    assert read(column(45322), numeric_time=NumericTime.SERIAL).times == [at(2024, 1, 31)]
    assert read(column(45322), numeric_time=NumericTime.EPOCH).times == [45322 * SECOND]


def test_a_count_of_seconds_stays_one_as_it_grows(read):
    counts = [0, 60, 45322, 20240131, 1_767_623_400]
    assert read(column(*counts)).times == [count * SECOND for count in counts]


@pytest.mark.parametrize(("cell", "cause"), [("1.76762E+12", "rounded"), ("31012024", "no date")])
def test_a_number_that_is_hardly_an_epoch_stops_the_reading(read, cell, cause):
    with pytest.raises(FileError, match=cause):
        read(column(cell, heading="date"))


def test_a_time_of_day_needs_a_date(read):
    with pytest.raises(FileError, match="--date"):
        read(column("14:30"))
    assert read(column("14:30"), date="2026-01-05").times == [T0]


def test_a_time_in_bare_digits_is_joined_to_its_date(read):
    assert read("date,time,pnl\n20260105,143000,1\n").times == [T0]


def test_a_time_with_no_zone_is_in_the_portfolios(read):
    config = parse_config({"defaults": {"timezone": "America/New_York"}})
    result = read(column("1/15/2025 9:30", "7/15/2025 9:30"), config)
    assert result.times == [at(2025, 1, 15, 14, 30), at(2025, 7, 15, 13, 30)]


def test_a_portfolios_row_with_no_time_counts_and_is_mentioned(read):
    result = read(column(T0, ""))
    assert result.times == [T0, NO_TIME]
    assert "line 3 has no time" in result.notes
