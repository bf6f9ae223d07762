import pytest

from tailwatch.config import parse_config
from tailwatch.events.times import format_time
from tailwatch.files import FileError, NumericTime


def times(result):
    return list(map(format_time, result.times))


@pytest.mark.parametrize(
    ("heading", "utc"),
    [
        ("Time (UTC+2)", "10:00"),
        ("Date/Time (GMT-05:30)", "17:30"),
        ("时间(UTC+08:00)", "04:00"),
        ("Close Time (New York)", "16:00"),
        ("Time [Europe/London]", "11:00"),
        ("time_jst", "03:00"),
        ("Time (UTC)", "12:00"),
        ("Time (local)", "02:00"),
    ],
)
def test_the_zone_in_a_heading_outranks_the_configs(read, heading, utc):
    sydney = parse_config({"defaults": {"timezone": "Australia/Sydney"}})
    result = read(f"{heading},Desk,PnL\n2025-06-02 12:00,em,1\n2025-06-02 22:00Z,em,1\n", sydney)
    assert times(result) == [f"2025-06-02T{utc}:00Z", "2025-06-02T22:00:00Z"]


@pytest.mark.parametrize(
    "text",
    [
        "Time (IST),Desk,PnL\n2025-06-02 12:00,em,1\n",
        "Time,Time Zone,Desk,PnL\n2025-06-02 12:00,Asia/Kolkata,em,1\n",
        "All times in UTC+5:30\nTime,Desk,PnL\n2025-06-02 12:00,em,1\n",
    ],
)
def test_a_zone_that_is_not_applied_is_noted(read, text):
    result = read(text)
    assert times(result) == ["2025-06-02T12:00:00Z"]
    assert "timezone" in result.notes


@pytest.mark.parametrize(
    "cell",
    [
        "20250602;091500",
        "20250602_091500",
        "2025-06-02;09:15",
        "2025-06-02 - 09:15",
        "2 Jun 2025 @ 9:15",
    ],
)
def test_other_signs_between_date_and_time(read, cell):
    assert times(read(f"Desk,DateTime,PnL\nem,{cell},1\n")) == ["2025-06-02T09:15:00Z"]


@pytest.mark.parametrize("day", ["20250613", "13/06/2025", "1749772800"])
def test_dates_need_no_heading(read, day):
    assert times(read(f",em,fx\n{day},1,2\n")) == ["2025-06-13T00:00:00Z"] * 2


def test_day_numbers_with_no_heading_are_not_lost(read):
    text = ",em,fx\n45821,1,2\n"
    with pytest.raises(FileError, match="--numeric-time"):
        read(text)
    assert times(read(text, numeric_time=NumericTime.SERIAL)) == ["2025-06-13T00:00:00Z"] * 2


def test_a_date_holds_for_the_rows_below_it(read, small_reads):
    rows = [
        f"{f'2025-06-{n // 20 + 1:02}' * (n % 20 == 0)},9:{n % 20:02},em,{n}\n" for n in range(200)
    ]
    result = read("Date,Time,Desk,PnL\n" + "".join(rows))
    assert times(result) == [f"2025-06-{n // 20 + 1:02}T09:{n % 20:02}:00Z" for n in range(200)]


def test_a_date_holds_for_the_rows_below_it_with_no_time_of_day(read):
    result = read("Date,Desk,PnL\n2025-06-02,em,1\n,fx,2\n2025-06-03,em,4\n,fx,8\n")
    assert [time[:10] for time in times(result)] == ["2025-06-02"] * 2 + ["2025-06-03"] * 2
