import json

import pytest

from tailwatch.config import parse_config
from tailwatch.files import FileError, FlagError
from tests.support.events import T0, bits, decode

PATHS = {"portfolio": "book.code", "ts": "at", "pnl": "legs[0].amount"}
MESSAGES = [
    {"book": {"code": "em"}, "at": T0 + n, "legs": [{"amount": amount}], "portfolio": "x", "pnl": 9}
    for n, amount in enumerate([-12.5, "3.25", None])
]
LINES = [json.dumps(message) for message in MESSAGES]
TEXT = "\n".join(LINES)


def mapped(**paths):
    return parse_config({"input": {"fields": PATHS | paths}})


def test_lines_give_the_events_and_rejects_that_messages_give(read):
    batch, rejects = decode([line.encode() for line in LINES], mapped())
    result = read(TEXT, mapped())
    assert (result.pnl, result.bits, result.notes) == ([-12.5, 3.25], bits(batch), "")
    assert [reject.detail for reject in result.rejects] == [rejects[0].detail]


def test_a_required_path_that_no_line_has_stops_the_reading(read):
    with pytest.raises(
        FileError, match=r"No message has desk \(input.fields.portfolio\).*book.code"
    ):
        read(TEXT, mapped(portfolio="desk"))
    with pytest.raises(FileError, match="A file has no keys or headers"):
        read(TEXT, mapped(portfolio="$key"))


def test_an_optional_path_that_no_line_has_is_noted(read):
    result = read(TEXT, mapped(ts="when"))
    assert result.pnl == [-12.5, 3.25]
    assert "No message has when (input.fields.ts). The messages have book.code, at" in result.notes


def test_a_flag_does_not_drop_the_mapping_unseen(read):
    with pytest.raises(FlagError, match=r"\[input.fields\]"):
        read(TEXT, mapped(), where=("portfolio=x",))
    result = read(TEXT, mapped(), pnl_column="pnl")
    assert result.pnl == [9, 9, 9]
    assert "[input.fields] is not applied" in result.notes


def test_other_formats_are_read_by_their_headings(read):
    assert read("portfolio,pnl\nem,4\n", mapped()).pnl == [4]
