import io
import zipfile

import openpyxl
import pytest

from tailwatch.files import FileError

DEALS = [
    ["Deals"],
    ["Time", "Account", "Profit"],
    ["2025-06-02 10:00", "em", -75],
    ["2025-06-02 11:00", "em", 20],
]
HELD = [["Holdings"], ["Time", "Account", "Lots", "Profit"], ["2025-06-02 12:00", "em", 3, 9]]
SUMMARY = [["Summary"], ["Account", "Balance", "Equity"], ["em", 1000, 1020]]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def as_html(rows):
    cells = ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f"<html><table>{''.join(cells)}</table></html>"


def as_xlsx(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def as_utf16_xlsx(rows):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_xlsx(rows))) as book, zipfile.ZipFile(content, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, book.read(name).decode().encode("utf-16"))
    return content.getvalue()


@pytest.fixture(params=[as_csv, as_html, as_xlsx, as_utf16_xlsx])
def save(request):
    return request.param


def test_two_tables_with_a_pnl_are_listed_and_the_flag_chooses(read, save):
    content = save([*DEALS, [], *HELD])
    with pytest.raises(
        FileError, match=r"1 \('Deals', line 2\), 2 \('Holdings', line 7\).*--table"
    ):
        read(content)
    assert read(content, table=1).pnl == [-75, 20]
    assert read(content, table=2).pnl == [9]
    with pytest.raises(FileError, match="there is no --table 3"):
        read(content, table=3)


def test_the_only_table_with_a_pnl_is_read(read, save):
    result = read(save([*SUMMARY, [], *DEALS]))
    assert (result.pnl, result.rejects) == ([-75, 20], [])
    assert "passing over 1 ('Summary'" in result.notes


def test_a_header_on_each_page_goes_on_with_its_table(read, save):
    assert read(save([*DEALS[1:3], DEALS[1], DEALS[3]])).pnl == [-75, 20]


@pytest.mark.parametrize("title", ["Open positions", "Offene Positionen"])
def test_open_positions_are_not_added_to_closed_ones(read, title):
    with pytest.raises(FileError, match="--table"):
        read(as_csv([*DEALS, [title], *DEALS[1:]]))


def test_a_statement_that_marks_each_row_as_header_or_data(read):
    text = (
        "Info,Header,Field,Text\nInfo,Data,Title,Activity\n"
        "Deals,Header,Account,Date/Time,Realized P/L\nDeals,Data,em,2025-06-02 10:00,-75\n"
        "Cash,Header,Account,Date,Amount\nCash,Data,em,2025-06-02,5000\n"
    )
    assert read(text).pnl == [-75]


def test_a_second_table_far_down_is_not_misread(read, small_reads):
    content = as_csv([*DEALS, *DEALS[3:] * 200, [], *HELD])
    with pytest.raises(FileError, match="--table"):
        read(content)
    assert read(content, table=2).pnl == [9]
