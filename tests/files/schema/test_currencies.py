import json

import polars as pl
import pytest

from tailwatch import Config, parse_config
from tailwatch.events.exchange import NoExchange
from tailwatch.events.json_format import encode_events
from tailwatch.files import FileError, read_events

LONDON = [{"match": "london", "currency": "GBP"}]
RATES = {"EUR": 1.25, "GBP": 2.0, "JPY": 0.0067}
CONFIG = parse_config({"currencies": {"base": "USD", "rates": RATES}, "portfolios": LONDON})


@pytest.mark.parametrize("heading", ["currency", "CCY", "Currency Code"])
def test_rows_are_converted_or_rejected(read, heading):
    result = read(f"book,{heading},pnl\nfx,EUR,8\nlondon,eur,8\nfx,CHF,8\nlondon,,8\n", CONFIG)
    assert result.pnl == [10, 5, 8]
    assert [(reject.position, reject.reason) for reject in result.rejects] == [(4, "no_rate")]


def test_the_flag_names_the_column_or_says_that_there_is_none(read):
    text = "book,ccy,paid in,pnl\nfx,GBP,EUR,8\nfx,EUR,EUR,8\n"
    assert read(text, CONFIG, currency_column="paid in").pnl == [10, 10]
    assert read(text, CONFIG, currency_column="").pnl == [8, 8]
    assert read(text, currency_column="").pnl == [8, 8]


def test_components_losses_and_columns_of_portfolios_are_converted(read):
    parts = read("book,ccy,x,y\nfx,EUR,8,4\n", CONFIG, component_columns=("x", "y"), losses=True)
    assert (parts.pnl, parts.components) == ([-15], [{"x": -10, "y": -5}])
    wide = read("date,ccy,fx,london\n2026-01-05,EUR,8,8\n2026-01-06,USD,,8\n", CONFIG)
    assert wide.pnl == [10, 5, 4]


def test_a_single_series_does_not_take_its_currencies_for_portfolios(read):
    assert read("ccy,pnl\n" + "EUR,8\nGBP,8\n" * 3, CONFIG).pnl == [10, 16] * 3


def test_every_format_gives_the_same_bits(read, rng, tmp_path, small_reads):
    frame = pl.DataFrame(
        {
            "portfolio": rng.choice(["fx", "london"], 300),
            "currency": rng.choice([*RATES, "USD", "CHF", "jpy"], 300),
            "pnl": rng.normal(size=300),
        }
    )
    frame.write_parquet(parquet := tmp_path / "book.parquet")
    expected = read(frame.write_ndjson(), CONFIG).bits
    assert 0 < len(expected) < 300
    assert read(frame.write_csv(), CONFIG).bits == read(parquet, CONFIG).bits == expected


@pytest.mark.parametrize("config", [Config(), parse_config({"portfolios": LONDON})])
def test_several_currencies_and_none_to_convert_to_stop_the_reading(read, small_reads, config):
    with pytest.raises(FileError, match=r"'fx' has amounts in 'EUR', 'JPY'.*\[currencies\]"):
        read("book,ccy,pnl\n" + "fx,EUR,1\n" * 500 + "fx,JPY,1\n", config)


def test_one_currency_for_each_portfolio_needs_no_config(read):
    rows = "fx,EUR,1\nasia,JPY,2\nbook,ccy,pnl\nfx,eur,3\nfx,,4\nfx,N/A,5\nfx,GBP,oops\n"
    assert read("book,ccy,pnl\n" + rows).pnl == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("config", [Config(), CONFIG])
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("date,rates,currency\n2026-01-05,1,2\n", ["rates", "currency"]),
        ("date,currency\n2026-01-05,1\n", ["currency"]),
        ("Currency,USD\ndate,fx\n2026-01-05,1\n", ["fx"]),
        ("book,currency,pnl\nfx,1,3\nfx,2,4\n", ["fx", "fx"]),
        ('{"ts": "2026-01-05", "currency": 1}\n', ["currency"]),
    ],
)
def test_the_word_in_a_title_or_above_numbers_is_no_column_of_currencies(read, config, text, names):
    assert [name for name, _, _ in read(text, config).rows] == names


def test_two_columns_need_the_flag_only_if_there_is_something_to_convert(read):
    text = "book,ccy,currency,pnl\nfx,EUR,GBP,8\n"
    assert read(text).pnl == [8]
    with pytest.raises(FileError, match="'ccy', 'currency'; pass --currency-column"):
        read(text, CONFIG)


def test_messages_that_are_sent_on_keep_their_currencies(tmp_path):
    events = [
        {"portfolio": "fx", "ts": f"2026-01-0{day}T00:00:00Z", "pnl": 8, "currency": code}
        for day, code in [(7, "EUR"), (6, "CHF"), (5, 978)]
    ]
    (path := tmp_path / "book.jsonl").write_text("\n".join([*map(json.dumps, events), ""]))
    chunks = read_events(path, CONFIG, exchange=lambda: NoExchange(CONFIG))
    sent = [json.loads(value) for chunk in chunks for value in encode_events(chunk.batch)]
    assert [(each["pnl"], each["currency"]) for each in sent] == [(8, 978), (8, "CHF"), (8, "EUR")]
