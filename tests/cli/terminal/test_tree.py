from tailwatch.cli.live.board import board, totals
from tailwatch.cli.terminal.records import alert_line, summary
from tests.support.web import batch_of, live_of
from tests.web.firms import FIRM, bad_day, feed_firm


def live_firm():
    feed_firm(live := live_of(FIRM), bad_day())
    return live


def test_the_table_begins_with_the_tree_and_says_each_row_s_currency():
    lines = [line.plain for line in summary(live_firm().monitors[0].records(), 200)]
    assert [line[:9].rstrip() for line in lines[:5]] == ["group", "firm", "  rates", "  fx", ""]
    assert lines[2].split()[:2] == ["rates", "BREACH"]
    assert "USD  -120,500" in lines[2]
    assert lines[5].startswith("portfolio")
    assert all("EUR" in line for line in lines if line.startswith("fx-eur"))


def test_the_board_keeps_the_tree_in_sight_among_thousands_of_books():
    live = live_firm()
    feed_firm(live, batch_of({f"fx-{number}": 1 for number in range(2000)}))
    lines = [line.plain for line in board(live.monitors[0], 80, 14)]
    assert len(lines) <= 14
    assert max(map(len, lines[:10])) <= 80
    first = [line.split()[0] for line in lines[:6]]
    assert first == ["group", "firm", "rates", "fx", "portfolio", "rates-1"]
    assert "and 1,999 more: 0 breach, 0 warning, 1,999 ok" in lines
    assert lines[-1].startswith("rates es_975 in USD: rates-1 ")
    assert totals(live).plain.startswith("2,004 portfolios, 4 groups (1 with no event), ")


def test_an_alert_says_its_currency():
    assert " of 100,000 USD " in alert_line(next(live_firm().alerts.newest_first()), None).plain
