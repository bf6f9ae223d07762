import signal
import socket
from pathlib import Path

from tests.support.command import json_lines, write_loss_limit, write_pnl


def append(line, path="pnl.csv"):
    with Path(path).open("a") as stream:
        stream.write(line + "\n")


def test_a_growing_file_gives_alerts_as_they_happen_and_the_record_of_replay(start, tailwatch):
    file, config = write_pnl([("fx", -60)]), write_loss_limit(100)
    watch = start("watch", file, "--config", config, "--port", 0, "--alerts", "alerts.jsonl")
    watch.wait_for(lambda: "1 portfolio, 1 event" in watch.out)
    append("2023-11-15T01:00:00Z,fx,NaN")
    append("2023-11-15T01:00:01Z,fx,-60")
    watch.wait_for(lambda: "BREACH  fx: stop at 120%, 120.0 of 100.0 (day_loss)" in watch.out)

    flags = ["--config", config, "--format", "json", "--alerts", "replayed.jsonl"]
    assert watch.get("/api/portfolios/fx") == tailwatch("replay", file, *flags).records["fx"]
    assert Path("alerts.jsonl").read_text() == Path("replayed.jsonl").read_text()
    result = watch.finish(signal.SIGINT)
    assert result.status == 0
    assert "line 3:" in result.err
    assert "1 row rejected" in result.err
    assert "\x1b" not in result.out


def test_sighup_refuses_a_bad_config_and_takes_a_good_one_with_the_state_kept(start):
    config = Path(write_loss_limit(100))
    watch = start("watch", write_pnl([("fx", -60)]), "--config", config, "--port", 0)
    watch.wait_for(lambda: "1 event" in watch.out)

    config.write_text("[defaults]\nwarmpu = 1")
    watch.process.send_signal(signal.SIGHUP)
    watch.wait_for(lambda: "refused" in watch.err and "warmpu" in watch.err)
    assert watch.get("/api/portfolios/fx")["limits"][0]["threshold"] == 100

    write_loss_limit(50)
    append('[defaults]\ntimezone = "Asia/Tokyo"', config)
    watch.process.send_signal(signal.SIGHUP)
    watch.wait_for(lambda: "Config reloaded. A new timezone needs a restart." in watch.err)
    assert "BREACH  fx: stop at 120%" in watch.out
    assert watch.finish(signal.SIGTERM).status == 0


def test_a_new_rate_applies_from_the_reload_on(start):
    config, rates = Path("rates.toml"), '[currencies]\nbase = "USD"\nrates.EUR = '
    config.write_text(rates + "1.25")
    Path("pnl.csv").write_text("book,paid in,pnl\nfx,EUR,-8\n")
    watch = start("watch", "pnl.csv", "--config", config, "--port", 0, "--currency-column", 2)
    watch.wait_for(lambda: "1 event" in watch.out)

    config.write_text(rates + "1.5")
    watch.process.send_signal(signal.SIGHUP)
    watch.wait_for(lambda: "Config reloaded." in watch.err)
    append("fx,EUR,-8")
    watch.wait_for(lambda: watch.get("/api/portfolios/fx")["day_pnl"] != -10)
    assert watch.get("/api/portfolios/fx")["day_pnl"] == -10 - 12
    assert watch.finish(signal.SIGTERM).status == 0


def test_the_end_of_standard_input_ends_it_with_the_table_of_replay(start, tailwatch):
    file = write_pnl([("fx", -60), ("rates", 5), ("fx", "oops")])
    with Path(file).open() as rows:
        result = start("watch", "-", "--port", 0, "--rejects", "out.jsonl", stdin=rows).finish()
    assert result.status == 0
    assert result.out.endswith(tailwatch("replay", file).out)
    assert [entry["line"] for entry in json_lines(Path("out.jsonl").read_text())] == [4]


def test_a_port_in_use_is_one_line_and_status_1(tailwatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = tailwatch("watch", write_pnl([]), "--port", taken.getsockname()[1])
    assert result.status == 1
    assert "--port" in result.err.splitlines()[-1]
