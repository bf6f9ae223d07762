from tailwatch.cli.live import screens
from tailwatch.cli.live.board import board, totals, unused_limits
from tailwatch.cli.live.screens import LogScreen
from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tests.support.web import UNJUDGED_LIMIT, apply, batch_of, live_of, reload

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


def test_an_ok_in_doubt_is_marked_comes_before_a_sound_one_and_is_counted_apart():
    live = live_of({"limits": [LIMIT, UNJUDGED_LIMIT]})
    apply(live, batch_of({"sound": -500, "new-1": -20, "new-2": -10}))
    lines = lines_of(live.monitors[0], height=6)
    assert lines[1].split()[:4] == ["new-1", "ok?", "2%", "unjudged"]
    assert "and 2 more: 0 breach, 0 warning, 1 in doubt, 1 ok" in lines
    assert totals(live).plain == "3 portfolios, 3 events, 2 in doubt"


def test_a_log_shows_a_doubt_that_comes_with_no_event(monkeypatch, capsys):
    monkeypatch.setattr(screens, "_SECONDS_BETWEEN_TABLES", 0)
    live = live_of({"limits": [LIMIT]})
    apply(live, batch_of({"new": -1}))
    screen = LogScreen(live)
    screen.draw()
    assert "ok?" not in capsys.readouterr().out
    reload(live, parse_config({"limits": [LIMIT, UNJUDGED_LIMIT]}))
    screen.draw()
    assert "ok?" in capsys.readouterr().out
