import pytest

from tailwatch.files import FileError

PAGE = """<!DOCTYPE html>
<html><head><style>td { color: red }</style></head><body>
<table>
<tr><th>Date<th colspan=2>Desk<th>Net<br>P&amp;L
<tr><td rowspan=2>2025-06-02<td colspan=2><b>R&amp;D</b><td class=hidden>7<td>-1&nbsp;250.50
<tr><td>fx<td>spot<td>30.25
</table>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_cells_are_read_as_a_browser_shows_them(read, encoding):
    result = read(PAGE.encode(encoding))
    assert [(name, pnl) for name, _, pnl in result.rows] == [("R&D", -1250.5), ("fx", 30.25)]
    assert result.times[0] == result.times[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><body><p>Your session ended at 10:00</p></body></html>", "HTML, and has no table"),
        ('<?xml version="1.0"?>\n<Trades><Trade pnl="1"/></Trades>', "this is XML"),
        ("%PDF-1.7\n1 0 obj", "this is a PDF"),
    ],
)
def test_what_cannot_be_read_is_called_by_its_name(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)
