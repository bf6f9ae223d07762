import numpy as np
import pytest

from tailwatch.config import parse_config
from tailwatch.files import FileError, FlagError

CUMULATIVE = parse_config({"defaults": {"feed": "cumulative"}})
RATES = parse_config({"currencies": {"base": "USD", "rates": {"EUR": 1.25, "GBP": 1.5}}})


def table(headings, *rows):
    lines = (f"2025-06-{day:02},em,{row}\n" for day, row in enumerate(rows, 1))
    return f"Date,Account,{headings}\n{''.join(lines)}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Amount,Price", "0.5,61000", "0.25,62000"), "size or the worth of a trade"),
        (table("Total,Qty,Price", "-615,10,61.5", "310,5,62"), "size or the worth of a trade"),
        (table("YTD P&L", "110", "-40"), "looks like a level"),
        (table("P&L,Net P&L", "110.5,110.5", "80.25,-30.25", "87.75,7.5"), "running sum"),
    ],
)
def test_a_column_that_holds_no_changes_stops_the_reading_until_it_is_named(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)
    assert len(read(text, pnl_column="3").rows) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (table("Value", "50100", "50350", "49900"), 'feed = "cumulative"'),
        (table("Total P&L,Change", "100,100", "130,30"), "--pnl-column 'Change'"),
        (table("P&L,Daily Chg", "-10,7", "20,30"), "--pnl-column 'Daily Chg'"),
        (table("Total", "9000", "11500", "9800", "12800"), "has no loss"),
        (table("Amount,Side", "3,buy", "5,sell"), "size or the worth of a trade"),
        (table("Profit %", "-1.5", "0.25"), "looks like a ratio"),
        (table("P&L (000s)", "-15", "2"), "not scaled"),
        (table("Profit,Commission", "-15,2", "31,2"), "before the costs"),
        (table("PnL,Dr/Cr", "15,DR", "31,CR"), "no amount has a sign"),
        (table("PnL,Asset", "-15,USDT", "0.01,BTC"), "--currency-column 'Asset'"),
    ],
)
def test_a_column_that_may_mean_what_it_says_gets_a_note(read, text, note):
    assert note in read(text).notes


@pytest.mark.parametrize(
    "text",
    [
        table("PnL", "-€100", "£40"),
        table("PnL", "-100 EUR", "40 GBP"),
        table("PnL,Währung", "-100,EUR", "40,GBP"),
        table("Settlement Currency,PnL", "EUR,-100", "GBP,40"),
    ],
)
def test_unlike_currencies_are_converted_or_named_but_never_added(read, text):
    with pytest.raises(FileError, match="'EUR', 'GBP', which cannot be added"):
        read(text)
    assert read(text, RATES).pnl == [-125, 60]
    assert read(text, currency_column="").pnl == [-100, 40]


def test_any_column_can_be_named_as_the_currency(read):
    text = table("PnL,Paid in", "-100,EUR", "40,GBP")
    assert read(text, RATES, currency_column="Paid in").pnl == [-125, 60]


def test_the_currency_in_the_heading_outranks_the_instruments(read):
    result = read(table("P&L (EUR),Ccy", "-100,EUR", "40,GBP"), RATES)
    assert result.pnl == [-125, 50]
    assert "'Ccy' is not read" in result.notes


def test_money_paid_in_beside_a_level_needs_the_flag(read):
    text = table("NAV,Subscriptions", "5000,", "7100,2000")
    with pytest.raises(FileError, match="pass --flow-column 'Subscriptions'"):
        read(text, CUMULATIVE)
    assert read(text, CUMULATIVE, flow_columns=("",)).pnl == [5000, 7100]
    with pytest.raises(FlagError, match="both the P&L and the flow"):
        read(text, CUMULATIVE, pnl_column="NAV", flow_columns=("NAV",))
    with pytest.raises(FileError, match='set feed = "cumulative"'):
        read(text, flow_columns=("Subscriptions",))


@pytest.mark.parametrize("count", [2, 5, 30, 400])
@pytest.mark.parametrize("step", [0.01, 1, 12.5])
def test_a_clean_file_raises_no_doubt(read, count, step):
    random = np.random.default_rng(count)
    amounts = (np.round(random.normal(0, 300, count) / step) * step).round(2).tolist()
    labels = [
        ["em", "Total Return"],
        ["buy", "sell"],
        ["call", "deposit", "TotalEnergies"],
        range(9),
    ]
    rows = [
        f"{1_750_000_000 + n},{','.join(str(random.choice(each)) for each in labels)},"
        f"{n // 2},e{n},USD,{amount}\n"
        for n, amount in enumerate(amounts)
    ]
    result = read("ts,book,side,product,qty,trade_id,id,ccy,PnL (USD)\n" + "".join(rows))
    assert (result.pnl, result.rejects, result.notes) == (amounts, [], "")


@pytest.mark.parametrize("order", [1, -1])
def test_payments_are_known_by_the_jumps_of_the_level_whatever_their_heading(read, order):
    rows = ["5000,0,3", "5020,0,0", "7100,2000,0", "7060,0,4"][::order]
    with pytest.raises(FileError, match="as 'Talletus' may hold"):
        read(table("NAV,Talletus,Trades", *rows), CUMULATIVE)


@pytest.mark.parametrize(
    "text", [table("P&L,Change", "100,0.5", "130,-0.25"), table("P&L,Lots", "1,1", "3,2")]
)
def test_a_heading_or_a_few_small_steps_alone_suggest_no_running_sum(read, text):
    assert "running sum" not in read(text).notes


def test_names_that_may_be_instruments_get_a_note_whose_advice_works(read):
    text = "Date,Name,Profit\n2025-06-02,Copper,10\n2025-06-03,Wheat,-4\n"
    assert "pass --portfolio NAME --portfolio-column ''" in read(text).notes
    merged = read(text, portfolio="mine", portfolio_column="")
    assert (merged.notes, {row[0] for row in merged.rows}) == ("", {"mine"})
    assert not read(text, portfolio_column="Name").notes
