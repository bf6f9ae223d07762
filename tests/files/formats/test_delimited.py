import csv
import gzip
import io
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.files import FileError, read_events
from tailwatch.files.io import sources
from tailwatch.files.io.text import MAX_LINE_BYTES
from tests.support.events import T0

HEADER = "ts,portfolio,pnl\n"
FIRST, SECOND_ROW = "2026-01-05T14:30:00Z,café,-1250.5\n", "2026-01-05T14:30:01Z,fx,3\n"
CLEAN = HEADER + FIRST + SECOND_ROW
EXPECTED = [("café", T0, -1250.5), ("fx", T0 + SECOND, 3.0)]

ORDINARY = {
    "clean": CLEAN,
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", ", ", "  ")},
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "decimal comma": CLEAN.replace(",", ";").replace("1250.5", "1.250,5"),
    "accounting": CLEAN.replace("-1250.5", '"($1,250.50)"'),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "two gzip members": gzip.compress((HEADER + FIRST).encode())
    + gzip.compress(SECOND_ROW.encode()),
    "titles": "Daily P&L, all desks\nDate:,2026-01-05\nPortfolio:,all\n\n" + CLEAN,
    "empty rows": f"\n{HEADER}\n{FIRST}  \n,,\n{SECOND_ROW},,,,\n\n",
    "repeated header": HEADER + FIRST + "\ufeff" + HEADER.upper() + SECOND_ROW,
    "separator at each end": CLEAN.replace("\n", ",\n"),
    "separator at each row's end": HEADER + (FIRST + SECOND_ROW).replace("\n", ",\n"),
    "other headings": " Timestamp ,BOOK,P&L (USD)\n" + FIRST + SECOND_ROW,
    "no header": FIRST + SECOND_ROW,
    "index without a heading": ",desk,Daily PnL\n" + FIRST + SECOND_ROW,
    "date and time apart": "Date,Time,Desk,P/L\n" + (FIRST + SECOND_ROW).replace("T", ","),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
@pytest.mark.parametrize("piece", [7, sources.READ_BYTES])
def test_an_ordinary_file_gives_the_same_as_a_clean_one(read, monkeypatch, content, piece):
    if content is not ORDINARY["titles"]:  # A header is looked for in the first piece with data.
        monkeypatch.setattr(sources, "READ_BYTES", piece)
    result = read(content)
    assert (result.rows, result.rejects) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("row", "reason", "cause"),
    [
        ("2026-01-05T14:30:00Z,a,NaN", "bad_number", "'NaN' is not a number"),
        ("2026-01-05T14:30:00Z,a,1e18", "bad_number", "1e18"),
        ("2026-01-05T14:30:00Z,a,#DIV/0!", "bad_number", "#DIV/0!"),
        ('2026-01-05T14:30:00Z,a,"1,5"', "bad_number", "--decimal"),
        ("2026-01-05T14:30:00Z,a,", "missing_field", "P&L"),
        ("2026-01-05T14:30:00Z,a", "missing_field", "P&L"),
        ("2026-01-05T14:30:00Z,,1", "missing_field", "portfolio"),
        ("2026-01-05T14:30:00Z,a,1,234.5", "malformed", "more cells"),
        ('2026-01-05T14:30:00Z,"a",1,234.5', "malformed", "more cells"),
        ('2026-01-05T14:30:00Z,"a,1', "malformed", "quote"),
        ("2026-02-30T14:30:00Z,a,1", "bad_time", "2026-02-30"),
        ("17,a,1", "bad_time", "17"),
        ("2150-01-01T00:00:00Z,a,1", "future_time", "max_future"),
        ("Total,,-1247.5", "bad_time", "total"),
        (",Grand Total,-1247.5", "missing_field", "total"),
        (f"2026-01-05T14:30:00Z,{'x' * 257},1", "over_limit", "256"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_and_text(read, row, reason, cause):
    result = read(f"{HEADER}{FIRST}{row}\n{SECOND_ROW}")
    [reject] = result.rejects
    assert (reject.position, reject.reason, result.originals) == (3, reason, [row.encode()])
    assert cause in reject.detail
    assert (result.rows, result.lines) == (EXPECTED, [2, 4])


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_row_that_counts_with_too_few_cells_is_pointed_out(read, quote):
    whole = f"ts,portfolio,pnl,note\n\n2026-01-05,a\n2026-01-05,{quote}a{quote},1,\n"
    assert "fewer cells" not in read(whole).notes
    result = read(whole + "2026-01-06,a,2\n2026-01-07,a,3\n")
    assert result.pnl == [1, 2, 3]
    assert result.notes.count("fewer cells") == 1
    assert "line 5 has fewer cells" in result.notes


def test_an_endless_line_is_refused(read):
    result = read(HEADER + FIRST + "1" * 2 * MAX_LINE_BYTES + "\n" + SECOND_ROW)
    assert (result.rows, [reject.reason for reject in result.rejects]) == (EXPECTED, ["over_limit"])


def test_two_stray_quotes_do_not_swallow_the_rows_between(read):
    result = read('portfolio,pnl\n"a,1\nb,2\nc",3\n')
    assert (result.refused, result.pnl) == ([2], [2.0, 3.0])


def test_rows_above_the_header_are_not_dropped_in_silence(read):
    result = read(FIRST + CLEAN)
    assert (result.rows, result.originals) == (EXPECTED, [FIRST.rstrip().encode()])


def test_a_second_table_with_other_columns_stops_the_reading(read):
    with pytest.raises(FileError, match=r"several tables.*line 3.*--table"):
        read("portfolio,pnl,lots\na,1,2\nportfolio,lots,pnl\na,2,1\n")


def test_a_guessed_code_page_is_mentioned(read):
    assert "Windows-1252" in read(CLEAN.encode("cp1252")).notes


@pytest.mark.parametrize(("name", "encoding"), [("Ставки", "cp1251"), ("利率组合", "gbk")])
def test_another_code_page_needs_its_flag(read, name, encoding):
    content = f"portfolio,pnl\n{name},1\n".encode(encoding)
    assert "--encoding" in read(content).rejects[0].detail
    assert read(content, encoding=encoding).rows[0][0] == name


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "is empty"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut off"),
        (b"\x1f\x8b" + b"damaged" * 9, {}, "damaged"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\n1", {}, "not text"),
        (CLEAN, {"encoding": "base64"}, "--encoding"),
        (CLEAN, {"separator": "::"}, "--separator"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(read, content, options, cause):
    with pytest.raises(FileError, match=rf"book\.csv: .*{cause}"):
        read(content, **options)


def test_a_missing_file_and_a_folder_are_named(read, tmp_path):
    with pytest.raises(FileError, match=r"absent\.csv: No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="directory"):
        read(tmp_path)


NAMES = st.text('ab,;"\n<=é ', min_size=1, max_size=6).map(lambda name: f"x{name}y")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(NAMES, min_size=1, max_size=8), st.sampled_from(",;\t"), st.integers(16, 200))
def test_what_the_csv_module_writes_is_read_back(read, names, separator, piece):
    rows = [(name, T0 + number, number + 0.5) for number, name in enumerate(["first", *names])]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("portfolio", "ts", "pnl"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "READ_BYTES", piece)
        assert read(text.getvalue()).rows == rows


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.sampled_from([b",", b",", b"1", b"a", b" ", b"-", b"\xff", b"\0", b"\n", b'"'])))
def test_every_line_of_damage_is_an_event_or_a_reject(read, damage):
    content = (HEADER + FIRST * 30).encode() + b"".join(damage) + b"\n" + SECOND_ROW.encode()
    result = read(content)
    lines = content.split(b"\n")
    if b'"' not in content:
        filled = {number for number, line in enumerate(lines, 1) if line.strip(b", ")}
        assert set(result.lines + result.refused) == filled - {1}
    assert result.rows[-1] == EXPECTED[1]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(sources, "READ_BYTES", 1 << 16)

    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_bytes(pack((HEADER + SECOND_ROW * rows).encode()))
        tracemalloc.start()
        count = sum(len(chunk.batch) for chunk in read_events(path, Config()))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == rows
        return most

    peak(10)
    assert peak(100_000) < 1.5 * peak(10_000)


def test_progress_rises_to_the_size_of_the_file(tmp_path, small_reads):
    path = tmp_path / "long.csv"
    size = path.write_bytes((HEADER + FIRST * 100).encode())
    progress = [(chunk.done, chunk.total) for chunk in read_events(path, Config())]
    assert progress == sorted(progress)
    assert progress[0] < progress[-1] == (size, size)


def test_a_thousands_comma_cannot_hide_in_a_separator_at_the_rows_end(read):
    result = read("portfolio,pnl\na,1,\na,2,\na,3,234.5\n")
    assert (result.pnl, result.refused) == ([1, 2], [4])
