import json
import re
from pathlib import Path

import pytest

from tailwatch.cli.files.reading import Source
from tailwatch.config import load_config

LEVELS = """\
Date,Fund,NAV,Paid in,Redemptions
2025-06-02,alpha,"50,000.00",50000,
2025-06-03,alpha,"50,250.00",,
2025-06-04,alpha,"52,900.00",4000,1000
"""
MAPPING = """\
[defaults]
feed = "cumulative"
[input.fields]
portfolio = "fund.code"
ts = "at"
pnl = "nav"
flow = "cash"
"""


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def lines(result):
    return [" ".join(line.split()) for line in result.out.splitlines()]


def test_roles_events_sums_and_what_is_left_out_are_shown(tailwatch):
    rows = (
        "1,2025-06-02,em,-20,a",
        "2,2025-06-03,em,7.5,",
        "2,2025-06-03,em,7.5,",
        "3,2025-06-03,fx,?,",
    )
    result = tailwatch("check", write("a.csv", "\n".join(["Id,Day,Desk,Net P&L,Memo", *rows])))
    assert result.status == 0
    assert {
        "4 Net P&L P&L",
        "5 Memo -",
        "2 em 2025-06-02T00:00:00Z -20.00",
        "em increment 2 2025-06-02T00:00:00Z 2025-06-03T00:00:00Z -12.50 7.50",
        "line 5: the P&L '?' is not a number",
        "1 row with the id of an earlier one (--id-column)",
        "the P&L is read from column 'Net P&L' (--pnl-column)",
    } <= set(lines(result))


def test_a_stop_still_shows_the_columns_and_ends_as_replay_does(tailwatch):
    file = write("a.csv", "Account,Type,Profit\nem,deposit,9000\nem,buy,-20\n")
    result, replayed = tailwatch("check", file), tailwatch("replay", file)
    assert "3 Profit P&L" in lines(result)
    assert (result.status, result.err) == (replayed.status, replayed.err)
    assert result.status == 1


def test_a_files_text_stays_text(tailwatch):
    result = tailwatch("check", write("a.csv", "desk,pnl,\x1b[2Jmemo\n[red]em,1,x\n"))
    assert "[red]em" in result.out
    assert "\x1b" not in result.out


@pytest.mark.parametrize(
    ("feed", "whole", "last_day"),
    [("increment", 37, 25), ("running", 16, 9), ("cumulative", 4, 2)],
)
def test_the_last_day_is_what_replay_gives(tailwatch, feed, whole, last_day):
    rows = "2025-06-02 10:00,5", "2025-06-02 11:00,7", "2025-06-03 10:00,16", "2025-06-03 11:00,9"
    config = write("a.toml", f'[defaults]\nfeed = "{feed}"\n')
    args = write("em.csv", "\n".join(["ts,pnl", *rows])), "--config", config
    assert re.search(rf"Z +{whole}\.00 +{last_day}\.00\n", tailwatch("check", *args).out)
    assert tailwatch("replay", *args, "--format", "json").records["em"]["day_pnl"] == last_day


def test_flows_are_no_pnl(tailwatch):
    config = write("a.toml", '[defaults]\nfeed = "cumulative"\n')
    flows = "--flow-column", "Paid in", "--flow-column", "Redemptions"
    args = write("a.csv", LEVELS), "--config", config, *flows
    assert re.search(r"Z +-100\.00 +-350\.00\n", tailwatch("check", *args).out)
    assert tailwatch("replay", *args, "--format", "json").records["alpha"]["day_pnl"] == -350


@pytest.fixture
def messages():
    levels = [(1000, None), (1450, 500)]
    entries = (
        {"fund": {"code": "alpha"}, "at": f"2025-06-0{day}", "nav": nav, "cash": cash}
        for day, (nav, cash) in enumerate(levels, 2)
    )
    return write("a.jsonl", "\n".join(map(json.dumps, entries)))


def test_json_lines_are_read_through_the_mapping(tailwatch, messages):
    args = messages, "--config", write("a.toml", MAPPING)
    assert "1 fund.code portfolio" in lines(tailwatch("check", *args))
    assert tailwatch("replay", *args, "--format", "json").records["alpha"]["day_pnl"] == -50


@pytest.mark.parametrize("command", ["check", "replay"])
def test_a_wrong_path_is_named_with_the_fields_that_there_are(tailwatch, messages, command):
    config = write("a.toml", MAPPING.replace('"nav"', '"value"'))
    result = tailwatch(command, messages, "--config", config)
    assert result.status == 1
    assert "No message has value (input.fields.pnl). The messages have fund.code, at" in result.err


def test_mapped_flows_are_kept_for_workers_whose_feed_is_not_known(messages):
    config = load_config(write("a.toml", MAPPING.replace("cumulative", "increment")))
    chunks = Source(messages, {}).chunks(config, convert=False)
    assert sum(chunk.batch.flow.sum() for chunk in chunks if chunk.batch.flow is not None) == 500
