import csv
import gzip
import io
import json
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest

from tailwatch.config import parse_config
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME
from tailwatch.events.times import format_time
from tailwatch.files import FileError
from tests.support.events import T0, bits, decode, message

TOKYO = parse_config({"portfolios": [{"match": "b", "timezone": "Asia/Tokyo"}]})
SPELLINGS = {
    "iso": format_time,
    "no zone": lambda ns: format_time(ns).removesuffix("Z"),
    "nanoseconds": int,
    "fractional seconds": lambda ns: ns / SECOND,
}


def sample_events(spell):
    random = np.random.default_rng(0)
    amounts = (random.normal(size=(200, 2)) * 10.0 ** random.integers(-20, 17, (200, 2))).tolist()
    amounts[0][0] = -0.0
    return [
        {
            "portfolio": "ab"[number % 2],
            "ts": spell(T0 + number * 123_456_789),
            "pnl": pnl,
            "id": number if number % 3 else None,
            "adjustment": number % 7 == 0,
            "components": {"fx": part, "rates": 1.0},
        }
        for number, (pnl, part) in enumerate(amounts)
    ]


def as_json_lines(events):
    return "".join(json.dumps(event) + "\n" for event in events).encode()


def as_csv(events):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(events[0]))
    writer.writeheader()
    writer.writerows(event | {"components": json.dumps(event["components"])} for event in events)
    return text.getvalue()


def as_parquet(table):
    file = io.BytesIO()
    pl.DataFrame(table).write_parquet(file)
    return file.getvalue()


def as_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


WRITERS = {
    "csv": as_csv,
    "json lines": as_json_lines,
    "json lines, other keys": lambda events: as_json_lines(events).replace(b"portfolio", b"Book"),
    "json lines, gzip": lambda events: gzip.compress(as_json_lines(events)),
    "parquet": as_parquet,
    "parquet, gzip": lambda events: gzip.compress(as_parquet(events)),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_every_format_gives_the_same_bits_as_kafka(read, write, spell):
    events = sample_events(spell)
    expected = bits(decode(as_json_lines(events).splitlines(), TOKYO)[0])
    assert len(expected) == len(events)
    assert read(write(events), TOKYO).bits == expected


def test_json_lines_are_refused_as_messages_are(read):
    lines = [b"oops", message(), b"", message(portfolio=5), message(pnl="1,234"), b"[" * 999]
    result = read(b"\n".join(lines))
    assert (result.lines, result.refused) == ([2], [1, 4, 5, 6])
    assert result.originals == [lines[0], *lines[3:]]


def test_a_key_that_first_shows_late_is_read(read, small_reads):
    events = [{"book": "a", "pnl": 1}] * 200 + [{"book": "a", "pnl": 1, "adjustment": True}]
    assert [event[2] for event in read(as_json_lines(events)).bits] == [False] * 200 + [True]


def test_json_lines_take_the_flags_of_tables(read):
    result = read('{"day": "31/01/2024", "x": 1.234, "y": "2,5"}', component_columns=("x", "y"))
    assert (result.pnl, result.components) == ([1.234 + 2.5], [{"x": 1.234, "y": 2.5}])


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_is_explained(read, indent):
    with pytest.raises(FileError, match="one object a line"):
        read(json.dumps([{"portfolio": "a", "pnl": 1}] * 2, indent=indent))


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pl.Series([T0 + 1]).cast(pl.Datetime("ns", "America/New_York")), T0 + 1),
        (pl.Series([datetime(2026, 1, 5, 23, 30)]), T0),
        (pl.Series([date(2026, 1, 6)]), T0 + 1800 * SECOND),
        (pl.Series([None], dtype=pl.Datetime), NO_TIME),
    ],
)
def test_parquet_times_keep_their_zone_or_take_the_portfolios(read, column, expected):
    table = {"ts": column, "book": pl.Series(["b"], dtype=pl.Categorical), "pnl": [Decimal("0.1")]}
    assert read(as_parquet(table), TOKYO).rows == [("b", expected, 0.1)]


def test_bad_parquet_rows_are_refused_by_number(read):
    times = pl.Series([0, 0, 0, 2**63 - 1]).cast(pl.Datetime("us"))
    result = read(as_parquet({"ts": times, "book": [7] * 4, "pnl": [1.0, np.nan, None, 1.0]}))
    assert (result.refused, result.rows[0][0]) == ([2, 3, 4], "7")
    assert json.loads(result.originals[1])["book"] == "7"


@pytest.mark.parametrize("content", [b"PAR1 and no more", b"PK\x03\x04 and no more"])
def test_a_damaged_binary_file_is_named(read, content):
    with pytest.raises(FileError, match=r"book\.csv: .*cannot be read"):
        read(content)


def test_a_sheet_is_read_below_its_title_with_numbers_and_text_mixed(read):
    rows = [
        ["Daily report"],
        [],
        [None, "Date", "Time", "Book", "P&L"],
        [None, date(2026, 1, 5), time(14, 30), 1001, 1.234],
        [None, datetime(2026, 1, 5), time(14, 30, 1), "fx", "(1.234,5)"],
        [None, "5 Jan 2026", "14:30:02", "fx", 0.123456789012345],
        [None, "Total", None, None, 9],
    ]
    result = read(as_workbook(Cover=[["Confidential"]], Data=rows))
    assert result.rows == [
        ("1001", T0, 1.234),
        ("fx", T0 + SECOND, -1234.5),
        ("fx", T0 + 2 * SECOND, 0.123456789012345),
    ]
    assert (result.lines, result.refused) == ([4, 5, 6], [7])


def test_of_several_sheets_one_must_be_named(read):
    content = as_workbook(Jan=[["pnl"], [1]], Feb=[["pnl"], [2]])
    with pytest.raises(FileError, match="'Jan', 'Feb' all hold data; pass --sheet"):
        read(content)
    with pytest.raises(FileError, match="none of the sheets"):
        read(content, sheet="Mar")
    assert read(content, sheet="feb").pnl == [2]
