from tailwatch.cli.live.board import board, unused_limits
from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tests.support.web import apply, batch_of, live_of

LIMIT = {"name": "stop", "measure": "day_loss", "limit": 1000}


def lines_of(monitor, width=80, height=10):
    return [line.plain for line in board(monitor, width, height)]


def test_of_many_portfolios_the_most_urgent_show_and_the_rest_are_counted():
    monitor = BatchMonitor(parse_config({"limits": [LIMIT]}))
    for loss in range(1, 1011):
        monitor.update(f"desk-{loss}", -loss)
    lines = lines_of(monitor)
    assert len(lines) <= 10
    assert max(map(len, lines)) <= 80
    assert lines[1].split()[:4] == ["desk-1010", "BREACH", "101%", "warming"]
    assert lines[5].startswith("desk-1006")
    assert "and 1,005 more: 6 breach, 200 warning, 799 ok" in lines


def test_the_most_urgent_portfolio_shows_what_drives_it():
    monitor = BatchMonitor()
    monitor.update("fx", -5, components={"hedge": 2, "spot": -7})
    assert lines_of(monitor)[-1] == "fx es_975: spot 7.000, hedge -2.000"


def test_columns_that_do_not_fit_are_named():
    monitor = BatchMonitor()
    monitor.update("fx", -5)
    assert "A wider window would show: entropic, spectral" in lines_of(monitor, width=48)


def test_idle_limits_are_named_once_there_are_portfolios():
    live = live_of({"limits": [LIMIT | {"match": f"\x1b{number}"} for number in range(5)]})
    assert unused_limits(live) == []
    apply(live, batch_of({"fx": 1}))
    first, *_, last = (line.plain for line in unused_limits(live))
    assert first == r"Limit 'stop' on '\x1b0' matches no portfolio."
    assert last == "And 2 more idle or hidden."
