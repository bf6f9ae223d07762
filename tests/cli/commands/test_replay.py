import base64
import csv
import subprocess
from pathlib import Path

import numba
import numpy as np
import pytest

from tailwatch.monitor import BatchMonitor, compile_kernels
from tailwatch.monitor.schema import DOUBTS
from tests.support.command import EXAMPLES, json_lines, write_loss_limit, write_pnl

AWKWARD = ["=1+1", "[red]x[/red]", "a\x1b[2Jb", "two\nlines", 'say "hi", go', "\x9b31m", "<b>/"]


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_json_is_the_record_that_the_library_gives_event_by_event(tailwatch):
    pnl = np.random.default_rng(1).standard_t(4, 900)
    rows = [("abc"[index % 3], value) for index, value in enumerate(pnl)]
    result = tailwatch("replay", write_pnl(rows), "--format", "json")
    monitor = BatchMonitor()
    for row in read_csv("pnl.csv"):
        monitor.update(row["portfolio"], float(row["pnl"]), row["ts"])
    assert result.status == 0
    assert result.records == {name: monitor.record(name) for name in "abc"}


def test_the_table_says_warming_not_converged_and_breach_in_words(tailwatch):
    file = write_pnl([("fx", -loss) for loss in range(1, 51)])
    lines = tailwatch("replay", file, "--config", write_loss_limit(1000)).out.splitlines()
    assert lines[0].split()[:7] == ["portfolio", "status", "obs", "day", "P&L", "var_99", "es_975"]
    # ES 0.975 of 1..50 is 49 + (1/50) / 0.025.
    assert lines[1].split()[:6] == ["fx", "warming", "50", "-1,275", "~50.00", "~49.80"]
    assert lines[2].startswith("~ not converged")
    assert lines[-1].split() == ["fx", "stop", "BREACH", "127%", "1,275", "1,000", "1"]


def test_tables_fit_80_columns_at_any_scale(tailwatch, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    rows = [("tiny", 1.5e-6), ("huge", -1.5e12), ("long" * 60, -654_321)]
    out = tailwatch("replay", write_pnl(rows), "--config", write_loss_limit(1e9)).out
    assert max(map(len, out.splitlines())) <= 80
    assert {"~-1.500e-06", "~1.500T", "~654,321"} <= set(out.split())


def test_history_holds_each_measure_after_its_observation(tailwatch):
    tailwatch("replay", write_pnl([("a", -1), ("b", 0.1), ("a", -7)]), "--history", "out.csv")
    rows = read_csv("out.csv")
    assert list(rows[0]) == ["ts", "portfolio", "loss", "var_99", "es_975", "entropic", "spectral"]
    assert [(r["ts"], r["portfolio"], float(r["loss"]), float(r["var_99"])) for r in rows] == [
        ("2023-11-15T00:00:00Z", "a", 1, 1),
        ("2023-11-15T00:00:01Z", "b", -0.1, -0.1),
        ("2023-11-15T00:00:02Z", "a", 7, 7),
    ]


def test_history_ends_on_the_record_bit_for_bit_and_leaves_unknown_times_empty(tailwatch):
    np.savetxt("series.csv", np.random.default_rng(2).normal(size=400), header="pnl", comments="")
    result = tailwatch("replay", "series.csv", "--history", "out.csv", "--format", "json")
    last = read_csv("out.csv")[-1]
    assert last["ts"] == ""
    for name, measure in result.records["series"]["measures"].items():
        assert float(last[name]) == measure["value"]


def test_alerts_are_each_change_of_state(tailwatch):
    file = write_pnl([("a", -85), ("a", -1), ("a", -20), ("a", 100)])
    tailwatch("replay", file, "--config", write_loss_limit(100), "--alerts", "out.jsonl")
    alerts = json_lines(Path("out.jsonl").read_text())
    assert [(a["state"], a["value"]) for a in alerts] == [
        ("warning", 85),
        ("breach", 106),
        ("ok", 6),
    ]


def test_the_report_is_the_same_with_and_without_a_history(tailwatch):
    file = write_pnl([("some-desk", pnl) for pnl in range(40)])
    tailwatch("replay", file, "--report", "alone.html")
    tailwatch("replay", file, "--report", "both.html", "--history", "out.csv")
    report = Path("alone.html").read_text(encoding="utf-8")
    assert "some-desk" in report
    assert Path("both.html").read_text(encoding="utf-8") == report


def test_names_stay_text_in_the_table_the_json_and_the_history(tailwatch):
    file = write_pnl([(name, -1) for name in AWKWARD])
    table = tailwatch("replay", file, "--history", "out.csv").out
    as_json = tailwatch("replay", file, "--format", "json")
    assert (table + as_json.out).replace("\n", "").isprintable()
    assert {"[red]x[/red]", r"a\x1b[2Jb", r"two\nlines"} <= set(table.split())
    assert list(as_json.records) == AWKWARD
    assert [row["portfolio"] for row in read_csv("out.csv")] == ["'=1+1", *AWKWARD[1:]]


def test_rejects_are_named_by_line_counted_and_kept(tailwatch):
    file = write_pnl([("a", -1), *[("a", "NaN")] * 30, ("a", -2)])
    result = tailwatch("replay", file, "--format", "json")
    assert (result.status, result.records["a"]["events"]) == (0, 2)
    assert "line 3:" in result.err
    assert "line 32:" not in result.err
    assert "30 rows rejected (30 bad_number); --rejects" in result.err

    tailwatch("replay", file, "--rejects", "out.jsonl")
    kept = json_lines(Path("out.jsonl").read_text())
    assert [entry["line"] for entry in kept] == list(range(3, 33))
    assert [entry["original"] for entry in kept] == Path(file).read_text().splitlines()[2:-1]


def test_a_reject_that_is_not_text_keeps_its_bytes(tailwatch):
    bad = b'{"portfolio": "\xff", "pnl": '
    Path("pnl.jsonl").write_bytes('{"portfolio": "é", "pnl": 1}\n'.encode() * 9 + bad + b"\n")
    tailwatch("replay", "pnl.jsonl", "--rejects", "out.jsonl", "--encoding", "utf-8")
    [entry] = json_lines(Path("out.jsonl").read_text())
    assert base64.b64decode(entry["original_base64"]) == bad


def test_events_past_the_limit_on_portfolios_are_rejects_too(tailwatch):
    Path("one.toml").write_text("[input]\nmax_portfolios = 1\n")
    result = tailwatch("replay", write_pnl([("a", 1), ("b", 1)]), "--config", "one.toml")
    assert "line 3:" in result.err
    assert "1 row rejected (1 over_limit)" in result.err


def test_a_file_with_no_usable_row_fails_but_one_with_no_rows_does_not(tailwatch):
    result = tailwatch("replay", write_pnl([("a", "1e300")]), "--rejects", "out.jsonl")
    assert (result.status, result.out) == (1, "")
    assert len(json_lines(Path("out.jsonl").read_text())) == 1
    result = tailwatch("replay", write_pnl([]))
    assert (result.status, result.out) == (0, "")
    assert "no events" in result.err


def test_an_ambiguous_file_names_the_flag_that_settles_it(tailwatch):
    Path("pnl.csv").write_text("date,pnl\n03/04/2020,5\n")
    refused = tailwatch("replay", "pnl.csv")
    assert refused.status == 1
    assert "--date-order" in refused.err
    flags = ["--date-order", "dmy", "--losses", "--portfolio", "mine", "--format", "json"]
    record = tailwatch("replay", "pnl.csv", *flags).records["mine"]
    assert (record["ts"], record["day_pnl"]) == ("2020-04-03T00:00:00Z", -5)


@pytest.mark.parametrize(("cached", "lines"), [(True, 0), (False, 1)])
def test_only_a_first_run_mentions_compiling(tailwatch, monkeypatch, cached, lines):
    compile_kernels()
    if not cached:
        monkeypatch.setattr("tailwatch.monitor.compiling.compile_basics", numba.njit(lambda: None))
    assert len(tailwatch("replay", write_pnl([("a", 1)])).err.splitlines()) == lines


def test_standard_input_is_read_and_a_closed_pipe_ends_it_quietly(start):
    file = write_pnl([(f"desk-{number}", 1) for number in range(500)])
    with Path(file).open() as rows:
        replay = start("replay", "-", "--format", "json", stdin=rows, stdout=subprocess.PIPE)
    assert b"desk-0" in replay.process.stdout.readline()
    replay.process.stdout.close()
    assert "Error" not in replay.finish().err


def test_limits_that_judged_nothing_are_named_on_standard_error(tailwatch):
    stop = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = 9\nmatch = "{}"\n'
    Path("mine.toml").write_text("".join(map(stop.format, ["FX-*", "fx-*", "*-em"])))
    result = tailwatch("replay", write_pnl([("fx-em", -1)]), "--config", "mine.toml")
    assert result.status == 0
    assert result.err.splitlines()[-2:] == [
        "Limit 'stop' on 'FX-*' matches no portfolio.",
        "Limit 'stop' on '*-em' is hidden by an earlier one of that name, on 'fx-*'.",
    ]


def test_the_tables_qualify_an_ok_that_is_in_doubt_and_say_why(tailwatch):
    Path("mine.toml").write_text('[[limits]]\nname = "var"\nmeasure = "var_99"\nlimit = 9')
    lines = tailwatch("replay", write_pnl([("fx", -1)]), "--config", "mine.toml").out.splitlines()
    assert lines[1].split()[:3] == ["fx", "warming", "unjudged"]
    assert f"unjudged: {DOUBTS['unjudged']}" in lines
    assert lines[-1].split()[:3] == ["fx", "var", "ok?"]


def test_a_limit_on_typical_shows_that_figure_in_the_table_and_the_history(tailwatch):
    config = ["--config", EXAMPLES / "tailwatch.toml"]
    out = tailwatch("replay", EXAMPLES / "pnl.csv", *config, "--history", "history.csv").out
    with Path("history.csv").open(newline="") as file:
        last = [row for row in csv.DictReader(file) if row["portfolio"] == "sim-credit"][-1]
    (breach,) = [line.split() for line in out.splitlines() if "BREACH" in line]
    assert {f"{float(last['es_975.typical']):,.0f}", "typical"} <= set(breach)
    assert last["es_975.typical"] != last["es_975"]
    assert "var_1d is warming where it has seen under 20 days" in out
